"""Storing observations, and in the same transaction their marks and the scores that they complete."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from gustcast.operations.ingest.observation_checks import (
    Climates,
    check_stored_observations,
    mark_if_future,
    with_forecasts,
)
from gustcast.operations.verify.observed import Observed
from gustcast.operations.verify.scoring import rescore
from gustcast.store import Connection, tables
from gustcast.store.bulk import rows_at, upsert
from gustcast.store.records import GustPeriod, StationTime, StoredObservation
from gustcast.values.notices import Notice
from gustcast.values.times import DAY, now

_ROUNDING = 1e-6
"""The same value, posted in another unit, differs by fewer m/s."""
_NEARLY_OVER = 600
"""A period counts as over if it ends less than so many seconds after the last observation."""


class SavedObservations(NamedTuple):
    scored: int
    """How many forecasts have a score whose period holds one of the observations."""
    notices: list[tuple[StationTime, Notice]]


def save_observations(
    connection: Connection, observations: Iterable[StoredObservation], climates: Climates
) -> SavedObservations:
    """Store, correct or restore observations. One that was confirmed stays so unless its value changes."""
    posted = {row.station_time: row for row in observations}
    if not posted:
        return SavedObservations(scored=0, notices=[])
    for earlier in map(StoredObservation._make, rows_at(connection, tables.observations, posted)):
        row = posted[earlier.station_time]
        if earlier.confirmed and abs(earlier.value - row.value) < _ROUNDING:
            posted[row.station_time] = row._replace(confirmed=True)
    rows = with_forecasts(connection, [mark_if_future(row) for row in posted.values()])
    upsert(connection, tables.observations, rows)

    rechecked = check_stored_observations(connection, posted, climates)
    changed = {row.station_time: row for row in (*rows, *rechecked)}
    periods = rescore(connection, changed, new=posted)
    notices = [(key, notice) for key, row in changed.items() for notice in row.notices()]
    return SavedObservations(
        scored=sum(count for observed, count in periods.values() if observed.holds_new),
        notices=sorted(notices + _period_notices(periods, posted), key=lambda pair: pair[0]),
    )


def _period_notices(
    periods: Mapping[GustPeriod, tuple[Observed, int]], posted: Iterable[StationTime]
) -> list[tuple[StationTime, Notice]]:
    """Return the notices of periods that are over. A ten-minute feed gets none while it fills an hour."""
    last_posted = dict(sorted(posted))
    yesterday = now() - DAY
    found: list[tuple[StationTime, Notice]] = []
    for (station, end, _), (observed, _) in periods.items():
        over = end < max(last_posted[station] + _NEARLY_OVER, yesterday)
        if over and (observed.holds_new or observed.value is None):
            found += [(StationTime(station, end), notice) for notice in observed.notices()]
    return list(dict.fromkeys(found))
