"""Sorting cases by lead time on their way in: in memory while they are few, and on disk beyond."""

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
class _Piece:
    """The rows of one batch at one lead time: their keys, and then their values, a row a case."""

    offset: int
    count: int
    width: int
    members: int
    columns: dict[str, int]
    dtype: np.dtype[Any]


class Spool:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._lock = threading.Lock()
        self._pieces: dict[float, list[_Piece]] = {}
        self._columns: dict[str, int] = {}
        self._values = 0
        self.count = 0
        self.members = 0
        """The most that any batch had."""

    @property
    def lead_times(self) -> list[float]:
        return sorted(self._pieces)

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
            columns = self._columns  # Thousands of pieces share it.
        self._columns = columns
        order = np.argsort(keys["lead_time"], kind="stable")
        leads, starts = np.unique(keys["lead_time"][order], return_index=True)
        for lead, rows in zip(leads.tolist(), np.split(order, starts[1:]), strict=True):
            if only_lead is None or abs(lead - only_lead) < 1e-3:
                offset = self._file.seek(0, 2)
                self._write(offset, keys[rows], values[rows])
                piece = _Piece(offset, len(rows), values.shape[1], members, columns, values.dtype)
                self._pieces.setdefault(lead, []).append(piece)

    def keys(self, lead_time: float) -> Keys:
        return np.concatenate(
            [self._read(piece.offset, piece.count, KEY) for piece in self._pieces[lead_time]]
        )

    def replace_keys(self, lead_time: float, keys: Keys) -> None:
        for piece in self._pieces[lead_time]:
            self._write(piece.offset, keys[: piece.count])
            keys = keys[piece.count :]

    def fill(
        self, lead_time: float, target: Ints, members: Floats, tables: Sequence[tuple[Sequence[str], Floats]]
    ) -> None:
        """Copy each row of a lead time to its `target` row, if not -1, of `members` and of named columns."""
        start = 0
        for piece in self._pieces[lead_time]:
            rows = target[start : start + piece.count]
            start += piece.count
            if not (wanted := rows >= 0).any():
                continue
            values = self._read(
                piece.offset + piece.count * KEY.itemsize, piece.count * piece.width, piece.dtype
            )
            values, rows = values.reshape(piece.count, -1)[wanted], rows[wanted]
            members[rows, : piece.members] = values[:, : piece.members]
            members[rows, piece.members :] = np.nan
            for names, table in tables:
                sources = np.array([piece.columns.get(name, -1) for name in names], dtype=np.intp)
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
