"""What a reply that joins several forecasts says about them: their gaps, age and warnings."""

from collections.abc import Sequence
from itertools import islice

from app.exceedance.table import FUTURE_RUN
from app.http.limits import HOURS_LISTED
from app.http.replies import Reply
from gustcast import notices
from gustcast.store import StoredForecast
from gustcast.times import DAY, HOUR, iso, now


def coverage(forecasts: Sequence[StoredForecast], start: int, end: int, *, stale_before: int) -> Reply:
    """Of one station's forecasts, which are valid from `start` to `end`."""
    hours = range(_next_hour(start), end + 1, HOUR)
    covered = {_next_hour(forecast.valid_time) for forecast in forecasts}
    missing = len(hours) - sum(hour in hours for hour in covered)
    runs = {forecast.init_time for forecast in forecasts}
    warnings: dict[str, dict[str, str]] = {}
    if missing:
        message = f"No forecast for {missing:,} of {len(hours):,} hours. This answer leaves them out."
        warnings[notices.MISSING_HOURS] = {"code": notices.MISSING_HOURS, "message": message}
    for forecast in forecasts:
        for notice in forecast.notices():
            warnings.setdefault(notice["code"], notice)
    if max(runs) > now() + DAY:
        warnings[notices.FUTURE_RUN] = FUTURE_RUN
    return {
        "station": forecasts[0].station,
        "init_time": iso(max(runs)),
        "missing_hours": [iso(hour) for hour in islice((h for h in hours if h not in covered), HOURS_LISTED)],
        "missing_hour_count": missing,
        "stale": min(runs) < stale_before,
        "synthetic": any(forecast.synthetic for forecast in forecasts),
        "warnings": list(warnings.values()),
    }


def _next_hour(time: int) -> int:
    """The first whole hour at or after a time."""
    return time + -time % HOUR
