"""Grids as cases, by way of the reader of tables, which joins and checks them as it does any file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from gustcast.cases import Cases
from gustcast.errors import InputError
from gustcast.grids.extraction import extracting
from gustcast.tables.assembly.collection import collect_tables
from gustcast.tables.notices import FileNotices
from gustcast.tables.options import ReadOptions
from gustcast.tables.table import Origin, Table, numbered_blocks

if TYPE_CHECKING:
    import xarray as xr


def read_grids(
    grids: "str | Path | xr.Dataset | Sequence[str | Path | xr.Dataset]", options: ReadOptions
) -> Cases:
    """Return the cases at `options.stations`. An ambiguous or damaged grid raises InputError.

    Args:
        grids: Paths, Datasets or both. Of a lazy Dataset only the chunks that hold a station are read.
        options: As for `gustcast.io.read_cases`, with `stations` naming a table that has `lat` and `lon`.

    >>> import xarray as xr
    >>> axes = {"step": [6], "lat": [50.0, 51.0], "lon": [7.0, 8.0]}
    >>> gust = xr.DataArray([[[5.0, 6.0], [7.0, 8.0]]], axes, attrs={"units": "m/s"})
    >>> _ = Path("stations.csv").write_text("station,lat,lon\\nA,50.9,7.1\\n")
    >>> options = ReadOptions(stations=Path("stations.csv"), init_time="2024-01-10")
    >>> read_grids(gust.to_dataset(name="gust"), options).ensemble
    array([[7.]])
    """
    given = grids if isinstance(grids, Sequence) and not isinstance(grids, str) else [grids]
    sources = [Path(each) if isinstance(each, str) else each for each in given]
    if not sources or not all(isinstance(each, Path) or hasattr(each, "data_vars") for each in sources):
        raise InputError("read_grids takes paths and Datasets. A DataArray needs .to_dataset().")
    with collect_tables(lambda notices: [grid_table(sources, options, notices)], options) as collection:
        return collection.load(collection.lead_times)


@contextmanager
def grid_table(
    sources: Sequence["Path | xr.Dataset"], options: ReadOptions, notices: FileNotices
) -> Iterator[Table]:
    """Yield all grids as one table, since a run may be spread over them."""
    with extracting(sources, options, notices) as extraction:
        # The reader of tables applies --init-time itself, and refuses it beside such a column.
        names = [name for name in extraction.schema.names if name != "init_time" or options.init_time is None]
        blocks = numbered_blocks(batch.select(names) for batch in extraction.batches())
        origin = Origin(extraction.label, "case {}".format)
        yield Table(origin=origin, names=names, blocks=blocks, speed_units="m/s", extracted=True)
