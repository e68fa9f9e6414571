"""Growing exact regression trees without sorting at each node.

Each feature is sorted once for the whole forest. `order` then has a row of cases for each feature, and a node
owns the same range of all rows. Splitting it moves the left child's cases to the front of that range without
changing their order, so that both children are sorted too.

Case numbers and positions are unsigned, which saves numba a check for negative indices in the inner loops.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from gustcast.support.arrays import Bools, Floats, Ints, Singles
from training.methods.compiling import kernel
from training.methods.qrf.tree import LEAF, QrfSettings, Tree

CaseOrder = NDArray[np.uint32]


def grow(features: Singles, obs: Floats, settings: QrfSettings, seed: int) -> Iterator[tuple[Tree, Ints]]:
    """Yield each tree of a forest, and how often its bootstrap sample drew each case."""
    rng = np.random.default_rng(seed)
    columns = np.ascontiguousarray(features.T)
    order = columns.argsort(axis=1, kind="stable").astype(np.uint32)
    tried = max(int(settings.predictor_ratio * len(columns)), 1)
    for _ in range(settings.trees):
        draws = np.bincount(rng.integers(len(obs), size=len(obs)), minlength=len(obs))
        drawn = _drawn_cases(order, draws > 0)
        limits = tried, settings.min_node_size, settings.max_depth
        yield _grow_tree(columns, drawn, obs, draws.astype(float), rng, *limits), draws


@kernel()
def _drawn_cases(order: CaseOrder, drawn: Bools) -> CaseOrder:
    """Return each row without the cases that were not drawn. A spare last column saves the loop a branch."""
    kept = np.empty((len(order), drawn.sum() + 1), dtype=np.uint32)
    for feature in range(len(order)):
        count = np.uint64(0)
        for position in range(order.shape[1]):
            case = order[feature, position]
            kept[feature, count] = case
            count += np.uint64(drawn[case])
    return kept


@kernel()
def _grow_tree(
    columns: Singles,
    order: CaseOrder,
    obs: Floats,
    weights: Floats,
    rng: np.random.Generator,
    tried: int,
    min_node_size: int,
    max_depth: int,
) -> Tree:
    size = order.shape[1] - 1
    right, feature = np.full(2 * size, LEAF), np.zeros(2 * size, dtype=np.intp)
    threshold, mean = np.zeros(2 * size), np.zeros(2 * size)
    candidates = np.arange(len(columns))
    residuals, goes_left = np.empty(len(obs)), np.empty(len(obs), dtype=np.bool_)
    # Nodes at even depths are in one copy of the order, and their children in the other.
    orders = order, np.empty_like(order)
    # The range and depth of each node that is still to be made, and its parent if it is a right child.
    pending = [(0, size, 0, -1)]
    nodes = 0
    while pending:
        start, end, depth, parent = pending.pop()
        node, nodes = nodes, nodes + 1
        order, children = orders[depth % 2], orders[1 - depth % 2]
        if parent >= 0:
            right[parent] = node
        weight, mean[node], varies = _centre(order[0, start:end], obs, weights, residuals)
        if not varies or end - start <= min_node_size or depth == max_depth:
            continue
        best, middle = _best_split(
            columns, order, start, end, weights, weight, residuals, candidates, tried, rng
        )
        if best < 0:
            continue
        below, above = columns[best, order[best, middle - 1]], columns[best, order[best, middle]]
        feature[node], threshold[node] = best, np.float64(below) / 2 + np.float64(above) / 2
        for position in range(start, end):
            goes_left[order[best, position]] = position < middle
        # A leaf only needs to know its cases, which it reads from the first row.
        only_leaves = max(middle - start, end - middle) <= min_node_size or depth + 1 == max_depth
        _partition(order[:1] if only_leaves else order, children, start, middle, end, goes_left)
        pending.append((middle, end, depth + 1, node))
        pending.append((start, middle, depth + 1, -1))
    return Tree(right[:nodes], feature[:nodes], threshold[:nodes], mean[:nodes])


@kernel()
def _centre(cases: CaseOrder, obs: Floats, weights: Floats, residuals: Floats) -> tuple[float, float, bool]:
    """Fill in a node's weighted residuals. Return its weight, its mean and whether its gusts vary."""
    weight, total, varies = 0.0, 0.0, False
    for case in cases:
        weight += weights[case]
        total += weights[case] * obs[case]
        varies |= obs[case] != obs[cases[0]]
    mean = total / weight
    for case in cases:
        residuals[case] = weights[case] * (obs[case] - mean)
    return weight, mean, varies


@kernel()
def _best_split(
    columns: Singles,
    order: CaseOrder,
    start: int,
    end: int,
    weights: Floats,
    weight: float,
    residuals: Floats,
    candidates: Ints,
    tried: int,
    rng: np.random.Generator,
) -> tuple[int, int]:
    """Return the best feature, or -1 if all are constant, and where in its row the right child starts.

    A split lowers the squared error in proportion to (the left residuals' sum)^2 / (left weight * right
    weight). As in scikit-learn, more than `tried` features are drawn only while all have been constant.
    """
    best, middle, best_gain = -1, 0, -1.0
    for draw in range(len(candidates)):
        if draw >= tried and best >= 0:
            break
        pick = draw + int(rng.random() * (len(candidates) - draw))
        feature = candidates[pick]
        candidates[pick], candidates[draw] = candidates[draw], feature
        left_weight = left_sum = 0.0
        for position in range(np.uint64(start), np.uint64(end - 1)):
            case = order[feature, position]
            left_weight += weights[case]
            left_sum += residuals[case]
            product = left_weight * (weight - left_weight)
            if left_sum * left_sum > best_gain * product:
                following = int(position) + 1
                if columns[feature, case] < columns[feature, order[feature, following]]:
                    best, middle, best_gain = feature, following, left_sum * left_sum / product
    return best, middle


@kernel()
def _partition(
    source: CaseOrder, target: CaseOrder, start: int, middle: int, end: int, goes_left: Bools
) -> None:
    """Split each row between the children. A branch here would be mispredicted for every second case."""
    for feature in range(len(source)):
        left, right = np.uint64(start), np.uint64(middle)
        for position in range(np.uint64(start), np.uint64(end)):
            case = source[feature, position]
            side = np.uint64(goes_left[case])
            target[feature, left if side else right] = case
            left += side
            right += np.uint64(1) - side
