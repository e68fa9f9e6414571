"""Draw docs/images/calibration.png: the raw ensemble beside `auto`, on the CMEPS test file."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.skill import real_archive, trained
from gustcast.distributions import Distribution
from gustcast.support.arrays import Floats
from training.config import DEFAULT_METHODS

_SPEED = 10
"""In m/s. The file has too few stronger gusts to fill the bins."""
_LINES = {"raw": ("Raw ensemble", "#d55e00"), "auto": ("gustcast", "#0072b2")}
_CREDIT = (
    "Real data: Nordic CMEPS and observations, 17 February 2019, from harpData (A. Singleton, Apache-2.0)"
)


def main(
    data: Annotated[Path, typer.Argument(exists=True, help="The folder that holds cmeps/.")],
    out: Path = Path("docs/images/calibration.png"),
) -> None:
    past, test = real_archive(data, "cmeps")
    figure = Figure(figsize=(9, 3.9), layout="constrained")
    left, right = figure.subplots(1, 2)
    with trained(past, DEFAULT_METHODS) as forecaster:
        for method, (label, colour) in _LINES.items():
            answers = forecaster.forecast(test, method=method)
            obs = test.obs[answers.rows]
            left.plot(*_coverage(answers.distribution, obs), "o-", label=label, color=colour)
            right.plot(*_reliability(answers.distribution, obs), "o-", color=colour)
    _label(left, "Central intervals", "Stated coverage, %", "Observations inside, %")
    _label(right, f"Gusts of {_SPEED} m/s or more", "Stated probability, %", "Observed frequency, %")
    left.legend(frameon=False)
    figure.supxlabel(_CREDIT, fontsize="small")
    figure.savefig(out, dpi=100)


def _coverage(forecast: Distribution, obs: Floats) -> tuple[Floats, Floats]:
    stated = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
    low, high = forecast.quantile((1 - stated) / 2), forecast.quantile((1 + stated) / 2)
    inside = (low <= obs[:, None]) & (obs[:, None] <= high)
    return 100 * stated, 100 * inside.mean(axis=0)


def _reliability(forecast: Distribution, obs: Floats) -> tuple[Floats, Floats]:
    """Return the stated and observed % in seven bins: one for each probability that six members give."""
    stated = forecast.survival([_SPEED])[:, 0]
    _, bins, counts = np.unique(np.round(6 * stated), return_inverse=True, return_counts=True)
    return 100 * np.bincount(bins, stated) / counts, 100 * np.bincount(bins, obs >= _SPEED) / counts


def _label(axes: Axes, title: str, stated: str, observed: str) -> None:
    axes.plot([0, 100], [0, 100], "--", color="grey", label="Perfect", zorder=0)
    axes.set(title=title, xlabel=stated, ylabel=observed)
    axes.spines[["top", "right"]].set_visible(False)


if __name__ == "__main__":
    typer.run(main)
