"""`gustcast extract`"""

from pathlib import Path
from typing import Annotated

import typer

from gustcast.cli.inputs import input_paths, with_input_options
from gustcast.cli.outputs import check_outputs
from gustcast.errors import InputError, listing
from gustcast.grids.extraction import Extraction, extracting
from gustcast.io import ReadOptions
from gustcast.support.console import say
from gustcast.tables.flags import CASE_FLAGS, noticing
from gustcast.tables.output.case_table import check_table_name, write_batches
from gustcast.values.times import HOUR


@with_input_options
def extract(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="GRIB, NetCDF or Zarr, in any order.")
    ],
    *,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The case table: .csv, .csv.gz or .parquet.")],
    jobs: Annotated[int, typer.Option(help="Processes that read files; -1 for one a core.")] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler whose workers see the same files.")
    ] = None,
    read_options: ReadOptions,
) -> None:
    """Take the values at --stations from grids, and write them as a case table. Run it again to resume."""
    if read_options.observations:
        raise InputError(
            "extract does not join --observations. Give them to train or evaluate, with its table."
        )
    check_table_name(out)
    check_outputs({"--out": out}, inputs=input_paths(files, read_options))
    # A pipe has no folder to keep progress in, and the summary would end up in its table.
    target, is_pipe = out.resolve(), out.exists() and not out.is_file()
    progress_file = None if is_pipe else target.with_name(f".{target.name}.progress")
    out.parent.mkdir(parents=True, exist_ok=True)
    with (
        noticing(read_options) as notices,
        extracting(
            files, read_options, notices, jobs=jobs, scheduler=scheduler, progress_file=progress_file
        ) as extraction,
    ):
        notices.used_flags.update(CASE_FLAGS)
        summary = _summary(extraction, write_batches(extraction.batches(), out), out)
    if progress_file:
        progress_file.unlink()
        say(summary)


def _summary(extraction: Extraction, rows: int, out: Path) -> str:
    periods = [f"{period:g} h" if period else "not given" for period in sorted(extraction.periods)]
    lines = {
        "Runs": f"{len(extraction.runs):,}",
        "Lead times": listing(f"{lead / HOUR:g}" for lead in sorted(extraction.leads)) + " h",
        "Members": extraction.members,
        "Gust period": listing(periods),
        "Predictors": listing(extraction.predictors),
        "Points": f"{listing(sorted(set(map(extraction.description, extraction.grids))))}; "
        f"up to {extraction.furthest():.1f} km from their stations",
    }
    return "\n".join(
        [f"Wrote {rows:,} cases to {out}.", *(f"  {name}: {text}" for name, text in lines.items())]
    )
