"""How a tree is grown, what it holds, and its conversion to the arrays of a model file."""

from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from gustcast.methods.packing import narrowed
from gustcast.support.arrays import Arrays, Floats, Ints, Singles
from training.methods.base import Settings
from training.methods.compiling import kernel

LEAF = -1


class QrfSettings(Settings):
    trees: int = Field(1000, ge=1)
    predictor_ratio: float = Field(0.5, gt=0, le=1)
    """The share of the features that is tried at each split."""
    min_node_size: int = Field(5, ge=1)
    """Nodes with this many cases or fewer are not split."""
    max_depth: int = Field(20, ge=1, le=10_000)
    min_cases: int = Field(20, ge=2)
    grower: Literal["numba", "sklearn"] = "numba"


class Tree(NamedTuple):
    """Nodes are numbered depth first, left before right, so a split's left child is the next node."""

    right: Ints
    """The right child, or `LEAF`."""
    feature: Ints
    threshold: Floats
    """A case at or below it goes left."""
    mean: Floats
    """The mean observation of the node's bootstrap cases."""


def flatten(tree: Tree, leaves: Ints, rank: NDArray[Any]) -> Arrays:
    """Return a tree's arrays. `leaves` has each training case's node, and `rank` ranks its observation."""
    is_leaf = tree.right == LEAF
    splits = np.flatnonzero(~is_leaf)
    leaf = narrowed((np.cumsum(is_leaf) - 1)[leaves])
    return {
        "leaf_count": narrowed(np.array([len(splits) + 1])),
        "split_feature": narrowed(tree.feature[splits]),
        "split_threshold": _rounded_down(tree.threshold[splits]),
        # The nodes between a split and its right child are its left subtree: k leaves and k - 1 splits.
        "left_leaves": narrowed((tree.right[splits] - splits) // 2),
        "leaf_end": narrowed(np.cumsum(np.bincount(leaf))),
        "leaf_ranks": rank[np.argsort(leaf, kind="stable")][None],
    }


@kernel()
def find_leaves(tree: Tree, features: Singles) -> Ints:
    """Return the node in which each case ends."""
    right, feature, threshold, _ = tree
    nodes = np.empty(len(features), dtype=np.intp)
    for row in range(len(features)):
        node = 0
        while right[node] != LEAF:
            node = right[node] if features[row, feature[node]] > threshold[node] else node + 1
        nodes[row] = node
    return nodes


def _rounded_down(thresholds: Floats) -> Singles:
    """Round down to single precision, which keeps every single-precision feature on the same side."""
    nearest = thresholds.astype(np.float32)
    return np.where(nearest > thresholds, np.nextafter(nearest, np.float32(-np.inf)), nearest)
