"""Running sums, from which scores can be had afterwards for the cases that any set of methods covers."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Generic, TypeVar

import numpy as np

from gustcast.support.arrays import Floats, Ints, group_rows

Key = TypeVar("Key", bound=Hashable)


def coverage_codes(cases: int, answered: Mapping[int, Ints]) -> Ints:
    """Return a bit mask for each case of the methods that answered it. `answered` has each method's rows."""
    codes = np.zeros(cases, dtype=np.intp)
    for method, rows in answered.items():
        codes[rows] |= 1 << method
    return codes


class RunningSums(Generic[Key]):
    """Sums by key, kept apart by which methods answered. Few such sets occur, so this stays small."""

    def __init__(self) -> None:
        self._sums: dict[tuple[int, Key], Floats] = {}

    def add(self, codes: Ints, keys: Iterable[Key], values: Floats) -> None:
        """Add each row of `values` to the sum for its coverage code and key."""
        for (code, key), rows in group_rows(zip(codes.tolist(), keys, strict=True)).items():
            self.add_sum(code, key, values[rows].sum(axis=0, dtype=float))

    def add_sum(self, code: int, key: Key, total: Floats) -> None:
        self._sums[code, key] = self._sums.get((code, key), 0) + total

    def by_key(self, methods: Sequence[int]) -> dict[Key, Floats]:
        """Return the sums over the cases that all these methods answered."""
        needed = sum(1 << method for method in methods)
        sums: dict[Key, Floats] = {}
        for (code, key), total in self._sums.items():
            if code & needed == needed:
                sums[key] = sums.get(key, 0) + total
        return sums
