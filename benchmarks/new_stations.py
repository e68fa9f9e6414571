"""Score `seamless` at new stations and lead times, and without coordinates, predictors or most members."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from rich.table import Table

from benchmarks.skill import real_archive, score, synthetic_archive, trained
from gustcast.cases import Cases
from gustcast.methods import BLEND, POOLED, RAW
from gustcast.methods.features import STATION_ATTRIBUTES
from gustcast.support.console import say, show

_METHODS = (RAW, POOLED, "seamless", BLEND)


def compare(title: str, past: Cases, test: Cases) -> None:
    """Train without every fourth station and every other lead time, and print the test scores."""
    stations, leads = np.unique(past.station)[::4], np.unique(past.lead_time)[1::2]
    trained_stations = np.setdiff1d(past.station, stations)
    seen, between = np.isin(test.station, trained_stations), np.isin(test.lead_time, leads)
    usual, new = test.take(seen & ~between), test.take(~seen & ~between)
    weather = [name for name in test.predictor_names if name not in STATION_ATTRIBUTES]
    requests = {
        "as in training": usual,
        "new stations": new,
        "new stations, no coordinates": _with_only(new, weather),
        "lead times in between": test.take(seen & between),
        "no predictors": _with_only(usual, []),
        "two members": replace(usual, ensemble=usual.ensemble[:, [0, -1]]),
    }
    table = Table("test CRPS", "cases", *_METHODS, box=None)
    kept = past.take(np.isin(past.station, trained_stations) & ~np.isin(past.lead_time, leads))
    with trained(kept, _METHODS) as forecaster:
        for name, cases in requests.items():
            scores = (f"{score(forecaster, cases, method).crps.mean():.3f}" for method in _METHODS)
            table.add_row(name, f"{len(cases):,}", *scores)
    say(f"\n{title}")
    show(table)


def _with_only(cases: Cases, names: list[str]) -> Cases:
    return cases.with_predictors(names, cases.predictors[:, [cases.predictor_names.index(n) for n in names]])


def main(data: Annotated[Path, typer.Argument(exists=True, help="The folder that holds cmeps/.")]) -> None:
    compare("CMEPS (real)", *real_archive(data, "cmeps"))
    archive = synthetic_archive(days=365, stations=40, leads=range(0, 19, 3), test_days=365)
    compare("365 days, 40 stations (synthetic)", *archive)


if __name__ == "__main__":
    typer.run(main)
