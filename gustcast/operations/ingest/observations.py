"""Storing observations, and in the same transaction their marks and the scores that they complete."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from gustcast.operations.ingest.climates import Climates
from gustcast.operations.ingest.decisions import observation_decisions
from gustcast.operations.ingest.nearby_forecasts import with_forecasts
from gustcast.operations.ingest.observation_checks import (
    check_stored_observations,
    mark_if_future,
    spikes_near_gales,
)
from gustcast.operations.ingest.run_checks import judge_runs, runs_before, runs_that_called_off
from gustcast.operations.verify.observed import Observed
from gustcast.operations.verify.scoring import rescore
from gustcast.store import Connection, tables
from gustcast.store.bulk import upsert
from gustcast.store.records import GustPeriod, StationTime, StoredObservation
from gustcast.store.spans import extents
from gustcast.values.notices import Notice
from gustcast.values.times import DAY, now
from gustcast.values.units import WARNING_THRESHOLDS

_NEARLY_OVER = 600
"""A period counts as over if it ends less than this many seconds after the last observation."""


class SavedObservations(NamedTuple):
    scored: int
    """How many forecasts have a score whose period holds one of the observations."""
    notices: list[tuple[StationTime, Notice]]


def save_observations(
    connection: Connection, observations: Iterable[StoredObservation], climates: Climates
) -> SavedObservations:
    """Store, correct or restore observations."""
    posted = {row.station_time: row for row in observations}
    if not posted:
        return SavedObservations(scored=0, notices=[])
    decisions = observation_decisions(connection, posted)
    posted = {key: row for key, row in posted.items() if key not in decisions.ignored}
    posted |= {key: posted[key]._replace(confirmed=True) for key in decisions.confirmed}
    posted |= {key: posted[key]._replace(refused=values) for key, values in decisions.refused.items()}
    rows = with_forecasts(connection, [mark_if_future(row) for row in posted.values()])
    upsert(connection, tables.observations, rows)

    rechecked = check_stored_observations(
        connection, {*posted, *spikes_near_gales(connection, rows)}, climates
    )
    changed = {row.station_time: row for row in (*rows, *rechecked)}
    periods = rescore(connection, changed, new=posted)
    _rejudge_runs(connection, changed, climates)
    notices = [(key, notice) for key, row in changed.items() for notice in row.notices()]
    notices += decisions.notices.items()
    return SavedObservations(
        scored=sum(count for observed, count in periods.values() if observed.holds_new),
        notices=sorted(notices + _period_notices(periods, posted), key=lambda pair: pair[0]),
    )


def _rejudge_runs(
    connection: Connection, changed: Mapping[StationTime, StoredObservation], climates: Climates
) -> None:
    """Any observation can clear a suspect run. A gale, or a gauge found faulty, can bring a storm back."""
    against_calm = (key for key, row in changed.items() if row.fault or row.value >= WARNING_THRESHOLDS[0])
    calm_runs = runs_that_called_off(connection, runs_before(connection, extents(against_calm)))
    judge_runs(connection, calm_runs | runs_before(connection, extents(changed), suspect=True), climates)


def _period_notices(
    periods: Mapping[GustPeriod, tuple[Observed, int]], posted: Iterable[StationTime]
) -> list[tuple[StationTime, Notice]]:
    """Return the notices of periods that are over. A ten-minute feed gets none while it fills an hour."""
    last_posted = dict(sorted(posted))
    yesterday = now() - DAY
    found: list[tuple[StationTime, Notice]] = []
    for (station, end, _), (observed, _) in periods.items():
        over = station in last_posted and end < max(last_posted[station] + _NEARLY_OVER, yesterday)
        if over and (observed.holds_new or observed.value is None):
            found += [(StationTime(station, end), notice) for notice in observed.notices()]
    return list(dict.fromkeys(found))
