"""Members that are placeholders and no forecast."""

from typing import NamedTuple

import numpy as np

from gustcast.quality.codes import CODES, OTHER_UNITS, is_code
from gustcast.support.arrays import Bools, Floats
from gustcast.values.units import METRES_PER_SECOND

# All are in m/s. In a real calm the other members are near 0 too, so a filler is told by the gap above it.
_GAP_ABOVE_ONE_ZERO = 7.0
"""A single member can be calm ahead of a front that the others have brought."""
_GAP_ABOVE_ZEROS = 2.5
"""Several members are exactly 0 only if the rest are nearly calm."""
_LARGEST_FILLER = 1.0
_GAP_ABOVE_FILLERS = 6.0
"""Some providers fill in a small number. Rounded true values repeat too, so this needs a wider gap."""
_GAP_BELOW_CODE = 10.0
"""In a real storm of that strength, some other member comes closer."""
_LOWEST_CODE = min(CODES) * min(METRES_PER_SECOND.values()) - 0.1


class SuspectMembers(NamedTuple):
    members: Bools
    """(n, m): which members are suspect."""
    messages: dict[int, str]
    """The cause, by row, for each ensemble that has any."""


def check_ensembles(ensemble: Floats, lead_time: Floats) -> SuspectMembers:
    """Find members that were filled with 0 or a code.

    `ensemble` is (n, m) in m/s, with NaN for a gap, and `lead_time` is (n,) in hours.

    >>> check_ensembles(np.array([[24.0, 26.0, 0.0, 0.0]]), np.array([12.0])).members
    array([[False, False,  True,  True]])
    """
    suspect = np.zeros(ensemble.shape, dtype=bool)
    rows = np.flatnonzero(((ensemble <= _LARGEST_FILLER) | (ensemble >= _LOWEST_CODE)).any(axis=1))
    if not len(rows):
        return SuspectMembers(suspect, {})
    members = ensemble[rows]
    suspect[rows] = _all_zero(members, lead_time[rows]) | _low_fillers(members) | _codes(members)
    messages = {
        row: _describe(ensemble[row], suspect[row], lead_time[row])
        for row in rows[suspect[rows].any(axis=1)].tolist()
    }
    return SuspectMembers(suspect, messages)


def _all_zero(members: Floats, lead_time: Floats) -> Bools:
    zero = members == 0
    # A single member can be a rounded calm, except at lead time 0.
    placeholder = ~(members > 0).any(axis=1) & ((lead_time == 0) | (zero.sum(axis=1) > 1))
    found: Bools = zero & placeholder[:, None]
    return found


def _low_fillers(members: Floats) -> Bools:
    lowest = np.fmin.reduce(members, axis=1, keepdims=True)
    filled = members == lowest
    gap = np.fmin.reduce(np.where(filled, np.nan, members), axis=1, keepdims=True) - lowest
    several = filled.sum(axis=1, keepdims=True) > 1
    zeros = (lowest == 0) & (gap >= np.where(several, _GAP_ABOVE_ZEROS, _GAP_ABOVE_ONE_ZERO))
    others = several & (lowest <= _LARGEST_FILLER) & (gap >= _GAP_ABOVE_FILLERS)
    found: Bools = filled & (zeros | others)
    return found


def _codes(members: Floats) -> Bools:
    found = is_code(members)
    for unit in OTHER_UNITS:
        # A converted code is also a possible gust, so it must repeat and stand apart from the other members.
        coded = is_code(members, unit)
        highest_other = np.fmax.reduce(np.where(coded | found, np.nan, members), axis=1, keepdims=True)
        found |= coded & (coded.sum(axis=1, keepdims=True) > 1) & (members - highest_other >= _GAP_BELOW_CODE)
    return found


def _describe(members: Floats, suspect: Bools, lead_time: float) -> str:
    values = " or ".join(f"{value:.4g}" for value in np.unique(members[suspect]))
    count, present = suspect.sum(), np.count_nonzero(~np.isnan(members))
    if count < present:
        verb = "is" if count == 1 else "are"
        return f"{count} of {present} members {verb} {values} m/s, far from the rest: probably a placeholder."
    where = " at lead time 0" if lead_time == 0 else ""
    return f"All members are {values} m/s{where}. That is a placeholder, not a forecast."
