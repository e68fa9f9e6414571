"""Marking the stored observations that look faulty, and clearing them when other data speak for them."""

from collections.abc import Collection, Iterable, Sequence
from functools import cache, partial
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import NamedTuple
from zlib import crc32

import numpy as np

from gustcast.cases import TIME
from gustcast.operations.clock import present
from gustcast.operations.ingest.climates import Climate, Climates
from gustcast.operations.ingest.nearby_forecasts import NEAREST_FORECAST, with_forecasts
from gustcast.quality import Finding, check_observations
from gustcast.quality.network import Neighbours, Place
from gustcast.quality.outliers import DOWNBURST, NEAR_HOURS, NEXT_DAY_HOURS
from gustcast.quality.series import Series
from gustcast.store import Connection, tables
from gustcast.store.bulk import rows_at, upsert
from gustcast.store.monitoring import suspect_observations
from gustcast.store.reads import station_ids, stored_stations
from gustcast.store.records import StationTime, StoredObservation
from gustcast.store.spans import Span, around, rows_within
from gustcast.support.arrays import Floats, Ints
from gustcast.values.times import DAY, HOUR
from gustcast.values.units import WARNING_THRESHOLDS

_FUTURE = "future"
_REACH = NEXT_DAY_HOURS * HOUR
"""An observation can vouch for another that is this far away, or stop doing so."""
_QUICK_LOOK = 6 * HOUR
_HISTORY = 21 * DAY
"""The checks see so much beyond that reach: usually the first, and otherwise the second, which holds a fault
of two weeks and a sound week."""


class _Gauge(NamedTuple):
    """One station's observations in time order. Columns are much faster than a record for each."""

    faults: Sequence[str | None]
    times: Ints
    values: Floats
    forecast_mean: Floats
    forecast_max: Floats


class _Mark(NamedTuple):
    fault: str | None = None
    cause: str | None = None


def mark_if_future(row: StoredObservation) -> StoredObservation:
    """No check and no operator can lift this mark. Only posting the observation again in time does."""
    if row.valid_time <= present():
        return row
    return row._replace(fault=_FUTURE, cause="It was posted before its valid time.", confirmed=False)


def check_stored_observations(
    connection: Connection, changed: Collection[StationTime], climates: Climates
) -> list[StoredObservation]:
    """Mark or clear these observations and those around them. Return those whose mark changed."""
    near = {
        name: list(spans) for name, spans in groupby(around(changed, _REACH, _REACH), attrgetter("station"))
    }
    recent = _read_gauges(connection, _widened(near.values(), _QUICK_LOOK))
    near = {
        name: spans
        for name, spans in near.items()
        if name in recent and _needs_history(name, recent[name], spans, climates.get(name, Climate()))
    }
    places, read = cache(partial(_places, connection, climates)), partial(_read_neighbours, connection)
    marks: dict[StationTime, _Mark] = {}
    for name, gauge in _read_gauges(connection, _widened(near.values(), _HISTORY)).items():
        findings = _check(gauge, climates.get(name, Climate()), Neighbours(name, places, read))
        marks |= _changed_marks(name, gauge, near[name], findings)
    stored = map(StoredObservation._make, rows_at(connection, tables.observations, marks))
    rechecked = [row._replace(**marks[row.station_time]._asdict()) for row in stored if not row.confirmed]
    upsert(connection, tables.observations, rechecked)
    return rechecked


def check_observations_near_forecasts(
    connection: Connection, changed: Iterable[tuple[str, int]], climates: Climates
) -> list[StoredObservation]:
    """Check again where forecasts were stored or withdrawn, since they can support or refute a value."""
    spans = around(changed, NEAREST_FORECAST, NEAREST_FORECAST)
    before = [StoredObservation(*row) for row in rows_within(connection, tables.observations, spans)]
    pairs = [
        (old, new) for old, new in zip(before, with_forecasts(connection, before), strict=True) if old != new
    ]
    upsert(connection, tables.observations, [new for _, new in pairs])
    # An observation that has passed beside one forecast is not checked again for each later run.
    unsettled = [old.station_time for old, _ in pairs if old.fault or old.forecast_mean is None]
    return check_stored_observations(connection, unsettled, climates)


