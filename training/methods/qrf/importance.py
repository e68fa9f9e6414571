"""Out-of-bag permutation importance."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gustcast.arrays import Floats, Ints
from training.methods.compiling import kernel


def error_increase(tree: Any, features: NDArray[np.float32], obs: Floats, rows: Ints, donors: Ints) -> Floats:
    """For each feature, the rise in a tree's mean squared error on `rows` given the values of `donors`."""
    children = np.column_stack((tree.children_left, tree.children_right))
    return _error_increase(
        children, tree.feature.copy(), tree.threshold.copy(), tree.value.ravel(), features, obs, rows, donors
    )


@kernel()
def _error_increase(
    children: Ints,
    split_feature: Ints,
    threshold: Floats,
    mean: Floats,
    features: NDArray[np.float32],
    obs: Floats,
    rows: Ints,
    donors: Ints,
) -> Floats:
    """A case is only sent down again from the first split at which the donor's value takes the other side."""
    increase = np.zeros(features.shape[1])
    diverted_row = np.full(features.shape[1], -1)
    for position in range(len(rows)):
        row, donor = rows[position], donors[position]
        node = 0
        while children[node, 0] >= 0:
            node = children[node, int(features[row, split_feature[node]] > threshold[node])]
        error = (mean[node] - obs[row]) ** 2

        node = 0
        while children[node, 0] >= 0:
            swapped = split_feature[node]
            side = int(features[row, swapped] > threshold[node])
            if side != (features[donor, swapped] > threshold[node]) and diverted_row[swapped] != row:
                diverted_row[swapped] = row
                other = children[node, 1 - side]
                while children[other, 0] >= 0:
                    feature = split_feature[other]
                    value = features[donor if feature == swapped else row, feature]
                    other = children[other, int(value > threshold[other])]
                increase[swapped] += ((mean[other] - obs[row]) ** 2 - error) / len(rows)
            node = children[node, side]
    return increase
