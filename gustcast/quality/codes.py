"""The numbers that providers write for a missing speed."""

import numpy as np

from gustcast.support.arrays import Bools, Floats
from gustcast.values.units import METRES_PER_SECOND, Unit

CODES = (99.0, 99.9, 99.99)
"""Larger codes, such as 999, are beyond the limit for speeds, and are refused on reading."""
OTHER_UNITS: tuple[Unit, ...] = ("kt", "mph", "km/h")

_EXACT = 0.002
_ROUNDED = 0.05
"""A sender may round a converted code to a tenth of a m/s. In km/h that would take in 100, a common gust."""


def is_code(speeds: Floats, unit: Unit = "m/s", *, exactly: bool = False) -> Bools:
    """Return which speeds in m/s equal a code in `unit`. Unless `exactly`, they may have been rounded."""
    tolerance = _EXACT if exactly or unit in ("m/s", "km/h") else _ROUNDED
    found = np.zeros(speeds.shape, dtype=bool)
    for code in CODES:
        found |= np.abs(speeds - code * METRES_PER_SECOND[unit]) <= tolerance
    return found
