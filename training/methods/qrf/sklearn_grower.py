"""Growing trees with scikit-learn, the reference for the compiled grower."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import sklearn
from numpy.typing import NDArray
from sklearn.tree import DecisionTreeRegressor

from gustcast.support.arrays import Floats, Ints, Singles
from training.methods.qrf.tree import LEAF, QrfSettings, Tree


def grow(features: Singles, obs: Floats, settings: QrfSettings, seed: int) -> Iterator[tuple[Tree, Ints]]:
    """Yield each tree of a forest, and how often its bootstrap sample drew each case.

    Unlike `RandomForestRegressor`, this does not check the inputs for every tree, or hold all trees at once.
    """
    count = len(obs)
    random = np.random.RandomState(seed)
    learner = DecisionTreeRegressor(
        max_features=settings.predictor_ratio,
        min_samples_split=settings.min_node_size + 1,
        max_depth=settings.max_depth,
        random_state=random,
    )
    # Scikit-learn takes values within 1e-7 for equal, which would hide a predictor in small units, such as
    # vorticity. Powers of two magnify it without rounding.
    magnification = np.maximum(1 - np.frexp(np.abs(features).max(axis=0))[1], 0)
    # The search for a split reads one feature at a time.
    columns = np.asfortranarray(np.ldexp(features, magnification))
    for _ in range(settings.trees):
        draws = np.bincount(random.randint(count, size=count), minlength=count)
        with sklearn.config_context(skip_parameter_validation=True, assume_finite=True):
            learner.fit(columns, obs, sample_weight=draws.astype(float), check_input=False)
        yield _convert(learner.tree_, magnification), draws


def _convert(tree: Any, magnification: NDArray[Any]) -> Tree:
    is_split = tree.children_left >= 0
    # Without `max_leaf_nodes`, scikit-learn numbers nodes depth first, left before right.
    if not np.array_equal(tree.children_left[is_split], np.flatnonzero(is_split) + 1):
        raise RuntimeError("This version of scikit-learn orders the nodes of its trees in an unknown way.")
    feature = np.where(is_split, tree.feature, 0)
    return Tree(
        right=np.where(is_split, tree.children_right, LEAF),
        feature=feature,
        threshold=np.ldexp(tree.threshold, -magnification[feature]),
        mean=tree.value.flatten(),
    )
