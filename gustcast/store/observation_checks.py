"""Marking stored observations that look faulty, in the light of their station's reports and forecasts."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from gustcast.cases import TIME
from gustcast.quality import check_observations
from gustcast.store import tables
from gustcast.store.bulk import upsert
from gustcast.store.records import StoredObservation
from gustcast.store.runs import present
from gustcast.store.spans import Span, merged, rows_within
from gustcast.times import DAY, HOUR

FUTURE = "future"

_CONTEXT = 14 * DAY
"""How many of a station's reports the checks see, on each side of those that changed."""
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
    spans = [Span.at(row).widened(_NEAREST_FORECAST) for row in rows]
    columns = ("station", "valid_time", "init_time", "ensemble", "fault")
    found = rows_within(connection, tables.forecasts, spans, columns=columns)
    freshest = {
        (row.station, row.valid_time): row.ensemble
        for row in sorted(found, key=attrgetter("init_time"))
        if not row.fault
    }
    times = defaultdict(list)
    for station, valid_time in sorted(freshest):
        times[station].append(valid_time)

    def completed(row: StoredObservation) -> StoredObservation:
        at = bisect_left(times[row.station], row.valid_time)
        around = times[row.station][max(at - 1, 0) : at + 1]
        distance, nearest = min(((abs(time - row.valid_time), time) for time in around), default=(np.inf, 0))
        if distance > _NEAREST_FORECAST:
            return row._replace(forecast_mean=None, forecast_max=None)
        members = np.frombuffer(freshest[row.station, nearest], dtype="<f8")
        given = members[~np.isnan(members)].tolist()
        return row._replace(forecast_mean=sum(given) / len(given), forecast_max=max(given))

    return [completed(row) for row in rows]


def check_reports(
    connection: Connection, changed: Sequence[Span], climates: Climates
) -> list[StoredObservation]:
    """Mark or clear the reports in and around these spans. Returns those whose mark changed."""
    context = rows_within(connection, tables.observations, [span.widened(_CONTEXT) for span in changed])
    reports = defaultdict(list)
    for row in map(StoredObservation._make, context):
        if row.fault != FUTURE:
            reports[row.station].append(row)
    near = defaultdict(list)
    for span in merged(span.widened(_NEIGHBOURHOOD) for span in changed):
        near[span.station].append(span)
    remarked = [
        row
        for station, own in reports.items()
        for row in _new_marks(own, near[station], climates.get(station, Climate()))
    ]
    upsert(connection, tables.observations, remarked)
    return remarked


def check_reports_near_forecasts(
    connection: Connection, changed: Sequence[Span], climates: Climates
) -> list[StoredObservation]:
    """After forecasts were stored or withdrawn: one can vouch for a report, or show it to be wrong."""
    spans = [span.widened(_NEAREST_FORECAST) for span in changed]
    before = [StoredObservation(*row) for row in rows_within(connection, tables.observations, spans)]
    pairs = [
        (old, new) for old, new in zip(before, with_forecasts(connection, before), strict=True) if old != new
    ]
    upsert(connection, tables.observations, [new for _, new in pairs])
    # A report that has passed beside one forecast is not checked again for each later run.
    unsettled = [Span.at(old) for old, _ in pairs if old.fault or old.forecast_mean is None]
    return check_reports(connection, unsettled, climates)


def _new_marks(
    reports: list[StoredObservation], near: list[Span], climate: Climate
) -> Iterator[StoredObservation]:
    """Of one station. Outside `near`, only a stretch that reaches into it is marked."""
    times = np.array([row.valid_time for row in reports])
    edges = [edge for span in near for edge in (span.first, span.last + 1)]
    is_near = np.searchsorted(edges, times, side="right") % 2 == 1
    values, means, maxima = np.array(
        [(row.value, row.forecast_mean, row.forecast_max) for row in reports], dtype=float
    ).T
    faults = check_observations(
        times.astype(TIME),
        values,
        forecast=means,
        forecast_max=maxima,
        record=climate.record,
        usual_ratio=climate.usual_ratio,
    )
    verdicts: dict[int, tuple[str | None, str | None]]
    verdicts = dict.fromkeys(np.flatnonzero(is_near).tolist(), (None, None))
    for fault in faults:
        if is_near[fault.rows].any():
            verdicts |= dict.fromkeys(fault.rows.tolist(), (fault.kind, fault.message))
    for at, (kind, cause) in verdicts.items():
        if kind != reports[at].fault and not reports[at].confirmed:
            yield reports[at]._replace(fault=kind, cause=cause)
