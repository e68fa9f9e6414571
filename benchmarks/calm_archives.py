"""Storms after a short or calm archive, and stations that training did not see, on real data."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from rich.table import Table
from scipy.optimize import minimize

from benchmarks.skill import trained
from gustcast.cases import Cases
from gustcast.distributions import Distribution, TruncatedLogistic
from gustcast.io import ReadOptions, read_cases
from gustcast.methods import AUTO, POOLED, RAW
from gustcast.methods.features import ensemble_mean
from gustcast.support.arrays import Floats
from gustcast.support.console import say, show
from gustcast.values.rounding import gauge_steps, least_gusts

_METHODS = ("emos", "seamless")
_STRONG = 16.0
"""In m/s: the ensemble mean from which a case is strong."""
_THRESHOLDS = np.array([18.0, 33.0])
"""In m/s, as the gauges read. In whole m/s, the first means a gust from 17.5 m/s."""
_FALSE_GUST = 60.0
"""In m/s. REA6's few observations above this are faults of one gauge."""
_ICON_ORIGINS = ("2021-10-10", "2021-11-20", "2021-12-17", "2022-01-15")
_PEER_PRIOR_CASES = 10
"""The peer shrinks a station's ratio toward the network's, which counts as this many cases."""
_FOLDS = 4
_DAY = np.timedelta64(1, "D")

_Result = tuple[Distribution, Cases]
"""Forecasts, and the cases that they are for."""


def icon(data: Path) -> None:
    """Train on all that is valid before each origin, and test on all runs from it."""
    cases = read_cases(data / "icon/cases.parquet")
    table = _table("ICON-EU-EPS")
    for origin in np.array(_ICON_ORIGINS, dtype="datetime64[D]"):
        past, test = cases.take(cases.valid_time < origin), cases.take(cases.init_time >= origin)
        with trained(past, _METHODS) as forecaster:
            for method in (RAW, "emos", AUTO):
                answers = forecaster.forecast(test, method=method)
                if not answers.errors:
                    table.add_row(f"{origin} {method}", *_cells([(answers.distribution, test)]))
        table.add_row(f"{origin} proportional", *_cells([(proportional(past, test), test)]))
    show(table)


def proportional(past: Cases, test: Cases) -> Distribution:
    """The peer: a logistic at the mean times the station's ratio. Its scale is a power of that."""
    means = ensemble_mean(past.ensemble)
    overall, prior = past.obs.sum() / means.sum(), _PEER_PRIOR_CASES * means.mean()

    def location(cases: Cases) -> Floats:
        own = cases.station[:, None] == past.station
        ratio: Floats = (own @ past.obs + prior * overall) / (own @ means + prior)
        return ratio * ensemble_mean(cases.ensemble)

    def forecast(centre: Floats, parameters: Floats) -> Distribution:
        return TruncatedLogistic(centre, np.exp(parameters[0]) * centre ** parameters[1])

    fitted = location(past)
    best = minimize(lambda parameters: forecast(fitted, parameters).crps(past.obs).mean(), np.zeros(2))
    return forecast(location(test), best.x)


def rea6(data: Path) -> None:
    """Train on the days before each 1 July of twelve years, and test until October."""
    cases = Cases.concatenate(_read_rea6(data))
    table = _table("REA6")
    for days in (14, 60):
        table.add_row(f"{days} days {AUTO}", *_cells(_summers(cases, days)))
    show(table)


def _summers(cases: Cases, days: int) -> Iterator[_Result]:
    for year in range(2004, 2016):
        origin, end = np.datetime64(f"{year}-07-01"), np.datetime64(f"{year}-11-01")
        past = cases.take((cases.init_time >= origin - days * _DAY) & (cases.valid_time < origin))
        test = cases.take((cases.init_time >= origin) & (cases.init_time < end) & (cases.obs < _FALSE_GUST))
        with trained(past, _METHODS) as forecaster:
            yield forecaster.forecast(test).distribution, test


def new_stations(data: Path) -> None:
    """Leave out each quarter of REA6's stations in turn, and score it on the test file."""
    past, test = _read_rea6(data)
    stations = np.unique(past.station)
    table = Table("REA6, new stations", POOLED, AUTO, "gain", f"{AUTO} without heights", box=None)
    for title, start in (("60 days", "2012-09-02"), ("2 summers", "2011-01-01")):
        recent, scores = past.take(past.init_time >= np.datetime64(start)), []
        for fold in range(_FOLDS):
            left_out = stations[fold::_FOLDS]
            new = test.take(np.isin(test.station, left_out))
            bare = new.with_predictors(["FF_mean"], new.predictor("FF_mean")[:, None])
            with trained(recent.take(~np.isin(recent.station, left_out)), _METHODS) as forecaster:
                requests = (new, POOLED), (new, AUTO), (bare, AUTO)
                forecasts = (forecaster.forecast(each, method=name).distribution for each, name in requests)
                scores.append([forecast.crps(new.obs) for forecast in forecasts])
        pooled, auto, without = np.hstack(scores).mean(axis=1)
        table.add_row(title, f"{pooled:.3f}", f"{auto:.3f}", f"{1 - auto / pooled:.1%}", f"{without:.3f}")
    show(table)


def _read_rea6(data: Path) -> list[Cases]:
    options = ReadOptions(stations=data / "rea6/stations.csv")
    return [read_cases(data / f"rea6/{name}.parquet", options) for name in ("train", "test")]


def _table(title: str) -> Table:
    say(f"\nStrong cases have an ensemble mean of {_STRONG:g} m/s or more. Gusts are expected / seen.")
    return Table(
        title, "CRPS", "RMSE", "strong CRPS", "bias", *(f"{speed:g} m/s" for speed in _THRESHOLDS), box=None
    )


def _cells(results: Iterable[_Result]) -> list[str]:
    """Return the scores of all these cases together."""
    parts = [
        (
            ensemble_mean(cases.ensemble) >= _STRONG,
            forecast.crps(cases.obs),
            forecast.mean() - cases.obs,
            forecast.quantile([0.5])[:, 0] - cases.obs,
            forecast.survival(least_gusts(_THRESHOLDS, gauge_steps(cases.station, cases.obs))),
            cases.obs[:, None] >= _THRESHOLDS,
        )
        for forecast, cases in results
    ]
    strong, crps, error, bias, chances, events = map(np.concatenate, zip(*parts, strict=True))
    return [
        f"{crps.mean():.3f}",
        f"{np.sqrt(np.mean(error**2)):.2f}",
        f"{crps[strong].mean():.3f}",
        f"{bias[strong].mean():+.2f}",
        *(f"{each:.1f} / {seen}" for each, seen in zip(chances.sum(axis=0), events.sum(axis=0), strict=True)),
    ]


_PARTS = {part.__name__: part for part in (rea6, new_stations, icon)}


def main(
    data: Annotated[Path, typer.Argument(exists=True, help="The folder that holds rea6/ and icon/.")],
    only: Annotated[list[str] | None, typer.Option(help=f"Any of {', '.join(_PARTS)}. Default: all.")] = None,
) -> None:
    if not set(only or ()) <= _PARTS.keys():
        raise typer.BadParameter(f"--only takes {', '.join(_PARTS)}.")
    for name in only or _PARTS:
        _PARTS[name](data)


if __name__ == "__main__":
    typer.run(main)
