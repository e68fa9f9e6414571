"""What the benchmarks of IDR and QRF share: one synthetic key, and what is measured on it."""

from dataclasses import dataclass, replace

import numpy as np
from rich.table import Table

from benchmarks.timing import PAPER_CASES, cpu_seconds, paper_key
from gustcast.cases import Cases
from gustcast.methods import METHODS
from gustcast.registry import Model
from gustcast.registry.plain_arrays import dump_arrays
from gustcast.support.arrays import Arrays
from gustcast.support.console import show
from training.methods import trainer
from training.methods.base import Context

NEW_CASES = 100


@dataclass(frozen=True, kw_only=True)
class Cost:
    """The CPU seconds of a fit and of one prediction, and the model's size in bytes."""

    fit: float
    size: float
    prediction: float


def past_and_new() -> tuple[Cases, Cases]:
    cases = paper_key(days=PAPER_CASES + NEW_CASES)
    return cases.take(slice(PAPER_CASES)), cases.take(slice(PAPER_CASES, None))


def unrounded(cases: Cases) -> Cases:
    """Return the cases with no two observations alike, which gives the largest models."""
    return replace(cases, obs=cases.obs + np.random.default_rng(0).uniform(0, 0.1, len(cases)))


def fit(method: str, cases: Cases, **settings: object) -> Arrays:
    found = trainer(method)
    context = Context(settings=found.settings(**settings), seed=0, validation=np.zeros(len(cases), bool))
    arrays = found.fit(cases, context).model
    assert isinstance(arrays, dict)
    return arrays


def measure(method: str, past: Cases, new: Cases, **settings: object) -> Cost:
    fit(method, past.take(slice(20)), **settings)  # So that compiling is not timed.
    seconds, arrays = cpu_seconds(lambda: fit(method, past, **settings), repeats=1)
    content = dump_arrays(arrays)
    model, predict = Model.from_bytes(content, "joblib"), METHODS[method].predict
    singles = [new.take(slice(row, row + 1)) for row in range(len(new))]
    predicting, _ = cpu_seconds(lambda: [predict(model, case) for case in singles])
    return Cost(fit=seconds, size=len(content), prediction=predicting / len(new))


def show_costs(costs: dict[str, Cost]) -> None:
    table = Table("synthetic key", "fit (s)", "model (MB)", "one prediction (ms)", box=None)
    for name, cost in costs.items():
        table.add_row(name, f"{cost.fit:.2f}", f"{cost.size / 1e6:.1f}", f"{1000 * cost.prediction:.2f}")
    show(table)


def show_speedups(ours: Cost, peer: Cost) -> None:
    print(f"Fit: {peer.fit / ours.fit:.2f}x faster.")
    print(f"One prediction: {peer.prediction / ours.prediction:.1f}x faster.")
