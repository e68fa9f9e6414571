"""`gustcast retrain`"""

from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from gustcast.cli.inputs import for_models, with_input_options
from gustcast.cli.options import DatabaseOption, ModelsOption, SinceOption
from gustcast.io import ReadOptions, open_archive
from gustcast.methods import POOLED
from gustcast.registry import Registry
from gustcast.store.database import open_existing
from gustcast.values.defaults import DEFAULT_DATABASE, DEFAULT_MODELS
from gustcast.values.times import time_argument
from training import pipeline
from training.commands.options import NOT_ACTIVATED, Activate, Jobs, Scheduler, Until, ValidFrom
from training.data.stored import retraining_archive


@with_input_options
def retrain(
    read_options: ReadOptions,
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE...]", help="More past forecasts with observations.")
    ] = None,
    database: DatabaseOption = DEFAULT_DATABASE,
    models: ModelsOption = DEFAULT_MODELS,
    activate: Activate = "if-better",
    since: SinceOption = None,
    until: Until = None,
    valid_from: ValidFrom = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Train as the active version was trained, on the stored cases and the files.

    The exit status is 3 if the new version was trained but not activated.
    """
    registry = Registry(models)
    manifest = registry.open().manifest
    trained = manifest.latest_dataset
    start = None if since is None else time_argument("--since", since)
    settings = {name: method.settings for name, method in manifest.methods.items()} | manifest.skipped_methods
    quality_control = trained.quality_control or manifest.format_version == 1  # Format 1 had no choice.
    with ExitStack() as stack:
        opened = stack.enter_context(closing(open_existing(database)))
        options = replace(for_models(read_options, manifest), part=read_options.part)
        from_files = stack.enter_context(open_archive(files, options)) if files else None
        version = pipeline.train(
            stack.enter_context(retraining_archive(opened, from_files, trained, since=start)),
            models,
            methods=list(settings),
            settings=settings,
            valid_from=valid_from,
            until=until,
            seed=manifest.methods[POOLED].seed,
            jobs=jobs,
            scheduler=scheduler,
            quality_control=quality_control,
            activate=activate,
        )
    if registry.active() != version.name:
        raise typer.Exit(NOT_ACTIVATED)
