"""The columns that together give one time, such as a date, an hour and a minute."""

import re

import numpy as np

from gustcast.cases import TIME
from gustcast.support.arrays import Bools, Times
from gustcast.tables import names
from gustcast.tables.cells.dates import DateReader, as_duration
from gustcast.tables.cells.numbers import numbers
from gustcast.tables.columns.layout import Layout
from gustcast.tables.columns.local_times import LocalTimes
from gustcast.tables.table import Chunk
from gustcast.values.times import FIRST_YEAR, LAST_YEAR

CLOCK = re.compile(r"(\d\d?(?::\d\d){0,2}|\d{3,4})(?:\.0| ?(z|utc|[ap]m))?", re.IGNORECASE)


class TimeColumns:
    def __init__(self, layout: Layout, column: int, clock: int | None = None, *, prefix: str = "") -> None:
        """`prefix` starts the roles of this time's hour and minute, as in `init_hour`."""
        self.column, self.clock, self.prefix = column, clock, prefix
        self._layout = layout
        years = "year", names.spelling(layout.options.columns.get("year", "year"))
        is_year = layout.spelling(column) in years or column in layout.candidates("year")
        has_parts = is_year and layout.has("month") and layout.has("day")
        self._month_day = (layout.require("month"), layout.require("day")) if has_parts else ()
        self.minute = self._minute_column()
        self._has_hhmm = clock is not None and layout.spelling(clock) == "hhmm"
        self.dates = DateReader(layout.table.date_format or layout.options.date_format)
        self.local_times = LocalTimes(layout, [column] if clock is None else [column, clock])

    @classmethod
    def named(cls, layout: Layout, role: str) -> "TimeColumns | None":
        if (column := layout.find(role)) is None:
            return None
        prefix = role.removesuffix("time")
        spelling, clock = layout.spelling(column), layout.find(f"{prefix}hour")
        if clock is not None:
            return cls(layout, column, clock, prefix=prefix)
        if spelling in ("date", "datum", "year"):
            return cls(layout, column, _clock_column(layout), prefix=prefix)
        for at in layout.candidates(role):
            if at != column and layout.spelling(at) == spelling.replace("time", "date"):
                return cls(layout, at, column, prefix=prefix)
        # A column such as `init_time` is whole, so a plain `--column hour=` is meant for another file.
        is_whole = column not in layout.chosen and not spelling.endswith(("date", "datum"))
        return cls(layout, column, None if is_whole else _chosen_part(layout, "hour"), prefix=prefix)

    @classmethod
    def bare(cls, layout: Layout) -> "TimeColumns | None":
        """Find a time whose name, such as `date`, does not say if it is the start or the valid time."""
        if (date := layout.find("date")) is not None:
            return cls(layout, date, _clock_column(layout))
        if all(map(layout.has, ("year", "month", "day"))):
            return cls(layout, layout.require("year"), _clock_column(layout))
        if layout.has("time") and {"date", "datum"}.isdisjoint(map(names.spelling, layout.table.names)):
            return cls(layout, layout.require("time"), _chosen_part(layout, "hour"))
        return None

    @property
    def columns(self) -> list[int]:
        return [at for at in (self.column, *self._month_day, self.clock, self.minute) if at is not None]

    @property
    def is_named_as_a_date(self) -> bool:
        endings = "date", "datum", "day", "year", "mmdd"
        return bool(self._month_day) or self._layout.spelling(self.column).endswith(endings)

    def as_written(self, chunk: Chunk) -> tuple[Times, Bools]:
        """Return the times as the file writes them, and which of them are local."""
        times, local = self._to_the_hour(chunk)
        if self.minute is not None:
            column, hours = chunk[self.minute], times.astype("datetime64[h]")
            column.refuse(~np.isin(minutes := numbers(column), range(60)), "is not a minute of the hour.")
            exact = (hours + as_duration(minutes / 60)).astype(TIME)
            differs = (times != hours) & (times.astype("datetime64[m]") != exact)
            column.refuse(differs, "contradicts the time beside it.")
            times = np.maximum(times, exact)
        return times, local

    def _to_the_hour(self, chunk: Chunk) -> tuple[Times, Bools]:
        if self.clock is None:
            return self._date(chunk)
        column = chunk[self.clock]
        texts, which = column.distinct()
        if not any(map(CLOCK.fullmatch, texts)):
            return self.dates.read(column)  # It holds the date too.
        times, local = self._date(chunk)
        # Spreadsheets drop leading zeros, so 20 beside 120 is 00:20.
        self._has_hhmm |= any(re.match(r"\d{3}", text) for text in texts)
        clock, which = column.parse(lambda text: _hour_of_day(text, is_hhmm=self._has_hhmm))
        midnight, time_of_day = times.astype("datetime64[D]"), as_duration(np.array(clock)[which])
        differs = (times != midnight) & (times != midnight + time_of_day)
        column.refuse(differs, "contradicts the time beside it.")
        zulu = np.array([text.lower().endswith(("z", "utc")) for text in texts])[which]
        return (midnight + time_of_day).astype(TIME), local & ~zulu

    def _date(self, chunk: Chunk) -> tuple[Times, Bools]:
        if self._month_day:
            return self._from_parts(chunk), np.ones(len(chunk.rows), dtype=bool)
        return self.dates.read(chunk[self.column])

    def _minute_column(self) -> int | None:
        layout, clock = self._layout, "" if self.clock is None else self._layout.spelling(self.clock)
        own = layout.find(f"{self.prefix}minute") if self.prefix else None
        if own is not None and (clock or own in layout.chosen):
            return own
        if clock in ("hour", "hh", "hr") or (clock and self.clock in layout.candidates("hour")):
            spelt = (at for at in layout.others if layout.spelling(at) in ("minutes", "mn", "mi"))
            return layout.find("minute") if layout.has("minute") else next(spelt, None)
        return _chosen_part(layout, "minute")

    def _from_parts(self, chunk: Chunk) -> Times:
        year, month, day = (numbers(chunk[at]) for at in (self.column, *self._month_day))
        possible = (year >= FIRST_YEAR) & (year <= LAST_YEAR)
        possible &= np.isin(month, range(1, 13)) & np.isin(day, range(1, 32))
        reason = "is not a date with the month and day beside it."
        chunk[self.column].refuse(~possible, reason)
        months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("datetime64[M]")
        times: Times = months.astype(TIME) + as_duration((day - 1) * 24)
        chunk[self.column].refuse(times.astype("datetime64[M]") != months, reason)
        return times


def _clock_column(layout: Layout) -> int | None:
    roles = ("hour",) if _chosen_part(layout, "hour") is not None else ("time", "hour", "init_hour")
    return next((layout.find(role) for role in roles if layout.has(role)), None)


def _chosen_part(layout: Layout, role: str) -> int | None:
    """Return the column that the user names as `hour` or `minute`, if only one time can be meant."""
    times = sum(map(layout.has, ("init_time", "valid_time"))) + any(map(layout.has, ("date", "year")))
    return next((at for at in layout.candidates(role) if at in layout.chosen and times <= 1), None)


def _hour_of_day(text: str, *, is_hhmm: bool) -> float:
    if match := CLOCK.fullmatch(text.lower()):
        digits, half = match.groups()
        parts = list(map(int, digits.split(":")))
        parts = list(divmod(parts[0], 100)) if is_hhmm and len(parts) == 1 else parts
        hour = sum(part / 60.0**place for place, part in enumerate(parts))
        if hour <= 24 and max(parts) < 60 and (half not in ("am", "pm") or hour < 13):
            return hour % 12 + 12 * (half == "pm") if half in ("am", "pm") else hour
    raise ValueError("is not a time of day.")
