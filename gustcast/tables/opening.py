"""Opening a file as a table that holds only the rows of gusts and names their station."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from gustcast.errors import InputError
from gustcast.tables.columns.components import with_speeds
from gustcast.tables.columns.layout import Layout
from gustcast.tables.columns.parameters import gust_rows
from gustcast.tables.formats import read_table
from gustcast.tables.formats.providers import with_provider
from gustcast.tables.formats.source import Holding, Source
from gustcast.tables.notices import FileNotices
from gustcast.tables.options import ReadOptions
from gustcast.tables.table import Table

Paths = str | Path | Sequence[str | Path]


def as_paths(paths: Paths) -> list[Path]:
    if not paths:
        raise InputError("No file was given.")
    return [Path(paths)] if isinstance(paths, str | Path) else [Path(path) for path in paths]


@contextmanager
def open_table(
    path: Path, options: ReadOptions, notices: FileNotices, *, holding: Holding
) -> Iterator[Table]:
    with ExitStack() as stack:
        try:
            file = stack.enter_context(path.open("rb"))
        except IsADirectoryError:
            raise InputError(f"{path} is a folder. Name its files, as in {path / '*.csv'}.") from None
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}.") from None
        source = Source(path, options, notices, holding, stack)
        layout = Layout(with_provider(source, read_table(source, file)), options, notices)
        yield _with_station(layout, with_speeds(layout, gust_rows(layout)))


def _with_station(layout: Layout, table: Table) -> Table:
    """Add a column of stations if there is none, and `--station` or the file's legend names the only one."""
    given = layout.options.station
    station = table.station if given is None else str(given)
    if station is None or layout.has("station"):
        return table
    layout.notices.used_flags.add("--station")
    blocks = ((rows, [*arrays, pa.repeat(station, len(rows))]) for rows, arrays in table.blocks)
    roles = table.roles | {len(table.names): "station"}
    return replace(table, names=[*table.names, "--station"], blocks=blocks, roles=roles)
