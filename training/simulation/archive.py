"""A simulated archive, in memory or as a stream of parts."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from gustcast.cases import TIME, Cases
from gustcast.errors import InputError
from gustcast.support.arrays import Floats, Ints
from gustcast.values.times import time_argument
from training.simulation.convection import convective_gusts
from training.simulation.runs import MEMBERS, Runs
from training.simulation.stations import SimulatedStations, make_stations
from training.simulation.variables import informative_values, predictor_names
from training.simulation.weather import Weather

DEFAULT_START = "2010-01-01"
DEFAULT_STATIONS = 10
DEFAULT_PREDICTORS = 12
MAX_LEAD_TIME = 360

_PART_ROWS = 2**15
_LIMITS = {"stations": (1, 20_000), "days": (1, 36_525), "predictors": (0, 1_000), "seed": (0, 2**64 - 1)}


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What to simulate. See `simulate`."""

    stations: int
    days: int
    leads: tuple[int, ...]
    predictors: int
    seed: int
    start: np.datetime64
    storm_at: float | None = None
    convective: bool = False

    def __post_init__(self) -> None:
        for name, (low, high) in _LIMITS.items():
            if not low <= getattr(self, name) <= high:
                raise InputError(f"{name} must be from {low} to {high:,}, and is {getattr(self, name)}.")
        if not self.leads or any(lead not in range(MAX_LEAD_TIME + 1) for lead in self.leads):
            raise InputError(f"Lead times must be whole hours from 0 to {MAX_LEAD_TIME}.")

    @property
    def cases(self) -> int:
        return self.stations * self.days * len(set(self.leads))


def simulate(
    *,
    stations: int = DEFAULT_STATIONS,
    days: int = 365,
    leads: Iterable[int] = range(22),
    predictors: int = DEFAULT_PREDICTORS,
    seed: int = 0,
    start: str | date | np.datetime64 = DEFAULT_START,
    storm_at: float | None = None,
    convective: bool = False,
) -> Cases:
    """Return synthetic cases of one run a day from `start` (UTC), ordered by run, lead time and station.

    Another `seed` or `start` gives new weather at the same stations. `predictors` counts the `X_mean` and
    `X_sd` columns. `storm_at` places a storm that peaks this many hours after the last run starts.
    `convective` skews the errors and adds rare convective gusts. No logistic describes those, so the cases
    then have no `truth`. Raises InputError for a size out of range.

    >>> simulate(stations=3, days=100, leads=[6, 12]).ensemble.shape
    (600, 20)
    """
    plan = Plan(
        stations=stations,
        days=days,
        leads=tuple(leads),
        predictors=predictors,
        seed=seed,
        start=_first_run(start),
        storm_at=storm_at,
        convective=convective,
    )
    cases = Cases.concatenate(list(simulate_parts(plan)))
    return cases.take(np.argsort(cases.init_time, kind="stable"))


def _first_run(start: str | date | np.datetime64) -> np.datetime64:
    try:
        return time_argument("start", start)
    except InputError:
        # NumPy also reads a bare year or month, such as 2010-01, which callers may rely on.
        first: np.datetime64 = np.datetime64(start).astype(TIME)
        return first


def simulate_parts(plan: Plan) -> Iterator[Cases]:
    """Yield the cases in parts of bounded size. Each holds one lead time of some consecutive days."""
    stations = make_stations(plan.stations)
    leads = sorted({int(lead) for lead in plan.leads})
    # Fixed width, because NumPy's seed sequences take trailing zeros for padding.
    seed = [*divmod(plan.seed, 2**32), *divmod(int(plan.start.astype(np.int64)) % 2**64, 2**32)]
    last_run = 24 * (plan.days - 1)
    storm_at = None if plan.storm_at is None else last_run + plan.storm_at
    weather = Weather(stations, plan.start, hours=last_run + leads[-1] + 1, seed=seed, storm_at=storm_at)
    step = max(_PART_ROWS // plan.stations, 1)
    for first in range(0, plan.days, step):
        starts = 24 * np.arange(first, min(first + step, plan.days))
        runs = Runs(np.random.default_rng([*seed, 2, first]), stations, weather.patterns, days=len(starts))
        for lead in leads:
            runs.advance_to(lead)
            yield _part(plan, stations, weather, runs, starts, np.random.default_rng([*seed, 3, first, lead]))


def _part(
    plan: Plan,
    stations: SimulatedStations,
    weather: Weather,
    runs: Runs,
    starts: Ints,
    noise: np.random.Generator,
) -> Cases:
    sky = weather.sky(starts + runs.lead_time, runs.local_wind.value)
    ensemble = runs.ensemble(sky)
    names = predictor_names(plan.predictors)
    informative = informative_values(sky, runs.anomalies.value)
    informative = {name: values for name, values in informative.items() if name in names}
    observed = runs.observe(sky, ensemble, informative)

    count = len(observed.obs)
    attributes = ("lat", "lon", "alt", "model_alt")
    columns: Floats = np.empty((len(attributes) + len(names), count))
    columns[: len(attributes)] = [np.tile(getattr(stations, name), len(starts)) for name in attributes]
    for column, name in zip(columns[len(attributes) :], names, strict=True):
        if name in informative:
            column[:] = informative[name].ravel()
        elif name.endswith("_sd"):
            column[:] = noise.uniform(0.2, 2, count).round(2)
        else:
            column[:] = noise.normal(scale=5, size=count).round(1) + 0.0  # Adding 0 turns -0.0 into 0.0.
    cases = Cases(
        station=np.tile(stations.name, len(starts)),
        init_time=np.repeat(plan.start + starts * np.timedelta64(1, "h"), len(stations)),
        lead_time=np.full(count, float(runs.lead_time)),
        ensemble=ensemble.reshape(count, MEMBERS),
        obs=observed.obs,
        predictor_names=(*attributes, *names),
        predictors=columns.T,
        synthetic=True,
        truth=np.column_stack([observed.truth.location, observed.truth.scale]),
    )
    if plan.convective:
        # A generator of its own, so that the bursts do not depend on the number of noise predictors.
        gusts = convective_gusts(observed, sky.sun, informative, noise.spawn(1)[0])
        return replace(cases, obs=gusts, truth=None)
    return cases
