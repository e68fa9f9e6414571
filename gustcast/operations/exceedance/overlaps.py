"""Which of a station's forecasts a window needs when a gust's period is longer than an hour."""

from collections import defaultdict
from collections.abc import Sequence

from gustcast.operations.exceedance.coverage import hours_covered
from gustcast.store import StoredForecast
from gustcast.values.times import HOUR


def up_to(forecasts: Sequence[StoredForecast], end: int) -> list[StoredForecast]:
    """Return the forecasts that are valid by `end`, from `forecasts` in time order.

    A later one is added if the window's last hour lies in its gust period and in no other.
    """
    last_hour = end - end % HOUR
    chosen = [each for each in forecasts if each.valid_time <= end]
    for each in forecasts:
        if last_hour in hours_covered(each.valid_time, each.gust_period):
            return chosen if each.valid_time <= end else [*chosen, each]
    return chosen


def without_overlaps(forecasts: Sequence[StoredForecast]) -> list[int]:
    """Return the positions of the forecasts that are left once each whose hours others cover is dropped.

    A gust in overlapping periods would count several times. No forecast gives way to an older run.
    """
    if all(each.gust_period <= 1 for each in forecasts):
        return list(range(len(forecasts)))
    periods = [hours_covered(each.valid_time, each.gust_period) for each in forecasts]
    runs_by_hour: defaultdict[int, dict[int, int]] = defaultdict(dict)
    for at, hours in enumerate(periods):
        for hour in hours:
            runs_by_hour[hour][at] = forecasts[at].init_time
    kept = []
    for at, hours in enumerate(periods):
        run = forecasts[at].init_time
        # Its own run is one of those counted.
        if all(sum(other >= run for other in runs_by_hour[hour].values()) > 1 for hour in hours):
            for hour in hours:
                del runs_by_hour[hour][at]
        else:
            kept.append(at)
    return kept
