"""`gustcast predict`"""

import math
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from gustcast.cli.inputs import for_models, input_paths, with_input_options
from gustcast.cli.options import ModelsOption
from gustcast.cli.outputs import check_outputs
from gustcast.errors import InputError
from gustcast.forecasting import Forecaster
from gustcast.io import ReadOptions, read_cases
from gustcast.methods import AUTO
from gustcast.support.console import say, warn
from gustcast.tables.output.products import ForecastTable, derive_products
from gustcast.tables.output.writing import writer_for
from gustcast.values.defaults import DEFAULT_MODELS
from gustcast.values.units import (
    DEFAULT_QUANTILES,
    MAX_SPEED,
    METRES_PER_SECOND,
    WARNING_THRESHOLDS,
    Unit,
    is_impossible,
)


@with_input_options
def predict(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The cases to forecast.")],
    *,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv, .csv.gz, .parquet or .nc file.")],
    models: ModelsOption = DEFAULT_MODELS,
    method: Annotated[str, typer.Option(help="A trained method, raw or auto.")] = AUTO,
    quantiles: Annotated[str | None, typer.Option(metavar="0.1,0.9", help="Quantile levels.")] = None,
    thresholds: Annotated[
        str | None, typer.Option(metavar="14,25", help="In --units; by default 14, 18, 25, 29 and 33 m/s.")
    ] = None,
    read_options: ReadOptions,
) -> None:
    """Write forecasts for the cases in a file: one row for each case, in the file's order."""
    write = writer_for(out)
    check_outputs({"--out": out}, inputs=input_paths(files, read_options))
    levels, speeds = _levels(quantiles), _thresholds(thresholds, read_options.units)
    forecaster = Forecaster.open(models)
    cases = read_cases(files, for_models(read_options, forecaster.version.manifest))
    products = derive_products(
        forecaster, cases, method=method, levels=levels, thresholds=speeds, units=read_options.units
    )
    if len(products.errors) == len(cases):
        raise InputError(f"No case could be forecast. {_first_error(products)}")
    write(products)
    _print_summary(products, out)


def _levels(text: str | None) -> list[float]:
    if text is None:
        return list(DEFAULT_QUANTILES)
    return _numbers("--quantiles", text, "between 0 and 1, such as 0.1,0.9", lambda level: 0 < level < 1)


def _thresholds(text: str | None, units: Unit) -> list[float]:
    factor = METRES_PER_SECOND[units]
    if text is None:
        # Rounded, so that a column's name says exactly which threshold it is for.
        return [round(speed / factor, 1) for speed in WARNING_THRESHOLDS]
    wanted = f"from 0 to {MAX_SPEED / factor:.0f} {units}, such as 14,25"
    return _numbers(
        "--thresholds", text, wanted, lambda speed: speed >= 0 and not is_impossible(speed, units)
    )


def _numbers(flag: str, text: str, wanted: str, allowed: Callable[[float], bool]) -> list[float]:
    try:
        numbers = [float(word) for word in text.split(",") if word.strip()]
    except ValueError:
        numbers = [math.nan]
    if not all(map(allowed, numbers)):
        raise InputError(f"{flag} takes numbers {wanted}, not {text!r}.")
    return list(dict.fromkeys(numbers))


def _first_error(products: ForecastTable) -> str:
    row = min(products.errors)
    station, lead_time = str(products.cases.station[row]), products.cases.lead_time[row]
    return f"The first is case {row + 1} (station {station!r}, {lead_time:g} h): {products.errors[row]}"


def _print_summary(products: ForecastTable, out: Path) -> None:
    total = len(products.cases)
    for code, (count, example) in products.notices.items():
        warn(f"{code} in {count:,} of {total:,} cases. The first: {example}")
    if products.errors:
        warn(
            f"{len(products.errors):,} of {total:,} cases have no forecast. Their numbers are empty, and "
            f"`error` says why. {_first_error(products)}"
        )
    if out.is_file():  # Otherwise the table itself may be on standard output.
        counts = Counter(filter(None, products.methods))
        methods = ", ".join(f"{name} {count:,}" for name, count in counts.most_common())
        label = " They come from synthetic data." if products.synthetic else ""
        say(f"Wrote {counts.total():,} forecasts in {products.units} to {out} ({methods}).{label}")
