"""What the benchmarks of single methods share."""

import time
from collections.abc import Callable
from typing import TypeVar

from threadpoolctl import threadpool_limits

from gustcast.cases import Cases
from gustcast.methods.features import STATION_ATTRIBUTES, select_predictors
from training.simulation import simulate

T = TypeVar("T")

PAPER_CASES = 1840
"""About five years of daily runs, which the paper has to train one station and lead time."""


def paper_key(*, spreads: bool = False, days: int = PAPER_CASES) -> Cases:
    """Simulate one station and lead time, with 20 members and 60 predictors, or 120 with `spreads`."""
    cases = simulate(stations=1, days=days, leads=[12], predictors=120, seed=0)
    weather = (name for name in cases.predictor_names if name not in STATION_ATTRIBUTES)
    names = select_predictors(weather, spreads=spreads, spatial=False)
    return cases.with_predictors(names, cases.predictors[:, [cases.predictor_names.index(n) for n in names]])


def cpu_seconds(work: Callable[[], T], *, repeats: int = 3) -> tuple[float, T]:
    """Return the least CPU time of several calls on one thread, and the last result."""
    times = []
    with threadpool_limits(1):
        for _ in range(repeats):
            started = time.process_time()
            result = work()
            times.append(time.process_time() - started)
    return min(times), result
