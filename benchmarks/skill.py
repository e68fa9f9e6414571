"""What the benchmarks of skill share: training as a user would, and scoring through the serving code."""

import contextlib
import io
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from rich.table import Table

from gustcast.cases import Cases
from gustcast.distributions import Distribution, TruncatedLogistic
from gustcast.forecasting import Forecaster
from gustcast.io import ReadOptions, read_cases
from gustcast.methods import AUTO
from gustcast.support.arrays import Floats
from gustcast.support.console import say, show
from training import train
from training.config import Config
from training.simulation import simulate

STORM = 25.0
"""In m/s: the threshold of the Brier scores."""
TRUTH = "truth"
_CASES_AT_ONCE = 2000


@dataclass(frozen=True)
class Scores:
    """One method's scores for each test case. They are NaN where it had no model."""

    crps: Floats
    brier: Floats
    """The Brier score for a gust of at least `STORM`."""
    expected_brier: Floats
    """Its mean under the true distribution, which is free of the observations' luck. NaN on real data."""
    methods: Counter[str]
    """How many cases each method answered."""


@contextlib.contextmanager
def trained(cases: Cases, methods: Sequence[str], settings: Config | None = None) -> Iterator[Forecaster]:
    with tempfile.TemporaryDirectory() as folder:
        with contextlib.redirect_stdout(io.StringIO()):
            version = train(cases, folder, methods=methods, settings=settings)
        yield Forecaster(version)


def score(forecaster: Forecaster, cases: Cases, method: str) -> Scores:
    crps, brier, expected_brier = np.full((3, len(cases)), np.nan)
    scores = Scores(crps, brier, expected_brier, Counter())
    by_key = np.lexsort((cases.station, cases.lead_time))
    for part in np.array_split(by_key, 1 + len(cases) // _CASES_AT_ONCE):
        answers = forecaster.forecast(cases.take(part), method=method)
        if len(rows := part[answers.rows]):
            found = _scores(answers.distribution, cases.take(rows))
            scores.crps[rows], scores.brier[rows], scores.expected_brier[rows] = found
            scores.methods.update(answers.methods)
    return scores


def score_all(forecaster: Forecaster, cases: Cases) -> dict[str, Scores]:
    results = {method: score(forecaster, cases, method) for method in [*forecaster.methods, AUTO]}
    if cases.truth is not None:
        results[TRUTH] = Scores(*_scores(TruncatedLogistic(*cases.truth.T), cases), Counter())
    return results


def show_scores(title: str, results: dict[str, Scores], cases: Cases) -> None:
    """Print each method's mean scores. A ratio is taken over the cases that the row's method answered."""
    references = [name for name in ("seamless", AUTO, TRUTH) if name in results]
    say(
        f"\n{title}: {len(cases):,} test cases, {np.sum(cases.obs >= STORM)} of them at {STORM:g} m/s or more"
    )
    table = Table(
        "method", "cases", "CRPS", *(f"/ {name}" for name in references), "1000 x Brier", "expected", box=None
    )
    for method, scores in results.items():
        rows = ~np.isnan(scores.crps)
        if rows.any():
            crps = scores.crps[rows].mean()
            briers = (f"{1000 * each[rows].mean():.3f}" for each in (scores.brier, scores.expected_brier))
            ratios = (f"{crps / results[name].crps[rows].mean():.3f}" for name in references)
            table.add_row(method, f"{rows.sum():,}", f"{crps:.3f}", *ratios, *briers)
    show(table)
    say("auto used: " + ", ".join(f"{name} {n:,}" for name, n in results[AUTO].methods.most_common()))


def real_archive(data: Path, name: str) -> tuple[Cases, Cases]:
    """Return the training and test cases of `cosmo` or `cmeps`."""
    options = ReadOptions(lead_time=12 if name == "cosmo" else None)
    return read_cases(data / name / "train.csv", options), read_cases(data / name / "test.csv", options)


def synthetic_archive(
    *, days: int, stations: int, leads: Sequence[int], test_days: int, seed: int = 0
) -> tuple[Cases, Cases]:
    """Return an archive, and the days that follow it at the same stations."""
    cases = simulate(days=days + test_days, stations=stations, leads=leads, seed=seed)
    past = cases.init_time < cases.init_time.min() + np.timedelta64(days, "D")
    return cases.take(past), cases.take(~past)


def _scores(forecast: Distribution, cases: Cases) -> tuple[Floats, Floats, Floats]:
    stated = forecast.survival([STORM])[:, 0]
    true = np.full(len(cases), np.nan)
    if cases.truth is not None:
        true = TruncatedLogistic(*cases.truth.T).survival([STORM])[:, 0]
    expected = np.square(stated - true) + true * (1 - true)
    return forecast.crps(cases.obs), np.square(stated - (cases.obs >= STORM)), expected
