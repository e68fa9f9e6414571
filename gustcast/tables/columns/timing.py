"""Start, lead and valid time, from whichever columns a table has for them."""

import re
from collections.abc import Sequence

import numpy as np

from gustcast.cases import TIME
from gustcast.support.arrays import Bools, Floats, Times
from gustcast.tables import names
from gustcast.tables.cells.dates import DateReader, as_duration, hours, seconds_in
from gustcast.tables.cells.numbers import numbers
from gustcast.tables.columns.layout import Layout
from gustcast.tables.columns.local_times import LocalTimes
from gustcast.tables.table import Chunk
from gustcast.values.limits import MAX_LEAD_TIME
from gustcast.values.times import FIRST_YEAR, LAST_YEAR, looks_like_a_date, time_argument

_CLOCK = re.compile(r"\d\d?(:\d\d){0,2}z?|\d{3,4}z?", re.IGNORECASE)
_CLOCK_NAMES = (
    *("time", "hour", "hh", "hhmm", "hr", "utc"),
    *("uhrzeit", "zeit", "stunde", "tid", "tijd", "uur", "heure", "hora", "ora"),
)
_LONGEST_USUAL_LEAD = 1200  # In hours, which is 50 days. Larger multiples of 30 are more likely minutes.
_LEAD_TOLERANCE = 0.01  # In hours. A lead time of 20 minutes may be written as 0.33.


class Timing:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.lead = layout.find("lead_time")
        self.init = _TimeColumns.named(layout, "init_time")
        self.valid = _TimeColumns.named(layout, "valid_time")
        complete = sum(each is not None for each in (self.init, self.lead, self.valid)) >= 2
        self._bare_time = None if complete else _TimeColumns.bare(layout)
        self._given_start: np.datetime64 | None = None

    @property
    def dated(self) -> bool:
        return bool(self.init or self.valid or self._bare_time) or self._given_start is not None

    def settle_for_forecasts(self) -> None:
        if (start := self._layout.options.init_time) is None:
            self._settle_bare_time()
        else:
            self._use_given_start(time_argument("--init-time", start))

    def _settle_bare_time(self) -> None:
        """Decide what a column named just `time` or `date` is."""
        layout, moment = self._layout, self._bare_time
        if moment is None:
            return
        lead = "" if self.lead is None else layout.spelling(self.lead)
        # In the CF conventions, `time` beside `forecast_period` is the valid time.
        if self.init or (not self.valid and lead == "forecastperiod"):
            self.valid = moment
            return
        self.init = moment
        if not (self.valid or lead in ("step", "predictiontimedelta") or self.is_verif):
            name = layout.table.names[moment.column]
            cure = f"Say which with --column init_time={name} or --column valid_time={name}."
            if layout.options.observations:
                raise layout.table.error(f"has {name!r}, which is the run's start or the valid time. {cure}")
            layout.note(f"Column {name!r} was taken as the run's start, not as the valid time. {cure}")

    def _use_given_start(self, start: np.datetime64) -> None:
        if self.init or (self.dated and self.lead is not None) or (self.valid and self._bare_time):
            raise self._layout.table.error("has its own init_time. Leave out --init-time.")
        self._given_start, self.valid = start, self.valid or self._bare_time

    @property
    def is_verif(self) -> bool:
        header = {name.lower() for name in self._layout.table.names}
        return {"leadtime", "e0"} <= header and not header.isdisjoint({"date", "unixtime"})

    @property
    def has_lead(self) -> bool:
        return self.lead is not None or bool(self.valid and (self.init or self._given_start is not None))

    def note_unused_dates(self, chunk: Chunk) -> None:
        """Point out dates under an unknown name, since without dates the models learn no seasons."""
        for at, name in self._layout.others.items():
            if not self.dated and looks_like_a_date(str(chunk[at].cells[0])):
                self._layout.note(
                    f"Column {name!r} seems to hold dates, but the cases were read without any. "
                    f"Give --column init_time={name} or --column valid_time={name}."
                )

    def columns(self) -> dict[str, Sequence[int | None]]:
        moments = {"init_time": self.init, "valid_time": self.valid}
        columns = {role: moment.columns for role, moment in moments.items() if moment}
        return columns | {"lead_time": [self.lead]}

    def of_forecasts(self, chunk: Chunk, *, assumed_lead: float) -> tuple[Times, Floats]:
        """Return the start of each row's run and its lead time, which is negative before `--init-time`."""
        init = self.init.read(chunk) if self.init else None
        valid = self.valid.read(chunk) if self.valid else None
        lead = np.full(len(chunk.rows), assumed_lead) if self.lead is None else self._lead(chunk, self.lead)
        if self._given_start is not None:
            lead = lead if valid is None else (valid - self._given_start) / np.timedelta64(1, "h")
            if self.valid:
                chunk[self.valid.column].refuse(lead > MAX_LEAD_TIME, "is far after --init-time.")
            return np.full(len(lead), self._given_start), lead
        if self.valid and init is not None and valid is not None:
            column, elapsed = chunk[self.valid.column], (valid - init) / np.timedelta64(1, "h")
            if self.lead is None:
                lead = elapsed
                column.refuse(
                    (lead < 0) | (lead > MAX_LEAD_TIME), "is before the run's start, or far after it."
                )
            reason = "is not the run's start plus the lead time in hours."
            column.refuse(
                abs(elapsed - lead) > _LEAD_TOLERANCE,
                f"{reason} Correct it, or give --exclude {column.name}.",
            )
        if init is None:
            init = (
                np.full(len(lead), np.datetime64("NaT"), TIME) if valid is None else valid - as_duration(lead)
            )
        return init, lead

    def of_observations(self, chunk: Chunk) -> Times:
        """Return the valid times, with NaT for a local time that summer time repeats or skips."""
        if self.valid:
            return self.valid.read(chunk, observed=True)
        if self.lead is not None and not self.init:
            self._settle_bare_time()
        if self.has_lead:
            init, lead = self.of_forecasts(chunk, assumed_lead=0)
            if not np.isnat(init).any():
                return init + as_duration(lead)
        elif self._bare_time:
            return self._bare_time.read(chunk, observed=True)
        raise self._layout.lacks("valid_time column", "Name it with --column valid_time=NAME.")

    def _lead(self, chunk: Chunk, at: int) -> Floats:
        column = chunk[at]
        suffix = names.words(column.name).rpartition("_")[2]  # As in lead_days
        named = suffix if len(suffix) > 1 and seconds_in(suffix) else None
        unit = self._layout.declared_unit(at) or named
        lead = hours(column, unit=unit)
        cure = (
            f"If it is in seconds or minutes, head the column '{column.name} [s]' or '{column.name} [min]'."
        )
        column.refuse(
            (lead < 0) | (lead > MAX_LEAD_TIME), f"is not a lead time from 0 to {MAX_LEAD_TIME} hours. {cure}"
        )
        if unit is None and lead.max() > _LONGEST_USUAL_LEAD and not (lead % 30).any():
            hint = f"looks like minutes. {cure} If it is in hours, head it '{column.name} [h]'."
            if lead.min() < lead.max():
                column.refuse(lead > _LONGEST_USUAL_LEAD, hint)
            self._layout.note(f"Column {column.name!r} {hint}")
        return lead


