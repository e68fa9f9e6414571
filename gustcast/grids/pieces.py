"""Splitting files into pieces of work, and reading a piece. A format's libraries are imported on use."""

import warnings
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING

from gustcast.errors import GustcastError, InputError
from gustcast.grids.fields import Reading, Request
from gustcast.grids.grib_messages import fields_in, message_ends
from gustcast.grids.points import GridError
from gustcast.support.workers import submit_apart
from gustcast.tables.formats.gridded import grid_format
from gustcast.tables.formats.source import Source
from gustcast.tables.formats.streams import decompressed
from gustcast.tables.notices import FileNotices
from gustcast.tables.options import ReadOptions

if TYPE_CHECKING:
    import xarray as xr

PIECE_BYTES = 64_000_000
"""A larger file is split, so that several workers can read it and a stop loses little."""

_KINDS = {"grib": "GRIB file", "netcdf": "NetCDF file", "zarr": "Zarr store"}


@dataclass(frozen=True, slots=True)
class Piece:
    label: str
    path: Path
    """Absolute, since a worker may run in another folder."""
    version: tuple[int, int]
    """The file's size and the time of its last change."""
    start: int = 0
    stop: int | None = None
    """Offsets in a GRIB file."""
    runs: dict[str, slice] = field(default_factory=dict)
    """A selection from a Dataset."""


def pieces_of(path: Path, options: ReadOptions) -> list[Piece]:
    size = changed = 0
    for file in path.rglob("*") if path.is_dir() and grid_format(path) else [path]:
        try:
            status = file.stat()
        except OSError as error:
            raise InputError(f"{file}: {error.strerror}.") from None
        size, changed = size + status.st_size, max(changed, status.st_mtime_ns)
    whole = Piece(str(path), path.absolute(), (size, changed))
    if size <= PIECE_BYTES and not path.is_dir():
        return [whole]
    try:
        with _opened(whole, options) as (source, kind):
            if kind != "grib":
                from gustcast.grids.cf import parts_of

                return [replace(whole, runs=runs) for runs in parts_of(_open_dataset(source, kind), options)]
            return _split_grib(whole)
    except InputError:
        return [whole]  # Reading it will give the error, beside those of other files.


def read_piece(piece: Piece, request: Request) -> Reading | InputError:
    """Do as `read_piece_here` does, but decode GRIB in another process, since damage can crash ecCodes."""
    with suppress(InputError, OSError):  # Reading will name the cause.
        if grid_format(piece.path) == "grib":
            reading = submit_apart(read_piece_here, piece, request)
            _import_eccodes()  # A faulty installation is named here, while the other process starts.
            try:
                return reading.result()
            except BrokenExecutor:
                return InputError(
                    f"{piece.label} crashed ecCodes. Unless memory ran out, it is damaged: fetch it again."
                )
    return read_piece_here(piece, request)


def read_piece_here(piece: Piece, request: Request) -> Reading | InputError:
    """Read a piece. An error is returned and not raised, so that the other files are still read."""
    reading = Reading(request)
    try:
        with _opened(piece, request.options) as (source, kind):
            if kind == "grib":
                _read_grib(piece, source, reading)
            else:
                from gustcast.grids.cf import read_dataset

                read_dataset(_open_dataset(source, kind).isel(piece.runs), reading)
    except InputError as error:
        return InputError(str(error).replace(str(piece.path), piece.label))
    return reading


def read_in_memory(dataset: "xr.Dataset", label: str, request: Request) -> Iterator[Reading]:
    from gustcast.grids.cf import parts_of, read_dataset

    try:
        dataset = _decoded(dataset)
        for runs in parts_of(dataset, request.options):
            read_dataset(dataset.isel(runs), reading := Reading(request))
            yield reading
    except GridError as reason:
        raise InputError(f"{label} {reason}") from None


@contextmanager
def _opened(piece: Piece, options: ReadOptions) -> Iterator[tuple[Source, str]]:
    with ExitStack() as stack:
        source = Source(piece.path, options, FileNotices(), "forecasts", stack)
        if not piece.path.exists():
            raise source.error("is not there. With --scheduler, every worker needs it under that path.")
        if (kind := grid_format(piece.path)) is None:
            raise source.error(
                "is empty. Fetch it again."
                if piece.path.is_file() and not piece.version[0]
                else "is not a GRIB file, a NetCDF file or a Zarr store."
            )
        with source.damaged(_KINDS[kind]):
            try:
                yield source, kind
            except GridError as reason:
                raise source.error(str(reason)) from None


def _import_eccodes() -> None:
    try:
        import eccodes  # noqa: F401
    except RuntimeError as error:
        raise GustcastError(
            f"GRIB cannot be read: {error}. Install the package eccodeslib, or your system's ecCodes."
        ) from None


def _read_grib(piece: Piece, source: Source, reading: Reading) -> None:
    _import_eccodes()
    from gustcast.grids.grib import read_grib

    stream = source.stack.enter_context(piece.path.open("rb"))
    if stream.peek(4).startswith(b"GRIB"):
        stream.seek(piece.start)
    else:
        stream = decompressed(source, stream)
    read_grib(fields_in(stream, start=piece.start, stop=piece.stop), reading)


def _split_grib(whole: Piece) -> list[Piece]:
    starts = [0]
    with whole.path.open("rb") as stream:
        if stream.peek(4).startswith(b"GRIB"):
            for end in message_ends(stream):
                if starts[-1] + PIECE_BYTES <= end < whole.version[0]:
                    starts.append(end)
    return [replace(whole, start=start, stop=stop) for start, stop in zip_longest(starts, starts[1:])]


def _open_dataset(source: Source, kind: str) -> "xr.Dataset":
    import xarray as xr

    if kind == "zarr":
        import zarr  # noqa: F401  # Without it, xarray's error would not name the package.
    else:
        from gustcast.tables.formats.netcdf import open_netcdf

        open_netcdf(source, source.stack.enter_context(source.path.open("rb")))  # It finds cut-off files.
    with warnings.catch_warnings(action="ignore"):  # Such as that a store's metadata are not consolidated.
        dataset = xr.open_dataset(
            source.path,
            engine="zarr" if kind == "zarr" else "netcdf4",
            decode_timedelta=False,
            cache=False,
            create_default_indexes=False,
        )
    return source.stack.enter_context(dataset)


def _decoded(dataset: "xr.Dataset") -> "xr.Dataset":
    """Unpack the values and decode the times of a Dataset that was opened without doing so."""
    import xarray as xr

    marks = {"scale_factor", "add_offset", "_FillValue", "missing_value"}
    attributes = [variable.attrs for variable in dataset.variables.values()]
    if any(marks & each.keys() or " since " in str(each.get("units")) for each in attributes):
        return xr.decode_cf(dataset, decode_timedelta=False)
    return dataset
