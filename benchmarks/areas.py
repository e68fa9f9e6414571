"""The skill of areas on REA6 and of windows on Melbourne, and what an answer for areas costs."""

import json
import logging
import tempfile
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from fastapi.testclient import TestClient
from rich.table import Table
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from app.main import create_app
from app.settings import Settings
from benchmarks.skill import trained
from benchmarks.timing import cpu_seconds
from benchmarks.window import SIMPLE_RULES
from gustcast.areas import read_areas
from gustcast.cases import Cases
from gustcast.dependence import (
    DEFAULT_DEPENDENCE,
    DEFAULT_SPATIAL_DEPENDENCE,
    area_probability,
    window_probability,
)
from gustcast.dependence.patches import positions_km
from gustcast.io import ReadOptions, read_cases
from gustcast.methods import BLEND
from gustcast.operations.stations import known_sites
from gustcast.support.arrays import Bools, Floats, group_rows
from gustcast.support.console import say, show
from gustcast.values.rounding import gauge_steps, least_gusts
from training import train
from training.simulation import simulate

commands = typer.Typer(help=__doc__)
Data = Annotated[Path, typer.Argument(exists=True, help="Holds rea6/, alerts/ and melbourne/.")]

_METHODS = ("emos", "seamless")
_HIGHEST_STATION, _FEWEST_STATIONS = 800, 3
_FEWEST_SIMULATED = 400
"""A chance from so many simulated events is within about 5 %."""
_MELBOURNE_TEST = np.datetime64("2019-03")
_COLUMNS = ("m/s", "forecast for", "events", "single", "gustcast", *SIMPLE_RULES)


def _speeds(threshold: float, test: Cases) -> dict[str, Floats]:
    """Return the speed to forecast for each case: the threshold, or where its gauge rounds up to that."""
    rounded = least_gusts([threshold], gauge_steps(test.station, test.obs))
    return {"the threshold": np.full_like(rounded, threshold), "the gauge's rounding": rounded}


def _cells(joined: Sequence[float], parts: Sequence[Floats], happened: Sequence[Bools]) -> list[str]:
    """Return the events, the parts' own expected over seen, and each rule's Brier score and ratio."""
    events = np.array([each.any() for each in happened])
    rules = [
        np.array(joined),
        *(np.concatenate([rule(each[None]) for each in parts]) for rule in SIMPLE_RULES.values()),
    ]
    single = np.concatenate(parts).sum() / np.concatenate(happened).sum()
    scores = (f"{np.square(each - events).mean():.5f} ({each.sum() / events.sum():.2f})" for each in rules)
    return [f"{events.sum():,}", f"{single:.2f}", *scores]


@commands.command()
def rea6(data: Data) -> None:
    """Score the chance of a gust at any station below 800 m in each German state."""
    options = ReadOptions(stations=data / "rea6/stations.csv")
    past, test = (read_cases(data / f"rea6/{name}.parquet", options) for name in ("train", "test"))
    with trained(past, _METHODS) as forecaster:
        forecast, manifest = forecaster.forecast(test).distribution, forecaster.version.manifest
    dependence = manifest.methods[BLEND].spatial_dependence or DEFAULT_SPATIAL_DEPENDENCE
    sites = {
        name: site for name, site in known_sites(None, manifest).items() if (site.alt or 0) < _HIGHEST_STATION
    }
    states = read_areas(data / "alerts/german-states.geojson", key="ARS").members(sites)
    state_of = {
        station: id for id, held in states.items() if len(held) >= _FEWEST_STATIONS for station in held
    }
    groups = group_rows(zip(map(state_of.get, test.station.tolist()), test.valid_time.tolist(), strict=True))
    days = [rows for (state, _), rows in groups.items() if state]
    places = np.column_stack([test.predictor("lat"), test.predictor("lon")])
    table = Table(*_COLUMNS, box=None)
    for threshold in (14, 18):
        for label, speeds in _speeds(threshold, test).items():
            chances = forecast.survival(speeds)[:, 0]
            joined = [area_probability(chances[rows], places[rows], dependence) for rows in days]
            cells = _cells(
                joined, [chances[rows] for rows in days], [test.obs[rows] >= threshold for rows in days]
            )
            table.add_row(str(threshold), label, *cells)
    say(f"REA6 (real), {len(days):,} days and states, {dependence}. Brier score (expected over seen):")
    show(table)


