"""Updating and the drift alarm, replayed in time order through the HTTP interface."""

import contextlib
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
import typer

from benchmarks.replay import Replay, replay
from benchmarks.skill import real_archive, synthetic_archive
from benchmarks.timing import cpu_seconds
from gustcast.cases import Cases
from gustcast.distributions import PiecewiseUniform, unpack
from gustcast.io import read_cases
from gustcast.scores import above_quantiles, observation_resolution
from gustcast.support.console import say
from gustcast.values import notices
from training import train
from training.config import DEFAULT_METHODS

_DAY = np.timedelta64(1, "D")
_KEY = ["station", "init_time", "valid_time"]
_MELBOURNE_TEST = np.datetime64("2019-03-01")
_HOURS_SHOWN = [1, 2, 3, 6, 12, 24, 48, 120]
_FEWEST_CASES = 200
"""A horizon with fewer cases is too noisy to show."""
_SHIFT_DAY, _DAYS_AFTER_SHIFT = 30, 10
_SUMMING_SECONDS = 15
"""How long to wait until the service has summed past days' scores, so that this work is not timed."""

commands = typer.Typer()
Data = Annotated[Path, typer.Argument(exists=True, help="The folder that holds cmeps/ and melbourne/.")]


@commands.command()
def cmeps(data: Data) -> None:
    """Score updated forecasts on CMEPS, by hours since the last observation."""
    _by_hours("CMEPS (real)", *real_archive(data, "cmeps"))


@commands.command()
def melbourne(data: Data, days: int = 365) -> None:
    """Score updated forecasts over a year at Melbourne, with the models of its first day."""
    cases = read_cases(data / "melbourne" / "cases.parquet")
    tested = (cases.init_time >= _MELBOURNE_TEST) & (cases.init_time < _MELBOURNE_TEST + days * _DAY)
    _by_hours("Melbourne (real)", cases.take(cases.valid_time < _MELBOURNE_TEST), cases.take(tested))


@commands.command()
def shift(stations: int = 10, seed: int = 0) -> None:
    """Replay a synthetic year as it is, and with members that are 20 % lower from its second month."""
    past, year = synthetic_archive(days=365, stations=stations, leads=range(22), test_days=365, seed=seed)
    day = (year.init_time - year.init_time.min()) // _DAY
    lowered = replace(year, ensemble=np.where(day[:, None] >= _SHIFT_DAY, 0.8, 1) * year.ensemble)
    with _models(past, ["emos"]) as models:
        usual, alarms = _day_by_day(year, models)
        shifted, alarms_after = _day_by_day(lowered.take(day < _SHIFT_DAY + _DAYS_AFTER_SHIFT), models)

    raised = np.count_nonzero(np.diff(alarms, prepend=0) > 0)
    say(f"Synthetic, {stations} stations. Without a shift: {raised} alarms, on {sum(alarms)} of 365 days.")
    waited = next((days for days, alarm in enumerate(alarms_after[_SHIFT_DAY:]) if alarm), None)
    say("After the shift: no alarm." if waited is None else f"After the shift: an alarm after {waited} days.")
    # Against the updated forecasts without a shift, so that the usual gain of updating is not counted.
    lost = shifted - usual
    table = pd.DataFrame({"CRPS": usual.plain, "lost": lost.plain, "won back": 1 - lost.crps / lost.plain})
    say(f"By days since the shift, updated at the start of each run:\n{table.round(2).to_string()}")


@commands.command()
def cost(database: str | None = None) -> None:
    """Time /exceedance for 175 synthetic stations and 22 hours, after 3 and 30 days of history."""
    past, month = synthetic_archive(days=10, stations=175, leads=range(22), test_days=31)
    with _models(past, ["emos_pooled"]) as models, _service(month, models, database) as service:
        for days in (3, 30):
            service.advance_to(month.init_time.min() + days * _DAY + np.timedelta64(3, "h"))
            time.sleep(_SUMMING_SECONDS)
            plain, updated = (_exceedance_seconds(service, updated=each) for each in (False, True))
            say(f"{days} days: plain {plain:.3f} s, updated {updated:.3f} s, {updated / plain:.2f} times")


def _exceedance_seconds(service: Replay, *, updated: bool) -> float:
    query = {"threshold": 18, "updated": updated}
    return cpu_seconds(lambda: service.http.get("/exceedance", params=query).raise_for_status(), repeats=9)[0]


