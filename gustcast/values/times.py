"""The times that files, HTTP, the command line and Python accept. Day and month are never guessed.

Inside the service and its database, a time is whole seconds since 1970 in UTC.
"""

import re
import time
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, timedelta, timezone
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gustcast.errors import InputError
from gustcast.support.arrays import Floats, Times, as_floats

HOUR = 3600
DAY = 24 * HOUR
FIRST_YEAR, LAST_YEAR = 1900, 2999
NOT_A_TIME = f"is not a time from {FIRST_YEAR} to {LAST_YEAR}"
EXAMPLE = "2016-02-08T06:30Z"

Moment = str | date | datetime | np.datetime64
_Duration = timedelta | np.timedelta64

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LONGEST_TEXT = 60
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)

# All patterns are for lower case. `fromisoformat` gets only strict ISO 8601, because it misreads the rest:
# 2016-02-08+01:00 as 01:00, and 2016-02-08T06.30 as 06:00.
_ISO = re.compile(
    r"(\d{4}-?\d\d-?\d\dt|\d{4}-?w\d\d(-?\d)?[t _])"
    r"\d\d(:?\d\d(:?\d\d([.,]\d+)?)?)?(z|[+-]\d\d(:?\d\d){0,2})?",
    re.ASCII,
)
_WEEK_DATE = re.compile(r"\d{4}-?w\d\d(-?\d)?", re.ASCII)
_CLOCK = (
    r"(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?\s*(?P<half>[ap]m)?\s*"
    r"(?P<utc>z|utc|gmt)?\s*(?:(?P<sign>[+-])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>[0-5]\d))?)?(?: utc)?"
)
_UNORDERED = r"(?P<first>\d\d?)[/-](?P<then>\d\d?)[/-](?P<year>\d{4})"
_SPELLINGS = [
    re.compile(rf"{day}(?:{gap}{_CLOCK}|\s*(?:z|utc|gmt))?", re.ASCII)
    for day, gap in (
        (r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)", r"[t_,\s]+"),
        (r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)", r"(?:[t_\s]+|(?=(?:\d\d)+(?!\d)))"),
        (r"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>\d{4})", r"[,\s]+"),
        (_UNORDERED, r"[,\s]+"),
        (r"(?:[a-z]{3},? )?(?P<day>\d\d?)[-. ]*(?P<month>[a-z]{3,9})[-., ]*(?P<year>\d{4})", r"[:,\s]+"),
        (r"(?:[a-z]{3},? )?(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})", r"[,\s]+"),
    )
]
# ISO 8601 means 06:18 by T06.30 and 06:30:30 by T06:30.5, but a person who writes the first means 06:30.
_DECIMAL_CLOCK = re.compile(r"\dt\d\d(:?\d\d)?[.,]\d+(?![\d.:])")
# In a query string, a plus sign that was not escaped arrives as a space.
_LOST_PLUS = re.compile(r"(\dt[\d:.]+) (\d\d:?\d\d)$")
# Seconds or milliseconds, from 1979 to 2030. Later ones could be mistaken for YYYYMMDDHH.
_UNIX = re.compile(r"([3-9]|1[0-8])\d{8}(000)?", re.ASCII)
_FIRST_UNIX_TIME = 300_000_000
_YYMMDDHHMM = re.compile(r"\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])[0-5]\d")
# NumPy reads these as times, so `Cases.build` takes them too.
_NUMPY_ONLY = re.compile(r"(nat|now|today|\d{4}(-\d\d)?)?", re.IGNORECASE)


class DayOrMonthError(ValueError):
    """A date, such as 08/02/2016, could have either its day or its month first."""


def now() -> int:
    return int(time.time())


@lru_cache(maxsize=4096)
def iso(seconds: int) -> str:
    return (_EPOCH + timedelta(seconds=seconds)).strftime("%Y-%m-%dT%H:%M:%SZ")


