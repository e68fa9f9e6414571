"""Skill, calibration and smoothness of `auto` on four real data sets and a synthetic one."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from benchmarks.archives import SIZES
from benchmarks.skill import STORM, real_archive, score, synthetic_archive, trained
from gustcast.cases import Cases
from gustcast.distributions import TruncatedLogistic
from gustcast.forecasting import Forecaster
from gustcast.io import ReadOptions, read_cases
from gustcast.methods import BLEND, RAW
from gustcast.methods.features import ensemble_mean
from gustcast.scores import above_quantiles, nominal_coverage, score_cases
from gustcast.support.console import say
from gustcast.values.notices import OUTSIDE_TRAINING_RANGE
from gustcast.values.rounding import gauge_steps, least_gusts
from gustcast.values.units import MAX_SPEED
from training import train
from training.config import DEFAULT_METHODS

_DAY = np.timedelta64(1, "D")
_ORIGINS = np.arange("2019-03", "2020-08", 2, dtype="datetime64[M]").astype("datetime64[s]")
"""The times at which Melbourne's archive is split into training and test."""
_STEP = 0.1
"""In m/s: how much the ensemble mean grows in each step of the test of smoothness."""
_THRESHOLDS = np.arange(0.5, 80, 0.5)


@dataclass(frozen=True, kw_only=True)
class Skill:
    """How one model did on its test cases. Shares are in per cent."""

    crps: float
    by_method: dict[str, float]
    """The CRPS of each method that answered every case."""
    above: tuple[float, float, float]
    """The shares of observations above the 95, 99 and 99.9 % quantiles."""
    coverage: float
    nominal: float
    expected_storms: float
    storms: int
    warned: float
    """The share of forecasts with the notice `outside_training_range`."""
    largest_fall: float
    """The most that an exceedance probability falls when the ensemble grows by one step."""
    largest_move: float
    """The most that the median moves in such a step."""

    def show(self, title: str) -> None:
        others = ", ".join(f"{name} {crps:.3f}" for name, crps in self.by_method.items())
        say(
            f"{title}\n"
            f"  CRPS {self.crps:.4f} ({others})\n  Coverage {self.coverage:.1f} % "
            f"(nominal {self.nominal:.1f}); {OUTSIDE_TRAINING_RANGE} on {self.warned:.1f} %\n"
            f"  Above the 95, 99 and 99.9 % quantiles: {', '.join(f'{each:.2f}' for each in self.above)} %; "
            f"gusts of {STORM:g} m/s: {self.expected_storms:.0f} expected, {self.storms} seen\n"
            f"  In a step of {_STEP} m/s: a probability falls by {self.largest_fall:.4f} at most, "
            f"and the median moves by {self.largest_move:.2f} m/s"
        )


def measure(forecaster: Forecaster, test: Cases, *, sweeps: int = 100) -> Skill:
    answers = forecaster.forecast(test)
    if answers.errors:
        raise next(iter(answers.errors.values()))
    forecast = answers.distribution
    scores = score_cases(forecast, test.obs, members=test.member_count)
    warned = [any(each.code == OUTSIDE_TRAINING_RANGE for each in notices) for notices in answers.warnings]
    by_method = {
        name: score(forecaster, test, name).crps.mean() for name in forecaster.methods if name != BLEND
    }
    falls, moves = zip(*_sweeps(forecaster, test, sweeps), strict=True)
    steps = gauge_steps(test.station, test.obs)
    return Skill(
        crps=scores.crps.mean(),
        by_method={name: crps for name, crps in by_method.items() if not np.isnan(crps)},
        above=tuple(100 * above_quantiles(forecast, test.obs, resolution=steps).mean(axis=0)),
        coverage=100 * scores.covered.mean(),
        nominal=100 * nominal_coverage(test.member_count).mean(),
        expected_storms=forecast.survival(least_gusts([STORM], steps)).sum(),
        storms=int(np.sum(test.obs >= STORM)),
        warned=100 * float(np.mean(warned)),
        largest_fall=max(falls),
        largest_move=max(moves),
    )


