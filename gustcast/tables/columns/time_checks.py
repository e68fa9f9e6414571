"""Times that may be incomplete: a part of them may stand in an unused column, or a date for a whole day."""

import re
from collections.abc import Sequence
from shlex import quote

import numpy as np

from gustcast.support.arrays import Bools, Floats, Times
from gustcast.tables import names
from gustcast.tables.cells.numbers import is_number
from gustcast.tables.cells.zones import names_a_zone
from gustcast.tables.columns.layout import Layout
from gustcast.tables.columns.time_columns import CLOCK, TimeColumns
from gustcast.tables.headings import words_of, zone_in_heading
from gustcast.tables.table import Chunk
from gustcast.values.times import looks_like_a_date

_AFFIXED = r"((obs|init|run|utc|end)_?)?({})(_of_day)?"
_HOUR = re.compile(_AFFIXED.format("time|hours?|hh|hhmm|hr|utc|uhrzeit|zeit|stunde|tid|tijd|uur|heure|h?ora"))
_MINUTE = re.compile(_AFFIXED.format("minu+t[a-z]*"))
_SHORT_MINUTE = ("min", "mins", "mm", "mn", "mi", "nn")
_RUN_SPACING = 3  # In hours. Weather models start at multiples of it.
_LAST_QUARTER = 45  # Airports report after this minute.
_LONGEST_DATE = 8  # In digits. A cell with more has a time of day.


