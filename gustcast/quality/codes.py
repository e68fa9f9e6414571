"""The numbers that providers write for a missing speed."""

import numpy as np

from gustcast.support.arrays import Bools, Floats
from gustcast.values.units import METRES_PER_SECOND, Unit

CODES = (99.0, 99.9, 99.99)
"""Larger codes, such as 999, are beyond the limit for speeds, and are refused on reading."""
OTHER_UNITS: tuple[Unit, ...] = ("kt", "mph", "km/h")

# Senders round converted values. In km/h the codes are ordinary storm gusts, so the match must be close.
_TOLERANCE: dict[Unit, float] = {"m/s": 0.001, "kt": 0.05, "mph": 0.05, "km/h": 0.005}


def is_code(speeds: Floats, unit: Unit = "m/s") -> Bools:
    """Return which speeds in m/s were a placeholder code in `unit` before they were converted."""
    found = np.zeros(speeds.shape, dtype=bool)
    for code in CODES:
        found |= np.abs(speeds - code * METRES_PER_SECOND[unit]) <= _TOLERANCE[unit]
    return found
