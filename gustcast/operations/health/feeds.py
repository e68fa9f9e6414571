"""Feeds that are late, short, suspect or not stored."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from gustcast.operations.select import current_runs
from gustcast.operations.select.feeds import feed_gaps
from gustcast.store import Connection, monitoring
from gustcast.store.failed_writes import FailedWrite, failed_stations
from gustcast.values import notices
from gustcast.values.notices import Problem
from gustcast.values.times import DAY, HOUR, iso

_RETIRED_AFTER = 30 * DAY
"""A station that is this far behind the others has left the feed, and is no longer listed."""
_SILENT_AFTER = 6 * HOUR
"""Observations of one network can arrive some hours apart."""
_LONGEST_USUAL_GAP = 2 * DAY
"""A longer gap was an outage, and not the station's schedule."""
_OBSERVATIONS_FOR_USUAL_GAP = 200
"""This many hourly observations span a week, and so show gaps at night and at weekends."""


def write_problems(
    connection: Connection, *, since: int, unrecorded: Sequence[FailedWrite] | None
) -> Iterator[Problem]:
    """Yield the failures since a time that no later post has mended, and say if writes are failing now."""
    failures = failed_stations(connection, since=since)
    failures.update((each.station, each.kind) for each in unrecorded or () if each.failed_at >= since)
    if failures or unrecorded is not None:
        kinds = " and ".join(sorted({kind for _, kind in failures})) or "data"
        cure = (
            "Post them again."
            if unrecorded is None
            else "The database still takes no writes: check its space and locks."
        )
        message = f"Posts of {kinds} were not stored. {cure}"
        yield Problem(notices.FAILED_WRITES, message, stations=sorted({name for name, _ in failures}))


def feed_problems(connection: Connection, *, now: int, stale_after: int) -> Iterator[Problem]:
    """Yield the feeds' problems. Only an overdue run is judged by the clock, and the rest by the data."""
    current = current_runs(connection)
    runs = {station: run.init_time for station, run in current.items() if run.init_time <= now}
    newest_run = max(runs.values(), default=now)
    runs = {station: start for station, start in runs.items() if start > newest_run - _RETIRED_AFTER}
    if overdue := {station: start for station, start in runs.items() if start < now - stale_after}:
        message = (
            f"The newest run at these stations started at {iso(max(overdue.values()))} or earlier, "
            f"over {stale_after / HOUR:g} h ago. Check the feed of forecasts."
        )
        yield Problem(code=notices.OVERDUE_RUN, message=message, stations=sorted(overdue))

    if short := feed_gaps(connection, {station: current[station] for station in runs}).short:
        message = (
            f"These stations' forecasts end by {iso(max(short.values()))}, sooner than they usually do. "
            "Check that their runs arrive whole."
        )
        yield Problem(code=notices.SHORT_HORIZON, message=message, stations=sorted(short))

    last_observed = monitoring.latest_observation_times(connection, until=now)
    last_observed = {station: time for station, time in last_observed.items() if station in runs}
    if silent := _silent(connection, last_observed, due=newest_run - stale_after):
        latest_time = max(last_observed[station] for station in silent)
        message = (
            f"These stations have sent no observation after {iso(latest_time)}. "
            "Check their gauges and the feed of observations."
        )
        yield Problem(code=notices.SILENT_STATION, message=message, stations=sorted(silent))

    suspect = [
        case
        for case in monitoring.suspect_cases(connection, since=newest_run - stale_after)
        # Some providers send placeholders at lead time 0 with every run.
        if case.lead_time > 0 or case.fault != notices.SUSPECT_ENSEMBLE
    ]
    if suspect:
        message = (
            f"The run of {iso(suspect[0].init_time)} has suspect cases. GET /forecast gives the cause. "
            "Post the run corrected or confirmed, or withdraw it."
        )
        stations = sorted({row.station for row in suspect})
        yield Problem(code=notices.SUSPECT_RUN, message=message, stations=stations)

    since = max(last_observed.values(), default=newest_run) - DAY
    if observations := monitoring.suspect_observations(connection, since):
        latest = observations[0]
        message = (
            f"Suspect observations are neither scored nor used. The latest is at {latest.station} "
            f"for {iso(latest.valid_time)}: {latest.cause}"
        )
        stations = sorted({row.station for row in observations})
        yield Problem(code=notices.SUSPECT_OBSERVATION, message=message, stations=stations)


def _silent(connection: Connection, last_observed: dict[str, int], *, due: int) -> list[str]:
    """Return the stations that lag behind the others, or behind `due`, by more than their usual gap."""
    if not last_observed:
        return []
    expected = max(due, max(last_observed.values()) - _SILENT_AFTER)
    silent = []
    for station, latest in last_observed.items():
        if latest < expected:
            times = monitoring.observation_times(
                connection, station, until=latest, limit=_OBSERVATIONS_FOR_USUAL_GAP
            )
            gaps = (later - earlier for later, earlier in pairwise(times))
            if latest + max((gap for gap in gaps if gap <= _LONGEST_USUAL_GAP), default=0) < expected:
                silent.append(station)
    return silent
