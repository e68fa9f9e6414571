"""Reading all files into the store: on several workers, in any order, and only those not read before."""

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from gustcast.errors import InputError
from gustcast.grids.field_store import FieldStore
from gustcast.grids.fields import Reading, Request, digest
from gustcast.grids.pieces import Piece, pieces_of, read_in_memory, read_piece, read_piece_here
from gustcast.grids.points import GridError, find_points
from gustcast.support.arrays import Floats
from gustcast.support.console import progress
from gustcast.support.workers import Pool

if TYPE_CHECKING:
    import xarray as xr

log = logging.getLogger(__name__)

_LIKELY_COORDINATES = re.compile(r"clat|clon|constant|invariant|grid_", re.IGNORECASE)
_QUEUED_PER_WORKER = 4
_ERRORS_SHOWN = 10


def gather(sources: Sequence["Path | xr.Dataset"], request: Request, store: FieldStore, pool: Pool) -> None:
    """Read all sources into the store. Raise one InputError for all the files that cannot be read."""
    paths = dict.fromkeys(each for each in sources if isinstance(each, Path))
    pieces = {
        digest(request.fingerprint, piece): piece
        for path in paths
        for piece in pieces_of(path, request.options)
    }
    if done := store.keep_only(set(pieces)):
        log.info(f"Resuming: {len(done):,} of {len(pieces):,} files or parts of files were read before.")
    waiting = {key: piece for key, piece in pieces.items() if key not in done}
    # A file that comes before its coordinates is read twice, so likely names go first. Only content decides.
    first = {key: piece for key, piece in waiting.items() if _LIKELY_COORDINATES.search(piece.path.name)}
    with progress("Reading grids", len(waiting)) as advance:
        gatherer = _Gatherer(request, store, pool, advance)
        early = gatherer.read(first)
        for number, source in enumerate(sources, 1):
            if not isinstance(source, Path):
                gatherer.read_dataset(source, f"Dataset {number}")
        early |= gatherer.read({key: piece for key, piece in waiting.items() if key not in first})
        gatherer.read(early, last_chance=True)
    if errors := sorted(gatherer.errors):
        more = [f"... and {len(errors) - _ERRORS_SHOWN:,} more files."] if len(errors) > _ERRORS_SHOWN else []
        raise InputError("\n".join([*errors[:_ERRORS_SHOWN], *more]))


class _Gatherer:
    def __init__(
        self, request: Request, store: FieldStore, pool: Pool, advance: Callable[[float], None]
    ) -> None:
        self._request, self._store, self._pool, self._advance = request, store, pool, advance
        self._coordinates: dict[tuple[str, str], Floats] = {}
        self.errors: set[str] = set()

    def read(self, pieces: dict[str, Piece], *, last_chance: bool = False) -> dict[str, Piece]:
        """Read the pieces, and return those that came before the coordinates of their grid."""
        early = {}
        for key, reading in self._readings(pieces):
            label = pieces[key].label
            if isinstance(reading, InputError):
                self.errors.add(str(reading))
            elif not self._accept(reading, label, key):
                if not last_chance:
                    early[key] = pieces[key]
                    continue
                self.errors.add(self._no_coordinates(reading, label))
            self._advance(1)
        return early

    def read_dataset(self, dataset: "xr.Dataset", label: str) -> None:
        for reading in read_in_memory(dataset, label, self._request):
            if not self._accept(reading, label, None):
                raise InputError(self._no_coordinates(reading, label))

    def _readings(self, pieces: dict[str, Piece]) -> Iterator[tuple[str, Reading | InputError]]:
        pending: dict[Future[Reading | InputError], str] = {}

        def finished(timeout: float | None) -> Iterator[tuple[str, Reading | InputError]]:
            for future in wait(pending, timeout, FIRST_COMPLETED).done:
                key = pending.pop(future)
                # A worker that dies takes other pieces with it. Reading each apart finds the cause.
                yield key, read_piece(pieces[key], self._request) if future.exception() else future.result()

        limit = _QUEUED_PER_WORKER * max(self._pool.count(), 1)
        for key, piece in pieces.items():
            try:
                read = read_piece_here if self._pool.executor else read_piece
                pending[self._pool.submit(read, piece, self._request)] = key
            except BrokenExecutor:
                yield key, read_piece(piece, self._request)
            yield from finished(0 if len(pending) < limit else None)
        while pending:
            yield from finished(None)

    def _accept(self, reading: Reading, label: str, key: str | None) -> bool:
        known = self._request.unstructured
        self._coordinates |= {
            axis: values for axis, values in reading.coordinates.items() if axis[0] not in known
        }
        for name, _ in reading.coordinates:
            if (name, "lat") in self._coordinates and (name, "lon") in self._coordinates:
                lat, lon = (self._coordinates.pop((name, axis)) for axis in ("lat", "lon"))
                try:
                    known = known | {name: find_points(lat, lon, self._request.sites, name=name)}
                except GridError as reason:
                    raise InputError(f"{label} {reason}") from None
                self._request = replace(self._request, unstructured=known)
        if not reading.lacking:
            # The coordinates are not saved, so their files must be read again on resuming.
            self._store.add(reading, file=label, key=None if reading.coordinates else key)
        return not reading.lacking

    def _no_coordinates(self, reading: Reading, label: str) -> str:
        others = "".join(f" Those of the {name} were given." for name in self._request.unstructured)
        return (
            f"{label} is on the {min(reading.lacking)}, and no file gives its coordinates. "
            f"Add its CLAT and CLON, or its grid file.{others}"
        )
