"""Temporary storage of cases, grouped by lead time. It moves from memory to disk when it grows large."""

import errno
import tempfile
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from gustcast.arrays import Floats, Ints
from gustcast.errors import InputError
from gustcast.io import limits
from gustcast.io.assembly.batches import KEY, Batch, Keys

BYTES_IN_MEMORY = 64_000_000


@dataclass(frozen=True, slots=True)
class _Segment:
    """The rows of one batch at one lead time: their keys, and then their values, a row a case."""

    offset: int
    count: int
    width: int
    members: int
    columns: dict[str, int]
    dtype: np.dtype[Any]


class CaseSpool:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._lock = threading.Lock()
        self._segments: dict[float, list[_Segment]] = {}
        self._columns: dict[str, int] = {}
        self._values = 0
        self.count = 0
        self.members = 0
        """The most that any batch had."""

    @property
    def lead_times(self) -> list[float]:
        return sorted(self._segments)

    def add(self, batch: Batch, *, only_lead: float | None) -> None:
        keys, members = batch.keys, len(batch.members)
        keys["order"] = self.count + np.arange(len(keys))
        self.count += len(keys)
        self.members = max(self.members, members)
        values = np.vstack([batch.members, *batch.columns.values()]).T
        self._values += values.size
        limits.check_size(
            "The input", self._values, limits.VALUES, "values", "Use fewer cases or predictors."
        )
        if _is_single_precision(values[:16]) and _is_single_precision(values):
            values = values.astype(np.float32)
        columns = {name: members + at for at, name in enumerate(batch.columns)}
        if columns == self._columns:
            columns = self._columns  # One dictionary for thousands of segments saves memory.
        self._columns = columns
        order = np.argsort(keys["lead_time"], kind="stable")
        leads, starts = np.unique(keys["lead_time"][order], return_index=True)
        for lead, rows in zip(leads.tolist(), np.split(order, starts[1:]), strict=True):
            if only_lead is None or abs(lead - only_lead) < 1e-3:
                offset = self._file.seek(0, 2)
                self._write(offset, keys[rows], values[rows])
                segment = _Segment(offset, len(rows), values.shape[1], members, columns, values.dtype)
                self._segments.setdefault(lead, []).append(segment)

    def keys(self, lead_time: float) -> Keys:
        return np.concatenate(
            [self._read(segment.offset, segment.count, KEY) for segment in self._segments[lead_time]]
        )

    def replace_keys(self, lead_time: float, keys: Keys) -> None:
        for segment in self._segments[lead_time]:
            self._write(segment.offset, keys[: segment.count])
            keys = keys[segment.count :]

    def fill(
        self, lead_time: float, target: Ints, members: Floats, tables: Sequence[tuple[Sequence[str], Floats]]
    ) -> None:
        """Copy the cases of a lead time into `members` and `tables`, each a list of names with its array.

        `target` gives each case's row there, or -1 to skip it.
        """
        start = 0
        for segment in self._segments[lead_time]:
            rows = target[start : start + segment.count]
            start += segment.count
            if not (wanted := rows >= 0).any():
                continue
            values = self._read(
                segment.offset + segment.count * KEY.itemsize, segment.count * segment.width, segment.dtype
            )
            values, rows = values.reshape(segment.count, -1)[wanted], rows[wanted]
            members[rows, : segment.members] = values[:, : segment.members]
            members[rows, segment.members :] = np.nan
            for names, table in tables:
                sources = np.array([segment.columns.get(name, -1) for name in names], dtype=np.intp)
                chosen = values.take(sources, axis=1)
                chosen[:, sources < 0] = np.nan
                table[rows] = chosen

    def _write(self, offset: int, *arrays: NDArray[Any]) -> None:
        try:
            self._file.seek(offset)
            for array in arrays:
                self._file.write(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
            self._file.flush()
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            raise InputError(
                f"{tempfile.gettempdir()} has no room to sort the cases by lead time, which takes up to "
                "8 bytes a value. Set TMPDIR to a folder on a larger disk."
            ) from None

    def _read(self, offset: int, count: int, dtype: np.dtype[Any]) -> NDArray[Any]:
        with self._lock:
            self._file.seek(offset)
            return np.frombuffer(self._file.read(count * dtype.itemsize), dtype)


def _is_single_precision(values: Floats) -> bool:
    with np.errstate(over="ignore"):
        return bool(((values.astype(np.float32) == values) | np.isnan(values)).all())
