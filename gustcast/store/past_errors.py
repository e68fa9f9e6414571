"""Reading the errors that forecasts are updated with. No read grows with the stored history."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import ColumnElement, Connection, Table, func, select

from gustcast.methods import AUTO
from gustcast.store import daily_sums, tables
from gustcast.store.daily_sums import SOUND_SCORE, Period
from gustcast.store.records import Selection, StoredForecast
from gustcast.store.spans import Span, rows_within
from gustcast.store.tables import SUMS, scores, summed_days
from gustcast.support.arrays import Floats, Ints, Strings, group_rows
from gustcast.updating import MEMORY, RECENT, DailyErrors, PastErrors
from gustcast.values.periods import ObservedGusts
from gustcast.values.times import DAY, HOUR


class ErrorSource(NamedTuple):
    """Forecasts that share their errors. Another method or model version has another bias."""

    method: str
    model_version: str

    @classmethod
    def of(cls, forecast: StoredForecast) -> "ErrorSource":
        return cls(AUTO if forecast.automatic else forecast.method, forecast.model_version)

    def conditions(self, table: Table) -> list[ColumnElement[Any]]:
        return [*Selection(method=self.method).conditions(table), table.c.model_version == self.model_version]


def past_errors(connection: Connection, source: ErrorSource, cutoffs: Mapping[str, Period]) -> PastErrors:
    """All that may be among a station's latest errors at some time within its period of `cutoffs`."""
    stations = list(cutoffs)
    rows: list[Any] = []
    for period, alike in group_rows(cutoffs.values()).items():
        # A report counts for a valid time that is less than an hour away.
        surely_known, possibly_known = period.start - HOUR, period.end + HOUR
        latest = _latest_errors(connection, source, [stations[at] for at in alike], until=surely_known)
        for start, same in group_rows(latest.get(stations[at], surely_known) for at in alike).items():
            names = [stations[at] for at in alike[same]]
            rows += _errors(
                connection, source, Selection(stations=names, start=start - RECENT, end=possibly_known)
            )
    station, init_time, valid_time, median, pit = _columns(rows, str, int, int, float, float)
    reported = _report_times(connection, station, valid_time)
    known = ~np.isnan(reported)
    report_time = np.where(known, reported, 0).astype(int)
    return PastErrors(station, init_time, valid_time, median, pit, report_time).take(known)


def daily_errors(connection: Connection, source: ErrorSource, days: Period) -> DailyErrors:
    """Of all stations, for a period of whole days."""
    table = next(table for table in SUMS if "station" in table.c)
    summed = select(summed_days.c.day).where(daily_sums.whole_summed_days(days))
    query = select(table.c.day, table.c.station, func.sum(table.c.sound), func.sum(table.c.sound_pit))
    query = query.where(table.c.day.in_(summed), table.c.sound > 0, *source.conditions(table))
    rows: list[Any] = list(connection.execute(query.group_by(table.c.day, table.c.station)))

    single = select(scores.c.station, func.count(), func.sum(scores.c.pit)).group_by(scores.c.station)
    single = single.where(SOUND_SCORE, *source.conditions(scores))
    for start, end in daily_sums.unsummed_periods(connection, days):
        for day in range(start, end, DAY):
            found = connection.execute(single.where(daily_sums.within(Period(day, day + DAY - 1))))
            rows += [(day, *row) for row in found]
    day_start, station, count, pit = _columns(rows, int, str, int, float)
    return DailyErrors(day_start, station, count, pit / count)


def first_exceedance(connection: Connection, span: Span, threshold: float) -> int | None:
    """The first scored valid time in the span at which a gust of at least `threshold` m/s was observed."""
    selection = Selection(stations=[span.station], start=span.first, end=span.last)
    query = select(func.min(scores.c.valid_time)).where(*selection.conditions(scores))
    time: int | None = connection.scalar(query.where(daily_sums.reaches(threshold)))
    return time


def _latest_errors(
    connection: Connection, source: ErrorSource, stations: Sequence[str], *, until: int
) -> dict[str, int]:
    """The valid time of each station's last error, if it is not too old to count."""
    name, time = tables.stations.c.station, scores.c.valid_time
    latest = select(time).where(scores.c.station == name, time.between(until - MEMORY, until))
    latest = latest.where(SOUND_SCORE, *source.conditions(scores)).order_by(time.desc()).limit(1)
    query = select(name, latest.scalar_subquery())
    found = connection.execute(query.where(*Selection(stations=stations).conditions(tables.stations)))
    return {station: valid_time for station, valid_time in found if valid_time is not None}


def _errors(connection: Connection, source: ErrorSource, selection: Selection) -> Sequence[Any]:
    column = scores.c
    median = column.observation + column.median_error
    query = select(column.station, column.init_time, column.valid_time, median, column.pit)
    query = query.where(SOUND_SCORE, *selection.conditions(scores), *source.conditions(scores))
    return connection.execute(query).all()


def _report_times(connection: Connection, station: Strings, valid_time: Ints) -> Floats:
    """Of the last sound report that counts for each valid time, or NaN if there is none."""
    spans = [
        Span(name, int(valid_time[rows].min()) - HOUR, int(valid_time[rows].max()) + HOUR)
        for name, rows in group_rows(station.tolist()).items()
    ]
    found = rows_within(connection, tables.observations, spans, columns=("station", "valid_time", "fault"))
    names, times = _columns([(name, time) for name, time, fault in found if fault is None], str, int)
    # With its time as the value of each report, the largest in a period is the last.
    return ObservedGusts(names, times, times).maxima(station, valid_time, 1).value


def _columns(rows: Sequence[Any], *kinds: type) -> list[Any]:
    columns = list(zip(*rows, strict=True)) or [()] * len(kinds)
    return [np.array(column, dtype=kind) for column, kind in zip(columns, kinds, strict=True)]
