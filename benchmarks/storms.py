"""The Brier score at 25 m/s after five years of training, tested on decades of synthetic storms."""

from typing import Annotated

import numpy as np
import typer
from rich.table import Table

from benchmarks.archives import SIZES
from benchmarks.skill import STORM, TRUTH, score_all, synthetic_archive, trained
from gustcast.support.arrays import Floats
from gustcast.support.console import say, show

DAYS = 1826
RIVALS = ("drn", "bqn")
SHOWN = ("raw", *RIVALS, "seamless", TRUTH)


def brier_scores(seed: int, test_years: int) -> tuple[int, dict[str, Floats]]:
    """Return the number of storm gusts, and each method's observed and expected score."""
    size = SIZES[DAYS]._replace(test_days=365 * test_years)
    past, test = synthetic_archive(days=DAYS, seed=seed, **size._asdict())
    with trained(past, [*RIVALS, "seamless"]) as forecaster:
        results = score_all(forecaster, test)
    means = {name: np.mean([results[name].brier, results[name].expected_brier], axis=1) for name in SHOWN}
    return int(np.sum(test.obs >= STORM)), means


def main(
    archives: Annotated[
        int, typer.Option(min=1, help="How many to simulate, each with its own weather.")
    ] = 5,
    test_years: Annotated[int, typer.Option(min=1)] = 40,
) -> None:
    events, scores = zip(*(brier_scores(seed, test_years) for seed in range(archives)), strict=True)
    for column, kind in enumerate(("Observed", "Expected")):
        table = Table("seed", "events", *SHOWN, box=None)
        values = np.array([[1000 * each[name][column] for name in SHOWN] for each in scores])
        for seed, row in enumerate(values):
            table.add_row(str(seed), f"{events[seed]:,}", *(f"{value:.3f}" for value in row))
        table.add_row("all", f"{sum(events):,}", *(f"{value:.3f}" for value in values.mean(axis=0)))
        say(f"\n{kind} Brier score at {STORM:g} m/s, times 1,000 (synthetic)")
        show(table)


if __name__ == "__main__":
    typer.run(main)
