"""HEN's bins. They start as one for each observed value, and the emptiest are merged first."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from gustcast.support.arrays import Floats

_ABOVE_LARGEST = 0.1
"""The last edge lies this many m/s above the largest observation, so that the last bin holds it."""
_ROUNDING = 1e-9


class WidthLimits(NamedTuple):
    """The greatest widths of the first, an inner and the last bin, in m/s."""

    first: float
    inner: float
    last: float


def find_edges(obs: Floats, *, bins: int, limits: WidthLimits) -> Floats:
    """Return the bins' edges, from 0 to just above the largest observation.

    The bin with the fewest observations joins its emptier neighbour, or the other one where that would
    break a limit. There are more than `bins` bins if no two neighbours can be joined within the limits.
    """
    edges = _starting_edges(obs, limits)
    end = len(edges) - 1
    # A bin is known by the position of its left edge, and the edges still in use form a linked list.
    before = np.searchsorted(np.sort(obs), edges).tolist()
    left_of, right_of = {edge + 1: edge for edge in range(end)}, {edge: edge + 1 for edge in range(end)}

    def count(start: int) -> int:
        return int(before[right_of[start]] - before[start])

    def removable(edge: int) -> bool:
        if edge in (0, end):
            return False
        low, high = left_of[edge], right_of[edge]
        limit = limits.first if low == 0 else limits.last if high == end else limits.inner
        return edges[high] - edges[low] <= limit + _ROUNDING

    queue = [(count(start), start) for start in range(end)]
    heapq.heapify(queue)
    while queue and len(right_of) > bins:
        size, start = heapq.heappop(queue)
        if start not in right_of or size != count(start):
            continue
        choices = [edge for edge in (right_of[start], start) if removable(edge)]
        if choices:
            edge = min(choices, key=lambda edge: count(left_of[edge]) + count(edge))
            low, high = left_of.pop(edge), right_of.pop(edge)
            right_of[low], left_of[high] = high, low
            heapq.heappush(queue, (count(low), low))
    return np.array([edges[edge] for edge in [*sorted(right_of), end]])


def _starting_edges(obs: Floats, limits: WidthLimits) -> list[float]:
    """Put edges halfway between the observed values, and more in any gap that is wider than the limits."""
    values = np.unique(obs)
    wanted = [*((values[:-1] + values[1:]) / 2).tolist(), float(values[-1]) + _ABOVE_LARGEST]
    edges = [0.0] if wanted[0] <= limits.first else [0.0, limits.first]
    for edge in wanted:
        start, limit = edges[-1], min(limits.inner, limits.last) if edge == wanted[-1] else limits.inner
        pieces = math.ceil((edge - start) / limit)
        edges += [start + (edge - start) * piece / pieces for piece in range(1, pieces)]
        if edge > start:
            edges.append(edge)
    return edges
