"""Ragged lists in flat arrays of small integers, as the models of IDR and QRF hold them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gustcast.support.arrays import Ints


def narrowed(numbers: NDArray[Any]) -> NDArray[Any]:
    """Convert integers that are not negative to the smallest unsigned type that holds them."""
    return numbers.astype(np.min_scalar_type(numbers.max(initial=0)))


def join_ranges(start: Ints, length: Ints) -> Ints:
    """Concatenate the ranges from each `start` up to `start + length`."""
    joined: Ints = np.repeat(start - (np.cumsum(length) - length), length)
    joined += np.arange(len(joined))
    return joined