@commands.command()
def melbourne(data: Data) -> None:
    """Score each run's windows of 24 hours that have all eight observations."""
    cases = read_cases(data / "melbourne/cases.parquet")
    test = cases.take((cases.init_time >= _MELBOURNE_TEST) & (cases.lead_time > 0) & ~np.isnan(cases.obs))
    with trained(cases.take(cases.valid_time < _MELBOURNE_TEST), _METHODS) as forecaster:
        forecast = forecaster.forecast(test).distribution
        dependence = forecaster.version.manifest.methods[BLEND].dependence or DEFAULT_DEPENDENCE
    days = group_rows(zip(test.init_time.tolist(), np.ceil(test.lead_time / 24).tolist(), strict=True))
    windows = np.array([rows[test.lead_time[rows].argsort()] for rows in days.values() if len(rows) == 8])
    table = Table(*_COLUMNS, box=None)
    for threshold in (5, 6, 7, 8):
        chances = forecast.survival(threshold)[:, 0][windows]
        joined = window_probability(chances, 3 * np.arange(8), dependence).tolist()
        table.add_row(
            str(threshold),
            "the threshold",
            *_cells(joined, list(chances), list(test.obs[windows] >= threshold)),
        )
    say(f"Melbourne (real), {len(windows):,} windows, {dependence}. Brier score (expected over seen):")
    show(table)


@commands.command()
def normal(draws: int = 200_000) -> None:
    """Compare with a simulated normal whose correlation is that in time multiplied by that in space."""
    rng, in_time, in_space = np.random.default_rng(0), DEFAULT_DEPENDENCE, DEFAULT_SPATIAL_DEPENDENCE
    table = Table("stations", "hours", "simulated", "gustcast over that", "for 3 stations", box=None)
    for stations, hours, largest in product((7, 25), (1, 24), (0.1, 0.002)):
        places = rng.uniform([48, 10], [50.5, 13], (stations, 2))
        km, lag = cdist(*[positions_km(places)] * 2), np.abs(np.arange(hours) - np.arange(hours)[:, None])
        correlations = (
            in_space.correlation * np.exp(-km / in_space.range_km),
            in_time.lasting + in_time.decaying * np.exp(-lag / in_time.decay_hours),
        )
        space, time = (np.linalg.cholesky(np.where(np.eye(len(each)), 1, each)) for each in correlations)
        chances = np.outer(rng.uniform(0, largest, stations), np.ones(hours)) / np.sqrt(hours)
        errors = (space @ rng.normal(size=(draws // 100, stations, hours)) @ time.T for _ in range(100))
        counts = np.concatenate([(each > -ndtri(chances)).any(axis=2).sum(axis=1) for each in errors])
        windows = window_probability(chances, np.arange(hours), in_time)
        ratios = []
        for count in (1, 3):
            chance = area_probability(windows, places, in_space, min_stations=count)
            enough = np.sum(counts >= count) >= _FEWEST_SIMULATED
            ratios.append(f"{chance / np.mean(counts >= count):.2f}" if enough else "")
        table.add_row(str(stations), str(hours), f"{np.mean(counts > 0):.3f}", *ratios)
    show(table)


@commands.command()
def cost(stations: int = 175, areas: int = 16, rounds: int = 15) -> None:
    """Time /exceedance/area beside /exceedance/window, for 24 hours of synthetic forecasts."""
    run = simulate(stations=stations, days=1, leads=range(1, 25), predictors=0, seed=1, start="2024-01-01")
    features = [
        {"type": "Feature", "id": number, "geometry": None, "properties": {"stations": held.tolist()}}
        for number, held in enumerate(np.array_split(np.unique(run.station), areas))
    ]
    columns = run.station.tolist(), run.lead_time.tolist(), run.ensemble.tolist()
    cases = [
        {"station": station, "init_time": "2024-01-01", "lead_time": lead, "ensemble": members}
        for station, lead, members in zip(*columns, strict=True)
    ]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        train(
            simulate(stations=stations, days=30, leads=[6, 12, 18], predictors=0),
            folder / "models",
            methods=["raw"],
        )
        (file := folder / "areas.json").write_text(
            json.dumps({"type": "FeatureCollection", "features": features})
        )
        settings = Settings(models=folder / "models", database=str(folder / "gustcast.db"), areas=file)
        with TestClient(create_app(settings)) as http:
            http.post("/forecast/batch", json={"cases": cases}).raise_for_status()

            def seconds(path: str) -> float:
                return cpu_seconds(lambda: http.get(path, params={"threshold": 14}).raise_for_status())[0]

            times = [[seconds("/exceedance/window"), seconds("/exceedance/area")] for _ in range(rounds)]
    window, area = np.median(times, axis=0)
    say(f"CPU: windows {1000 * window:.0f} ms, areas {1000 * area:.0f} ms. The ratio is {area / window:.2f}.")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    commands()
