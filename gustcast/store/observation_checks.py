"""Marking stored observations that look faulty, in the light of their station's reports and forecasts."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection

from gustcast.cases import TIME
from gustcast.quality import check_observations
from gustcast.store import tables
from gustcast.store.bulk import upsert
from gustcast.store.records import StationTime, StoredObservation
from gustcast.store.runs import present
from gustcast.store.spans import Span, around, rows_within
from gustcast.times import DAY, HOUR

FUTURE = "future"

_CONTEXT = 14 * DAY
"""How many of a station's reports the checks see, on each side of those that changed."""
_CONTEXT_IF_FREQUENT = 4 * DAY
_FREQUENT_REPORTS = 24
"""In twelve hours."""
_NEIGHBOURHOOD = 6 * HOUR
"""How far a report can vouch for another, or stop doing so."""
_NEAREST_FORECAST = 3 * HOUR


class Climate(NamedTuple):
    """What training has shown of a station, as `check_observations` takes it."""

    record: float | None = None
    usual_ratio: float | None = None


Climates = Mapping[str, Climate]


def mark_if_future(row: StoredObservation) -> StoredObservation:
    """No check and no operator can lift this mark. Only posting the report again in time does."""
    if row.valid_time <= present():
        return row
    return row._replace(fault=FUTURE, cause="It was posted before its valid time.", confirmed=False)


def with_forecasts(connection: Connection, rows: Sequence[StoredObservation]) -> list[StoredObservation]:
    """The reports, each with the mean and the largest member of the freshest sound forecast nearest to it.

    Reports keep these two numbers, so that a check need not read weeks of forecasts.
    """
    spans = around((row.station_time for row in rows), _NEAREST_FORECAST, _NEAREST_FORECAST)
    columns = ("station", "valid_time", "init_time", "ensemble", "fault")
    stored = sorted(rows_within(connection, tables.forecasts, spans, columns=columns), key=itemgetter(2))
    freshest = {(station, time): ensemble for station, time, _, ensemble, fault in stored if not fault}
    times = defaultdict(list)
    for station, time in sorted(freshest):
        times[station].append(time)

    def completed(row: StoredObservation) -> StoredObservation:
        at = bisect_left(times[row.station], row.valid_time)
        neighbours = times[row.station][max(at - 1, 0) : at + 1]
        nearest = min(neighbours, key=lambda time: abs(time - row.valid_time), default=None)
        if nearest is None or abs(nearest - row.valid_time) > _NEAREST_FORECAST:
            return row._replace(forecast_mean=None, forecast_max=None)
        members = np.frombuffer(freshest[row.station, nearest], dtype="<f8")
        given = members[~np.isnan(members)].tolist()
        return row._replace(forecast_mean=sum(given) / len(given), forecast_max=max(given))

    return [completed(row) for row in rows]


def check_reports(
    connection: Connection, changed: Collection[StationTime], climates: Climates
) -> list[StoredObservation]:
    """Mark or clear these reports and those around them. Returns the ones whose mark changed."""
    near = around(changed, _NEIGHBOURHOOD, _NEIGHBOURHOOD)
    reports = defaultdict(list)
    for row in rows_within(connection, tables.observations, _context(connection, near)):
        reports[row[0]].append(row)
    remarked = [
        row
        for station, spans in groupby(near, key=attrgetter("station"))
        for row in _new_marks(reports[station], list(spans), climates.get(station, Climate()))
    ]
    upsert(connection, tables.observations, remarked)
    return remarked


def check_reports_near_forecasts(
    connection: Connection, changed: Iterable[tuple[str, int]], climates: Climates
) -> list[StoredObservation]:
    """After forecasts were stored or withdrawn: one can vouch for a report, or show it to be wrong."""
    spans = around(changed, _NEAREST_FORECAST, _NEAREST_FORECAST)
    before = [StoredObservation(*row) for row in rows_within(connection, tables.observations, spans)]
    pairs = [
        pair for pair in zip(before, with_forecasts(connection, before), strict=True) if pair[0] != pair[1]
    ]
    upsert(connection, tables.observations, [new for _, new in pairs])
    # A report that has passed beside one forecast is not checked again for each later run.
    unsettled = [old.station_time for old, _ in pairs if old.fault or old.forecast_mean is None]
    return check_reports(connection, unsettled, climates)


def _context(connection: Connection, near: list[Span]) -> Iterator[Span]:
    """The spans that the checks see. They are shorter where reports are frequent, to bound the work."""
    last_hours = [Span(span.station, span.last - 2 * _NEIGHBOURHOOD, span.last) for span in near]
    found = rows_within(connection, tables.observations, last_hours, columns=["station"])
    counts = Counter(station for (station,) in found)
    for station, first, last in near:
        frequent = counts[station] > _FREQUENT_REPORTS
        seconds = _CONTEXT_IF_FREQUENT if frequent else _CONTEXT
        yield Span(station, first - seconds, last + seconds)


def _new_marks(stored: Sequence[Any], near: list[Span], climate: Climate) -> Iterator[StoredObservation]:
    """Of one station's rows. Outside `near`, only a stretch that reaches into it is marked."""
    # One tuple for each field, which is much faster than one record for each report.
    column = dict(zip(StoredObservation._fields, zip(*stored, strict=True), strict=True))
    times = np.array(column["valid_time"])
    is_future = np.array([fault == FUTURE for fault in column["fault"]])
    faults = check_observations(
        times.astype(TIME),
        np.where(is_future, np.nan, column["value"]),
        forecast=np.array(column["forecast_mean"], dtype=float),
        forecast_max=np.array(column["forecast_max"], dtype=float),
        record=climate.record,
        usual_ratio=climate.usual_ratio,
    )
    edges = [edge for span in near for edge in (span.first, span.last + 1)]
    is_near = (np.searchsorted(edges, times, side="right") % 2 == 1) & ~is_future
    verdicts: dict[int, tuple[str | None, str | None]]
    verdicts = dict.fromkeys(np.flatnonzero(is_near).tolist(), (None, None))
    for fault in faults:
        if is_near[fault.rows].any():
            verdicts |= dict.fromkeys(fault.rows.tolist(), (fault.kind, fault.message))
    for at, (kind, cause) in verdicts.items():
        if kind != column["fault"][at] and not column["confirmed"][at]:
            yield StoredObservation(*stored[at])._replace(fault=kind, cause=cause)
