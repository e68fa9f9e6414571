"""Storing observations, and in the same transaction their marks and the scores that they complete."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from sqlalchemy import Connection

from gustcast.store import tables
from gustcast.store.bulk import rows_at, upsert
from gustcast.store.observation_checks import Climates, check_reports, mark_if_future, with_forecasts
from gustcast.store.observed import Observed
from gustcast.store.records import GustPeriod, StationTime, StoredObservation
from gustcast.store.scoring import rescore
from gustcast.values.notices import Notice
from gustcast.values.times import DAY, now

_ROUNDING = 1e-6
"""In m/s. The same value, posted in another unit, differs by less."""
_LAST_MINUTES = 600


class SavedObservations(NamedTuple):
    scored: int
    """How many forecasts have a score whose period holds one of the reports."""
    warnings: list[tuple[StationTime, Notice]]


def save_observations(
    connection: Connection, observations: Iterable[StoredObservation], climates: Climates | None = None
) -> SavedObservations:
    """Store, correct or restore observations. One that was confirmed stays so unless its value changes."""
    posted = {row.station_time: row for row in observations}
    if not posted:
        return SavedObservations(scored=0, warnings=[])
    for earlier in map(StoredObservation._make, rows_at(connection, tables.observations, posted)):
        row = posted[earlier.station_time]
        if earlier.confirmed and abs(earlier.value - row.value) < _ROUNDING:
            posted[row.station_time] = row._replace(confirmed=True)
    rows = with_forecasts(connection, [mark_if_future(row) for row in posted.values()])
    upsert(connection, tables.observations, rows)

    remarked = check_reports(connection, posted, climates or {})
    changed = {row.station_time: row for row in (*rows, *remarked)}
    periods = rescore(connection, changed, new=posted)
    warnings = [(key, notice) for key, row in changed.items() for notice in row.notices()]
    return SavedObservations(
        scored=sum(count for observed, count in periods.values() if observed.holds_new_report),
        warnings=sorted(warnings + _period_warnings(periods, posted), key=lambda pair: pair[0]),
    )


def _period_warnings(
    periods: Mapping[GustPeriod, tuple[Observed, int]], posted: Iterable[StationTime]
) -> list[tuple[StationTime, Notice]]:
    """Only of periods that are over: a feed of ten-minute reports is not warned while it fills an hour."""
    last_report = dict(sorted(posted))
    yesterday = now() - DAY
    found: list[tuple[StationTime, Notice]] = []
    for (station, end, _), (observed, _) in periods.items():
        over = end < max(last_report[station] + _LAST_MINUTES, yesterday)
        if over and (observed.holds_new_report or observed.value is None):
            found += [(StationTime(station, end), notice) for notice in observed.notices()]
    return list(dict.fromkeys(found))