def spikes_near_gales(connection: Connection, posted: Iterable[StoredObservation]) -> list[StationTime]:
    """Return the suspect gusts at any station that these new observations may speak for."""
    times = [row.valid_time for row in posted if row.value >= WARNING_THRESHOLDS[0]]
    if not times:
        return []
    found = suspect_observations(connection, min(times) - NEAR_HOURS * HOUR, max(times) + NEAR_HOURS * HOUR)
    return [
        row.station_time for row in found if row.fault in ("spike", "placeholder") and row.value > DOWNBURST
    ]


def _needs_history(station: str, recent: _Gauge, near: list[Span], climate: Climate) -> bool:
    """Return whether anything looks wrong, or the daily search for lasting faults is due."""
    # Each station's day begins at an hour of its own, which spreads the work.
    days = (recent.times + crc32(station.encode())) // DAY
    earlier = np.count_nonzero(recent.times < near[0].first + _REACH)
    new_day = not earlier or days[earlier - 1] != days[-1]
    return new_day or any(recent.faults) or bool(_check(recent, climate, neighbours=None))


def _check(gauge: _Gauge, climate: Climate, neighbours: Neighbours | None) -> list[Finding]:
    return check_observations(
        gauge.times.astype(TIME),
        np.where([fault == _FUTURE for fault in gauge.faults], np.nan, gauge.values),
        forecast=gauge.forecast_mean,
        forecast_max=gauge.forecast_max,
        record=climate.record,
        usual_ratio=climate.usual_ratio,
        # A stretch that has been found goes on while its ratio does, even if the season hides its level.
        usual_gust=None if "units" in gauge.faults else climate.usual_gust,
        neighbours=neighbours,
    )


def _changed_marks(
    station: str, gauge: _Gauge, near: list[Span], findings: list[Finding]
) -> dict[StationTime, _Mark]:
    """Outside the `near` spans, nothing is cleared, and only a stretch that reaches into them is marked."""
    edges = [edge for span in near for edge in (span.first, span.last + 1)]
    is_near = np.searchsorted(edges, gauge.times, side="right") % 2 == 1
    marks = dict.fromkeys(np.flatnonzero(is_near).tolist(), _Mark())
    for finding in findings:
        if is_near[finding.rows].any():
            marks |= dict.fromkeys(finding.rows.tolist(), _Mark(finding.kind, finding.message))
    return {
        StationTime(station, int(gauge.times[at])): mark
        for at, mark in marks.items()
        if gauge.faults[at] not in (mark.fault, _FUTURE)
    }


def _widened(stations: Iterable[list[Span]], seconds: int) -> list[Span]:
    return [Span(name, first - seconds, last + seconds) for spans in stations for name, first, last in spans]


def _read_gauges(connection: Connection, spans: Iterable[Span]) -> dict[str, _Gauge]:
    columns = "station", "valid_time", "fault", "value", "forecast_mean", "forecast_max"
    rows = sorted(rows_within(connection, tables.observations, spans, columns=columns), key=itemgetter(0, 1))
    gauges = {}
    for station, own in groupby(rows, key=itemgetter(0)):
        _, times, faults, *speeds = zip(*own, strict=True)
        gauges[station] = _Gauge(faults, np.array(times), *np.array(speeds, dtype=float))
    return gauges


def _read_neighbours(
    connection: Connection, stations: Sequence[str], first: float, last: float
) -> list[Series]:
    gauges = _read_gauges(
        connection, [Span(name, round(first * HOUR), round(last * HOUR)) for name in stations]
    )
    return [Series.of(gauge.times.astype(TIME), gauge.values) for gauge in gauges.values()]


def _places(connection: Connection, climates: Climates) -> dict[str, Place | None]:
    places: dict[str, Place | None] = dict.fromkeys(station_ids(connection))
    for name, row in stored_stations(connection).items():
        places[name] = None if row.lat is None or row.lon is None else (row.lat, row.lon)
    return places | {name: climate.place for name, climate in climates.items() if climate.place}
