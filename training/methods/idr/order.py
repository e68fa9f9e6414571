"""The stochastic order of ensembles, which is the componentwise order of their sorted members."""

import numpy as np

from gustcast.support.arrays import Ints, Singles
from training.methods.compiling import kernel
from training.methods.idr.bits import Words, bit


def ascending(members: Singles) -> Ints:
    """Return an order of (n, m) ensembles in which none comes after one that is strictly above it."""
    return np.lexsort((*members.T, members.sum(axis=1, dtype=float)))


def relation(members: Singles) -> tuple[Words, Words]:
    """Return, for each of (n, m) ensembles, the sets of those at or below it and at or above it."""
    columns = np.ascontiguousarray(members.T)
    order = np.argsort(columns, axis=1)
    return _at_or_below(columns, order), _at_or_below(-columns, order[:, ::-1].copy())


@kernel()
def _at_or_below(columns: Singles, order: Ints) -> Words:
    count = columns.shape[1]
    words = (count + 63) // 64
    sets = np.full((count, words), -1, np.int64)
    for member in range(len(columns)):
        values, points = columns[member], order[member]
        passed, ahead = np.zeros(words, np.int64), 0
        for point in points:
            while ahead < count and values[points[ahead]] <= values[point]:
                passed[points[ahead] >> 6] |= bit(points[ahead])
                ahead += 1
            for word in range(words):
                sets[point, word] &= passed[word]
    return sets