def parse_time(moment: object) -> int:
    """Convert a `Moment`, which is UTC unless it has an offset, to seconds since 1970. Raises ValueError."""
    try:
        return _parse(moment, end_of_day=False)
    except ValueError as error:
        raise ValueError(f"Expected an ISO 8601 time such as {EXAMPLE}. {error}") from None


def time_argument(name: str, moment: Moment, *, end_of_day: bool = False) -> np.datetime64:
    """Parse the flag or argument `name` as `parse_time` does. Raises an InputError that names it.

    A date alone stands for its first second or, with `end_of_day`, for its last.
    """
    try:
        return np.datetime64(_parse(moment, end_of_day), "s")
    except ValueError as error:
        raise InputError(f"{name} takes a date or a time such as {EXAMPLE}. {error}.") from None


def time_array(name: str, moments: ArrayLike | Moment | None) -> Times:
    """Parse many times as `time_argument` does, and integers by their digits. A gap becomes NaT."""
    given: Any = np.ma.asarray(moments)
    if given.dtype.kind == "M":
        return np.array(given.filled(np.datetime64("NaT")), dtype="datetime64[s]")
    values = given.ravel().tolist()
    parse = _integer_time if given.dtype.kind in "iu" else _time_or_gap
    times = {value: parse(name, value) for value in set(values) - {None}}
    return np.array([times.get(value) for value in values], dtype="datetime64[s]").reshape(given.shape)


def as_hours(durations: ArrayLike) -> Floats:
    """Convert durations to hours, which plain numbers already are. A time counts from 1970."""
    given: Any = np.ma.asarray(durations)
    if given.dtype.kind == "O":
        hours = [
            each / np.timedelta64(1, "h") if isinstance(each, _Duration) else each for each in given.flat
        ]
        return as_floats(hours).reshape(given.shape)
    if given.dtype.kind == "M":
        given = given - np.datetime64(0, "s")
    return as_floats(given / np.timedelta64(1, "h") if given.dtype.kind == "m" else given)


def read_written_time(text: str, *, day_first: bool | None = None) -> date | datetime:
    """Parse text as a date or a time, which has a zone only if the text gives one.

    Raises a ValueError whose message continues a sentence that starts with the text.
    """
    text = _LOST_PLUS.sub(r"\1+\2", re.sub(r"^(\d{8,14})\.0+$", r"\1", text.lower()))
    if _DECIMAL_CLOCK.search(text):
        raise ValueError("has minutes or a fraction after its point")
    try:
        written = _read(text, day_first)
    except DayOrMonthError:
        raise
    except (ValueError, OverflowError):
        raise ValueError(NOT_A_TIME) from None
    if not FIRST_YEAR <= written.year <= LAST_YEAR:
        raise ValueError(NOT_A_TIME)
    return written


def to_seconds(written: date | datetime) -> int:
    """Return the seconds since 1970. A date or time without a zone is taken as UTC."""
    if not isinstance(written, datetime):
        written = datetime(written.year, written.month, written.day)
    return round((written.replace(tzinfo=written.tzinfo or UTC) - _EPOCH).total_seconds())


