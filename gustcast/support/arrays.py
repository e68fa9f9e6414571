"""Array types and the grouping that every layer uses."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
Times = NDArray[np.datetime64]
Strings = NDArray[np.str_]
Arrays = dict[str, NDArray[Any]]

Key = TypeVar("Key", bound=Hashable)
Item = TypeVar("Item")


def as_floats(values: ArrayLike) -> Floats:
    """Convert to floats, with NaN for None and for the masked entries of a masked array."""
    return np.ma.asarray(values, dtype=float).filled(np.nan)


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def group_rows(keys: Iterable[Key]) -> dict[Key, Ints]:
    """Return the positions at which each key occurs, with the keys in order of first occurrence."""
    numbers: defaultdict[Key, int] = defaultdict(itertools.count().__next__)
    group = np.fromiter(map(numbers.__getitem__, keys), dtype=np.intp)
    if len(numbers) == 1:
        return dict.fromkeys(numbers, np.arange(len(group)))
    # NumPy sorts narrow integers in linear time.
    order = group.astype(np.min_scalar_type(len(numbers))).argsort(kind="stable")
    ends = np.bincount(group).cumsum().tolist()
    return {key: order[start:end] for key, start, end in zip(numbers, [0, *ends], ends, strict=False)}
