"""Marking stored observations that look faulty, in the light of their station's history."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from math import isnan
from operator import attrgetter, itemgetter
from typing import NamedTuple

import numpy as np

from gustcast.cases import TIME
from gustcast.operations.clock import present
from gustcast.quality import check_observations
from gustcast.quality.observations import QUICK_LOOK_BACK, plainly_sound
from gustcast.registry import Manifest
from gustcast.store import Connection, tables
from gustcast.store.bulk import SOUND, rows_at, upsert
from gustcast.store.records import StationTime, StoredObservation
from gustcast.store.spans import Span, around, rows_within
from gustcast.support.arrays import Floats, Ints
from gustcast.values.times import DAY, HOUR

FUTURE = "future"

_CONTEXT = 14 * DAY
"""How many of a station's observations the checks see, on each side of those that changed."""
_CONTEXT_IF_FREQUENT = 4 * DAY
_FREQUENT_OBSERVATIONS = 24
"""A gauge with more observations in twelve hours counts as frequent."""
_NEIGHBOURHOOD = 6 * HOUR
"""How far an observation can vouch for another, or stop doing so."""
_NEAREST_FORECAST = 3 * HOUR


class Climate(NamedTuple):
    """What training has shown of a station, as `check_observations` takes it."""

    record: float | None = None
    usual_ratio: float | None = None


Climates = Mapping[str, Climate]


def station_climates(manifest: Manifest) -> Climates:
    stations = manifest.latest_dataset.stations
    return {name: Climate(station.record, station.usual_ratio) for name, station in stations.items()}


class _StationSeries(NamedTuple):
    """One station's observations by column, which is much faster than a record for each."""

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
    return row._replace(fault=FUTURE, cause="It was posted before its valid time.", confirmed=False)


