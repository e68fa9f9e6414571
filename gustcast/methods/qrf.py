"""QRF: each tree shares its weight equally among the training cases in the leaf that a case falls into.

docs/methods/idr-qrf.md describes the arrays.
"""

import numpy as np
from numpy.typing import NDArray

from gustcast.cases import Cases
from gustcast.distributions import WeightedPoints
from gustcast.methods.features import ensemble_statistics
from gustcast.methods.packing import join_ranges
from gustcast.registry import Model
from gustcast.support.arrays import Ints

_DESCENTS_AT_ONCE = 8_000
"""How many pairs of case and tree are followed at once. More would outgrow the processor's cache."""

_LARGEST = float(np.finfo(np.float32).max)


def forest_features(cases: Cases) -> NDArray[np.float32]:
    """Return the ensemble mean, the spread and the predictors, in the single precision that trees use."""
    features = np.column_stack((*ensemble_statistics(cases.ensemble), cases.predictors))
    return features.clip(-_LARGEST, _LARGEST).astype(np.float32)


def predict(model: Model, cases: Cases) -> WeightedPoints:
    features, values = forest_features(cases), model["values"]
    trees, count = model["leaf_ranks"].shape
    first_case = np.arange(trees) * count
    weights = np.empty((len(cases), len(values)))
    batch = max(_DESCENTS_AT_ONCE // trees, 1)
    for first in range(0, len(cases), batch):
        for row, leaves in enumerate(_leaves(model, features[first : first + batch]), first):
            # The leaf before a tree's first is another tree's last, which ends at `count`.
            start = model["leaf_end"].take(leaves - 1).astype(np.intp) % count
            size = model["leaf_end"].take(leaves).astype(np.intp) - start
            ranks = model["leaf_ranks"].take(join_ranges(first_case + start, size))
            weights[row] = np.bincount(ranks, np.repeat(1 / size, size), minlength=len(values))
    return WeightedPoints(values, weights)


def _leaves(model: Model, features: NDArray[np.float32]) -> Ints:
    """Return the (n, trees) leaves that the cases fall into. All descend together, a level at a time."""
    leaf_counts = model["leaf_count"].astype(np.intp)
    count, trees = len(features), len(leaf_counts)
    first_leaf = np.cumsum(leaf_counts) - leaf_counts
    # A subtree is its first split and its number of leaves. A tree has one split fewer than it has leaves,
    # and the left subtree's splits directly follow their parent.
    split, leaf, width = (np.tile(a, count) for a in (first_leaf - np.arange(trees), first_leaf, leaf_counts))
    row_start = np.repeat(np.arange(count) * features.shape[1], trees)
    descent, found = np.arange(count * trees), leaf.copy()
    while True:
        going = np.flatnonzero(width > 1)
        if len(going) < len(width):
            found[descent] = leaf
            descent, split, leaf, width, row_start = (
                a[going] for a in (descent, split, leaf, width, row_start)
            )
        if not len(going):
            return found.reshape(count, trees)
        value = features.take(row_start + model["split_feature"].take(split))
        right = value > model["split_threshold"].take(split)
        left_width = model["left_leaves"].take(split).astype(np.intp)
        passed = left_width * right
        leaf += passed
        split += np.maximum(passed, 1)
        width = np.where(right, width - left_width, left_width)