class _TimeColumns:
    """The columns of one time: a single one, a date and an hour, or a year, a month and a day."""

    def __init__(
        self,
        layout: Layout,
        column: int,
        clock: int | None = None,
        *,
        month_day: tuple[int, ...] = (),
        clock_role: str = "hour",
    ) -> None:
        self.column, self._clock, self._month_day = column, clock, month_day
        self._minute = None if clock is None else _minute_column(layout, clock)
        self._clock_role = clock_role
        self._possible_clocks = _possible_clocks(layout, column, clock_role) if clock is None else {}
        self.columns: Sequence[int | None] = column, *month_day, clock, self._minute
        self._dates = DateReader(layout.table.date_format or layout.options.date_format)
        self._local_times = LocalTimes(layout, [column] if clock is None else [column, clock])

    @classmethod
    def named(cls, layout: Layout, role: str) -> "_TimeColumns | None":
        if (column := layout.find(role)) is None:
            return None
        clock_role = role.replace("time", "hour")
        spelling, clock = layout.spelling(column), layout.find(clock_role)
        if clock is not None:
            return cls(layout, column, clock)
        if spelling in ("date", "datum"):
            return cls(layout, column, _clock_column(layout), clock_role=clock_role)
        for at in layout.candidates(role):
            if at != column and layout.spelling(at) == spelling.replace("time", "date"):
                return cls(layout, at, column)
        if spelling.endswith("date") and (hour := layout.find("hour")) is not None:
            name = layout.table.names[hour]
            raise layout.table.error(
                f"has {name!r}, which may or may not belong to {layout.table.names[column]!r}. "
                f"Give --column {clock_role}={name} or --exclude {name}."
            )
        return cls(layout, column, clock_role=clock_role)

    @classmethod
    def bare(cls, layout: Layout) -> "_TimeColumns | None":
        """Find a time whose name, such as `date`, does not say if it is the start or the valid time."""
        if (date := layout.find("date")) is not None:
            return cls(layout, date, _clock_column(layout))
        if layout.has("time") and not any(
            layout.spelling(at) in ("date", "datum") for at in range(len(layout.table.names))
        ):
            return cls(layout, layout.require("time"))
        parts = {names.letters(name): at for at, name in layout.others.items()}
        if {"year", "month", "day"} <= parts.keys():
            return cls(layout, parts["year"], layout.find("hour"), month_day=(parts["month"], parts["day"]))
        return None

    def read(self, chunk: Chunk, *, observed: bool = False) -> Times:
        """Return the times in UTC."""
        times = self._local_times.to_utc(chunk, *self._as_written(chunk), observed=observed)
        if not observed:
            reason = "is repeated or skipped by the change to or from summer time. Write it with its offset."
            chunk[self.column].refuse(np.isnat(times), reason)
        return times

    def _as_written(self, chunk: Chunk) -> tuple[Times, Bools]:
        """Return the times as the file writes them, and which of them are local."""
        if self._month_day:
            times, local = self._from_parts(chunk), np.ones(len(chunk.rows), dtype=bool)
        else:
            times, local = self._dates.read(chunk[self.column])
        if self._clock is None:
            if self._possible_clocks and (times == times.astype("datetime64[D]")).all():
                self._refuse_unused_clock(chunk)
            return times, local
        column = chunk[self._clock]
        texts, which = column.distinct()
        if not any(map(_CLOCK.fullmatch, texts)):
            return self._dates.read(column)  # It holds the date too.
        clock, which = column.parse(_hour_of_day)
        hour = np.array(clock)[which]
        if self._minute is not None:
            minute = numbers(chunk[self._minute])
            chunk[self._minute].refuse(~np.isin(minute, range(60)), "is not a minute of the hour.")
            hour = np.floor(hour) + minute / 60
        midnight, time_of_day = times.astype("datetime64[D]"), as_duration(hour)
        column.refuse(
            (times != midnight) & (times != midnight + time_of_day), "contradicts the time beside it."
        )
        zulu = np.array([text.endswith(("z", "Z")) for text in texts])[which]
        return (midnight + time_of_day).astype(TIME), local & ~zulu

    def _refuse_unused_clock(self, chunk: Chunk) -> None:
        """Refuse to ignore a time of day, or a run at noon would be joined to midnight's observations."""
        for at in self._possible_clocks:
            if not self._possible_clocks[at] and ":" not in str(chunk[at].cells[0]):
                continue
            name, texts = chunk.table.names[at], chunk[at].distinct()[0]
            if all(map(_CLOCK.fullmatch, texts)) and re.search("[1-9]", "".join(texts)):
                raise chunk.table.error(
                    f"has {name!r}, which may be the time of day of {chunk.table.names[self.column]!r}. "
                    f"Give --column {self._clock_role}={name} or --exclude {name}."
                )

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
    return next((layout.find(role) for role in ("time", "hour", "init_hour") if layout.has(role)), None)


