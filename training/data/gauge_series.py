"""Each station's observations over the whole archive, gathered while it is read a lead time at a time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gustcast.cases import TIME, Cases
from gustcast.methods.features import ensemble_mean
from gustcast.quality.network import Neighbours, Place
from gustcast.quality.series import Series
from gustcast.support.arrays import Floats, Ints, Times

# At twelve bytes an observation, a large archive's series take less memory than one of its lead times.
_RECORD = np.dtype([("key", np.int64), ("forecast", np.float16), ("forecast_max", np.float16)])
_MOST_PARTS = 24
"""A gauge's parts are merged when there are more, because overlapping runs repeat the same observations."""


class Gauge(NamedTuple):
    station: str
    lead_time: float | None
    """Set only for cases without dates, whose lead times cannot be merged into one series."""


class GaugeObservations(NamedTuple):
    """A gauge's observations in time order, each with the forecast of the shortest lead time that has it."""

    keys: Ints
    times: Times
    values: Floats
    forecast: Floats
    forecast_max: Floats


def observation_keys(cases: Cases) -> Iterator[tuple[Gauge, Ints, Ints]]:
    """Yield each gauge in one lead time's cases, its rows, and a key that identifies each row's observation.

    A key's upper 32 bits hold the minute, or the row's position if undated. The lower 32 hold the value.
    """
    dated = cases.dated
    minutes = cases.valid_time.astype("datetime64[m]").astype(np.int64)
    bits = cases.obs.astype(np.float32).view(np.uint32)
    for station, rows in cases.rows_by_station().items():
        gauge = Gauge(station, None if dated else float(cases.lead_time[0]))
        yield gauge, rows, (minutes[rows] if dated else np.arange(len(rows))) << 32 | bits[rows]


class GaugeSeries:
    def __init__(self) -> None:
        self._parts: defaultdict[Gauge, list[NDArray[Any]]] = defaultdict(list)
        self._places: dict[str, Place | None] = {}

    def add(self, cases: Cases, usable: NDArray[np.bool_]) -> None:
        """Gather the `usable` ones of a lead time's cases. Lead times must come in ascending order."""
        records = np.empty(len(cases), dtype=_RECORD)
        members = cases.ensemble[usable]
        records["forecast"][usable] = ensemble_mean(members)
        records["forecast_max"][usable] = np.fmax.reduce(members, axis=1)
        for gauge, rows, keys in observation_keys(cases):
            records["key"][rows] = keys
            if gauge.lead_time is None and not self._places.get(gauge.station):
                self._places[gauge.station] = _place(cases, rows[0])
            if len(part := records[rows[usable[rows]]]):
                parts = self._parts[gauge]
                parts.append(part)
                if len(parts) > _MOST_PARTS:
                    parts[:] = [_merged(parts)]

    def __iter__(self) -> Iterator[tuple[Gauge, GaugeObservations]]:
        for parts in self._parts.values():
            if len(parts) > 1 or (np.diff(parts[0]["key"]) <= 0).any():
                parts[:] = [_merged(parts)]
        for gauge, (records,) in sorted(self._parts.items()):
            yield gauge, _decoded(records, dated=gauge.lead_time is None)

    def neighbours(self, gauge: Gauge) -> Neighbours | None:
        """Return the other stations, for use while iterating. Without dates, nothing can be compared."""
        if gauge.lead_time is not None:
            return None
        return Neighbours(gauge.station, places=lambda: self._places, read=self._read)

    def _read(self, stations: Sequence[str], first: float, last: float) -> list[Series]:
        keys = round(first * 60) << 32, (round(last * 60) + 1) << 32
        parts = (records for name in stations for records in self._parts.get(Gauge(name, None), ()))
        found = (_decoded(each[slice(*each["key"].searchsorted(keys))], dated=True) for each in parts)
        return [Series.of(each.times, each.values) for each in found]


def _place(cases: Cases, row: int) -> Place | None:
    if not {"lat", "lon"} <= set(cases.predictor_names):
        return None
    lat, lon = (float(cases.predictor(name)[row]) for name in ("lat", "lon"))
    return None if np.isnan(lat + lon) else (lat, lon)


def _decoded(records: NDArray[Any], *, dated: bool) -> GaugeObservations:
    keys = records["key"]
    times = (
        (60 * (keys >> 32)).astype(TIME) if dated else np.full(len(keys), np.datetime64("NaT"), dtype=TIME)
    )
    values = keys.astype(np.uint32).view(np.float32).astype(float).round(4)
    forecast, forecast_max = (records[name].astype(float) for name in ("forecast", "forecast_max"))
    return GaugeObservations(keys, times, values, forecast, forecast_max)


def _merged(parts: list[NDArray[Any]]) -> NDArray[Any]:
    records = np.concatenate(parts)
    return records[np.unique(records["key"], return_index=True)[1]]
