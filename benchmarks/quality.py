"""How much real weather quality control leaves out, and how much of a broken gauge's damage it undoes."""

import logging
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from rich.table import Table

from gustcast.cases import Cases
from gustcast.forecasting import Forecaster
from gustcast.io import Archive, ReadOptions, read_cases
from gustcast.support.arrays import Floats
from gustcast.support.console import say, show
from gustcast.values.units import METRES_PER_SECOND
from training import train
from training.data.screening import screen
from training.simulation import simulate

REAL_FILES = ("rea6/train.parquet", "melbourne/cases.parquet", "cmeps/train.csv", "cosmo/train.csv")

GAUGE_DEFECTS: dict[str, Callable[[Floats, Floats, Floats], Floats]] = {
    "stuck at 0": lambda obs, day, _: np.where((day >= 30) & (day < 66), 0, obs),
    "stuck at 7.3": lambda obs, day, _: np.where((day >= 30) & (day < 66), 7.3, obs),
    "0 for gaps": lambda obs, _, draw: np.where(draw < 0.1, 0, obs),
    "99.9 for gaps": lambda obs, _, draw: np.where(draw < 0.03, 99.9, obs),
    "spikes": lambda obs, _, draw: np.where(draw < 0.02, 55 + 2000 * draw, obs),
    "knots": lambda obs, day, _: np.where(day >= 60, obs / METRES_PER_SECOND["kt"], obs),
    "km/h": lambda obs, day, _: np.where((day >= 30) & (day < 50), np.minimum(3.6 * obs, 150), obs),
}
"""Each function spoils observations, given their days in the archive and a uniform random number each."""


def screened_gusts(cases: Cases) -> tuple[Floats, Floats, int]:
    """Return the observations before and after quality control, and how many ensembles it changed."""
    archive = Archive.of(cases)
    leads = [archive.load(lead_time) for lead_time in archive.lead_times]
    before, after = Cases.concatenate(leads), Cases.concatenate(list(map(screen(archive).clean, leads)))
    return before.obs, after.obs, int(np.sum(before.member_count != after.member_count))


def show_flagged(title: str, archives: dict[str, Cases]) -> None:
    table = Table("data", "cases", "left out", "%", "25-50 m/s kept", "above 60 left out", box=None)
    for name, cases in archives.items():
        before, after, ensembles = screened_gusts(cases)
        dropped = np.isnan(after) & ~np.isnan(before)
        storms, extreme, count = (before >= 25) & (before <= 50), before > 60, dropped.sum() + ensembles
        table.add_row(
            name,
            f"{len(cases):,}",
            f"{count:,}",
            f"{100 * count / len(cases):.3f}",
            f"{np.sum(storms & ~dropped):,} of {storms.sum():,}",
            f"{np.sum(extreme & dropped)} of {extreme.sum()}",
        )
    say(f"\n{title}")
    show(table)


def crps_by_case(past: Cases, test: Cases, methods: str, *, quality_control: bool) -> Floats:
    with tempfile.TemporaryDirectory() as folder:
        version = train(past, folder, methods=methods.split(","), quality_control=quality_control)
        return Forecaster(version).forecast(test).distribution.crps(test.obs)


def show_damage(methods: str, seed: int) -> None:
    past, test = (
        simulate(stations=6, days=90, leads=range(0, 22, 3), predictors=6, seed=each)
        for each in (2 * seed, 2 * seed + 1)
    )
    broken = past.station[0]
    day = (past.valid_time - past.init_time.min()) / np.timedelta64(1, "D")
    draw = np.random.default_rng(seed).uniform(size=len(past))
    clean, others = crps_by_case(past, test, methods, quality_control=True), test.station != broken
    table = Table("defect", "unchecked", "checked", "checked, at the other stations", box=None)
    for name, spoil in GAUGE_DEFECTS.items():
        dirty = replace(past, obs=np.where(past.station == broken, spoil(past.obs, day, draw), past.obs))
        unchecked, checked = (crps_by_case(dirty, test, methods, quality_control=on) for on in (False, True))
        ratios = (
            unchecked.sum() / clean.sum(),
            checked.sum() / clean.sum(),
            checked[others].sum() / clean[others].sum(),
        )
        table.add_row(name, *(f"{100 * (ratio - 1):+.2f}" for ratio in ratios))
    say("\nRise of the CRPS in %, with one of six gauges broken in 90 days of training (synthetic)")
    show(table)


def main(
    data: Annotated[Path, typer.Argument(exists=True, help="Holds rea6/, melbourne/, cmeps/ and cosmo/.")],
    methods: Annotated[str, typer.Option(help="To train on the spoilt archives. Empty for none.")] = "emos",
    seed: int = 0,
) -> None:
    logging.disable(logging.WARNING)
    real = {name: read_cases(data / name, ReadOptions(default_lead_time=12)) for name in REAL_FILES}
    show_flagged("Real data", real)
    storms = simulate(stations=20, days=365, predictors=2, storm_at=12, convective=True, seed=seed)
    show_flagged("Synthetic data", {"storms and convective gusts": storms})
    if methods:
        show_damage(methods, seed)


if __name__ == "__main__":
    typer.run(main)
