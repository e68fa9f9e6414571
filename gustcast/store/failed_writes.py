"""The table `failed_writes`: the forecasts and observations that were posted, but not stored."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from sqlalchemy import Connection, delete, select

from gustcast.store.bulk import delete_at, rows_at, upsert
from gustcast.store.spans import Span
from gustcast.store.tables import failed_writes

Kind = Literal["forecasts", "observations"]
FailureKey = tuple[str, Kind, int]


class FailedWrite(NamedTuple):
    """What was lost for one station and valid time."""

    station: str
    kind: Kind
    valid_time: int
    init_time: int
    """The start of the newest run that was lost. An observation has its valid time here."""
    value: float | None
    """The gust, if it is an observation."""
    failed_at: int

    @property
    def key(self) -> FailureKey:
        return self.station, self.kind, self.valid_time


def failures_at(connection: Connection, stations: Iterable[tuple[str, Kind]]) -> list[FailedWrite]:
    """Return the failures for these pairs of station and kind."""
    return [FailedWrite(*row) for row in rows_at(connection, failed_writes, set(stations))]


def failed_stations(connection: Connection, *, since: int) -> set[tuple[str, Kind]]:
    """Return the station and kind of the writes that have failed since a time."""
    query = select(failed_writes.c.station, failed_writes.c.kind).where(failed_writes.c.failed_at >= since)
    return {(station, kind) for station, kind in connection.execute(query.distinct())}


def newest_lost_runs(connection: Connection, stations: Iterable[str]) -> dict[str, int]:
    """Return the start of the newest run with lost cases, at each of these stations that has one."""
    keys = [(station, "forecasts") for station in stations]
    found = rows_at(connection, failed_writes, keys, columns=["station"], aggregates="max(t.init_time)")
    return {row[0]: row[1] for row in found}


def lost_observations(connection: Connection, spans: Iterable[Span]) -> list[FailedWrite]:
    keys = [(station, "observations", first, last) for station, first, last in spans]
    return [FailedWrite(*row) for row in rows_at(connection, failed_writes, keys, ranged=True)]


def save_failures(connection: Connection, failures: Sequence[FailedWrite]) -> None:
    """Store failures with distinct keys."""
    later = "excluded.init_time > failed_writes.init_time"
    newest = f"CASE WHEN {later} THEN excluded.init_time ELSE failed_writes.init_time END"
    upsert(connection, failed_writes, failures, init_time=newest)


def delete_failures(connection: Connection, failures: Iterable[FailedWrite]) -> None:
    delete_at(connection, failed_writes, [each.key for each in failures])


def delete_failures_before(connection: Connection, time: int) -> None:
    connection.execute(delete(failed_writes).where(failed_writes.c.failed_at < time))
