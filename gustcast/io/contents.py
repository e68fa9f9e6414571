"""Telling forecasts, observations and station tables apart by their columns."""

from pathlib import Path

from gustcast.methods.features import STATION_ATTRIBUTES
from gustcast.tables.columns.layout import Layout
from gustcast.tables.columns.members import has_members, model_column
from gustcast.tables.columns.timing import Timing
from gustcast.tables.formats.gridded import is_grid
from gustcast.tables.formats.source import Holding
from gustcast.tables.notices import FileNotices
from gustcast.tables.opening import open_table
from gustcast.tables.options import ReadOptions


def holds_observations(path: str | Path, options: ReadOptions | None = None) -> bool:
    """Whether the file at `path` has gusts, but neither members nor anything else that marks a forecast.

    `options` are the reader's flags.

    >>> _ = Path("gauge.csv").write_text("station,time,FX\\nA,2024-01-10T12:00Z,14.6\\n")
    >>> holds_observations("gauge.csv", ReadOptions(columns={"obs": "FX"}))
    True
    """
    return content_of(Path(path), options or ReadOptions()) == "observations"


def content_of(path: Path, options: ReadOptions) -> Holding:
    """Return what a file holds.

    One that could be either is read as forecasts, which as observations would verify themselves.
    """
    if is_grid(path, options):
        return "forecasts"
    notices = FileNotices()
    with open_table(path, options, notices, holding="forecasts") as table:
        layout = Layout(table, options, notices)
        if has_members(layout) or layout.has("lead_time") or layout.has("init_time"):
            return "forecasts"
        if model_column(layout) is not None and (options.init_time, options.lead_time) != (None, None):
            return "forecasts"
        dated, observed = Timing(layout).dated, layout.has("obs") or layout.single_speed("obs") is not None
        if dated and observed:
            return "observations"
        located = any(map(layout.has, STATION_ATTRIBUTES))
        return "stations" if located and not dated and not observed else "forecasts"
