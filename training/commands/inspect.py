"""`gustcast inspect`"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from gustcast.cli.inputs import with_input_options
from gustcast.io import ReadOptions, read_observations
from gustcast.io.contents import content_of
from gustcast.io.reading import collect
from gustcast.support.console import say
from gustcast.tables.assembly.stations import read_stations
from gustcast.tables.flags import noticing
from training.commands.options import NoQualityControl
from training.data.inspection import Lines, describe_forecasts, describe_observations, describe_stations


@with_input_options
def inspect(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Cases, observations or stations.")],
    *,
    no_quality_control: NoQualityControl = False,
    read_options: ReadOptions,
) -> None:
    """Show what gustcast understands of a file, what is suspect, and which methods it has enough data for."""
    # A pipe can be opened only once.
    kind = content_of(files[0], read_options) if files[0].is_file() else "forecasts"
    quality_control = not no_quality_control
    if kind == "observations":
        _show(describe_observations(read_observations(files, read_options), quality_control=quality_control))
    elif kind == "stations" and len(files) == 1:
        with noticing(read_options) as notices:
            _show(describe_stations(read_stations(files[0], read_options, notices)))
    else:
        with collect(files, replace(read_options, default_lead_time=0), announce_default=False) as collection:
            _show(describe_forecasts(collection, read_options, quality_control=quality_control))


def _show(lines: Lines) -> None:
    lines = list(lines)
    width = max(len(heading) for heading, _ in lines)
    for heading, text in lines:
        say(f"{heading:{width}}  {text}".rstrip())
