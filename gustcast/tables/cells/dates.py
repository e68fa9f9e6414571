"""Columns of times and of durations."""

import re
from contextlib import suppress
from datetime import datetime
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from gustcast.cases import TIME
from gustcast.support.arrays import Bools, Floats, Times
from gustcast.tables.cells.numbers import numbers_and_words
from gustcast.tables.table import MISSING, Column
from gustcast.values.times import (
    DAY,
    EXAMPLE,
    FIRST_YEAR,
    HOUR,
    LAST_YEAR,
    NOT_A_TIME,
    DayOrMonthError,
    day_comes_first,
    read_written_time,
    to_seconds,
    unix_seconds,
)

_EARLIEST, _LATEST = np.datetime64(str(FIRST_YEAR), "s"), np.datetime64(str(LAST_YEAR + 1), "s")

NAME_THE_DATE = (
    "Name it with --column valid_time=NAME or --column init_time=NAME, or its parts with --column year=NAME, "
    "--column month=NAME and --column day=NAME."
)

_SECONDS = {
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
    **{"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9, "weeks": 604800.0},
}


class DateReader:
    """Reads one column, and remembers from chunk to chunk whether its days or its months come first."""

    def __init__(self, date_format: str | None) -> None:
        self._format = date_format
        self._day_first: bool | None = None
        self.used_format = False

    def read(self, column: Column) -> tuple[Times, Bools]:
        """Return the times, and which of them are local: written without an offset, and not yet in UTC."""
        times: Times
        column.refuse(np.asarray(column.cells.is_null()), "is no time. Every row needs one.")
        if pa.types.is_timestamp(column.cells.type) or pa.types.is_date(column.cells.type):
            exact = column.cells.to_numpy(zero_copy_only=False).astype("datetime64[ms]")
            times = (exact + np.timedelta64(500, "ms")).astype(TIME)
            local = np.full(len(times), getattr(column.cells.type, "tz", None) is None)
        else:
            times, local = self._from_text(column)
        column.refuse(~((times >= _EARLIEST) & (times < _LATEST)), f"{NOT_A_TIME}.")
        return times, local

    def _from_text(self, column: Column) -> tuple[Times, Bools]:
        texts, which = column.distinct()
        try:
            seconds = None if self._format else unix_seconds(texts)
        except ValueError as reason:
            raise column.error(
                0, f"{reason}. Write it as {EXAMPLE}, or give --date-format %y%m%d%H%M."
            ) from None
        if seconds is not None:
            return np.array(seconds, dtype=np.int64).astype(TIME)[which], np.zeros(len(which), dtype=bool)
        with suppress(ValueError, re.error):
            self.used_format |= bool(self._format and datetime.strptime(texts[0], self._format))
        if self._day_first is None:
            self._day_first = day_comes_first(texts)
        parsed, which = column.parse(lambda text: _parse_time(text, self._format, self._day_first))
        times, local = np.array(parsed, dtype=np.int64).T
        return times.astype(TIME)[which], local.astype(bool)[which]


def hours(column: Column, *, unit: str | None, optional: bool = False, cure: str = "") -> Floats:
    """Read durations as hours. A cell is a number in `unit`, or text such as 12h or 0 days 12:00:00."""
    if pa.types.is_duration(column.cells.type):
        seconds = column.cells.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s")
    else:
        seconds, words = numbers_and_words(column)
        factor = seconds_in(unit or "h")
        if factor is None:
            raise column.error(0, f"is in {unit!r}, which is not a unit of time. {cure}".strip())
        seconds = seconds * factor
        if words.any():
            parsed, which = column.parse(_parse_duration)
            seconds = np.where(words, np.array(parsed)[which], seconds)
    if optional:
        empty, which = column.parse(lambda text: text.lower() in MISSING)
        column.refuse(np.isnan(seconds) & ~np.array(empty)[which], "is not a number of hours.")
    else:
        column.refuse(np.isnan(seconds), "is not a number of hours. Every row needs one.")
    rounded: Floats = np.round(seconds) / HOUR + 0.0  # Adding 0 turns -0.0 into 0.0.
    return rounded


def as_duration(hours: Floats) -> NDArray[np.timedelta64]:
    return np.round(hours * HOUR).astype("timedelta64[s]")


def seconds_in(unit: str) -> float | None:
    return _SECONDS.get(unit.strip().lower())


def _parse_duration(text: str) -> float:
    """Return the seconds in a duration such as `12h`, `12:00` or `PT12H`, or NaN if the text is none."""
    text = text.lower()
    if match := re.fullmatch(r"(?:t?\+|f)?(\d+(?:\.\d+)?) ?([a-z]*)", text):
        return float(match[1]) * _SECONDS.get(match[2].replace("z", "h").replace("utc", "h") or "h", np.nan)
    if match := re.fullmatch(r"(?:(\d+) days?,? ?)?(\d+):([0-5]\d)(?::([0-5]\d)(?:\.0+)?)?z?", text):
        return sum(int(part) * size for part, size in zip(match.groups("0"), (DAY, HOUR, 60, 1), strict=True))
    if re.fullmatch(r"p(?=.*\d)(\d{1,4}d)?(t(\d{1,5}h)?(\d{1,6}m)?(\d{1,8}s)?)?", text):
        return pd.Timedelta(text.upper()).total_seconds()
    return np.nan


@lru_cache(maxsize=1 << 17)  # The files of many stations repeat the same hours.
def _parse_time(text: str, date_format: str | None, day_first: bool | None) -> tuple[int, bool]:
    """Return the seconds since 1970, and whether the time is local."""
    if text.lower() in MISSING:
        raise ValueError("is no time. Every row needs one.")
    if date_format:
        try:
            moment = datetime.strptime(text, date_format)
        except (ValueError, re.error):
            # The format may be meant for another file, so a date that starts with its year may bypass it.
            if not re.match(r"\d{4}", text) or date_format.startswith("%Y"):
                raise ValueError(f"does not fit --date-format {date_format!r}.") from None
        else:
            if moment.year == FIRST_YEAR and "%y" not in date_format.lower():  # That is strptime's default.
                raise ValueError(f"gets no year from --date-format {date_format!r}. Write it as {EXAMPLE}.")
            # strptime would take 1022016, which was 01022016 before it lost its zero, for 10 February.
            if text.isdigit() and moment.strftime(date_format) != text:
                raise ValueError(f"has too few digits for --date-format {date_format!r}. Keep leading zeros.")
            return to_seconds(moment), moment.tzinfo is None and not text.endswith(("Z", "UTC", "GMT"))
    if re.fullmatch(r"\d\d?(:\d\d){1,2}", text):
        raise ValueError(f"is a time of day, and no column gives its date. {NAME_THE_DATE}")
    if re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", text):
        raise ValueError("looks like a spreadsheet's day number. Format the column as dates, and save again.")
    try:
        written = read_written_time(text, day_first=day_first)
    except DayOrMonthError:
        one, other = _suggest_format(text.lower(), "%d", "%m"), _suggest_format(text.lower(), "%m", "%d")
        raise ValueError(
            f"has its day or its month first. Say which, as in "
            f"--date-format '{one}' or --date-format '{other}'."
        ) from None
    except ValueError as reason:
        raise ValueError(f"{reason}. Write it as {EXAMPLE}, or give --date-format.") from None
    return to_seconds(written), getattr(written, "tzinfo", None) is None


def _suggest_format(text: str, first: str, then: str) -> str:
    twelve_hours = text.endswith("m")
    fields = iter((first, then, "%Y", "%I" if twelve_hours else "%H", "%M", "%S"))
    text = re.sub(r"(?<=:\d\d)(z|[+-][\d:]+)$", "%z", re.sub(r"[ap]m$", "%p", text))
    return re.sub(r"\d+", lambda digits: next(fields, digits[0]), text)
