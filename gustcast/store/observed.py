"""What was observed in the period of a forecast, from the stored reports that are sound."""

import math
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from gustcast import notices
from gustcast.notices import Notice
from gustcast.periods import Reports, report_times_needed
from gustcast.store import tables
from gustcast.store.records import GustPeriod, StationTime
from gustcast.store.spans import rows_within
from gustcast.times import DAY

PARTIAL_PERIOD = Notice(
    notices.PARTIAL_PERIOD,
    "Only part of the gust period was observed, so the true gust may be higher. Under half is not scored.",
)
DAILY_OBSERVATION = Notice(
    notices.DAILY_OBSERVATION,
    "The station reports once a day, and the forecast is for a shorter period. "
    "If the report is the day's maximum, it does not fit.",
)


class Observed(NamedTuple):
    """As `periods.PeriodMaxima`, for one period."""

    value: float | None = None
    partial: bool = False
    daily: bool = False
    holds_new_report: bool = False

    def notices(self) -> list[Notice]:
        found = ((PARTIAL_PERIOD, self.partial), (DAILY_OBSERVATION, self.daily))
        return [notice for notice, applies in found if applies]


def observed_in(
    connection: Connection, periods: Collection[GustPeriod], *, new: Collection[StationTime] = ()
) -> dict[GustPeriod, Observed]:
    """For each of the periods. Those that hold one of the `new` reports say so."""
    spans = ((station, *report_times_needed(time, hours)) for station, time, hours in periods)
    found = rows_within(
        connection, tables.observations, spans, columns=("station", "valid_time", "value", "fault")
    )
    sound = [(station, time, value) for station, time, value, fault in found if fault is None]
    if not sound:
        return dict.fromkeys(periods, Observed())
    stations, times, values = zip(*sound, strict=True)
    wanted = tuple(zip(*periods, strict=True))
    maxima = Reports(stations, times, values).maxima(*wanted)
    holds_new = np.zeros(len(periods), dtype=bool)
    if new:
        # Joined by the same rule, a 1 for each new report shows which periods hold one.
        is_new = [key in new for key in zip(stations, times, strict=True)]
        holds_new = Reports(stations, times, is_new).maxima(*wanted).value == 1
    gusts = [None if math.isnan(value) else value for value in maxima.value.tolist()]
    daily = maxima.daily & _may_be_daily_maxima(periods)
    described = map(Observed, gusts, maxima.partial.tolist(), daily.tolist(), holds_new.tolist())
    return dict(zip(periods, described, strict=True))


def _may_be_daily_maxima(periods: Collection[GustPeriod]) -> list[bool]:
    """A daily report fits if the forecasts are for that time of day only, unless it is a bare date."""
    times_of_day = {(each.station, each.valid_time % DAY) for each in periods}
    counts = Counter(station for station, _ in times_of_day)
    return [counts[each.station] > 1 or each.valid_time % DAY == 0 for each in periods]
