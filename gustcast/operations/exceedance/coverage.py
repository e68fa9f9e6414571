"""The gaps, age and notices of forecasts that are joined in one answer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

from gustcast.registry import Manifest
from gustcast.registry.manifest import Lead
from gustcast.store import Selection, StoredForecast
from gustcast.store.records import ForecastTime
from gustcast.support.arrays import group_rows
from gustcast.values import notices
from gustcast.values.notices import Notice
from gustcast.values.times import HOUR

Timing = StoredForecast | ForecastTime

HOURS_LISTED = 384
"""A window may span years, so at most 16 days of missing hours are listed."""


@dataclass(frozen=True, kw_only=True)
class Coverage:
    missing_hours: list[int]
    missing_hour_count: int
    unforecast_hours: list[int]
    """The hours that even a complete run skips. They do not count as missing."""
    unforecast_hour_count: int
    stale: bool
    notices: list[Notice]
    """Those of the gaps and of all the forecasts, with each code once."""


def hours_covered(valid_time: int, gust_period: float) -> range:
    """Return the hours of a gust's period, each named by its end. A time between two counts for the later."""
    last = _next_hour(valid_time)
    return range(last - (math.ceil(gust_period) - 1) * HOUR, last + 1, HOUR)


def with_later_periods(selection: Selection, manifest: Manifest) -> Selection:
    """Also select the later forecasts whose gust period may begin within the selection."""
    if selection.end is None:
        return selection
    longest = max(lead.gust_period for lead in manifest.latest_dataset.leads)
    return replace(selection, end=selection.end + (math.ceil(longest) - 1) * HOUR)


def count_missing_hours(forecasts: Sequence[Timing], start: int, end: int, manifest: Manifest) -> int:
    """Return how many hours from `start` to `end` one station lacks, though its runs should have them."""
    hours = range(_next_hour(start), end + 1, HOUR)
    covered = _covered(forecasts)
    count = len(hours) - sum(hour in hours for hour in covered)
    if not count:
        return 0
    return count - sum(
        hour in hours for hour in _never_forecast(forecasts, manifest.latest_dataset.leads) - covered
    )


def coverage(
    forecasts: Sequence[StoredForecast], start: int, end: int, manifest: Manifest, *, stale_before: int
) -> Coverage:
    """Return the coverage of one station's forecasts for the hours from `start` to `end`."""
    hours, covered = range(_next_hour(start), end + 1, HOUR), _covered(forecasts)
    never = _never_forecast(forecasts, manifest.latest_dataset.leads) - covered
    unforecast = sorted(hour for hour in never if hour in hours)
    missing = (hour for hour in hours if hour not in covered and hour not in never)
    missing_count = count_missing_hours(forecasts, start, end, manifest)
    found: dict[str, Notice] = {}
    for code, count, cause in (
        (notices.MISSING_HOURS, missing_count, "No forecast for"),
        (notices.UNFORECAST_HOURS, len(unforecast), "The model's lead times and gust periods skip"),
    ):
        if count:
            message = f"{cause} {count:,} of {len(hours):,} hours. This answer leaves them out."
            found[code] = Notice(code, message)
    for forecast in forecasts:
        for notice in forecast.notices():
            found.setdefault(notice.code, notice)
    return Coverage(
        missing_hours=list(islice(missing, HOURS_LISTED)),
        missing_hour_count=missing_count,
        unforecast_hours=unforecast[:HOURS_LISTED],
        unforecast_hour_count=len(unforecast),
        stale=min(forecast.init_time for forecast in forecasts) < stale_before,
        notices=list(found.values()),
    )


def _covered(forecasts: Sequence[Timing]) -> set[int]:
    return {hour for each in forecasts for hour in hours_covered(each.valid_time, each.gust_period)}


def _never_forecast(forecasts: Sequence[Timing], leads: Sequence[Lead]) -> set[int]:
    """Return the hours that even complete runs would skip, judging by the lead times of training.

    A run with other lead times does not follow that schedule, so none of its gaps is excused. Nor are hours
    beyond the last lead time, for which a later run may be overdue.
    """
    # Training often lacks lead time 0, for which many weather models write only a placeholder.
    trained = {0, *(lead.lead_time for lead in leads)}
    skipped: set[int] = set()
    expected: set[int] = set()
    for run, rows in group_rows(forecast.init_time for forecast in forecasts).items():
        if all(forecasts[row].lead_time in trained for row in rows):
            periods = [hours_covered(run + round(lead.lead_time * HOUR), lead.gust_period) for lead in leads]
            expected.update(*periods)
            skipped.update(range(_next_hour(run), periods[-1].stop, HOUR))
    return skipped - expected


def _next_hour(time: int) -> int:
    """Return the first whole hour at or after a time."""
    return time + -time % HOUR
