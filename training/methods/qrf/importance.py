"""Out-of-bag permutation importance."""

import numpy as np

from gustcast.support.arrays import Floats, Ints, Singles
from training.methods.compiling import kernel
from training.methods.qrf.tree import LEAF, Tree


@kernel()
def error_increase(
    tree: Tree, features: Singles, obs: Floats, leaves: Ints, rows: Ints, donors: Ints
) -> Floats:
    """Return the rise in a tree's mean squared error on `rows` when each feature comes from `donors`.

    A case is only sent down again from the first split at which the donor's value takes the other side.
    """
    right, feature, threshold, mean = tree
    increase = np.zeros(features.shape[1])
    diverted_row = np.full(features.shape[1], -1)
    for position in range(len(rows)):
        row, donor = rows[position], donors[position]
        error = (mean[leaves[row]] - obs[row]) ** 2
        node = 0
        while right[node] != LEAF:
            swapped = feature[node]
            goes_right = features[row, swapped] > threshold[node]
            if goes_right != (features[donor, swapped] > threshold[node]) and diverted_row[swapped] != row:
                diverted_row[swapped] = row
                other = node + 1 if goes_right else right[node]
                while right[other] != LEAF:
                    value = features[donor if feature[other] == swapped else row, feature[other]]
                    other = right[other] if value > threshold[other] else other + 1
                increase[swapped] += ((mean[other] - obs[row]) ** 2 - error) / len(rows)
            node = right[node] if goes_right else node + 1
    return increase
