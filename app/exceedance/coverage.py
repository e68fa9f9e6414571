"""What a reply that joins several forecasts says about them: their gaps, age and warnings."""

import math
from collections.abc import Sequence
from itertools import islice

from app.http.limits import HOURS_LISTED
from app.http.replies import Reply
from gustcast.registry import Manifest
from gustcast.registry.manifest import Lead
from gustcast.store import StoredForecast
from gustcast.support.arrays import group_rows
from gustcast.values import notices
from gustcast.values.times import HOUR, iso


def hours_covered(valid_time: int, gust_period: float) -> range:
    """The hours of a gust's period, each named by its end. A time between hours counts for the next one."""
    last = _next_hour(valid_time)
    return range(last - (math.ceil(gust_period) - 1) * HOUR, last + 1, HOUR)


def coverage(
    forecasts: Sequence[StoredForecast], start: int, end: int, manifest: Manifest, *, stale_before: int
) -> Reply:
    """Of one station's forecasts for the hours from `start` to `end`."""
    hours = range(_next_hour(start), end + 1, HOUR)
    covered = {hour for each in forecasts for hour in hours_covered(each.valid_time, each.gust_period)}
    never = _never_forecast(forecasts, manifest.latest_dataset.leads) - covered
    unforecast = sorted(hour for hour in never if hour in hours)
    missing = (hour for hour in hours if hour not in covered and hour not in never)
    missing_count = len(hours) - sum(hour in hours for hour in covered) - len(unforecast)
    runs = {forecast.init_time for forecast in forecasts}
    warnings: dict[str, dict[str, str]] = {}
    for code, count, cause in (
        (notices.MISSING_HOURS, missing_count, "No forecast for"),
        (notices.UNFORECAST_HOURS, len(unforecast), "The model's lead times and gust periods skip"),
    ):
        if count:
            message = f"{cause} {count:,} of {len(hours):,} hours. This answer leaves them out."
            warnings[code] = {"code": code, "message": message}
    for forecast in forecasts:
        for notice in forecast.notices():
            warnings.setdefault(notice["code"], notice)
    return {
        "station": forecasts[0].station,
        "init_time": iso(max(runs)),
        "gust_period": max(forecast.gust_period for forecast in forecasts),
        "missing_hours": [iso(hour) for hour in islice(missing, HOURS_LISTED)],
        "missing_hour_count": missing_count,
        "unforecast_hours": [iso(hour) for hour in unforecast[:HOURS_LISTED]],
        "unforecast_hour_count": len(unforecast),
        "stale": min(runs) < stale_before,
        "synthetic": any(forecast.synthetic for forecast in forecasts),
        "warnings": list(warnings.values()),
    }


def _never_forecast(forecasts: Sequence[StoredForecast], leads: Sequence[Lead]) -> set[int]:
    """The hours that even complete runs would skip, judging by the lead times of training.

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
    """The first whole hour at or after a time."""
    return time + -time % HOUR
