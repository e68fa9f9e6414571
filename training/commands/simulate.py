"""`gustcast simulate`"""

import re
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from gustcast.errors import InputError
from gustcast.support.console import say
from gustcast.values.times import time_argument
from training.simulation.archive import DEFAULT_PREDICTORS, DEFAULT_START, DEFAULT_STATIONS, Plan
from training.simulation.writing import write_archive

_DEFAULT_YEARS = 3


def simulate(
    out: Annotated[Path, typer.Argument(help="The file to write: .csv, .csv.gz or .parquet.")],
    stations: Annotated[int, typer.Option(help="How many stations.")] = DEFAULT_STATIONS,
    years: Annotated[
        float | None,
        typer.Option(min=0, max=100, help="How many years of daily runs.", show_default=str(_DEFAULT_YEARS)),
    ] = None,
    days: Annotated[int | None, typer.Option(help="How many daily runs, in place of --years.")] = None,
    leads: Annotated[str, typer.Option(help="Lead times in hours, such as 0-21 or 0,6,12.")] = "0-21",
    predictors: Annotated[int, typer.Option(help="How many X_mean and X_sd columns.")] = DEFAULT_PREDICTORS,
    seed: Annotated[int, typer.Option(help="Another seed gives new weather at the same stations.")] = 0,
    start: Annotated[str, typer.Option(help="The date, or date and time, of the first run.")] = DEFAULT_START,
    convective: Annotated[
        bool,
        typer.Option(
            "--convective", help="Skew the errors and add convective gusts; omits the true distribution."
        ),
    ] = False,
) -> None:
    """Write a synthetic archive of forecasts and observations, with their true distribution."""
    if years is not None and days is not None:
        raise InputError("Give --years or --days, not both.")
    first = _parse_start(start)
    plan = Plan(
        stations=stations,
        days=_days_in(_DEFAULT_YEARS if years is None else years, first) if days is None else days,
        leads=_parse_leads(leads),
        predictors=predictors,
        seed=seed,
        start=first,
        convective=convective,
    )
    write_archive(plan, out)
    say(
        f"Wrote {plan.cases:,} synthetic cases to {out}: {plan.stations} stations, "
        f"{len(plan.leads)} lead times, {plan.days:,} days from {first.astype('datetime64[D]')}."
    )


def _parse_start(text: str) -> np.datetime64:
    start = time_argument("--start", text)
    if not np.datetime64("1900") <= start < np.datetime64("2101"):
        raise InputError(f"--start {text}: give a date from 1900 to 2100, such as 2016-01-31.")
    return start


def _days_in(years: float, start: np.datetime64) -> int:
    """Count the days by the calendar, so that whole years end the day before an anniversary."""
    if not years > 0:
        raise InputError("--years must be above 0.")
    month = start.astype("datetime64[M]")
    whole = (month + 12 * int(years)).astype("datetime64[D]") - month.astype("datetime64[D]")
    return max(int(whole.astype(int)) + round(years % 1 * 365), 1)


def _parse_leads(text: str) -> tuple[int, ...]:
    leads: set[int] = set()
    for item in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,4})\s*(?:-\s*(\d{1,4})\s*)?", item)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise InputError(f"--leads {text}: give whole hours, such as 12, 0-21 or 0,6,12-18.")
        leads.update(range(int(match[1]), int(match[2] or match[1]) + 1))
    return tuple(sorted(leads))
