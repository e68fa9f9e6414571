"""`gustcast train`"""

from pathlib import Path
from typing import Annotated

import typer

from gustcast.cli.inputs import with_input_options
from gustcast.cli.options import ModelsOption
from gustcast.io import ReadOptions, open_archive
from gustcast.methods import METHODS
from gustcast.registry import Registry
from gustcast.values.defaults import DEFAULT_MODELS
from training import pipeline
from training.commands import options
from training.config import DEFAULT_METHODS, check_config, read_config

_ALL_DEFAULTS = ",".join(DEFAULT_METHODS)


@with_input_options
def train(
    files: options.Files,
    read_options: ReadOptions,
    models: ModelsOption = DEFAULT_MODELS,
    methods: Annotated[str, typer.Option(help=f"With commas: {', '.join(METHODS)}; or all.")] = _ALL_DEFAULTS,
    config: Annotated[
        Path | None, typer.Option(help="A TOML file with a table of settings for each method.")
    ] = None,
    assignments: options.Assignments = None,
    valid_from: options.ValidFrom = None,
    until: options.Until = None,
    jobs: options.Jobs = 1,
    seed: options.Seed = 0,
    scheduler: options.Scheduler = None,
    no_quality_control: options.NoQualityControl = False,
    activate: options.Activate = "always",
) -> None:
    """Fit methods and publish them as a new model version. Run it again to resume after an interruption."""
    settings = read_config(config, assignments or ())
    check_config(methods, settings)  # Before the files are read, which can take minutes.
    with open_archive(files, read_options) as archive:
        version = pipeline.train(
            archive,
            models,
            methods=methods,
            settings=settings,
            valid_from=valid_from,
            until=until,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            quality_control=not no_quality_control,
            activate=activate,
        )
    if activate == "if-better" and Registry(models).active() != version.name:
        raise typer.Exit(options.NOT_ACTIVATED)
