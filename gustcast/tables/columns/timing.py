"""Start, lead and valid time, from whichever columns a table has for them."""

from collections.abc import Sequence
from shlex import quote

import numpy as np

from gustcast.cases import TIME
from gustcast.support.arrays import Floats, Times
from gustcast.tables import names
from gustcast.tables.cells.dates import NAME_THE_DATE, as_duration, hours
from gustcast.tables.columns.layout import Layout
from gustcast.tables.columns.time_checks import TimeChecks
from gustcast.tables.columns.time_columns import TimeColumns
from gustcast.tables.headings import time_unit_in, words_of
from gustcast.tables.mapping import column_flags
from gustcast.tables.table import Chunk
from gustcast.values.limits import MAX_LEAD_TIME
from gustcast.values.times import looks_like_a_date, time_argument

_LONGEST_USUAL_LEAD = 1200  # In hours, which is 50 days. Larger multiples of 30 are more likely minutes.
_LEAD_TOLERANCE = 0.01  # In hours. A lead time of 20 minutes may be written as 0.33.


class Timing:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.lead = layout.find("lead_time")
        self.init = TimeColumns.named(layout, "init_time")
        self.valid = TimeColumns.named(layout, "valid_time")
        complete = sum(each is not None for each in (self.init, self.lead, self.valid)) >= 2
        self._bare_time = None if complete else TimeColumns.bare(layout)
        self._given_start: np.datetime64 | None = None
        self._observed = False
        self._checks: dict[TimeColumns, TimeChecks] = {}

    @property
    def dated(self) -> bool:
        return bool(self.init or self.valid or self._bare_time) or self._given_start is not None

    def settle_for_forecasts(self, *, taken: Sequence[int | None]) -> None:
        """`taken` are the columns that hold gusts or have another role, and so are no part of a time."""
        if (start := self._layout.options.init_time) is None:
            self._settle_bare_time()
        else:
            self._use_given_start(time_argument("--init-time", start))
        self._account_for_columns(taken)

    def settle_for_observations(self, *, taken: Sequence[int | None]) -> None:
        self._observed = True
        if not self.valid and self.lead is not None:
            self._settle_bare_time()
        self.valid = self.valid or (self._bare_time if self.lead is None else None)
        if not self.valid and not (self.init and self.lead is not None):
            raise self._layout.lacks("valid_time column", NAME_THE_DATE)
        self._account_for_columns(taken)

    def _account_for_columns(self, taken: Sequence[int | None]) -> None:
        """Record which of the user's columns have an effect, and prepare the checks of those left over."""
        layout = self._layout
        used = {at for columns in self.columns().values() for at in columns}
        layout.notices.used_flags.update(choice.flag for at, choice in layout.chosen.items() if at in used)
        layout.others = {at: name for at, name in layout.others.items() if at not in used}
        trained = layout.options.trained_predictors
        others = [at for at, name in layout.others.items() if not (names.is_known(name) or name in trained)]
        for moment in filter(None, (self.init, self.valid)):
            own = (f"{moment.prefix or 'valid_'}{part}" for part in ("hour", "minute"))
            parts = [at for role in ("time", "hour", "minute", *own) for at in layout.candidates(role)]
            unused = [at for at in (*others, *parts) if at not in (*used, *taken, *layout.chosen)]
            self._checks[moment] = TimeChecks(layout, moment, unused, observed=self._observed)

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
            cure = f"Say which with {column_flags(name, 'init_time', 'valid_time')}."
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
        layout = self._layout
        if self.dated:
            return
        for at in (*layout.others, *layout.candidates("year")):
            name, is_date = layout.table.names[at], looks_like_a_date(str(chunk[at].cells[0]))
            if is_date or {"year", "yyyy", "yy"} & set(words_of(name)):
                cure = f"Give {column_flags(name, 'init_time', 'valid_time')}." if is_date else NAME_THE_DATE
                layout.note(f"Column {name!r} seems to hold dates, but the cases were read undated. {cure}")

    def columns(self) -> dict[str, Sequence[int | None]]:
        moments = {"init_time": self.init, "valid_time": self.valid}
        columns = {role: moment.columns for role, moment in moments.items() if moment}
        return columns | {"lead_time": [self.lead]}

    def of_forecasts(self, chunk: Chunk, *, assumed_lead: float, daily: bool = False) -> tuple[Times, Floats]:
        """Return the start of each row's run and its lead time, which is negative before `--init-time`.

        `daily` says that the gusts are maxima over 24 hours.
        """
        lead = np.full(len(chunk.rows), assumed_lead) if self.lead is None else self._lead(chunk, self.lead)
        init = self._read(self.init, chunk, lead=lead) if self.init else None
        valid = None
        if self.valid:
            # Beside both a start and a lead time, a date is checked against them and leaves nothing open.
            is_open = self.valid.is_named_as_a_date and not (self.init and self.lead is not None)
            valid = self._read(self.valid, chunk, daily=(daily and is_open) or chunk.table.daily)
        if self._given_start is not None:
            lead = lead if valid is None else (valid - self._given_start) / np.timedelta64(1, "h")
            if self.valid:
                chunk[self.valid.column].refuse(lead > MAX_LEAD_TIME, "is far after --init-time.")
            return np.full(len(lead), self._given_start), lead
        if self.valid and init is not None and valid is not None:
            column, elapsed = chunk[self.valid.column], (valid - init) / np.timedelta64(1, "h")
            if self.lead is None:
                lead = elapsed
                wrong = (lead < 0) | (lead > MAX_LEAD_TIME)
                column.refuse(wrong, "is before the run's start, or far after it.")
            reason = "is not the run's start plus the lead time in hours. Correct it, or give --exclude"
            column.refuse(abs(elapsed - lead) > _LEAD_TOLERANCE, f"{reason} {quote(column.name)}.")
        if init is None and valid is not None:
            init = valid - as_duration(lead)
        return np.full(len(lead), np.datetime64("NaT"), TIME) if init is None else init, lead

    def of_observations(self, chunk: Chunk) -> Times:
        """Return the valid times, with NaT for a local time that summer time repeats or skips."""
        if self.valid:
            return self._read(self.valid, chunk, daily=True)
        init, lead = self.of_forecasts(chunk, assumed_lead=0)
        return init + as_duration(lead)

    def _read(
        self, moment: TimeColumns, chunk: Chunk, *, lead: Floats | None = None, daily: bool = False
    ) -> Times:
        """Return the times in UTC. If they may be the dates of `daily` maxima, return the end of each day."""
        checks = self._checks[moment]
        times, local = moment.as_written(chunk)
        if moment.dates.used_format and not chunk.table.date_format:
            self._layout.notices.used_flags.add("--date-format")
        checks.check_hours(chunk, times, lead)
        checks.check_words(chunk, local)
        if (minute := checks.find_minutes(chunk, times)) is not None:
            moment.minute = minute
            times, local = moment.as_written(chunk)
        if daily and checks.dates_start_their_day(chunk, times):
            times = times + np.timedelta64(1, "D")
        times = moment.local_times.to_utc(chunk, times, local, observed=self._observed)
        if not self._observed:
            reason = "is repeated or skipped by the change to or from summer time. Write it with its offset."
            chunk[moment.column].refuse(np.isnat(times), reason)
        return times

    def _lead(self, chunk: Chunk, at: int) -> Floats:
        column = chunk[at]
        unit = self._layout.declared_unit(at) or time_unit_in(column.name)
        roles = (f"lead_time [{each}]" for each in ("min", "s", "d"))
        cure = f"If it is not in hours, give {column_flags(column.name, *roles)}."
        hourly = f"Otherwise give {column_flags(column.name, 'lead_time [h]')}."
        lead = hours(column, unit=unit, cure=f"{cure} {hourly}")
        wrong = (lead < 0) | (lead > MAX_LEAD_TIME)
        column.refuse(wrong, f"is not a lead time from 0 to {MAX_LEAD_TIME} hours. {cure}")
        if unit is None and lead.max() > _LONGEST_USUAL_LEAD and not (lead % 30).any():
            hint = f"looks like minutes. {cure} {hourly}"
            if lead.min() < lead.max():
                column.refuse(lead > _LONGEST_USUAL_LEAD, hint)
            self._layout.note(f"Column {column.name!r} {hint}")
        return lead
