"""One fault of a gauge, a run or a whole feed, which begins shortly before a storm or in it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.drill.feed import RUN_DELAY, Feed
from benchmarks.drill.network import Gauge
from benchmarks.drill.weather import RUN_INTERVAL
from gustcast.support.arrays import Floats
from gustcast.values.units import METRES_PER_SECOND

STORM = 25.0
"""A gust of so many m/s is a storm."""

KINDS = (
    "gauge: one low value",
    "run: collapsed",
    "gauge: dying",
    "run: halved",
    "gauge: stuck",
    "run: knots",
    "gauge: spike",
    "run: all 0",
    "gauge: placeholder",
    "run: old file",
    "gauge: knots",
    "run: cut short",
    "gauge: halved",
    "run: lost",
    "gauge: silent",
)
"""The seeds take these in turn, so that a few seeds try both gauges and runs."""

_PLACEHOLDERS = (88.8, 99.0, 99.9)
_FEED_SHARE = 1 / 3
"""So many faults strike all stations. As many faults of runs last for several runs."""
_HOURS_BEFORE_STORM = 8


@dataclass(frozen=True)
class Fault:
    kind: str
    stations: Sequence[str]
    start: int
    """The first hour at which something else is sent."""
    runs: int
    """How many runs are faulty. A fault of a gauge has none."""

    @property
    def scope(self) -> str:
        where = self.stations[0] if len(self.stations) == 1 else "all stations"
        return f"{where}, {self.runs} runs" if self.runs > 1 else where


def draw_fault(rng: np.random.Generator, kind: str, feed: Feed) -> Fault:
    storm = feed.storm
    start = int(rng.uniform(storm.start - _HOURS_BEFORE_STORM, (storm.start + storm.end) / 2))
    during = slice(int(storm.start), int(storm.end) + 1)
    stormy = [name for name, values in feed.observed.items() if values[during].max() >= STORM]
    # A run that all stations lack looks like one that is not due yet, so no notice can be expected of it.
    everywhere = rng.random() < _FEED_SHARE and kind != "run: lost"
    stations = feed.stations if everywhere else [str(rng.choice(stormy or feed.stations))]
    if kind.startswith("gauge"):
        return Fault(kind, stations, start, runs=0)
    arrival = start + (RUN_DELAY - start) % RUN_INTERVAL
    return Fault(kind, stations, arrival, runs=int(rng.integers(2, 4)) if rng.random() < _FEED_SHARE else 1)


def with_fault(rng: np.random.Generator, feed: Feed, fault: Fault) -> Feed:
    """Return what is sent in place of the sound `feed`."""
    if not fault.runs:
        observed = dict(feed.observed)
        for name in fault.stations:
            sound = observed[name]
            series = sound.flatten()
            _spoil_gauge(rng, fault.kind, feed.gauges[name], series, fault.start * sound.shape[1])
            observed[name] = series.reshape(sound.shape)
        return replace(feed, observed=observed)
    runs = feed.runs.copy()
    first = (fault.start - RUN_DELAY) // RUN_INTERVAL
    sites = [feed.stations.index(name) for name in fault.stations]
    faulty = slice(first, first + fault.runs)
    runs[faulty, sites] = _spoilt_runs(rng, fault.kind, runs[faulty, sites], earlier=runs[:first, sites])
    return replace(feed, runs=runs)


def _spoil_gauge(rng: np.random.Generator, kind: str, gauge: Gauge, series: Floats, first: int) -> None:
    """Change a gauge's `series` in place, from position `first` on."""
    rest = series[first:]
    match kind:
        case "gauge: one low value":
            rest[:1] = gauge.rounded(rest[:1] * rng.uniform(0, 0.3))
        case "gauge: dying":
            alive = np.clip(1 - np.arange(1, len(rest) + 1) / (rng.uniform(1, 6) * gauge.per_hour), 0, 1)
            rest[:] = gauge.rounded(alive * rest + (1 - alive) * rng.uniform(0.2, 0.9, len(rest)))
        case "gauge: stuck":
            rest[:] = series[first - 1]
        case "gauge: spike":
            rest[:1] = gauge.rounded(rest[:1] + rng.uniform(25, 60))
        case "gauge: placeholder":
            rest[: rng.integers(1, 13) * gauge.per_hour] = rng.choice(_PLACEHOLDERS)
        case "gauge: knots":
            rest[:] = np.rint(rest / METRES_PER_SECOND["kt"])
        case "gauge: halved":
            rest[:] = gauge.rounded(rest / 2)
        case "gauge: silent":
            rest[:] = np.nan
        case _:
            raise ValueError(f"There is no fault {kind!r}.")


def _spoilt_runs(rng: np.random.Generator, kind: str, runs: Floats, *, earlier: Floats) -> Floats:
    match kind:
        case "run: collapsed":
            calm: Floats = runs / runs.mean(axis=3, keepdims=True) * rng.uniform(2, 8)
            return calm
        case "run: halved":
            return runs / 2
        case "run: knots":
            return runs / METRES_PER_SECOND["kt"]
        case "run: all 0":
            return np.zeros_like(runs)
        case "run: old file":
            # The members of a run from up to a day before are sent under the new start.
            return np.broadcast_to(earlier[-rng.integers(1, 24 // RUN_INTERVAL + 1)], runs.shape)
        case "run: cut short":
            short = runs.copy()
            short[:, :, rng.integers(3, 10) :] = np.nan
            return short
        case "run: lost":
            return np.full_like(runs, np.nan)
        case _:
            raise ValueError(f"There is no fault {kind!r}.")
