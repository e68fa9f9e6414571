"""Temporary storage of cases, grouped by lead time. It moves from memory to disk when it grows large."""

import errno
import os
import tempfile
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gustcast.errors import InputError
from gustcast.support.arrays import Floats, Ints
from gustcast.tables import limits
from gustcast.tables.assembly.batches import KEY, Batch, Keys

BYTES_IN_MEMORY = 64_000_000
_SAME_LEAD = 1e-3  # In hours. Lead times are rounded to seconds, which `--lead-time 0.333` is not.


@dataclass(frozen=True, slots=True)
class _Segment:
    """The rows of one batch at one lead time: their keys, then their members, then their other columns.

    Members and columns are stored apart, so that the members can be read alone. Both have a row per case.
    """

    offset: int
    count: int
    members: int
    columns: dict[str, int]
    dtype: np.dtype[Any]

    @property
    def members_offset(self) -> int:
        return self.offset + self.count * KEY.itemsize

    @property
    def columns_offset(self) -> int:
        return self.members_offset + self.count * self.members * self.dtype.itemsize


class CaseSpool:
    def __init__(self, file: "tempfile.SpooledTemporaryFile[bytes]") -> None:
        self._file = file
        self._lock = threading.Lock()
        self._segments: dict[float, list[_Segment]] = {}
        self._columns: dict[str, int] = {}
        self._values = 0
        self.count = 0
        self.members = 0
        """The largest number of members in any batch."""

    @property
    def lead_times(self) -> list[float]:
        return sorted(self._segments)

    def add(self, batch: Batch, *, only_lead: float | None) -> None:
        keys, members = batch.keys, len(batch.members)
        keys["order"] = self.count + np.arange(len(keys))
        self.count += len(keys)
        self.members = max(self.members, members)
        self._values += len(keys) * (members + len(batch.columns))
        limits.check_size("The input", self._values, limits.VALUES, "Use fewer cases or predictors.")
        values = _stack_compactly([*batch.members, *batch.columns.values()]).T
        columns = {name: at for at, name in enumerate(batch.columns)}
        if columns == self._columns:
            columns = self._columns  # One dictionary for thousands of segments saves memory.
        self._columns = columns
        order = np.argsort(keys["lead_time"], kind="stable")
        leads, starts = np.unique(keys["lead_time"][order], return_index=True)
        for lead, rows in zip(leads.tolist(), np.split(order, starts[1:]), strict=True):
            if only_lead is None or abs(lead - only_lead) < _SAME_LEAD:
                offset = self._file.seek(0, os.SEEK_END)
                self._write(offset, keys.take(rows), values[rows, :members], values[rows, members:])
                segment = _Segment(offset, len(rows), members, columns, values.dtype)
                self._segments.setdefault(lead, []).append(segment)

    def keys(self, lead_time: float) -> Keys:
        segments = self._segments[lead_time]
        keys = np.empty(sum(segment.count for segment in segments), KEY)
        start = 0
        for segment in segments:
            self._read_into(keys[start : start + segment.count], segment.offset)
            start += segment.count
        return keys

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
            source, places = _as_slice(np.flatnonzero(wanted)), _as_slice(rows[wanted])
            values = np.empty((segment.count, segment.members), segment.dtype)
            self._read_into(values, segment.members_offset)
            members[places, : segment.members] = values[source]
            members[places, segment.members :] = np.nan
            if not any(names for names, _ in tables):
                continue
            values = np.empty((segment.count, len(segment.columns)), segment.dtype)
            self._read_into(values, segment.columns_offset)
            for names, table in tables:
                table[places] = _select_columns(values[source], segment.columns, names)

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

    def _read_into(self, array: NDArray[Any], offset: int) -> None:
        with self._lock:
            self._file.seek(offset)
            self._file.readinto(array.reshape(-1).view(np.uint8).data)


def _stack_compactly(columns: Sequence[Floats]) -> NDArray[Any]:
    """Stack the columns as rows, in single precision if that loses nothing."""
    singles = np.empty((len(columns), len(columns[0])), dtype=np.float32)
    for single, column in zip(singles, columns, strict=True):
        with np.errstate(over="ignore"):
            single[:] = column
        if not ((single == column) | np.isnan(column)).all():
            return np.array(columns)
    return singles


def _as_slice(positions: Ints) -> Ints | slice:
    """Return consecutive positions as a slice, which copies several times as fast."""
    if len(positions) and (np.diff(positions) == 1).all():
        return slice(positions[0], positions[-1] + 1)
    return positions


def _select_columns(values: NDArray[Any], columns: dict[str, int], names: Sequence[str]) -> NDArray[Any]:
    """Return the named columns, with gaps for those that `columns` lacks."""
    sources = np.array([columns.get(name, -1) for name in names], dtype=np.intp)
    present = sources >= 0
    if present.all():
        return values[:, _as_slice(sources)]
    selected = np.full((len(values), len(names)), np.nan, dtype=values.dtype)
    selected[:, present] = values[:, sources[present]]
    return selected
