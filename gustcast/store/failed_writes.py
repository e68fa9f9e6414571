"""The table `failed_writes`: the stations whose latest posts were not stored."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from sqlalchemy import Connection, select

from gustcast.store import tables
from gustcast.store.bulk import delete_at, upsert

Kind = Literal["forecasts", "observations"]


class FailedWrite(NamedTuple):
    station: str
    kind: Kind
    newest_time: int
    """The start of the newest run, or the time of the newest observation, that was not stored."""
    failed_at: int


def stored_failures(connection: Connection) -> list[FailedWrite]:
    return [FailedWrite(*row) for row in connection.execute(select(tables.failed_writes))]


def record_failures(connection: Connection, failures: Sequence[FailedWrite]) -> None:
    """Store failures, each of another station or kind."""
    later = "excluded.newest_time > failed_writes.newest_time"
    newest = f"CASE WHEN {later} THEN excluded.newest_time ELSE failed_writes.newest_time END"
    upsert(connection, tables.failed_writes, failures, newest_time=newest)


def forget_failures(connection: Connection, failures: Iterable[FailedWrite]) -> None:
    delete_at(connection, tables.failed_writes, [(each.station, each.kind) for each in failures])
