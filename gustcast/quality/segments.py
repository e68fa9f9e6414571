"""Dividing a series into sound and faulty stretches."""

from itertools import accumulate

import numpy as np

from gustcast.support.arrays import Bools, Floats

_SWITCH_COST = 8.0
"""The log likelihood ratio that each end of a stretch must earn."""


def likeliest_states(evidence: Floats) -> Bools:
    """Viterbi's algorithm for two states: where the evidence for a fault outweighs the cost of switching."""
    totals = np.cumsum(np.append(0, evidence))
    if (totals - np.minimum.accumulate(totals)).max() <= 2 * _SWITCH_COST:
        return np.zeros(len(evidence), dtype=bool)

    def advance(lead: float, gain: float) -> float:
        return min(max(lead, -_SWITCH_COST), _SWITCH_COST) + gain

    leads = np.array(list(accumulate(evidence.tolist(), advance, initial=-_SWITCH_COST)))[1:]
    # An observation whose state is open takes that of the next observation whose state is decided.
    decided = np.append(np.flatnonzero(np.abs(leads[:-1]) > _SWITCH_COST), len(leads) - 1)
    states: Bools = leads[decided[np.searchsorted(decided, np.arange(len(leads)))]] > 0
    return states