def with_forecasts(connection: Connection, rows: Sequence[StoredObservation]) -> list[StoredObservation]:
    """Add to each observation the mean and the largest member of the nearest sound forecast.

    Observations keep these two numbers, so that a check need not read weeks of forecasts.
    """
    keys = [row.station_time for row in rows]
    # Most have one close by, which spares reading all runs for the hours around them.
    ensembles = _nearest_ensembles(connection, keys, within=HOUR // 2)
    others = [key for key in keys if key not in ensembles]
    ensembles |= _nearest_ensembles(connection, others, within=_NEAREST_FORECAST)

    def completed(row: StoredObservation) -> StoredObservation:
        mean = largest = None
        if ensemble := ensembles.get(row.station_time):
            given = [member for member in np.frombuffer(ensemble, dtype="<f8").tolist() if not isnan(member)]
            mean, largest = sum(given) / len(given), max(given)
        if (mean, largest) == (row.forecast_mean, row.forecast_max):
            return row
        return row._replace(forecast_mean=mean, forecast_max=largest)

    return [completed(row) for row in rows]


def _nearest_ensembles(
    connection: Connection, keys: Collection[StationTime], *, within: int
) -> dict[StationTime, bytes]:
    """Return the members of the freshest sound forecast nearest to each time, `within` so many seconds."""
    columns = "station", "valid_time", "init_time", "ensemble"
    spans = around(keys, within, within)
    stored = rows_within(connection, tables.forecasts, spans, columns=columns, where=SOUND)
    if not stored:
        return {}
    freshest = {(station, time): members for station, time, _, members in sorted(stored, key=itemgetter(2))}
    times = defaultdict(list)
    for station, time in sorted(freshest):
        times[station].append(time)
    nearest = {}
    for key in keys:
        at = bisect_left(own := times[key.station], key.valid_time)
        distances = [(abs(time - key.valid_time), time) for time in own[max(at - 1, 0) : at + 1]]
        if distances and (closest := min(distances))[0] <= within:
            nearest[key] = freshest[key.station, closest[1]]
    return nearest


def check_stored_observations(
    connection: Connection, changed: Collection[StationTime], climates: Climates
) -> list[StoredObservation]:
    """Mark or clear these observations and those around them. Return those whose mark changed."""
    near = around(changed, _NEIGHBOURHOOD, _NEIGHBOURHOOD)
    sound = _plainly_sound_stations(connection, near, climates)
    near = [span for span in near if span.station not in sound]
    observations = _series_within(connection, _context(connection, near))
    verdicts: dict[StationTime, _Mark] = {}
    for station, spans in groupby(near, key=attrgetter("station")):
        verdicts |= _new_marks(station, observations[station], list(spans), climates.get(station, Climate()))
    rechecked = []
    for row in map(StoredObservation._make, rows_at(connection, tables.observations, verdicts)):
        if not row.confirmed:
            fault, cause = verdicts[row.station_time]
            rechecked.append(row._replace(fault=fault, cause=cause))
    upsert(connection, tables.observations, rechecked)
    return rechecked


def check_observations_near_forecasts(
    connection: Connection, changed: Iterable[tuple[str, int]], climates: Climates
) -> list[StoredObservation]:
    """Check again where forecasts were stored or withdrawn, since they can support or refute a value."""
    spans = around(changed, _NEAREST_FORECAST, _NEAREST_FORECAST)
    before = [StoredObservation(*row) for row in rows_within(connection, tables.observations, spans)]
    pairs = [
        pair for pair in zip(before, with_forecasts(connection, before), strict=True) if pair[0] != pair[1]
    ]
    upsert(connection, tables.observations, [new for _, new in pairs])
    # An observation that has passed beside one forecast is not checked again for each later run.
    unsettled = [old.station_time for old, _ in pairs if old.fault or old.forecast_mean is None]
    return check_stored_observations(connection, unsettled, climates)


def _context(connection: Connection, near: list[Span]) -> Iterator[Span]:
    """The spans that the checks see. They are shorter where observations are frequent, to bound the work."""
    last_hours = [Span(span.station, span.last - 2 * _NEIGHBOURHOOD, span.last) for span in near]
    found = rows_within(connection, tables.observations, last_hours, columns=["station"])
    counts, spans = Counter(station for (station,) in found), Counter(span.station for span in near)
    for station, first, last in near:
        frequent = counts[station] > _FREQUENT_OBSERVATIONS * spans[station]
        seconds = _CONTEXT_IF_FREQUENT if frequent else _CONTEXT
        yield Span(station, first - seconds, last + seconds)


def _plainly_sound_stations(connection: Connection, near: list[Span], climates: Climates) -> set[str]:
    """Those that need no full check, judged by the last two days. Only training's ratio allows that."""
    spans = Counter(span.station for span in near)
    ratios = {
        span: ratio
        for span in near
        if spans[span.station] == 1
        and span.last - span.first <= QUICK_LOOK_BACK  # A backfill would be read twice.
        and (ratio := climates.get(span.station, Climate()).usual_ratio)
    }
    recent = _series_within(
        connection, ((station, first - QUICK_LOOK_BACK, last + _CONTEXT) for station, first, last in ratios)
    )
    return {
        station
        for (station, first, _), ratio in ratios.items()
        if not any((own := recent[station]).faults)
        and plainly_sound(
            own.times.astype(TIME), own.values, forecast=own.forecast_mean, usual_ratio=ratio, since=first
        )
    }


def _series_within(
    connection: Connection, spans: Iterable[tuple[str, int, int]]
) -> dict[str, _StationSeries]:
    columns = "station", "fault", "valid_time", "value", "forecast_mean", "forecast_max"
    rows = sorted(rows_within(connection, tables.observations, spans, columns=columns), key=itemgetter(0))
    observations = {}
    for station, own in groupby(rows, key=itemgetter(0)):
        _, faults, times, *speeds = zip(*own, strict=True)
        observations[station] = _StationSeries(faults, np.array(times), *np.array(speeds, dtype=float))
    return observations


def _new_marks(
    station: str, observations: _StationSeries, near: list[Span], climate: Climate
) -> dict[StationTime, _Mark]:
    """Outside `near`, only a stretch that reaches into it is marked."""
    is_future = np.array([fault == FUTURE for fault in observations.faults])
    faults = check_observations(
        observations.times.astype(TIME),
        np.where(is_future, np.nan, observations.values),
        forecast=observations.forecast_mean,
        forecast_max=observations.forecast_max,
        record=climate.record,
        usual_ratio=climate.usual_ratio,
    )
    edges = [edge for span in near for edge in (span.first, span.last + 1)]
    is_near = (np.searchsorted(edges, observations.times, side="right") % 2 == 1) & ~is_future
    marks = dict.fromkeys(np.flatnonzero(is_near).tolist(), _Mark())
    for fault in faults:
        if is_near[fault.rows].any():
            marks |= dict.fromkeys(fault.rows.tolist(), _Mark(fault.kind, fault.message))
    return {
        StationTime(station, int(observations.times[at])): mark
        for at, mark in marks.items()
        if mark.fault != observations.faults[at]
    }
