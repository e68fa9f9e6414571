"""How cases lie in time: blocks for cross-validation, and how much the cases of one day tell."""

from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from gustcast.cases import Cases
from gustcast.support.arrays import Floats, Ints, Strings, Times, group_rows

BLOCKS = 4

_SAME_STATION_CORRELATION = 0.12
"""About the correlation between the errors of two forecasts for one station and day."""
_OTHER_STATION_CORRELATION = 0.02
"""The same correlation between two different stations."""


class Timeline(NamedTuple):
    block: Ints
    """(n,): each case's stretch of time. There are at least two, and no valid time is split."""
    days: int

    @classmethod
    def of(cls, cases: Cases) -> Self:
        times = cases.valid_time
        if cases.dated:
            earlier = np.sort(times).searchsorted(times) / len(cases)
        else:
            earlier = np.empty(len(cases))
            for rows in _series(cases.station, cases.lead_time):
                earlier[rows] = np.arange(len(rows)) / len(rows)
        block = (BLOCKS * earlier).astype(np.intp)
        days = count_days(cases.station, cases.lead_time, times)
        return cls(block if block.any() else np.arange(len(cases)) % BLOCKS, days)

    def in_blocks(self) -> tuple[Ints, list[slice]]:
        """Return the order that sorts the cases by block, and each block's slice in that order."""
        ends = np.unique([0, *np.bincount(self.block).cumsum()]).tolist()
        return np.argsort(self.block, kind="stable"), [slice(*pair) for pair in pairwise(ends)]


def count_days(station: Strings | Ints, lead_time: Floats, valid_time: Times) -> int:
    """Count the days with cases. Without dates, each row of a station and lead time counts as a day."""
    if np.isnat(valid_time).any():
        return max(map(len, _series(station, lead_time)))
    return len(np.unique((valid_time - valid_time.min()) // np.timedelta64(1, "D")))


def station_worth(station: Ints, valid_time: Times, days: int) -> float:
    """Return what one of these cases is worth as evidence about its own station."""
    at_station = len(station) / days / len(np.unique(station))
    return min(case_worth(cases_a_day=at_station, stations=1), _observations_a_case(station, valid_time))


def network_worth(station: Ints, valid_time: Times, days: int) -> float:
    """Return what one of these cases is worth as evidence about all stations."""
    worth = case_worth(cases_a_day=len(station) / days, stations=len(np.unique(station)))
    return min(worth, _observations_a_case(station, valid_time))


def case_worth(*, cases_a_day: float, stations: int) -> float:
    """Return a case's weight relative to an independent one, since a day's cases share their weather."""
    at_station = max(cases_a_day / stations, 1)
    elsewhere = max(cases_a_day - at_station, 0)
    return 1 / (1 + _SAME_STATION_CORRELATION * (at_station - 1) + _OTHER_STATION_CORRELATION * elsewhere)


def _observations_a_case(station: Ints, valid_time: Times) -> float:
    """Return the most that a case can be worth, since an observation counts once for all its runs."""
    if np.isnat(valid_time).any():
        return 1.0
    return len(np.unique(valid_time.astype(np.int64) * (station.max() + 1) + station)) / len(station)


def _series(station: Strings | Ints, lead_time: Floats) -> list[Ints]:
    return list(group_rows(zip(station.tolist(), lead_time.tolist(), strict=True)).values())
