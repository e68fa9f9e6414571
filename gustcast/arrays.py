"""Array types and the grouping that every layer uses."""

from collections.abc import Hashable, Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
Times = NDArray[np.datetime64]
Strings = NDArray[np.str_]
Arrays = dict[str, NDArray[Any]]

Key = TypeVar("Key", bound=Hashable)


def group_rows(keys: Iterable[Key]) -> dict[Key, Ints]:
    """The positions at which each key occurs, with keys in order of first occurrence."""
    groups: dict[Key, list[int]] = {}
    for row, key in enumerate(keys):
        groups.setdefault(key, []).append(row)
    return {key: np.array(rows, dtype=np.intp) for key, rows in groups.items()}
