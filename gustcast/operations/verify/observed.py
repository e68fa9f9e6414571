"""What was observed in the period of a forecast, from the sound observations."""

import math
from collections import Counter
from collections.abc import Collection
from itertools import compress
from typing import NamedTuple

import numpy as np

from gustcast.store import Connection, tables
from gustcast.store.bulk import SOUND
from gustcast.store.records import GustPeriod, StationTime
from gustcast.store.spans import around, rows_within
from gustcast.values import notices
from gustcast.values.notices import Notice
from gustcast.values.periods import ObservedGusts, observation_times_needed
from gustcast.values.times import DAY, HOUR

PARTIAL_PERIOD = Notice(
    notices.PARTIAL_PERIOD,
    "Only part of the gust period was observed, so the true gust may be higher. Under half is not scored.",
)
DAILY_OBSERVATION = Notice(
    notices.DAILY_OBSERVATION,
    "The station has one observation a day, and the forecast is for a shorter period. "
    "If the observation is the day's maximum, it does not fit.",
)


class Observed(NamedTuple):
    """What was observed in one period. `periods.PeriodMaxima` explains `value`, `partial` and `daily`."""

    value: float | None = None
    partial: bool = False
    daily: bool = False
    holds_new: bool = False

    def notices(self) -> list[Notice]:
        found = ((PARTIAL_PERIOD, self.partial), (DAILY_OBSERVATION, self.daily))
        return [notice for notice, applies in found if applies]


def observed_in(
    connection: Connection, periods: Collection[GustPeriod], *, new: Collection[StationTime] = ()
) -> dict[GustPeriod, Observed]:
    """Return what was observed in each period, and whether it holds one of the `new` observations."""
    found = dict.fromkeys(periods, Observed())
    spans = ((station, *observation_times_needed(time, hours)) for station, time, hours in found)
    columns = "station", "valid_time", "value"
    sound = rows_within(connection, tables.observations, spans, columns=columns, where=SOUND)
    if not sound:
        return found
    stations, times, values = zip(*sound, strict=True)
    # Most periods of a new run begin after the last observation.
    latest = max(times) + HOUR
    begun = [each for each in found if each.valid_time - each.hours * HOUR < latest]
    if not begun:
        return found
    wanted = tuple(zip(*begun, strict=True))
    maxima = ObservedGusts(stations, times, values).maxima(*wanted)
    holds_new = np.zeros(len(begun), dtype=bool)
    if new:
        # Joined by the same rule, a 1 for each new observation shows which periods hold one.
        is_new = [key in new for key in zip(stations, times, strict=True)]
        holds_new = ObservedGusts(stations, times, is_new).maxima(*wanted).value == 1
    gusts = [None if math.isnan(value) else value for value in maxima.value.tolist()]
    daily = maxima.daily.copy()
    daily[daily] = _may_be_daily_maxima(connection, list(compress(begun, daily)))
    described = map(Observed, gusts, maxima.partial.tolist(), daily.tolist(), holds_new.tolist())
    return found | dict(zip(begun, described, strict=True))


def _may_be_daily_maxima(connection: Connection, periods: Collection[GustPeriod]) -> list[bool]:
    """Return for each period whether its daily observation may be the maximum of the whole day.

    It is not if the station's forecasts are for that one time of day too, unless the time is midnight, which
    is how a bare date is read.
    """
    spans = around(((each.station, each.valid_time) for each in periods), DAY, DAY)
    forecasts = rows_within(connection, tables.forecasts, spans, columns=("station", "valid_time"))
    counts = Counter(station for station, _ in {(station, time % DAY) for station, time in forecasts})
    return [counts[each.station] > 1 or each.valid_time % DAY == 0 for each in periods]
