"""`gustcast serve` and `gustcast prune`"""

import gc
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from app.settings import load_settings
from gustcast.cli.options import AreaKeyOption, AreaNameOption, AreasOption
from gustcast.errors import InputError
from gustcast.support.console import say
from gustcast.values.defaults import DEFAULT_DATABASE, DEFAULT_MODELS
from gustcast.values.times import DAY, iso, now, parse_time

_DatabaseOption = Annotated[
    str | None, typer.Option(help="An SQLite file or a database URL.", show_default=DEFAULT_DATABASE)
]


def serve(
    models: Annotated[
        Path | None, typer.Option(help="The models folder.", show_default=str(DEFAULT_MODELS))
    ] = None,
    database: _DatabaseOption = None,
    areas: AreasOption = None,
    area_key: AreaKeyOption = None,
    area_name: AreaNameOption = None,
    host: Annotated[str | None, typer.Option(help="The address.", show_default="127.0.0.1")] = None,
    port: Annotated[int | None, typer.Option(help="The port.", show_default="8000")] = None,
    workers: Annotated[int | None, typer.Option(help="How many processes.", show_default="1")] = None,
    allow_unauthenticated: Annotated[
        bool, typer.Option("--allow-unauthenticated", help="Serve without keys on any address.")
    ] = False,
) -> None:
    """Run the HTTP service. Each option is also a GUSTCAST_* environment variable."""
    settings = load_settings(
        models=models,
        database=database,
        areas=areas,
        area_key=area_key,
        area_name=area_name,
        host=host,
        port=port,
        workers=workers,
        allow_unauthenticated=allow_unauthenticated or None,
    )
    # Imports create almost no garbage, and collecting during them would slow the start by a sixth.
    gc.disable()
    from app import server

    gc.freeze()
    gc.enable()
    server.run(settings)


def prune(
    database: _DatabaseOption = None,
    keep_days: Annotated[
        int | None, typer.Option(min=0, max=36500, help="Drop forecasts valid more than this many days ago.")
    ] = None,
    before: Annotated[str | None, typer.Option(help="Drop forecasts valid before this time (UTC).")] = None,
    future: Annotated[
        bool, typer.Option("--future", help="Drop runs that start more than a day from now.")
    ] = False,
    drop_cases: Annotated[
        bool, typer.Option("--drop-cases", help="Also drop the members and predictors, which training needs.")
    ] = False,
) -> None:
    """Drop forecasts from the database. Their inputs and scores, and all observations, stay."""
    from gustcast.store import pruning  # Imported here, so that `serve` imports it with gc off.
    from gustcast.store.database import open_existing

    if (keep_days is not None) + (before is not None) + future != 1:
        raise InputError("Say what to drop with one of --keep-days, --before and --future.")
    try:
        cutoff = now() - (keep_days or 0) * DAY if before is None else parse_time(before)
    except ValueError as error:
        raise InputError(f"--before: {error}.") from None
    with closing(open_existing(load_settings(database=database).database)) as opened:
        if future:
            say(f"Dropped {pruning.prune_runs_after(opened, now() + DAY):,} forecasts of future runs.")
        else:
            dropped = pruning.prune_before(opened, cutoff, drop_cases=drop_cases)
            say(f"Dropped {dropped:,} forecasts valid before {iso(cutoff)}.")
