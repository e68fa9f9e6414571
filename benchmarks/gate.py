"""What `--activate if-better` decides on real data: for short archives, after upgrades, and on bad data."""

import logging
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import typer
from rich.table import Table

from benchmarks.skill import STORM
from gustcast.cases import Cases
from gustcast.forecasting import Forecaster
from gustcast.io import read_cases
from gustcast.registry import Registry, Version
from gustcast.support.arrays import Floats, Strings, Times
from gustcast.support.console import say, show
from training import train
from training.methods.base import FEWEST_CASES
from training.simulation import simulate

app = typer.Typer(help=__doc__)
Data = Annotated[Path, typer.Argument(exists=True, help="The folder that holds rea6/ and melbourne/.")]
Change = Callable[[Cases], Cases]

_DAY = np.timedelta64(1, "D")
_CUT_OFF_DAYS = (7, 10, 14, 21, 28, 42, 56, 84)
_LONGEST_WAIT_DAYS = 84
_KNOTS = 1.944
_UPGRADES: dict[str, Change] = {
    "none": lambda cases: cases,
    "-25 %": lambda cases: replace(cases, ensemble=0.75 * cases.ensemble),
    "-15 %": lambda cases: replace(cases, ensemble=0.85 * cases.ensemble),
    "+15 %": lambda cases: replace(cases, ensemble=1.15 * cases.ensemble),
    "+25 %": lambda cases: replace(cases, ensemble=1.25 * cases.ensemble),
    "+2 m/s": lambda cases: replace(cases, ensemble=cases.ensemble + 2),
}


@dataclass(frozen=True)
class Decision:
    candidate: Version
    activated: bool
    reasons: str


@dataclass(frozen=True)
class Gate:
    """An active version, to which one candidate after another is offered."""

    registry: Registry
    active: Version

    def offer(self, cases: Cases) -> Decision:
        """Train on the cases with `if-better`, and then return to the version that was active."""
        log, messages = logging.getLogger("training.release.gate"), BufferingHandler(capacity=100)
        log.addHandler(messages)
        candidate = train(cases, self.registry.folder, methods=["emos"], activate="if-better")
        log.removeHandler(messages)
        activated = self.registry.active() == candidate.name
        self.registry.point_to(self.active.name)
        return Decision(candidate, activated, " ".join(each.getMessage() for each in messages.buffer))


@contextmanager
def gate_after(archive: Cases) -> Iterator[Gate]:
    with tempfile.TemporaryDirectory() as folder:
        yield Gate(Registry(folder), train(archive, folder, methods=["emos"]))


@app.callback()
def _keep_training_quiet() -> None:
    logging.getLogger("training").addHandler(logging.NullHandler())


@app.command()
def summers(
    data: Data,
    split: Annotated[str | None, typer.Option(help="Split the training file at this year instead.")] = None,
) -> None:
    """Offer the first weeks of each later summer, and score both versions on all the days after them."""
    archive, later = _rea6(data, split)
    table = Table("summer", "days", "activated", "storms", "Brier, active", "candidate", box=None)
    activated, worse = [], []
    with gate_after(archive) as gate:
        errors = _squared_errors(gate.active, later)
        for start in _starts_of_summers(later):
            for days in _CUT_OFF_DAYS:
                decision = gate.offer(_period(later, start, days))
                after = later.init_time >= start + days * _DAY
                old, new = errors[after].mean(), _squared_errors(decision.candidate, later.take(after)).mean()
                activated.append(decision.activated)
                worse.append(new > old)
                facts = str(start)[:4], days, decision.activated, np.sum(later.obs[after] >= STORM)
                table.add_row(*map(str, facts), f"{1000 * old:.3f}", f"{1000 * new:.3f}")
    say(f"Brier score at {STORM:g} m/s after the cut-off, times 1,000")
    show(table)
    both = np.sum(np.logical_and(activated, worse))
    say(f"Of {len(worse)} candidates, {sum(worse)} were worse, {sum(activated)} activated, and {both} both.")


