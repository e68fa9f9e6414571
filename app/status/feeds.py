"""Feeds that are late or suspect."""

from collections.abc import Iterator
from itertools import pairwise

from sqlalchemy import Connection

from app.status.schemas import StatusProblem
from gustcast.store import monitoring
from gustcast.store.runs import current_runs
from gustcast.values import notices
from gustcast.values.times import DAY, HOUR, iso

_RETIRED_AFTER = 30 * DAY
"""A station that is this far behind the others has left the feed, and is no longer reported."""
_SILENT_AFTER = 6 * HOUR
_LONGEST_USUAL_GAP = 2 * DAY
_REPORTS_FOR_USUAL_GAP = 200


def feed_problems(connection: Connection, *, now: int, stale_after: int) -> Iterator[StatusProblem]:
    """`stale_after` is in seconds. Only an overdue run is judged by the clock, and the rest by the data."""
    runs = {
        station: run.init_time for station, run in current_runs(connection).items() if run.init_time <= now
    }
    newest_run = max(runs.values(), default=now)
    runs = {station: start for station, start in runs.items() if start > newest_run - _RETIRED_AFTER}
    if overdue := {station: start for station, start in runs.items() if start < now - stale_after}:
        message = (
            f"The newest run at these stations started at {iso(max(overdue.values()))} or earlier, "
            f"over {stale_after / HOUR:g} h ago. Check the feed of forecasts."
        )
        yield StatusProblem(code=notices.OVERDUE_RUN, message=message, stations=sorted(overdue))

    reports = monitoring.latest_reports(connection, until=now)
    reports = {station: time for station, time in reports.items() if station in runs}
    if silent := _silent(connection, reports, due=newest_run - stale_after):
        message = (
            f"These stations have sent no observation after {iso(max(reports[each] for each in silent))}. "
            "Check their gauges and the feed of observations."
        )
        yield StatusProblem(code=notices.SILENT_STATION, message=message, stations=sorted(silent))

    if suspect := monitoring.suspect_runs(connection, since=newest_run - stale_after):
        message = (
            f"The run of {iso(suspect[0].init_time)} has suspect cases. GET /forecast gives the cause. "
            "Post the run again, or withdraw it."
        )
        stations = sorted({row.station for row in suspect})
        yield StatusProblem(code=notices.SUSPECT_RUN, message=message, stations=stations)

    since = max(reports.values(), default=newest_run) - DAY
    if doubted := monitoring.suspect_observations(connection, since=since):
        latest = doubted[0]
        message = (
            f"Suspect observations are neither scored nor used. The latest is at {latest.station} "
            f"for {iso(latest.valid_time)}: {latest.cause}"
        )
        stations = sorted({row.station for row in doubted})
        yield StatusProblem(code=notices.SUSPECT_OBSERVATION, message=message, stations=stations)


def _silent(connection: Connection, reports: dict[str, int], *, due: int) -> list[str]:
    """The stations that lag behind the others, or behind `due`, by more than their usual gap."""
    if not reports:
        return []
    expected = max(due, max(reports.values()) - _SILENT_AFTER)
    silent = []
    for station, latest in reports.items():
        if latest < expected:
            times = monitoring.report_times(connection, station, until=latest, limit=_REPORTS_FOR_USUAL_GAP)
            gaps = (later - earlier for later, earlier in pairwise(times))
            if latest + max((gap for gap in gaps if gap <= _LONGEST_USUAL_GAP), default=0) < expected:
                silent.append(station)
    return silent
