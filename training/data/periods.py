"""Splitting cases in time: those to fit on, those to validate on, and those to leave out."""

import re
from collections import Counter
from datetime import UTC, date, datetime, time

import numpy as np

from gustcast.arrays import Bools
from gustcast.cases import Cases
from gustcast.errors import InputError

Moment = str | date | datetime

_DAY = np.timedelta64(1, "D")
_YEAR = 365 * _DAY
_FITTED_SHARE = 0.8


def parse_moment(moment: Moment, option: str, *, end_of_day: bool = False) -> np.datetime64:
    """A time in UTC. A date alone stands for its first second, or its last."""
    text = moment if isinstance(moment, str) else moment.isoformat()
    # Python would read 2015123118 as a date alone, and drop the hour.
    spelt = re.sub(r"^(\d{8})(?=\d)", r"\1T", text)
    try:
        parsed = datetime.combine(date.fromisoformat(spelt), time.max if end_of_day else time.min)
    except ValueError:
        try:
            parsed = datetime.fromisoformat(spelt)
        except ValueError:
            raise InputError(f"{option} takes 2015-12-31 or 2015-12-31T18:00, not {text!r}.") from None
    if parsed.tzinfo:
        parsed = parsed.astimezone(UTC).replace(tzinfo=None)
    return np.datetime64(parsed, "s")


def validation_start(cases_by_valid_time: Counter[datetime]) -> np.datetime64 | None:
    """The last year or, with under three years, the last fifth of the cases. None for a single time."""
    if len(cases_by_valid_time) < 2:
        return None
    moments = sorted(cases_by_valid_time)
    times = np.array(moments, dtype="datetime64[s]")
    if times[-1] - times[0] + _DAY >= 3 * _YEAR:
        first = times.searchsorted(times[-1] - _YEAR, side="right")
    else:
        so_far = np.cumsum([cases_by_valid_time[moment] for moment in moments])
        first = so_far.searchsorted(_FITTED_SHARE * so_far[-1], side="right")
    start: np.datetime64 = times[max(int(first), 1)]
    return start


def last_fifth(cases: Cases) -> Bools:
    """By valid time where that varies, and otherwise by row order."""
    start = validation_start(Counter(cases.valid_time.tolist())) if cases.dated else None
    if start is None:
        return np.arange(len(cases)) >= _FITTED_SHARE * len(cases)
    return cases.valid_time >= start
