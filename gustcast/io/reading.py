"""Reading files of cases."""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from tempfile import SpooledTemporaryFile

from gustcast.cases import Cases
from gustcast.errors import listing
from gustcast.io.archive import Archive
from gustcast.io.assembly import spool
from gustcast.io.assembly.collection import CaseCollection, UnopenedTable
from gustcast.io.formats import Paths, as_paths, open_table
from gustcast.io.formats.gridded import is_grid
from gustcast.io.options import ReadOptions
from gustcast.io.remarks import Remarks, remarking

log = logging.getLogger(__name__)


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


@contextmanager
def collect_tables(
    tables: Callable[[Remarks], list[UnopenedTable]], options: ReadOptions, *, announce_default: bool = True
) -> Iterator[CaseCollection]:
    # The file has no name, so it vanishes even if the process is killed.
    with SpooledTemporaryFile(spool.BYTES_IN_MEMORY, prefix="gustcast-") as file:
        with remarking() as remarks:
            collection = CaseCollection(tables(remarks), options, spool.CaseSpool(file), remarks)
        leadless = [each.origin.label for each in collection.files if not each.timing.has_lead]
        if leadless and options.lead_time is None and announce_default:
            log.warning(
                f"{listing(leadless, limit=3)}: No lead time, so the models' only one was used, "
                f"{options.default_lead_time:g} h. Give --lead-time if it is another."
            )
        yield collection


def _tables(paths: list[Path], options: ReadOptions, remarks: Remarks) -> list[UnopenedTable]:
    """All grids make one table, which comes after the other files."""
    grids = {path: None for path in paths if is_grid(path, options)}
    tables: list[UnopenedTable] = [
        open_table(path, options, remarks, holding="forecasts") for path in paths if path not in grids
    ]
    if grids:
        from gustcast.grids.reading import grid_table

        tables.append(grid_table(list(grids), options, remarks))
    return tables
