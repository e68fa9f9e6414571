"""Stations whose stored forecasts are not all that the feed should have delivered."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import median_high, median_low

from gustcast.operations.clock import present
from gustcast.operations.select.runs import CurrentRun
from gustcast.store import Connection, StoredForecast
from gustcast.store.failed_writes import newest_lost_runs
from gustcast.store.records import EARLIEST, StoredRun
from gustcast.store.runs import newest_runs, runs_at, runs_within
from gustcast.values.notices import FAILED_WRITES, MISSING_RUN, SHORT_HORIZON, Notice
from gustcast.values.times import DAY, iso

_USUAL_DAYS = 7
_SHORT_RUN, _SHORT_HORIZON = 0.5, 0.9
"""The newest run must have at most the first share of the usual length, since its last hours often come late.
With the earlier runs, it must reach less than the second."""
_NOT_STORING = Notice(FAILED_WRITES, "The database is not taking writes, so a newer run may be lost.")


@dataclass(frozen=True)
class FeedGaps:
    short: dict[str, int]
    """When the forecasts end, at each station where that is sooner than usual."""
    lost: dict[str, int]
    """The start of the newest run with cases that could not be stored, at each station where there is one."""
    incomplete_runs: dict[str, int]
    """The start of the newest run, at each station where it is short, or missing though most have it."""
    writes_fail: bool

    def may_be_outdated(self, station: str) -> bool:
        return self.writes_fail or station in self.lost

    def ends_before(self, station: str, end: int | None) -> bool:
        """Return whether a short horizon cuts off a period that ends at this time, or that has no end."""
        return station in self.short and (end is None or end > self.short[station])

    def notices(self, forecast: StoredForecast, end: int | None) -> list[Notice]:
        """Return the notices of an answer that rests on this forecast, for a period up to `end`."""
        station, found = forecast.station, []
        if self.writes_fail:
            found.append(_NOT_STORING)
        elif station in self.lost and forecast.init_time <= self.lost[station]:
            message = f"A post of the run of {iso(self.lost[station])} was not stored. Post it again."
            found.append(Notice(FAILED_WRITES, message))
        if forecast.init_time < self.incomplete_runs.get(station, EARLIEST) < forecast.valid_time:
            start = iso(self.incomplete_runs[station])
            message = f"The run of {start} is missing or short at this station, so an older one answers."
            found.append(Notice(MISSING_RUN, message))
        if self.ends_before(station, end):
            message = (
                f"This station's forecasts end at {iso(self.short[station])}, sooner than they usually do."
            )
            found.append(Notice(SHORT_HORIZON, message))
        return found


def feed_gaps(
    connection: Connection, runs: Mapping[str, CurrentRun], *, writes_fail: bool = False
) -> FeedGaps:
    """Find the gaps at the stations of `runs`. `writes_fail` says that the database is failing just now."""
    short, newest = _short_horizons(connection, runs), _newest_run_of_most(connection)
    incomplete = {name: runs[name].newest.init_time for name in short}
    for name, run in runs.items():
        if max([run.newest.init_time, *run.single_case_runs]) < newest:
            incomplete[name] = newest
    return FeedGaps(short, newest_lost_runs(connection, runs), incomplete, writes_fail)


def _newest_run_of_most(connection: Connection) -> int:
    """Stations that have had no run for days have left the feed, and do not count."""
    starts = newest_runs(connection, until=present()) or [EARLIEST]
    left_before = max(starts) - _USUAL_DAYS * DAY
    return median_low(start for start in starts if start > left_before)


def _short_horizons(connection: Connection, runs: Mapping[str, CurrentRun]) -> dict[str, int]:
    """The usual horizon is that at the same time of day, since many models run farther at some hours.

    A new station has no such runs. It is compared with its other runs, or else with the other stations.
    """
    starts = (
        (name, run.newest.init_time - days * DAY)
        for name, run in runs.items()
        for days in range(1, _USUAL_DAYS + 1)
    )
    same_hour = defaultdict(list)
    for earlier in runs_within(connection, [(name, start, start) for name, start in starts]):
        same_hour[earlier.station].append(earlier)
    at_others: dict[int, list[StoredRun]] = {}
    short = {}
    for name, run in runs.items():
        start = run.newest.init_time
        if not (usual := same_hour[name] or run.earlier):
            usual = at_others[start] = at_others.get(start) or runs_at(connection, start)
        end = start + run.newest.horizon
        end = max([end, *(each.init_time + each.horizon for each in (*run.earlier, *same_hour[name]))])
        horizon = median_high([each.horizon for each in usual] or [0])
        if run.newest.horizon <= _SHORT_RUN * horizon and end - start < _SHORT_HORIZON * horizon:
            short[name] = end
    return short
