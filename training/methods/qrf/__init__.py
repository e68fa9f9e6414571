"""QRF for one station and lead time: regression trees on bootstrap samples, kept as plain arrays."""

from collections.abc import Iterator

import numpy as np

from gustcast.cases import Cases
from gustcast.methods.features import select_predictors
from gustcast.methods.packing import narrowed
from gustcast.methods.qrf import forest_features
from gustcast.support.arrays import Floats, Ints, Singles
from training.methods.base import Context, Cost, Fitted, Trainer
from training.methods.qrf import numba_grower
from training.methods.qrf.importance import error_increase
from training.methods.qrf.tree import QrfSettings, Tree, find_leaves, flatten

__all__ = ["TRAINER", "QrfSettings", "fit", "grow"]


def fit(cases: Cases, context: Context[QrfSettings]) -> Fitted:
    features, obs = np.ascontiguousarray(forest_features(cases)), np.array(cases.obs)
    values, rank = np.unique(obs, return_inverse=True)
    rank = narrowed(rank)

    shuffler = np.random.default_rng([context.seed, 1])
    trees, increases = [], []
    for tree, draws in grow(features, obs, context.settings, context.seed):
        leaves = find_leaves(tree, features)
        trees.append(flatten(tree, leaves, rank))
        if len(out_of_bag := np.flatnonzero(draws == 0)):
            donors = shuffler.permutation(out_of_bag)
            increases.append(error_increase(tree, features, obs, leaves, out_of_bag, donors))
    return Fitted(
        model={
            "values": values,
            **{name: np.concatenate([tree[name] for tree in trees]) for name in trees[0]},
            "importance": np.mean(increases, axis=0) if increases else np.zeros(features.shape[1]),
        }
    )


def grow(features: Singles, obs: Floats, settings: QrfSettings, seed: int) -> Iterator[tuple[Tree, Ints]]:
    """Yield each tree of a forest, and how often its bootstrap sample drew each case."""
    if settings.grower == "numba":
        return numba_grower.grow(features, obs, settings, seed)
    from training.methods.qrf import sklearn_grower  # Scikit-learn takes a second to import.

    return sklearn_grower.grow(features, obs, settings, seed)


def _cost(settings: QrfSettings, cases: float, predictors: int) -> Cost:
    tried = settings.predictor_ratio * (predictors + 2)
    seconds_per_case = 1.6e-8 * (predictors + tried) if settings.grower == "numba" else 4.9e-7 * (tried + 2)
    return Cost(settings.trees * (1e-4 + seconds_per_case * cases), settings.trees * cases * 3)


TRAINER = Trainer(
    cost=_cost,
    settings=QrfSettings,
    fit=fit,
    scope="station",
    predictors=lambda names: select_predictors(names, spreads=False, spatial=False),
    costly=True,
    min_cases=lambda settings: settings.min_cases,
)
