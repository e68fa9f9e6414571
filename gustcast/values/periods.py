"""The period of a gust, and the one rule that joins a station's observations to it.

A gust is the maximum over a period that ends at its valid time. Periods are given in hours, and times as
`datetime64` or as seconds since 1970.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gustcast.support.arrays import Bools, Floats, Ints

DEFAULT_GUST_PERIOD = 1.0
"""A gust is the maximum of this many hours, where nothing says otherwise."""

_MINUTE, _HOUR, _DAY = 60, 3600, 86400
_TOLERANCE = 10 * _MINUTE
"""How far from the hour an observation may be and still count for it."""
_TIME_BITS = 40
"""A key holds the station above these bits and the time in them, so that one search finds both."""


@dataclass(frozen=True, slots=True, eq=False)
class PeriodMaxima:
    """What was observed in each of n periods."""

    value: Floats
    """The largest observation. NaN if there is none, or if too little of the period was observed."""
    at_least: Floats
    """The largest observation, however little of the period was observed."""
    partial: Bools
    """The period was observed, but ten minutes or more of it were not. A value is then a lower bound."""
    daily: Bools
    """The value is from a station with one observation a day, and the period is shorter than that."""


class ObservedGusts:
    """The gusts that stations observed, in any order, at most one for a station and time. NaN is a gap.

    An observation covers the time since the one before it, but no more than the station's usual interval.

    >>> times = np.array(["2024-01-10T11:20", "2024-01-10T11:50"], dtype="datetime64[s]")
    >>> observations = ObservedGusts(["901", "901"], times, [28.0, 12.0])
    >>> observations.maxima(["901"], [np.datetime64("2024-01-10T12:00")], 1).value
    array([28.])
    """

    def __init__(self, station: ArrayLike, time: ArrayLike, value: ArrayLike) -> None:
        values = np.asarray(value, dtype=float)
        given = ~np.isnan(values)
        self._stations, codes = np.unique(np.asarray(station)[given], return_inverse=True)
        seconds = _seconds(time)[given]
        keys = (codes << _TIME_BITS) + seconds
        order = np.argsort(keys, kind="stable")
        self._keys, self._values = keys[order], values[given][order]
        gaps = np.diff(self._keys, prepend=self._keys[:1] - 2 * _DAY)
        self._interval = _usual_intervals(gaps, days=(codes[order] << _TIME_BITS) + seconds[order] // _DAY)
        self._span = np.minimum(gaps, np.where(self._interval > 0, self._interval, _HOUR))
        self._span_before = np.concatenate([[0], self._span.cumsum()])

    def maxima(self, station: ArrayLike, valid_time: ArrayLike, period: ArrayLike) -> PeriodMaxima:
        """Return the largest gust at each `station` in the `period` that ends at each `valid_time`.

        A partly observed period has a value if at least half of it was observed. For a period of an hour or
        less, the observation at its end is also enough.
        """
        valid = _seconds(valid_time)
        if not len(self._keys) or not len(valid):
            return PeriodMaxima(*np.full((2, len(valid)), np.nan), *np.zeros((2, len(valid)), dtype=bool))
        length = np.rint(np.broadcast_to(period, valid.shape) * 60).astype(np.intp) * _MINUTE
        codes = np.minimum(self._stations.searchsorted(np.asarray(station)), len(self._stations) - 1)
        codes[self._stations[codes] != np.asarray(station)] = -2  # No observation has a key near these.
        nominal_end = (codes << _TIME_BITS) + valid

        # The observations that count for the two hours bound the period, so none is in two periods.
        whole_hours = (valid % _HOUR == 0) & (length % _HOUR == 0)
        end = np.where(whole_hours, self._observation_for(nominal_end, otherwise=nominal_end), nominal_end)
        start = end - length
        start = np.where(whole_hours, self._observation_for(nominal_end - length, otherwise=start), start)
        first, stop = self._keys.searchsorted(start, "right"), self._keys.searchsorted(end, "right")
        last = np.maximum(stop - 1, 0)
        closed = (stop > first) & (self._keys[last] == end)
        alone = closed & (first == last)

        # The first one may reach back beyond the period. From an hour on, its gust may well be outside.
        at = np.minimum(first, last)
        excess = np.maximum(start - (self._keys[at] - self._span[at]), 0)
        outside = (stop > first) & (excess >= _HOUR) & ~alone
        observed = np.where(stop > first, self._span_before[stop] - self._span_before[first] - excess, 0)
        observed = np.where(outside, self._span_before[stop] - self._span_before[at + 1], observed)
        # Nothing says that a station's only observation covers less than the whole period.
        observed = np.where(alone & (self._interval[last] == 0), length, observed)

        enough = (2 * observed >= length) | (closed & (length <= _HOUR))
        largest = _range_maxima(self._values, first + outside, stop)
        return PeriodMaxima(
            value=np.where(enough, largest, np.nan),
            at_least=largest,
            partial=(observed > 0) & (~enough | (length - observed >= _TOLERANCE)),
            daily=enough & (self._interval[last] >= _DAY - _TOLERANCE) & (length < _DAY),
        )

    def _observation_for(self, hour: Ints, *, otherwise: Ints) -> Ints:
        """Return the key of the observation for each hour: the last one up to it, or else a late one."""
        following = self._keys.searchsorted(hour, "right")
        before = self._keys[np.maximum(following - 1, 0)]
        at = np.minimum(following, len(self._keys) - 1)
        after = self._keys[at]
        # With one every ten minutes, the observation at :10 is not late: it begins the next hour.
        frequent = (self._interval[at] > 0) & (self._interval[at] <= _TOLERANCE)
        in_time = (before <= hour) & (hour - before <= _TOLERANCE)
        late = (after > hour) & (after - hour <= _TOLERANCE) & ~frequent
        keys: Ints = np.select([in_time, late], [before, after], otherwise)
        return keys


def same_period(one: ArrayLike, other: ArrayLike) -> Bools:
    """Return whether periods agree within half a minute, as 0.17 and 1/6 hours do."""
    same: Bools = np.abs(np.subtract(one, other)) * _HOUR < _MINUTE / 2
    return same


def observation_times_counted(valid_time: int, period: float) -> tuple[int, int]:
    """Return the first and last time of the observations that a period's gust may come from.

    This is for single observations, without the series that `ObservedGusts` needs to tell which are late.
    """
    return valid_time - round(period * _HOUR) + 1, valid_time + _TOLERANCE


def valid_times_affected(observation_time: int, longest_period: float) -> tuple[int, int]:
    """Return the first and last valid time to score again, if no period exceeds `longest_period`.

    An observation can also change its day's usual interval, and so which other periods count as partly
    observed. That is rare, and not worth scoring the whole day again each time.
    """
    return observation_time - _HOUR + 1, observation_time + round(longest_period * _HOUR) + _TOLERANCE


def observation_times_needed(valid_time: int, period: float) -> tuple[int, int]:
    """Return the first and last time of the observations that `ObservedGusts` needs for one period."""
    return valid_time - round(period * _HOUR) - _DAY - _HOUR, valid_time + _DAY + _HOUR


def _seconds(times: ArrayLike) -> Ints:
    return np.asarray(times).astype("datetime64[s]").astype(np.intp)


def _usual_intervals(gaps: Ints, days: Ints) -> Ints:
    """Return for each observation the commonest gap between those of its station and day, or 0.

    `gaps` are the seconds since the one before, and `days` ascend and differ between stations. Of equally
    common gaps the longest is taken, because special observations come between the regular ones.
    """
    day = np.cumsum(np.diff(days, prepend=days[:1]) != 0)
    later = np.flatnonzero(gaps <= _DAY + _TOLERANCE)
    minutes = np.maximum((gaps[later] + _MINUTE // 2) // _MINUTE, 1)
    # A gap counts on the days of both its observations.
    votes, counts = np.unique(
        np.concatenate([day[later - 1] * _DAY + minutes, day[later] * _DAY + minutes]), return_counts=True
    )
    best = np.zeros(day[-1] + 1 if len(day) else 0, dtype=np.intp)
    np.maximum.at(best, votes // _DAY, counts * _DAY + votes % _DAY)
    intervals: Ints = best[day] % _DAY * _MINUTE
    return intervals


def _range_maxima(values: Floats, first: Ints, stop: Ints) -> Floats:
    """Return the maximum of each `values[first:stop]`, and NaN where that is empty."""
    largest = np.full(len(first), np.nan)
    rows, offset = np.flatnonzero(stop > first), 0
    while len(rows):
        largest[rows] = np.fmax(largest[rows], values[first[rows] + offset])
        offset += 1
        rows = rows[first[rows] + offset < stop[rows]]
    return largest
