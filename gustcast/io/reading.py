"""Reading files of cases."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path

from gustcast.cases import Cases
from gustcast.io.archive import Archive
from gustcast.tables.assembly.collection import CaseCollection, UnopenedTable, collect_tables
from gustcast.tables.formats.gridded import is_grid
from gustcast.tables.notices import FileNotices
from gustcast.tables.opening import Paths, as_paths, open_table
from gustcast.tables.options import ReadOptions


def read_cases(paths: Paths, options: ReadOptions | None = None) -> Cases:
    """Return all cases of the file or files at `paths`, in m/s and UTC, in the order of their rows.

    `options` are the reader's flags. Notices are logged, and an ambiguous or damaged file raises InputError.

    >>> _ = Path("run.csv").write_text("station,lead_time,ens_1,ens_2\\nA,12,36,54\\n")
    >>> read_cases("run.csv", ReadOptions(units="km/h")).ensemble
    array([[10., 15.]])
    """
    with collect(paths, options or ReadOptions()) as collection:
        return collection.load(collection.lead_times)


@contextmanager
def open_archive(paths: Paths, options: ReadOptions | None = None) -> Iterator[Archive]:
    """Read `paths` with `options` as `read_cases` does, but keep only the loaded lead time in memory.

    >>> _ = Path("run.csv").write_text("station,lead_time,ens_1,ens_2\\nA,6,7,8\\nA,12,9,11\\n")
    >>> with open_archive("run.csv") as archive:
    ...     archive.lead_times, archive.load(12).ensemble
    ([6.0, 12.0], array([[ 9., 11.]]))
    """
    with collect(paths, options or ReadOptions()) as collection:
        yield Archive(
            collection.lead_times,
            lambda lead_time: collection.load([lead_time]),
            lambda lead_time: collection.load([lead_time], predictors=False),
        )


def collect(
    paths: Paths, options: ReadOptions, *, announce_default: bool = True, shared: FileNotices | None = None
) -> AbstractContextManager[CaseCollection]:
    tables = partial(_tables, as_paths(paths), options)
    return collect_tables(tables, options, announce_default=announce_default, shared=shared)


def _tables(paths: list[Path], options: ReadOptions, notices: FileNotices) -> list[UnopenedTable]:
    """Return a table for each file that is no grid, and then one table for all the grids."""
    grids = {path: None for path in paths if is_grid(path, options)}
    tables: list[UnopenedTable] = [
        open_table(path, options, notices, holding="forecasts") for path in paths if path not in grids
    ]
    if grids:
        from gustcast.grids.reading import grid_table

        tables.append(grid_table(list(grids), options, notices))
    return tables