def _minute_column(layout: Layout, clock: int) -> int | None:
    spelling = layout.spelling(clock)
    wanted = [spelling.replace("hour", "minute")] if "hour" in spelling else []
    if spelling in ("hour", "hh", "hr"):
        wanted += ["minute", "minutes", "mn", "mi"]
    return next((at for at in layout.others if layout.spelling(at) in wanted), None)


def _possible_clocks(layout: Layout, column: int, clock_role: str) -> dict[int, bool]:
    """Return the unused columns that may hold a date's time of day, and whether their names suggest it."""
    is_date = layout.spelling(column).endswith(("date", "datum", "day", "year", "mmdd"))
    spellings = [*([] if clock_role == "valid_hour" else ["run"]), *(_CLOCK_NAMES if is_date else [])]
    unused = [*layout.others, *layout.candidates("time"), *layout.candidates("hour")]
    named = {at: layout.spelling(at) in spellings for at in unused if at != column}
    return {at: suggests for at, suggests in named.items() if suggests or is_date}


def _hour_of_day(text: str) -> float:
    if _CLOCK.fullmatch(text):
        digits = text.rstrip("zZ")
        parts = digits.split(":") if ":" in digits or len(digits) < 3 else [digits[:-2], digits[-2:]]
        hour = sum(int(part) / 60.0**place for place, part in enumerate(parts))
        if hour <= 24 and all(int(part) < 60 for part in parts):
            return hour
    raise ValueError("is not a time of day.")
