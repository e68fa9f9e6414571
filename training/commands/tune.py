"""`gustcast tune`"""

from pathlib import Path
from typing import Annotated

import typer
from rich.table import Table

from gustcast.cli.inputs import input_paths, with_input_options
from gustcast.cli.outputs import check_outputs
from gustcast.errors import InputError
from gustcast.io import ReadOptions, open_archive
from gustcast.support.console import say, show
from gustcast.support.files import write_atomically
from training.commands import options
from training.config import read_config
from training.data.survey import take_survey
from training.fitting.workers import start_workers
from training.summary import describe_data
from training.tuning import as_toml, expand_grid, search


@with_input_options
def tune(
    files: options.Files,
    read_options: ReadOptions,
    config: Annotated[Path | None, typer.Option(help="As for train, with lists of alternatives.")] = None,
    out: Annotated[Path, typer.Option(help="Where to write the best settings.")] = Path("tuned.toml"),
    assignments: options.Assignments = None,
    valid_from: options.ValidFrom = None,
    until: options.Until = None,
    jobs: options.Jobs = 1,
    seed: options.Seed = 0,
    scheduler: options.Scheduler = None,
    no_quality_control: options.NoQualityControl = False,
) -> None:
    """Search a grid of settings on the validation period, and write the best as a config for train."""
    grid = expand_grid(read_config(config, assignments or ()))
    if all(len(candidates) == 1 for candidates in grid.values()):
        raise InputError(
            "There is nothing to search. Give a setting alternatives: min_cases = [30, 90] under [emos] "
            "in --config, or --set emos.min_cases=30,90."
        )
    check_outputs({"--out": out}, inputs=[*input_paths(files, read_options), config])
    with (
        start_workers(jobs=jobs, scheduler=scheduler) as workers,
        open_archive(files, read_options) as archive,
    ):
        survey = take_survey(
            archive, valid_from=valid_from, until=until, quality_control=not no_quality_control
        )
        describe_data(survey)
        trials = search(grid, survey, workers, seed=seed)

    table = Table("method", "settings", "validation CRPS", "cases", box=None)
    for method, ranked in trials.items():
        for trial in ranked:
            values = ", ".join(f"{setting}={value}" for setting, value in trial.values.items())
            table.add_row(
                method, values, "-" if trial.crps is None else f"{trial.crps:.4f}", f"{trial.cases:,}"
            )
    show(table)
    best = {method: trials[method][0].values if method in trials else grid[method][0] for method in grid}
    write_atomically(out, as_toml(best).encode())
    say(f"Wrote {out}. Train with --config {out} --methods {','.join(best)}.")
