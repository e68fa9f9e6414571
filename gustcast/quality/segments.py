"""Dividing a series into sound and faulty stretches."""

from itertools import accumulate

import numpy as np

from gustcast.support.arrays import Floats

_SWITCH_COST = 8.0
"""Each end of a stretch must earn this log likelihood ratio, as a fault begins once in thousands of days."""


def likeliest_stretches(evidence: Floats) -> list[slice]:
    """Return where the evidence for a fault outweighs the cost of switching, by Viterbi's algorithm."""
    totals = np.cumsum(np.append(0, evidence))
    if (totals - np.minimum.accumulate(totals)).max() <= 2 * _SWITCH_COST:
        return []

    def advance(lead: float, gain: float) -> float:
        return min(max(lead, -_SWITCH_COST), _SWITCH_COST) + gain

    leads = np.array(list(accumulate(evidence.tolist(), advance, initial=-_SWITCH_COST)))[1:]
    # An observation whose state is open takes that of the next one whose state is decided.
    decided = np.append(np.flatnonzero(np.abs(leads[:-1]) > _SWITCH_COST), len(leads) - 1)
    faulty = leads[decided[np.searchsorted(decided, np.arange(len(leads)))]] > 0
    edges = np.flatnonzero(np.diff(faulty, prepend=False, append=False)).reshape(-1, 2)
    return [slice(start, end) for start, end in edges.tolist()]
