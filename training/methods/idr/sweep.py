"""Antitonic regression at every threshold, each starting from the solution at the one before.

The points are kept in blocks, on each of which the best fit, taken alone, is constant. Such a partition is
the exact solution once no two blocks break the order. Passing an observation turns a zero into a one, so only
its block is cut again. Blocks that then break the order are pooled and cut again, which raises the dual
objective every time and so comes to an end.
"""

from typing import NamedTuple

import numpy as np

from gustcast.support.arrays import Bools, Floats, Ints
from training.methods.compiling import kernel
from training.methods.idr.bits import Words, bit, compiled, inlined, lowest
from training.methods.idr.cut import Network, cut, new_network


class _Blocks(NamedTuple):
    is_one: Bools
    ones: Words
    value: Floats
    ring: Ints
    """The next point of the same block, in a circle."""
    pool: Words
    """The points to cut next."""
    unchecked: Words
    """One point of each block that may break the order."""
    touched: Words
    """The points that were cut at this threshold."""
    reach: Words
    """(2, words): the zeros below a block's ones, and the ones above its zeros."""
    points: Ints
    spare: Ints
    ends: Ints


class Steps(NamedTuple):
    """The fitted CDFs of n points. Points that rise to one value at one threshold share that step."""

    rank: Ints
    """(steps,), ascending: the threshold."""
    probability: Floats
    """(steps,): the CDF from there on."""
    counts: Ints
    """(n,): how many steps each point takes."""
    taken: Ints
    """The steps of the first point in ascending order, then those of the second, and so on."""


def sweep(below: Words, above: Words, rank: Ints) -> Steps:
    """Fit all CDFs. `below[i]` holds the points at or below point i, and `rank[i]` ranks its observation."""
    count, words = below.shape
    blocks = _Blocks(
        is_one=np.zeros(count, bool),
        ones=np.zeros(words, np.int64),
        value=np.zeros(count),
        ring=np.arange(count),
        pool=np.zeros(words, np.int64),
        unchecked=np.zeros(words, np.int64),
        touched=np.zeros(words, np.int64),
        reach=np.zeros((2, words), np.int64),
        points=np.zeros(count, np.intp),
        spare=np.zeros(count, np.intp),
        ends=np.zeros(count + 1, np.intp),
    )
    order = np.argsort(rank, kind="stable")
    return Steps(*_sweep(below, above, order, rank[order], blocks, new_network(count, words)))


@kernel()
def _sweep(
    below: Words, above: Words, order: Ints, ranks: Ints, blocks: _Blocks, network: Network
) -> tuple[Ints, Floats, Ints, Ints]:
    value, ring, touched = blocks.value, blocks.ring, blocks.touched
    count = len(order)
    recorded, counts = np.zeros(count), np.zeros(count, np.intp)
    # The first entries only give the lists their types.
    step_ranks, probabilities, takers, ends = [0], [0.0], [0], [1]
    for position in range(count):
        point = order[position]
        blocks.is_one[point] = True
        blocks.ones[point >> 6] |= bit(point)
        _add_to_pool(point, blocks)
        _settle(below, above, blocks, network)
        if position + 1 < count and ranks[position + 1] == ranks[position]:
            continue
        for word in range(len(touched)):
            while touched[word]:
                point = lowest(word, touched[word])
                while touched[point >> 6] & bit(point):
                    touched[point >> 6] ^= bit(point)
                    if value[point] != recorded[point]:
                        recorded[point] = value[point]
                        takers.append(point)
                        counts[point] += 1
                    point = ring[point]
                if len(takers) > ends[-1]:
                    step_ranks.append(ranks[position])
                    probabilities.append(value[point])
                    ends.append(len(takers))

    taken, free = np.zeros(len(takers) - 1, np.intp), np.zeros(count, np.intp)
    for point in range(1, count):
        free[point] = free[point - 1] + counts[point - 1]
    for step in range(len(ends) - 1):
        for entry in range(ends[step], ends[step + 1]):
            taken[free[takers[entry]]] = step
            free[takers[entry]] += 1
    return np.array(step_ranks)[1:], np.array(probabilities)[1:], counts, taken


@compiled
def _settle(below: Words, above: Words, blocks: _Blocks, network: Network) -> None:
    unchecked = blocks.unchecked
    _cut_pool(below, blocks, network)
    word = 0
    while word < len(unchecked):
        if not unchecked[word]:
            word += 1
            continue
        point = lowest(word, unchecked[word])
        unchecked[word] ^= bit(point)
        if _pool_with_violators(point, below, above, blocks):
            _cut_pool(below, blocks, network)
            word = 0


@inlined
def _add_to_pool(point: int, blocks: _Blocks) -> None:
    """Add a point's whole block to the pool."""
    while not blocks.pool[point >> 6] & bit(point):
        blocks.pool[point >> 6] |= bit(point)
        point = blocks.ring[point]


@compiled
def _cut_pool(below: Words, blocks: _Blocks, network: Network) -> None:
    """Empty the pool into blocks, cutting each part again until it holds together."""
    is_one, _, value, ring, pool, unchecked, touched, _, points, spare, ends = blocks
    count = 0
    for word in range(len(pool)):
        touched[word] |= pool[word]
        unchecked[word] &= ~pool[word]
        while pool[word]:
            points[count] = lowest(word, pool[word])
            pool[word] &= pool[word] - 1
            count += 1

    start, parts, ends[0] = 0, 1, count
    while parts:
        part = points[start : ends[parts - 1]]
        ones = 0
        for point in part:
            ones += is_one[point]
        mixed = 0 < ones < len(part)
        if mixed:
            cut(part, ones, is_one, below, network)
            low = high = 0
            for point in part:
                stays = (network.uncut[point >> 6] >> (point & 63)) & 1
                part[low] = spare[high] = point
                low, high = low + stays, high + 1 - stays
            if high:
                for position in range(high):
                    part[low + position] = spare[position]
                ends[parts] = start + low
                parts += 1
                continue
        # Nothing binds points that are all ones or all zeros, so each is a block of its own.
        previous, mean = part[-1], ones / len(part)
        for point in part:
            value[point], ring[point] = mean, previous if mixed else point
            if not mixed or point == part[0]:
                unchecked[point >> 6] |= bit(point)
            previous = point
        start, parts = start + len(part), parts - 1


@compiled
def _pool_with_violators(point: int, below: Words, above: Words, blocks: _Blocks) -> bool:
    """Pool a point's block with those that most break the order against it. Return whether any does."""
    is_one, ones, value, ring, _, _, _, reach, _, _, _ = blocks
    words = len(ones)
    reach[:] = 0
    member = point
    while True:
        side, neighbours = (0, below) if is_one[member] else (1, above)
        for word in range(words):
            reach[side, word] |= neighbours[member, word]
        member = ring[member]
        if member == point:
            break
    for word in range(words):
        reach[0, word] &= ~ones[word]
        reach[1, word] &= ones[word]

    # A zero below must not be fitted lower, nor a one above higher.
    for side in range(2):
        sign = 1 - 2 * side
        worst = sign * value[point]
        for word in range(words):
            bits = reach[side, word]
            while bits:
                worst = min(worst, sign * value[lowest(word, bits)])
                bits &= bits - 1
        if worst < sign * value[point]:
            _add_to_pool(point, blocks)
            for word in range(words):
                bits = reach[side, word]
                while bits:
                    if sign * value[lowest(word, bits)] == worst:
                        _add_to_pool(lowest(word, bits), blocks)
                    bits &= bits - 1
            return True
    return False
