"""The minimum cut that parts a set of points into those fitted above its mean and the rest.

Each point is a one (its observation is at or below the threshold) or a zero. Only a zero that lies below a
one breaks the order, so the network is bipartite: each one supplies as many units as there are zeros, each
zero takes as many as there are ones, and units move freely from a one to the zeros below it. If all can be
delivered, the best fit is constant. Otherwise the points that undelivered units reach are fitted higher.
Amounts are integers, so no tolerance enters.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gustcast.support.arrays import Bools, Ints
from training.methods.idr.bits import Words, bit, compiled, highest, inlined, lowest


class Network(NamedTuple):
    """Working memory, shared by the thousands of small cuts of one fit."""

    uncut: Words
    """The points that no undelivered unit reaches."""
    unseen: Words
    zeros: Words
    unfilled: Words
    """The zeros that can still take units."""
    senders: Words
    """(n, words): the ones that deliver to each zero."""
    flow: NDArray[np.int32]
    """The units that a one sends to a zero, at `slot[one] + slot[zero]`, if `senders` has the pair."""
    slot: Ints
    amount: Ints
    """What a one has left, or a zero still takes."""
    parent: Ints
    queue: Ints


def new_network(count: int, words: int) -> Network:
    return Network(
        uncut=np.zeros(words, np.int64),
        unseen=np.zeros(words, np.int64),
        zeros=np.zeros(words, np.int64),
        unfilled=np.zeros(words, np.int64),
        senders=np.zeros((count, words), np.int64),
        flow=np.empty(count * count // 4, np.int32),
        slot=np.zeros(count, np.intp),
        amount=np.zeros(count, np.intp),
        parent=np.zeros(count, np.intp),
        queue=np.zeros(count, np.intp),
    )


@compiled
def cut(points: Ints, ones: int, is_one: Bools, below: Words, network: Network) -> None:
    """Leave in `network.uncut` those of the ascending `points` that are fitted at or below their mean."""
    uncut, unseen, zeros, unfilled, senders, _, slot, amount, parent, _ = network
    first, last = points[0] >> 6, points[-1] >> 6
    for word in range(first, last + 1):
        uncut[word] = zeros[word] = 0
    zero_count = len(points) - ones
    next_row = next_column = 0
    for point in points:
        uncut[point >> 6] |= bit(point)
        if is_one[point]:
            slot[point], amount[point] = next_row, zero_count
            next_row += zero_count
        else:
            slot[point], amount[point] = next_column, ones
            next_column += 1
            zeros[point >> 6] |= bit(point)
            for word in range(first, last + 1):
                senders[point, word] = 0
    for word in range(first, last + 1):
        unfilled[word] = zeros[word]

    # Low ones have the least choice, and high zeros the fewest suppliers: pairing them first saves searches.
    for source in points:
        while is_one[source] and amount[source]:
            one, zero = source, _unfilled_below(source, below, unfilled, first, last)
            if zero < 0:
                one, zero = _search(source, below, network, first, last)
            if zero < 0:
                for word in range(first, last + 1):
                    uncut[word] = unseen[word]
                break
            parent[zero] = one
            _deliver(source, zero, network)


@inlined
def _unfilled_below(one: int, below: Words, unfilled: Words, first: int, last: int) -> int:
    for word in range(last, first - 1, -1):
        bits = below[one, word] & unfilled[word]
        if bits:
            return highest(word, bits)
    return -1


@compiled
def _search(source: int, below: Words, network: Network, first: int, last: int) -> tuple[int, int]:
    """Find a shortest augmenting path from `source`. Return its last link, or (-1, -1) if there is none."""
    uncut, unseen, zeros, unfilled, senders, _, _, _, parent, queue = network
    for word in range(first, last + 1):
        unseen[word] = uncut[word]
    unseen[source >> 6] &= ~bit(source)
    queue[0], head, tail = source, 0, 1
    while head < tail:
        one = queue[head]
        head += 1
        for word in range(last, first - 1, -1):
            reached = below[one, word] & zeros[word] & unseen[word]
            unseen[word] &= ~reached
            while reached:
                zero = highest(word, reached)
                reached ^= bit(zero)
                parent[zero] = one
                for other in range(first, last + 1):
                    rivals = senders[zero, other] & unseen[other]
                    unseen[other] &= ~rivals
                    while rivals:
                        rival = lowest(other, rivals)
                        rivals &= rivals - 1
                        parent[rival] = zero
                        target = _unfilled_below(rival, below, unfilled, first, last)
                        if target >= 0:
                            return rival, target
                        queue[tail] = rival
                        tail += 1
    return -1, -1


@inlined
def _deliver(source: int, target: int, network: Network) -> None:
    """Move as much as fits along the path that `parent` traces from `target` back to `source`."""
    _, _, _, unfilled, senders, flow, slot, amount, parent, _ = network
    units = min(amount[source], amount[target])
    one = parent[target]
    while one != source:
        units = min(units, flow[slot[one] + slot[parent[one]]])
        one = parent[parent[one]]
    amount[source] -= units
    amount[target] -= units
    if not amount[target]:
        unfilled[target >> 6] ^= bit(target)

    zero = target
    while True:
        one = parent[zero]
        link = slot[one] + slot[zero]
        flow[link] = flow[link] + units if senders[zero, one >> 6] & bit(one) else units
        senders[zero, one >> 6] |= bit(one)
        if one == source:
            return
        zero = parent[one]
        link = slot[one] + slot[zero]
        flow[link] -= units
        if not flow[link]:
            senders[zero, one >> 6] ^= bit(one)
