"""Reading files of cases."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path

from gustcast.cases import Cases
from gustcast.io.archive import Archive
from gustcast.tables.assembly.collection import CaseCollection, UnopenedTable
from gustcast.tables.formats.gridded import is_grid
from gustcast.tables.notices import FileNotices
from gustcast.tables.opening import Paths, as_paths, open_table
from gustcast.tables.options import ReadOptions
from gustcast.tables.reading import collect_tables


def read_cases(paths: Paths, options: ReadOptions | None = None) -> Cases:
    """All cases of the file or files at `paths`, in m/s and UTC, in the order of their rows.

    `options` are the reader's flags. Raises InputError for a doubtful file, and logs warnings.

    >>> cases = read_cases("archive.csv", ReadOptions(units="kt", observations=["reports.csv"]))
    """
    with collect(paths, options or ReadOptions()) as collection:
        return collection.load(collection.lead_times)


@contextmanager
def open_archive(paths: Paths, options: ReadOptions | None = None) -> Iterator[Archive]:
    """As `read_cases`, with the same `paths` and `options`, but only the loaded lead time takes memory.

    >>> with open_archive("archive.parquet") as archive:
    ...     cases = archive.load(archive.lead_times[0])
    """
    with collect(paths, options or ReadOptions()) as collection:
        yield Archive(
            collection.lead_times,
            lambda lead_time: collection.load([lead_time]),
            lambda lead_time: collection.load([lead_time], predictors=False),
        )


def collect(
    paths: Paths, options: ReadOptions, *, announce_default: bool = True
) -> AbstractContextManager[CaseCollection]:
    tables = partial(_tables, as_paths(paths), options)
    return collect_tables(tables, options, announce_default=announce_default)


def _tables(paths: list[Path], options: ReadOptions, notices: FileNotices) -> list[UnopenedTable]:
    """All grids make one table, which comes after the other files."""
    grids = {path: None for path in paths if is_grid(path, options)}
    tables: list[UnopenedTable] = [
        open_table(path, options, notices, holding="forecasts") for path in paths if path not in grids
    ]
    if grids:
        from gustcast.grids.reading import grid_table

        tables.append(grid_table(list(grids), options, notices))
    return tables
