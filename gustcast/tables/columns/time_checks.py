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
from gustcast.tables.mapping import column_flags
from gustcast.tables.table import Chunk

_AFFIXED = r"((obs|init|run|utc|end)_?)?({})(_of_day)?"
_HOUR = re.compile(_AFFIXED.format("time|hours?|hh|hhmm|hr|utc|uhrzeit|zeit|stunde|tid|tijd|uur|heure|h?ora"))
_MINUTE = re.compile(_AFFIXED.format("minu+t[a-z]*"))
_SHORT_MINUTE = re.compile(r"mins?|mm|mn|mi|m|nn")
_RUN_SPACING = 3  # In hours. Weather models start at multiples of it.
_LONGEST_DATE = 8  # In digits. A cell with more has a time of day.


class TimeChecks:
    """Checks one time of a table against the columns that have no role, which are `unused`."""

    def __init__(self, layout: Layout, moment: TimeColumns, unused: Sequence[int], *, observed: bool) -> None:
        self._layout, self._moment, self._observed = layout, moment, observed
        self._names = layout.table.names
        self._unused = {at: _without_zone(self._names[at]) for at in unused}
        self._following = max(moment.columns) + 1

    def check_hours(self, chunk: Chunk, times: Times, lead: Floats | None) -> None:
        """Do not ignore a time of day, or a run at noon would be joined to midnight's observations."""
        if self._moment.clock is not None or self._layout.table.daily or not _all_whole(times, "D"):
            return
        is_date, dateless = self._moment.is_named_as_a_date, self._is_dateless(chunk)
        for at, name in self._unused.items():
            is_run = name == "run" and self._moment.prefix != "valid_"
            named = (is_date or dateless) and (":" in _first(chunk, at) or bool(_HOUR.fullmatch(name)))
            follows = dateless and at == self._following and not self._layout.options.daily_date
            if not (is_run or named or follows) or (hours := _clock_values(chunk, at)) is None:
                continue
            if is_run or (named and (is_date or self._observed)):
                self._doubt("hour", at, ask=True)
            elif lead is not None and np.array_equal(hours, lead % 24):
                continue  # It is the hour of the valid time.
            elif named or (hours.max() <= 24 and (self._observed or not (hours % _RUN_SPACING).any())):
                self._doubt("hour", at, ask=self._observed and is_date)

    def find_minutes(self, chunk: Chunk, times: Times) -> int | None:
        """Return a column such as `min` that follows the hour of observations, and doubt any less sure."""
        moment, has_clock = self._moment, self._moment.clock is not None
        has_hours = has_clock or not self._is_dateless(chunk)
        if moment.minute is not None or not has_hours or not _all_whole(times, "h"):
            return None
        clock = _first(chunk, moment.column if moment.clock is None else moment.clock)
        for at, name in self._unused.items():
            named, short = bool(_MINUTE.fullmatch(name)), bool(_SHORT_MINUTE.fullmatch(name))
            follows = has_clock and at == self._following
            # A short name means something else beside a clock with minutes, or if only it has decimals.
            possible = (
                (short or follows) and ":" not in clock and ("." in clock or "." not in _first(chunk, at))
            )
            if (
                not (named or possible)
                or (minutes := _clock_values(chunk, at)) is None
                or minutes.max() >= 60
            ):
                continue
            # Gauges report at round minutes, or in the last quarter of the hour as airports do.
            usual = bool(((minutes % 5 == 0) | (minutes > 45)).all())
            is_minimum = name == "min" and "max" in self._unused.values()
            if self._observed and short and follows and usual and not is_minimum:
                own = self._names[at]
                self._layout.note(f"Column {own!r} was read as minutes. If not, --exclude {quote(own)}.")
                return at
            if named or (short and (follows or (usual and not is_minimum))):
                self._doubt("minute", at, ask=self._observed or has_clock)
            elif follows and usual:
                self._doubt("minute", at, ask=False)
        return None

    def check_words(self, chunk: Chunk, local: Bools) -> None:
        """Point out a column that holds a zone or the half of the day, whatever its name."""
        layout, options = self._layout, self._layout.options
        has_zone = self._moment.local_times.is_declared or options.timezone or options.obs_timezone
        for at in self._unused if local.any() else ():
            name, first = self._names[at], _first(chunk, at)
            if at == self._following and first.lower() in ("am", "pm"):
                raise chunk[at].error(0, f"may belong to the time. Use 24 hours, or --exclude {quote(name)}.")
            if not has_zone and re.search("[:/]|[A-Z]{2}T|UTC.", first) and names_a_zone(first):
                layout.note(f"Column {name!r} may be the times' zone: give {column_flags(name, 'zone')}.")

    def dates_start_their_day(self, chunk: Chunk, times: Times) -> bool:
        """Tell whether valid times are dates that stand for the 24 hours after them. Ask if that is open."""
        layout, moment = self._layout, self._moment
        if moment.clock is not None or not _all_whole(times, "D"):
            return False
        if layout.options.daily_date:
            layout.notices.used_flags.add("--daily-date")
            return layout.options.daily_date == "start"
        several = times.min() < times.max()
        if layout.table.daily or not (self._is_dateless(chunk) or (several and moment.is_named_as_a_date)):
            return layout.table.daily
        doubt = (
            f"has dates without a time in {self._names[moment.column]!r}. Give --daily-date start if each "
            "gust is the maximum of that day, or --daily-date end if its period ends at 00:00 on that date."
        )
        # A valid time ends a period by definition, and programs write one midnight as a bare date.
        if layout.spelling(moment.column) != "validtime" and (several or moment.is_named_as_a_date):
            raise layout.table.error(doubt)
        layout.note(f"The file {doubt} The second was assumed.")
        return False

    def _doubt(self, part: str, at: int, *, ask: bool) -> None:
        name, role = self._names[at], f"{self._moment.prefix}{part}"
        doubt = (
            f"has {name!r}, which may be the {part} of {self._names[self._moment.column]!r}. "
            f"Give {column_flags(name, role)} or --exclude {quote(name)}."
        )
        if ask:
            raise self._layout.table.error(doubt)
        self._layout.note(f"The file {doubt}")

    def _is_dateless(self, chunk: Chunk) -> bool:
        first = _first(chunk, self._moment.column).removesuffix(".0")
        return ":" not in first and sum(map(str.isdigit, first)) <= _LONGEST_DATE


def _without_zone(name: str) -> str:
    return words_of(name)[0] if zone_in_heading(name, None) else names.words(names.split_unit(name)[0])


def _first(chunk: Chunk, at: int) -> str:
    return str(chunk.arrays[at][0]).strip()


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
