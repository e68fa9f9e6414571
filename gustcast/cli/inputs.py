"""The input flags, which every command that reads a user's files shares."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, cast, get_type_hints

import typer
from typer.core import TyperCommand

from gustcast.errors import InputError
from gustcast.io import ReadOptions
from gustcast.tables.options import ASSUMED_UNITS, DailyDate, PointChoice
from gustcast.values.units import Unit

if TYPE_CHECKING:
    from gustcast.registry import Manifest  # Slow to import, and extract needs no models.


def _flag(name: str, metavar: str | None, description: str) -> Any:
    return typer.Option(name, metavar=metavar, help=description, rich_help_panel="Input", show_default=False)


def _read_options(
    *,
    stations: Annotated[
        Path | None, _flag("--stations", "FILE", "A table of lat, lon, alt and model_alt by station.")
    ] = None,
    station: Annotated[
        str | None, _flag("--station", "ID", "The station of a file that has just one, and no id.")
    ] = None,
    observations: Annotated[
        list[Path] | None, _flag("--observations", "FILE...", "Files to join on station and valid time.")
    ] = None,
    init_time: Annotated[
        str | None, _flag("--init-time", "TIME", "The start of the run, for a file that does not give it.")
    ] = None,
    lead_time: Annotated[
        float | None,
        _flag("--lead-time", "HOURS", "The lead time of a file without one; otherwise the only one to read."),
    ] = None,
    gust_period: Annotated[
        float | None,
        _flag("--gust-period", "HOURS", "A gust is the maximum over these hours, ending at the valid time."),
    ] = None,
    source: Annotated[str | None, _flag("--source", "NAME", "The weather model of the forecasts.")] = None,
    units: Annotated[
        str | None, _flag("--units", "UNIT", "Of all gusts: m/s (default), km/h, kt, mph, '0.1 m/s', ...")
    ] = None,
    obs_units: Annotated[
        str | None, _flag("--obs-units", "UNIT", "Of the observations, if they differ from --units.")
    ] = None,
    timezone: Annotated[
        str | None,
        _flag("--timezone", "ZONE", "Of times without an offset: Europe/Berlin, +01:00. Default: UTC."),
    ] = None,
    obs_timezone: Annotated[
        str | None,
        _flag("--obs-timezone", "ZONE", "Of files of observations, if it differs from --timezone."),
    ] = None,
    daily_date: Annotated[
        DailyDate | None, _flag("--daily-date", None, "Which end of its 24 hours a daily maximum's date is.")
    ] = None,
    drop_impossible: Annotated[
        bool, _flag("--drop-impossible", None, "Read gusts below 0 or above 150 m/s as gaps, and list them.")
    ] = False,
    missing: Annotated[
        list[str] | None, _flag("--missing", "CODE", "A code for a gap: 999.9, or obs=99. May be repeated.")
    ] = None,
    column: Annotated[
        list[str] | None,
        _flag("--column", "NAME=YOURS", "Say what a column is: station=WMO, ens=run_*. May be repeated."),
    ] = None,
    exclude: Annotated[
        list[str] | None, _flag("--exclude", "A,B*", "Columns that are not predictors. May be repeated.")
    ] = None,
    variable: Annotated[
        str | None, _flag("--variable", "NAME", "The GRIB or NetCDF variable, R table or sheet to read.")
    ] = None,
    points: Annotated[
        PointChoice, _flag("--points", None, "Of a grid: the nearest (default), or interpolated from four.")
    ] = "nearest",
    date_format: Annotated[
        str | None, _flag("--date-format", "FORMAT", "For ambiguous dates, such as '%d/%m/%Y %H:%M'.")
    ] = None,
    decimal: Annotated[
        Literal[".", ","] | None, _flag("--decimal", None, "The decimal mark, where it is ambiguous.")
    ] = None,
    encoding: Annotated[
        str | None, _flag("--encoding", "NAME", "Of text that is not UTF-8, UTF-16 or Latin-1.")
    ] = None,
) -> ReadOptions:
    return ReadOptions(
        stations=stations,
        observations=tuple(observations or ()),
        station=station,
        init_time=init_time,
        lead_time=lead_time,
        gust_period=gust_period,
        source=source,
        units=ASSUMED_UNITS if units is None else cast(Unit, units),  # ReadOptions checks both.
        obs_units=cast(Unit | None, obs_units),
        timezone=timezone,
        obs_timezone=obs_timezone,
        daily_date=daily_date,
        drop_impossible=drop_impossible,
        missing=tuple(missing or ()),
        columns=_column_mapping(column or []),
        exclude=tuple(name.strip() for names in exclude or () for name in names.split(",") if name.strip()),
        variable=variable,
        points=points,
        date_format=date_format,
        decimal=decimal,
        encoding=encoding,
    )


def with_input_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's parameter `read_options` by the flags that it is made from."""
    flags = inspect.signature(_read_options).parameters
    signature = inspect.signature(command)

    @wraps(command)
    def with_flags(**arguments: Any) -> None:
        read_options = _read_options(**{name: arguments.pop(name) for name in flags})
        command(**arguments, read_options=read_options)

    own = [parameter for name, parameter in signature.parameters.items() if name != "read_options"]
    with_flags.__annotations__ = get_type_hints(command, include_extras=True) | _read_options.__annotations__
    vars(with_flags).update(
        __signature__=signature.replace(parameters=[*own, *flags.values()]), command_class=_InputCommand
    )
    return with_flags


def for_models(options: ReadOptions, manifest: "Manifest") -> ReadOptions:
    """Add to the options what the models were trained on, so that files are read to suit them.

    The reader then takes `df_test` from an R file, and knows the trained stations and predictors. If the
    models have one lead time, a file without any gets that one.
    """
    leads, datasets = manifest.latest_dataset.leads, manifest.datasets.values()
    return replace(
        options,
        part="test",
        default_lead_time=leads[0].lead_time if len(leads) == 1 else None,
        trained_predictors=tuple(dict.fromkeys(name for dataset in datasets for name in dataset.predictors)),
        trained_stations=tuple(dict.fromkeys(name for dataset in datasets for name in dataset.stations)),
        trained_gust_period=manifest.latest_dataset.gust_period,
        trained_extractions=tuple(manifest.latest_dataset.extractions),
    )


def input_paths(files: Sequence[Path], options: ReadOptions) -> list[Path]:
    """Return every file that the reader will open."""
    return [path for path in (*files, *options.observations, options.stations) if path]


class _InputCommand(TyperCommand):
    """Lets `--observations` take all the files that a shell pattern expands to."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words: list[str] = []
        for word in args:
            if words[-2:-1] == ["--observations"] and not word.startswith("-"):
                words.append("--observations")
            words += word.split("=", 1) if word.startswith("--observations=") else [word]
        return super().parse_args(ctx, words)


def _column_mapping(pairs: list[str]) -> dict[str, str]:
    mapping: dict[str, str] = {}
    for pair in pairs:
        ours, _, theirs = (side.strip() for side in pair.partition("="))
        if not ours or not theirs:
            raise InputError(f"--column {pair!r} is not of the form NAME=YOURS, such as station=WMO.")
        # Several files may each have their own name for a column.
        mapping[ours] = f"{mapping[ours]},{theirs}" if ours in mapping else theirs
    return mapping