@app.command()
def upgrades(data: Data) -> None:
    """Change the members, retrain weekly on the runs since then, and count the days to an activation."""
    synthetic = simulate(days=6 * 365, stations=12, leads=[12], start="2010-01-01")
    seasons = np.array(["2014-01", "2014-04", "2014-07", "2014-10", "2015-01"], dtype="datetime64[s]")
    archive, later = _rea6(data, "2008")
    melbourne = _melbourne(data)
    months = np.array(["2019-08", "2019-09", "2019-12", "2020-02", "2020-04"], dtype="datetime64[s]")
    trials = {
        "synthetic": (synthetic.take(synthetic.valid_time < seasons[0]), synthetic, list(seasons)),
        "rea6": (archive, later, _starts_of_summers(later)),
        "Melbourne": (melbourne.take(melbourne.valid_time < months[0]), melbourne, list(months)),
    }
    table = Table("data", "members", "days until activation, for each start", box=None)
    for name, (archive, later, starts) in trials.items():
        with gate_after(archive) as gate:
            for label, upgrade in _UPGRADES.items():
                waits = [_days_to_activation(gate, upgrade(later), start) for start in starts]
                table.add_row(name, label, ", ".join(str(days or "never") for days in waits))
    show(table)
    say(f"Never means not within {_LONGEST_WAIT_DAYS} days.")


@app.command()
def faults(data: Data) -> None:
    """Offer an archive with as many new days as old ones, and count how often the data are called bad."""
    rea6, melbourne = _rea6(data, "2008")[1], _melbourne(data)
    months = np.arange("2018-10", "2020-04", dtype="datetime64[M]")
    trials = {
        "rea6": (rea6, _starts_of_summers(rea6)),
        # Some months begin with a gap in the archive.
        "Melbourne": (
            melbourne,
            [each for each in months if len(_period(melbourne, each, 7)) >= FEWEST_CASES],
        ),
    }
    changes: dict[str, Change] = {
        "sound": lambda cases: cases,
        "shuffled stations": _with_shuffled_stations,
        "a day late": lambda cases: _with_observations_of(cases, cases.station, cases.valid_time - _DAY),
        "knots": lambda cases: replace(cases, obs=_KNOTS * cases.obs),
    }
    table = Table("data", "new days", "trials", *changes, title="Called bad (activated)", box=None)
    for name, (cases, starts) in trials.items():
        for days in (7, 21, 60):
            counts = np.zeros((len(changes), 2), dtype=int)
            for start in starts:
                old, new = _period(cases, start, days), _period(cases, start + days * _DAY, days)
                with gate_after(old) as gate:
                    for row, change in enumerate(changes.values()):
                        decision = gate.offer(Cases.concatenate([old, change(new)]))
                        counts[row] += "Check the" in decision.reasons, decision.activated
            table.add_row(name, str(days), str(len(starts)), *(f"{bad} ({live})" for bad, live in counts))
    show(table)


def _rea6(data: Path, split: str | None) -> tuple[Cases, Cases]:
    archive = read_cases(data / "rea6/train.parquet")
    if split is None:
        return archive, read_cases(data / "rea6/test.parquet")
    earlier = archive.init_time < np.datetime64(split)
    return archive.take(earlier), archive.take(~earlier)


def _melbourne(data: Path) -> Cases:
    cases = read_cases(data / "melbourne/cases.parquet")
    return cases.take(np.isin(cases.lead_time, [12, 18, 24, 30]))


def _starts_of_summers(cases: Cases) -> list[np.datetime64]:
    return [np.datetime64(f"{year}-05-01") for year in np.unique(cases.init_time.astype("datetime64[Y]"))]


def _period(cases: Cases, start: np.datetime64, days: int) -> Cases:
    return cases.take((cases.init_time >= start) & (cases.init_time < start + days * _DAY))


def _squared_errors(version: Version, cases: Cases) -> Floats:
    forecasts = Forecaster(version).forecast(cases)
    if len(forecasts.rows) != len(cases):
        raise RuntimeError(f"Only {len(forecasts.rows)} of {len(cases)} cases have a forecast.")
    return np.square(forecasts.distribution.survival([STORM])[:, 0] - (cases.obs >= STORM))


def _days_to_activation(gate: Gate, cases: Cases, start: np.datetime64) -> int | None:
    weeks = range(7, _LONGEST_WAIT_DAYS + 1, 7)
    return next((days for days in weeks if gate.offer(_period(cases, start, days)).activated), None)


def _with_shuffled_stations(cases: Cases) -> Cases:
    """Swap the stations' observations. That changes nothing at Melbourne, which is one station."""
    stations, index = np.unique(cases.station, return_inverse=True)
    return _with_observations_of(
        cases, np.random.default_rng(0).permutation(stations)[index], cases.valid_time
    )


def _with_observations_of(cases: Cases, station: Strings, valid_time: Times) -> Cases:
    """Give each case the observation of another station or time."""
    observed = pd.Series(cases.obs).groupby([cases.station, cases.valid_time]).first()
    wanted = observed.reindex(pd.MultiIndex.from_arrays([station, valid_time]))
    return replace(cases, obs=np.asarray(wanted, dtype=float))


if __name__ == "__main__":
    app()
