"""QRF's two growers: the time of a fit beside scikit-learn's forest, and the CRPS of each on real data."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from sklearn.ensemble import RandomForestRegressor

from benchmarks.idr_qrf_common import fit, past_and_new
from benchmarks.timing import cpu_seconds
from gustcast.cases import Cases
from gustcast.forecasting import Forecaster
from gustcast.io import ReadOptions, read_cases
from gustcast.methods.qrf import forest_features
from training import train
from training.methods.qrf import QrfSettings

TURNS, TREES_A_TURN = 9, 50
GROWERS = ("numba", "sklearn")

commands = typer.Typer(add_completion=False)


@commands.command()
def speed() -> None:
    """Time fits to one synthetic key. They take short turns, so that other load affects all alike."""
    cases, _ = past_and_new()
    settings = QrfSettings()
    forest = RandomForestRegressor(
        TREES_A_TURN,
        max_features=settings.predictor_ratio,
        min_samples_split=settings.min_node_size + 1,
        max_depth=settings.max_depth,
    )
    fits = {
        f"qrf.grower={name}": partial(fit, "qrf", cases, trees=TREES_A_TURN, grower=name) for name in GROWERS
    }
    fits["RandomForestRegressor"] = partial(forest.fit, forest_features(cases), cases.obs)
    fit("qrf", cases, trees=1)  # So that compiling is not timed.
    seconds = np.array([[cpu_seconds(each, repeats=1)[0] for each in fits.values()] for _ in range(TURNS)])
    for name, times in zip(fits, seconds.T, strict=True):
        low, median, high = np.quantile(times / seconds[:, 0], [0, 0.5, 1])
        whole = np.median(times) * settings.trees / TREES_A_TURN
        print(f"{name}: {whole:.1f} s for {settings.trees} trees, {median:.1f}x ({low:.1f} to {high:.1f})")


@commands.command()
def skill(
    data: Annotated[Path, typer.Argument(help="The folder that holds cosmo/.")], seeds: int = 10
) -> None:
    """Print the mean test CRPS on the paper's example set, with its spread over seeds."""
    options = ReadOptions(lead_time=12)
    past, new = (read_cases(data / "cosmo" / f"{part}.csv", options) for part in ("train", "test"))
    for grower in GROWERS:
        scores = [_test_crps(past, new, grower, seed) for seed in range(seeds)]
        print(f"{grower}: CRPS {np.mean(scores):.4f}, standard deviation {np.std(scores, ddof=1):.4f}")


def _test_crps(past: Cases, new: Cases, grower: str, seed: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        version = train(past, folder, methods=["qrf"], settings={"qrf": {"grower": grower}}, seed=seed)
        return float(Forecaster(version).forecast(new, method="qrf").distribution.crps(new.obs).mean())


if __name__ == "__main__":
    commands()
