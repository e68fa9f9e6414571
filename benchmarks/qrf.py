"""QRF beside `quantile-forest`, on one synthetic key at the paper's size."""

import pickle
from typing import Annotated, Any

import typer
from quantile_forest import RandomForestQuantileRegressor

from benchmarks.idr_qrf_common import Cost, measure, past_and_new, show_costs, show_speedups, unrounded
from benchmarks.timing import cpu_seconds
from gustcast.cases import Cases
from gustcast.methods.qrf import forest_features
from training.methods.qrf import QrfSettings

LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]


def fit_peer(cases: Cases, trees: int) -> Any:
    """Fit the peer with every case of a leaf kept, as Meinshausen's weights need. Its default keeps one."""
    settings = QrfSettings()
    forest = RandomForestQuantileRegressor(
        trees,
        max_features=settings.predictor_ratio,
        min_samples_split=settings.min_node_size + 1,
        max_depth=settings.max_depth,
        max_samples_leaf=None,
        random_state=0,
    )
    return forest.fit(forest_features(cases), cases.obs)


def measure_peer(past: Cases, new: Cases, trees: int, scale: float) -> Cost:
    seconds, forest = cpu_seconds(lambda: fit_peer(past, trees), repeats=1)
    singles = forest_features(new)[:20, None]
    predicting, _ = cpu_seconds(
        lambda: [forest.predict(case, LEVELS, weighted_leaves=True) for case in singles]
    )
    size = len(pickle.dumps(forest))
    return Cost(fit=scale * seconds, size=scale * size, prediction=scale * predicting / len(singles))


def main(
    trees: Annotated[int, typer.Option(min=1)] = QrfSettings().trees,
    peer_trees: Annotated[
        int | None, typer.Option(min=1, help="Scale the peer's figures from these.")
    ] = None,
) -> None:
    past, new = past_and_new()
    peer_trees = peer_trees or trees
    ours, largest = (measure("qrf", cases, new, trees=trees) for cases in (past, unrounded(past)))
    peer = measure_peer(past, new, peer_trees, trees / peer_trees)
    label = "quantile-forest" + (f", scaled from {peer_trees} trees" if peer_trees != trees else "")
    show_costs({"gustcast": ours, "gustcast, unrounded observations": largest, label: peer})
    show_speedups(ours, peer)


if __name__ == "__main__":
    typer.run(main)
