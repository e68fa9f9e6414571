"""The table `unchecked`: what an earlier release stored, and this one has yet to check."""

from typing import NamedTuple

from sqlalchemy import Connection, func, select

from gustcast.store.bulk import delete_at
from gustcast.store.failed_writes import Kind
from gustcast.store.tables import unchecked


class Unchecked(NamedTuple):
    """One run at all stations, or one station's observations between two times."""

    kind: Kind
    first_time: int
    station: str
    last_time: int


def has_unchecked(connection: Connection) -> bool:
    return connection.execute(select(unchecked).limit(1)).first() is not None


def take_unchecked(connection: Connection, *, recent: int) -> Unchecked | None:
    """Remove and return the next part. It is the oldest of those within `recent` seconds of the newest."""
    newest = connection.scalar(select(func.max(unchecked.c.last_time)))
    if newest is None:
        return None
    query = select(unchecked).where(unchecked.c.last_time >= newest - recent)
    part = Unchecked(*connection.execute(query.order_by(*unchecked.primary_key).limit(1)).one())
    delete_at(connection, unchecked, [(part.kind, part.first_time, part.station)])
    return part
