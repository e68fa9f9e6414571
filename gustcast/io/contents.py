"""Telling forecasts, observations and station tables apart by their columns."""

from pathlib import Path

from gustcast.features import STATION_ATTRIBUTES
from gustcast.io.columns.layout import Layout
from gustcast.io.columns.members import has_members
from gustcast.io.columns.timing import Timing
from gustcast.io.formats import open_table
from gustcast.io.formats.gridded import is_grid
from gustcast.io.formats.source import Holding
from gustcast.io.options import ReadOptions
from gustcast.io.remarks import Remarks


def holds_observations(path: str | Path, options: ReadOptions | None = None) -> bool:
    """Whether the file at `path` has gusts, but neither members nor anything else that marks a forecast.

    >>> holds_observations("reports.csv", ReadOptions(columns={"obs": "FX"}))
    """
    return content_of(Path(path), options or ReadOptions()) == "observations"


def content_of(path: Path, options: ReadOptions) -> Holding:
    """In doubt, forecasts: those taken for observations would verify themselves."""
    if is_grid(path, options):
        return "forecasts"
    remarks = Remarks()
    with open_table(path, options, remarks, holding="forecasts") as table:
        layout = Layout(table, options, remarks)
        if has_members(layout) or layout.has("lead_time") or layout.has("init_time"):
            return "forecasts"
        dated, observed = Timing(layout).dated, layout.has("obs") or layout.single_speed("obs") is not None
        if dated and observed:
            return "observations"
        located = any(map(layout.has, STATION_ATTRIBUTES))
        return "stations" if located and not dated and not observed else "forecasts"