class TimeChecks:
    """Checks one time of a table against the columns that have no role, which are `unused`."""

    def __init__(self, layout: Layout, moment: TimeColumns, unused: Sequence[int], *, observed: bool) -> None:
        self._layout, self._moment, self._observed = layout, moment, observed
        self._names = layout.table.names
        self._unused = {at: _without_zone(self._names[at]) for at in unused}
        self._following = max(moment.columns) + 1
        self._starts_day: bool | None = None

    def check_hours(self, chunk: Chunk, times: Times, lead: Floats | None) -> None:
        """Do not ignore a time of day, or a run at noon would be joined to midnight's observations."""
        if self._moment.clock is not None or self._layout.table.daily or not _all_whole(times, "D"):
            return
        is_date, bare = self._moment.is_named_as_a_date, self._is_bare_date(chunk)
        for at, name in self._unused.items():
            is_run = name == "run" and self._moment.prefix != "valid_"
            follows = bare and at == self._following
            like_a_clock = ":" in _first(chunk, at) or (follows and self._observed and _has_hhmm(chunk, at))
            named = (is_date or bare) and (like_a_clock or bool(_HOUR.fullmatch(name)))
            possible = is_run or named or (follows and not self._layout.options.daily_date)
            if not possible or (hours := _clock_values(chunk, at)) is None:
                continue
            if is_run or (named and (is_date or self._observed)):
                self._doubt("hour", at, ask=True)
            elif lead is not None and np.array_equal(hours, lead % 24):
                continue  # It is the hour of the valid time.
            elif named or (hours.max() <= 24 and (self._observed or not (hours % _RUN_SPACING).any())):
                self._doubt("hour", at, ask=self._observed and is_date)

    def find_minutes(self, chunk: Chunk, times: Times) -> int | None:
        """Return a column such as `mm` if its values show that it is no rain, and doubt any less sure."""
        moment, has_clock = self._moment, self._moment.clock is not None
        has_hours = has_clock or not self._is_bare_date(chunk)
        if moment.minute is not None or not has_hours or not _all_whole(times, "h"):
            return None
        clock = _first(chunk, moment.column if moment.clock is None else moment.clock)
        has_rival = sum(name in (*_SHORT_MINUTE, "max") for name in self._unused.values()) > 1
        for at, name in self._unused.items():
            named, short = bool(_MINUTE.fullmatch(name)), name in _SHORT_MINUTE
            follows = has_clock and at == self._following and ":" not in clock
            is_measured = "." in _first(chunk, at) and "." not in clock
            possible = named or ((short or follows) and not is_measured)
            if not possible or (minutes := _clock_values(chunk, at)) is None or minutes.max() >= 60:
                continue
            late, steady = minutes > _LAST_QUARTER, times.min() < times.max() and not np.ptp(minutes)
            splits = short and self._observed and self._splits_hours(chunk, times, minutes)
            if short and follows and self._observed and not has_rival and (splits or late.all()):
                own = self._names[at]
                self._layout.note(f"Column {own!r} was read as minutes. If not, --exclude {quote(own)}.")
                return at
            is_round = ":" not in clock and (late | (minutes % 5 == 0)).all()
            if named:
                self._doubt("minute", at, ask=self._observed or has_clock)
            elif is_round or splits or (short and (follows or steady)):
                self._doubt("minute", at, ask=splits or (short and steady and has_clock and ":" not in clock))
        return None

    def check_words(self, chunk: Chunk, local: Bools) -> None:
        """Point out a column that holds a zone, the half of the day or the end of the period."""
        layout, options = self._layout, self._layout.options
        has_zone = self._moment.local_times.is_declared or options.timezone or options.obs_timezone
        for at in self._unused:
            name, first = self._names[at], _first(chunk, at)
            if at == self._following and first.lower() in ("am", "pm") and local.any():
                raise chunk[at].error(0, f"may belong to the time. Use 24 hours, or --exclude {quote(name)}.")
            is_offset = "offset" in name.lower() and re.fullmatch(r"[+-]?[1-9]\d?(\.\d+)?", first)
            is_zone = is_offset or (re.search("[:/]|[A-Z]{2}T|UTC.", first) and names_a_zone(first))
            if is_zone and local.any() and not has_zone:
                layout.doubt(at, "zone", "the zone of the times")
            if self._observed and "end" in words_of(name) and looks_like_a_date(first):
                layout.doubt(at, "valid_time", "the end of the gust's period")

    def dates_start_their_day(self, chunk: Chunk, times: Times) -> bool:
        """Tell whether valid times are dates that stand for the next 24 hours. The first rows decide."""
        is_open = self._moment.clock is None and not self._layout.table.has_bounds
        are_dates = is_open and _all_whole(times, "D")
        if self._starts_day is None:
            self._starts_day = are_dates and self._settle_dates(chunk, several=times.min() < times.max())
        if self._starts_day and not are_dates:
            raise self._layout.table.error("has daily values, and then others. Split it into two files.")
        return self._starts_day

    def _settle_dates(self, chunk: Chunk, *, several: bool) -> bool:
        layout, moment, daily = self._layout, self._moment, self._layout.table.daily
        bare, is_date = self._is_bare_date(chunk), moment.is_named_as_a_date
        # One midnight with its clock is an hourly value, unless a program may have added 00:00 to a date.
        if not (bare or several or ((is_date or daily) and ":" in _first(chunk, moment.column))):
            return False
        if layout.options.daily_date:
            layout.notices.used_flags.add("--daily-date")
            return layout.options.daily_date == "start"
        if daily and (bare or several):
            return True
        doubt = (
            f"has only whole days in {self._names[moment.column]!r}. Give --daily-date start if each "
            "gust is the maximum of that day, or --daily-date end if its period ends at 00:00 on that date."
        )
        # A valid time ends a period by definition, and programs write one midnight as a bare date.
        is_end = layout.spelling(moment.column) == "validtime"
        if bare and not is_end and (several or is_date):
            raise layout.table.error(doubt)
        if bare or daily or (several and not is_end):
            layout.note(f"The file {doubt} The second was assumed.")
        return False

    def _splits_hours(self, chunk: Chunk, times: Times, minutes: Floats) -> bool:
        """Whether a station has several rows in one hour, which the minutes tell apart."""
        stations = chunk[self._layout.require("station")].distinct()[1]
        rows = np.column_stack([stations, times.view(np.int64), minutes])
        return len(np.unique(rows, axis=0)) > len(np.unique(rows[:, :2], axis=0))

    def _doubt(self, part: str, at: int, *, ask: bool) -> None:
        meaning = f"the {part} of {self._names[self._moment.column]!r}"
        self._layout.doubt(at, f"{self._moment.prefix}{part}", meaning, ask=ask)

    def _is_bare_date(self, chunk: Chunk) -> bool:
        first = _first(chunk, self._moment.column).removesuffix(".0")
        return ":" not in first and sum(map(str.isdigit, first)) <= _LONGEST_DATE


def _without_zone(name: str) -> str:
    return words_of(name)[0] if zone_in_heading(name) else names.words(names.split_unit(name)[0])


def _first(chunk: Chunk, at: int) -> str:
    return str(chunk.arrays[at][0]).strip()


def _has_hhmm(chunk: Chunk, at: int) -> bool:
    return any(re.fullmatch(r"0\d[0-5]\d", text) for text in chunk[at].distinct()[0])


def _all_whole(times: Times, unit: str) -> bool:
    return bool((times == times.astype(f"datetime64[{unit}]")).all())


def _clock_values(chunk: Chunk, at: int) -> Floats | None:
    """Return a column's whole numbers if it could be a part of a clock, and is not 0 throughout."""
    if not CLOCK.fullmatch(_first(chunk, at)):
        return None
    texts, which = chunk[at].distinct()
    if not all(map(CLOCK.fullmatch, texts)) or not re.search("[1-9]", "".join(texts)):
        return None
    return np.array([float(text) if is_number(text) else np.inf for text in texts], dtype=float)[which]
