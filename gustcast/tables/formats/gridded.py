"""Telling grids from tables, without the libraries that read grids."""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import Literal

from gustcast.tables.formats.source import Source
from gustcast.tables.formats.streams import decompressed
from gustcast.tables.notices import FileNotices
from gustcast.tables.options import ReadOptions

NETCDF = b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"
NEEDS_STATIONS = "The stations must be extracted first: give --stations, a table of station, lat and lon."

_GRIB = re.compile(rb"GRIB...[\x01\x02]", re.DOTALL)
_ZARR_FILES = ("zarr.json", ".zgroup")
_START_BYTES = 1024


def is_grid(path: Path, options: ReadOptions) -> bool:
    """Whether to read `path` as a grid. Without `--stations` a file is left to the reader of tables.

    That reader then says what a grid needs.
    """
    kind = grid_format(path) if options.stations or path.is_dir() else None
    if kind != "netcdf":
        return kind is not None
    from gustcast.tables.formats.netcdf import holds_grid

    with ExitStack() as stack:
        source = Source(path, options, FileNotices(), "forecasts", stack)
        return holds_grid(source, stack.enter_context(path.open("rb")))


def grid_format(path: Path) -> Literal["grib", "netcdf", "zarr"] | None:
    """Tell the format by the content. A pipe is never a grid, since looking at it would use it up."""
    if not path.is_file():
        return "zarr" if any((path / name).is_file() for name in _ZARR_FILES) else None
    with ExitStack() as stack:
        file = stack.enter_context(path.open("rb"))
        start = file.peek(_START_BYTES)[:_START_BYTES]
        if start.startswith(NETCDF):
            return "netcdf"
        source = Source(path, ReadOptions(), FileNotices(), "forecasts", stack)
        start = decompressed(source, file).read(_START_BYTES)
    return "grib" if _GRIB.search(start) else None
