"""Each station's observations over the whole archive, gathered while it is read a lead time at a time."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gustcast.cases import TIME, Cases
from gustcast.methods.features import ensemble_mean
from gustcast.support.arrays import Floats, Ints, Times

# Twelve bytes a report, so that the series of a large archive take less memory than one of its lead times.
_REPORT = np.dtype([("key", np.int64), ("forecast", np.float16), ("forecast_max", np.float16)])
_MOST_PARTS = 24


class Gauge(NamedTuple):
    station: str
    lead_time: float | None
    """None if the cases have dates. Without them, the lead times of a station cannot be merged."""


class GaugeReports(NamedTuple):
    """In time order. An observation that several lead times share has the forecast of the shortest."""

    keys: Ints
    times: Times
    values: Floats
    forecast: Floats
    forecast_max: Floats


def report_keys(cases: Cases) -> Iterator[tuple[Gauge, Ints, Ints]]:
    """For each gauge in one lead time's cases: its rows, and a number that identifies each row's report.

    The number holds the minute, or without dates the position, above the bits of the observation.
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

    def add(self, cases: Cases, usable: NDArray[np.bool_]) -> None:
        """Gather the `usable` ones of a lead time's cases. Lead times must come in ascending order."""
        reports = np.empty(len(cases), dtype=_REPORT)
        members = cases.ensemble[usable]
        reports["forecast"][usable] = ensemble_mean(members)
        reports["forecast_max"][usable] = np.fmax.reduce(members, axis=1)
        for gauge, rows, keys in report_keys(cases):
            reports["key"][rows] = keys
            if len(part := reports[rows[usable[rows]]]):
                parts = self._parts[gauge]
                parts.append(part)
                if len(parts) > _MOST_PARTS:
                    parts[:] = [_merged(parts)]

    def __iter__(self) -> Iterator[tuple[Gauge, GaugeReports]]:
        for gauge, parts in sorted(self._parts.items()):
            if len(parts) > 1 or (np.diff(parts[0]["key"]) <= 0).any():
                parts[:] = [_merged(parts)]
            keys = parts[0]["key"]
            times = (60 * (keys >> 32)).astype(TIME)
            if gauge.lead_time is not None:
                times[:] = np.datetime64("NaT")
            values = keys.astype(np.uint32).view(np.float32).astype(float).round(4)
            forecast, forecast_max = (parts[0][name].astype(float) for name in ("forecast", "forecast_max"))
            yield gauge, GaugeReports(keys, times, values, forecast, forecast_max)


def _merged(parts: list[NDArray[Any]]) -> NDArray[Any]:
    reports = np.concatenate(parts)
    return reports[np.unique(reports["key"], return_index=True)[1]]
