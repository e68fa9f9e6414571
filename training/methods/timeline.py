"""How cases lie in time: blocks for cross-validation, and how much the cases of one day tell."""

from typing import NamedTuple, Self

import numpy as np

from gustcast.arrays import Ints, group_rows
from gustcast.cases import Cases

BLOCKS = 4


class Timeline(NamedTuple):
    block: Ints
    """(n,): each case's stretch of time. There are at least two, and no valid time is split."""
    days: int

    @classmethod
    def of(cls, cases: Cases) -> Self:
        """Without dates, the rows of one station and lead time are taken for consecutive days."""
        if cases.dated:
            times = cases.valid_time
            earlier = np.sort(times).searchsorted(times) / len(cases)
            days = len(np.unique((times - times.min()) // np.timedelta64(1, "D")))
        else:
            series = group_rows(zip(cases.station.tolist(), cases.lead_time.tolist(), strict=True)).values()
            earlier, days = np.empty(len(cases)), max(map(len, series))
            for rows in series:
                earlier[rows] = np.arange(len(rows)) / len(rows)
        block = (BLOCKS * earlier).astype(np.intp)
        return cls(block if block.any() else np.arange(len(cases)) % BLOCKS, days)
