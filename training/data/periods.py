"""Splitting cases in time: the earlier ones to fit on, and the later ones to validate on."""

from collections import Counter
from datetime import datetime

import numpy as np

from gustcast.cases import Cases
from gustcast.support.arrays import Bools

_DAY = np.timedelta64(1, "D")
_YEAR = 365 * _DAY
_TRAINING_SHARE = 0.8


def validation_start(cases_by_valid_time: Counter[datetime]) -> np.datetime64 | None:
    """Return when validation starts: a year before the end or, with under three years, at the last fifth.

    Return None if all cases are valid at the same time.
    """
    if len(cases_by_valid_time) < 2:
        return None
    moments = sorted(cases_by_valid_time)
    times = np.array(moments, dtype="datetime64[s]")
    if times[-1] - times[0] + _DAY >= 3 * _YEAR:
        first = times.searchsorted(times[-1] - _YEAR, side="right")
    else:
        cumulative = np.cumsum([cases_by_valid_time[moment] for moment in moments])
        first = cumulative.searchsorted(_TRAINING_SHARE * cumulative[-1], side="right")
    start: np.datetime64 = times[max(int(first), 1)]
    return start


def last_fifth(cases: Cases) -> Bools:
    """Mark the cases to validate on: the latest or, if their times do not differ, the last rows."""
    start = validation_start(Counter(cases.valid_time.tolist())) if cases.dated else None
    if start is None:
        return np.arange(len(cases)) >= _TRAINING_SHARE * len(cases)
    return cases.valid_time >= start