@contextlib.contextmanager
def _models(past: Cases, methods: Sequence[str]) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        train(past, folder, methods=methods)
        yield folder


@contextlib.contextmanager
def _service(cases: Cases, models: str, database: str | None = None) -> Iterator[Replay]:
    with (
        tempfile.TemporaryDirectory() as folder,
        replay(cases, models, database or f"sqlite:///{folder}/replay.db") as service,
    ):
        yield service


def _by_hours(title: str, past: Cases, test: Cases) -> None:
    with _models(past, DEFAULT_METHODS) as models, _service(test, models) as service:
        steps = []
        for now in np.unique(test.valid_time)[:-1]:
            service.advance_to(now)
            steps.append(_updated_scores(service, test, now))
        scored = _with_plain_scores(service, test, pd.concat(steps))
    groups = scored.groupby("hours")
    table = 100 * groups[["above_95", "plain_95", "above_99", "plain_99"]].mean()
    table = table.round(1).assign(
        cases=groups.size(), ratio=(groups.crps.sum() / groups.plain.sum()).round(3)
    )
    table = table[table.cases >= _FEWEST_CASES]
    say(f"{title}: CRPS as a ratio to the plain forecast's, and % above the 95 and 99 % quantiles")
    say(table[table.index.isin(_HOURS_SHOWN)].to_string())
    say(f"The worst of {len(table)} horizons: {table.ratio.max()} at {table.ratio.idxmax():g} h")


def _day_by_day(cases: Cases, models: str) -> tuple[pd.DataFrame, list[int]]:
    """Return the mean CRPS by days since the shift, and for every day whether /status lists `drift`."""
    steps, alarms = [], []
    with _service(cases, models) as service:
        for day, start in enumerate(np.unique(cases.init_time), -_SHIFT_DAY):
            service.advance_to(start)
            alarms.append(
                int(any(each["code"] == notices.DRIFT for each in service.get("/status")["problems"]))
            )
            if 0 <= day < _DAYS_AFTER_SHIFT:
                steps.append(
                    _with_plain_scores(service, cases, _updated_scores(service, cases, start)).assign(day=day)
                )
    return pd.concat(steps).groupby("day")[["crps", "plain"]].mean(), alarms


def _updated_scores(service: Replay, cases: Cases, now: np.datetime64) -> pd.DataFrame:
    """Score the current, updated forecasts that are valid after `now`."""
    query: dict[str, Any] = {"current": True, "updated": True, "from": now + np.timedelta64(1, "s")}
    stations = np.unique(cases.station).tolist()
    return _scores(
        [row for name in stations for row in service.results("/forecast", station=name, **query)], cases
    )


def _with_plain_scores(service: Replay, cases: Cases, updated: pd.DataFrame) -> pd.DataFrame:
    period = {"from": updated.valid_time.min().isoformat()}
    stored = [
        row
        for name in updated.station.unique()
        for row in service.results("/forecast", station=name, **period)
    ]
    names = {"crps": "plain", "above_95": "plain_95", "above_99": "plain_99"}
    return updated.merge(_scores(stored, cases).rename(columns=names)[[*_KEY, *names.values()]], on=_KEY)


def _scores(rows: list[dict[str, Any]], cases: Cases) -> pd.DataFrame:
    """Score the rows whose case has an observation. They come from `auto`, so they are histograms."""
    table = pd.DataFrame(rows, columns=[*_KEY, "last_observation_time", "distribution"])
    for name in ("init_time", "valid_time", "last_observation_time"):
        table[name] = pd.to_datetime(table[name], utc=True).dt.tz_localize(None)
    table = table.merge(
        pd.DataFrame({name: getattr(cases, name) for name in [*_KEY, "obs"]}).dropna(), on=_KEY
    )
    if table.empty:
        return pd.DataFrame()
    bins, obs = table.pop("distribution"), table.obs.to_numpy()
    forecast = unpack([PiecewiseUniform(each["edges"], each["probabilities"]).pack()[0] for each in bins])
    above = above_quantiles(forecast, obs, [0.95, 0.99], resolution=observation_resolution(cases.obs))
    hours = (table.valid_time - table.last_observation_time).to_numpy() / np.timedelta64(1, "h")
    return table.assign(hours=hours, crps=forecast.crps(obs), above_95=above[:, 0], above_99=above[:, 1])


if __name__ == "__main__":
    commands()