def unix_seconds(texts: Sequence[str]) -> list[int] | None:
    """Return the times in seconds if all are Unix seconds or milliseconds, and otherwise None.

    Raises ValueError if they could as well be YYMMDDHHMM.
    """
    if not all(map(_UNIX.fullmatch, texts)):
        return None
    seconds = [int(text) // (1000 if len(text) > 10 else 1) for text in texts]
    # Real Unix times of weather data are usually whole ten minutes, which YYMMDDHHMM digits rarely are.
    if all(map(_YYMMDDHHMM.fullmatch, texts)) and any(each % 600 for each in seconds):
        raise ValueError("is Unix seconds or YYMMDDHHMM")
    return seconds


def day_comes_first(texts: Iterable[str]) -> bool | None:
    """Tell whether the day comes before the month, or return None if no date such as 31/01/2016 shows it."""
    for match in filter(None, map(re.compile(_UNORDERED).match, texts)):
        if (int(match["first"]) > 12) != (int(match["then"]) > 12):
            return int(match["first"]) > 12
    return None


def looks_like_a_date(text: str) -> bool:
    text = text.strip().lower()
    if text.replace(".", "", 1).isdigit():
        return bool(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d\d){0,3}", text))
    return any(spelling.fullmatch(text) for spelling in _SPELLINGS)


def _parse(moment: object, end_of_day: bool) -> int:
    if isinstance(moment, np.datetime64):
        moment = str(moment if moment.dtype == "datetime64[D]" else moment.astype("datetime64[ms]"))
    elif isinstance(moment, date):
        moment = moment.isoformat()
    if not isinstance(moment, str):
        raise ValueError("It must be text")
    try:
        return _parse_text(moment.strip()[: _LONGEST_TEXT + 1], end_of_day)
    except ValueError as error:
        raise ValueError(f"{moment[:_LONGEST_TEXT]!r} {error}") from None


@lru_cache(maxsize=4096)  # The cases of a batch share their run.
def _parse_text(text: str, end_of_day: bool) -> int:
    if len(text) > _LONGEST_TEXT:
        raise ValueError(NOT_A_TIME)
    if unix := unix_seconds([text]):
        return unix[0]
    written = read_written_time(text, day_first=day_comes_first([text]))
    if end_of_day and not isinstance(written, datetime):
        return to_seconds(written) + DAY - 1
    return to_seconds(written)


def _integer_time(name: str, number: int) -> np.datetime64:
    # Digits do not stand for Unix times this early. A whole hour is unlikely to be a mistyped date, though.
    if 0 <= number < _FIRST_UNIX_TIME and number % HOUR == 0:
        return np.datetime64(number, "s")
    return time_argument(name, str(number))


def _time_or_gap(name: str, moment: Moment) -> np.datetime64:
    if _NUMPY_ONLY.fullmatch(str(moment)):
        return np.datetime64(str(moment), "s")
    return time_argument(name, moment)


def _read(text: str, day_first: bool | None) -> date | datetime:
    if _ISO.fullmatch(text) and "t24" not in text:
        return datetime.fromisoformat(text.upper())
    if _WEEK_DATE.fullmatch(text):
        return date.fromisoformat(text.upper())
    match = next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None)
    if match is None:
        raise ValueError(NOT_A_TIME)
    day = _date(match.groupdict(), day_first)
    if match["hour"] is None:
        return day
    zone = _offset(match) or (UTC if match["utc"] or text.endswith("utc") else None)
    return datetime(day.year, day.month, day.day, tzinfo=zone) + _time_of_day(match)


def _date(parts: dict[str, str], day_first: bool | None) -> date:
    if "first" not in parts:
        day, month = parts["day"], parts["month"]
    elif day_first is None and int(parts["first"]) != int(parts["then"]):
        raise DayOrMonthError("has its day or its month first")
    else:
        day, month = (parts["first"], parts["then"]) if day_first else (parts["then"], parts["first"])
    number = int(month) if month.isdigit() else [name.startswith(month) for name in _MONTHS].index(True) + 1
    return date(int(parts["year"]), number, int(day))


def _time_of_day(match: re.Match[str]) -> timedelta:
    hour, minute, second = (
        float((part or "0").replace(",", ".")) for part in match.group("hour", "minute", "second")
    )
    if minute > 59 or second >= 60 or (hour, minute, second) > (24, 0, 0) or (match["half"] and hour > 12):
        raise ValueError("No such time of day.")
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] == "pm" else 0)
    return timedelta(hours=hour, minutes=minute, seconds=second)


def _offset(match: re.Match[str]) -> timezone | None:
    if not match["sign"]:
        return None
    offset = timedelta(hours=int(match["zone_hour"]), minutes=int(match["zone_minute"] or 0))
    if offset > timedelta(hours=14):  # More likely a period, as in 12:00-18:00.
        raise ValueError("No such time zone.")
    return timezone(-offset if match["sign"] == "-" else offset)