def _sweeps(forecaster: Forecaster, test: Cases, count: int) -> Iterator[tuple[float, float]]:
    """Yield the largest fall and move of `count` cases, as each ensemble grows from 0 to twice the record.

    The cases are spread from the calmest to the stormiest, and keep their predictors.
    """
    manifest, means = forecaster.version.manifest, ensemble_mean(test.ensemble)
    stations = manifest.latest_dataset.stations
    rows = [row for row in means.argsort() if means[row] > 0 and test.station[row] in stations]
    for row in np.array(rows)[np.linspace(0, len(rows) - 1, count).astype(int)]:
        station, shape = stations[test.station[row]], test.ensemble[row] / means[row]
        end = min(2 * max(station.record, station.strongest_ensemble), MAX_SPEED / np.nanmax(shape))
        ensembles = np.arange(0, end, _STEP)[:, None] * shape
        scaled = replace(test.take(np.full(len(ensembles), row)), ensemble=ensembles)
        forecast = forecaster.forecast(scaled).distribution
        changes = np.diff(forecast.survival(_THRESHOLDS), axis=0)
        yield abs(changes.min(initial=0)), np.abs(np.diff(forecast.quantile([0.5]), axis=0)).max()


def rea6(data: Path) -> None:
    options = ReadOptions(stations=data / "rea6/stations.csv")
    past, test = (read_cases(data / f"rea6/{name}.parquet", options) for name in ("train", "test"))
    with tempfile.TemporaryDirectory() as folder:
        measure(Forecaster(train(past, folder)), test).show("REA6")
        measure(Forecaster(train(past, folder, methods=["bqn"])), test).show("REA6, with BQN added")


def melbourne(data: Path) -> None:
    cases = read_cases(data / "melbourne/cases.parquet")
    splits: list[Skill] = []
    for days in (7, 30, 180):
        for origin in _ORIGINS:
            past = cases.take((cases.init_time >= origin - days * _DAY) & (cases.valid_time < origin))
            test = cases.take((cases.init_time >= origin) & (cases.init_time < origin + 30 * _DAY))
            with trained(past, ["emos", "seamless"]) as forecaster:
                splits.append(measure(forecaster, test, sweeps=20))
        _pooled(splits[-len(_ORIGINS) :]).show(f"Melbourne, {days} days")
    _pooled(splits).show(f"Melbourne, all {len(splits)} splits")
    say(f"  Worse than raw in {sum(each.crps > each.by_method[RAW] for each in splits)} splits")


def _pooled(splits: list[Skill]) -> Skill:
    """Average the scores over the splits, add up the storms, and keep the worst fall and move."""
    averaged = ("crps", "above", "coverage", "nominal", "warned")
    return Skill(
        **{name: np.mean([getattr(each, name) for each in splits], axis=0) for name in averaged},
        by_method={
            name: float(np.mean([each.by_method[name] for each in splits]))
            for name in splits[0].by_method
            if all(name in each.by_method for each in splits)
        },
        expected_storms=sum(each.expected_storms for each in splits),
        storms=sum(each.storms for each in splits),
        largest_fall=max(each.largest_fall for each in splits),
        largest_move=max(each.largest_move for each in splits),
    )


def cmeps(data: Path) -> None:
    _train_and_measure(*real_archive(data, "cmeps")).show("CMEPS")


def cosmo(data: Path) -> None:
    _train_and_measure(*real_archive(data, "cosmo")).show("COSMO")


def synthetic(data: Path) -> None:
    past, test = synthetic_archive(days=1826, **SIZES[1826]._asdict())
    skill = _train_and_measure(past, test)
    skill.show("Five synthetic years")
    assert test.truth is not None
    excess = skill.crps / TruncatedLogistic(*test.truth.T).crps(test.obs).mean() - 1
    say(f"  CRPS {excess:.2%} above that of the true distribution")


def _train_and_measure(past: Cases, test: Cases) -> Skill:
    with trained(past, DEFAULT_METHODS) as forecaster:
        return measure(forecaster, test)


_PARTS = {part.__name__: part for part in (rea6, melbourne, cmeps, cosmo, synthetic)}


def main(
    data: Annotated[Path, typer.Argument(exists=True, help="Holds rea6/, melbourne/, cmeps/ and cosmo/.")],
    only: Annotated[list[str] | None, typer.Option(help=f"Any of {', '.join(_PARTS)}. Default: all.")] = None,
) -> None:
    if not set(only or ()) <= _PARTS.keys():
        raise typer.BadParameter(f"--only takes {', '.join(_PARTS)}.")
    for name in only or _PARTS:
        _PARTS[name](data)


if __name__ == "__main__":
    typer.run(main)
