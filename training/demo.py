"""Models and cases for `gustcast demo`."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from gustcast.cases import Cases
from gustcast.values import times
from training.config import Config
from training.pipeline import train
from training.simulation import simulate

_SIMULATED_START = "2010-06-01"
"""The simulator draws new weather for every start. So the demo always simulates from this one, and then moves
the cases to the present."""
_STATIONS = 24
_TRAINING_DAYS = 200
_VERIFIED_DAYS = 7
_RUN_AGE = np.timedelta64(4, "h")
_STORM_LEAD_TIME = 11
_UNDERFORECAST = 1.2
"""How much stronger the gusts in the west have been than simulated, since the current run began."""
_STUCK_STATION = "S007"
_STUCK_FOR = np.timedelta64(14, "h")
_STUCK_AT = 4.3
# Far smaller than the default networks, so that the demo is up within a minute.
_SETTINGS: Config = {
    "seamless": {"networks": 1, "rounds": 2},
    "drn": {"networks": 2, "epochs": 8, "batch_size": 256, "learning_rate": 0.01},
}


def prepare(*, models: Path) -> Cases:
    """Train on synthetic months, and return the days after them: verified ones, then a coming storm."""
    cases = demo_cases(np.datetime64(times.now(), "s"))
    shown = cases.init_time >= cases.init_time.min() + np.timedelta64(_TRAINING_DAYS, "D")
    train(cases.take(~shown), models, methods=["emos", *_SETTINGS], settings=_SETTINGS)
    return cases.take(shown)


def demo_cases(now: np.datetime64) -> Cases:
    """Return the demo's synthetic cases, observed up to `now`. Only their times depend on `now`."""
    cases = simulate(
        stations=_STATIONS,
        days=_TRAINING_DAYS + _VERIFIED_DAYS + 1,
        leads=range(24),
        predictors=8,
        start=_SIMULATED_START,
        storm_at=_STORM_LEAD_TIME,
    )
    current_run = now.astype("datetime64[h]") - _RUN_AGE
    cases = replace(cases, init_time=cases.init_time + (current_run - cases.init_time.max()))
    west = cases.predictor("lon") < np.median(cases.predictor("lon"))
    gusts = np.where(west & (cases.init_time == current_run), _UNDERFORECAST * cases.obs, cases.obs).round(1)
    gusts[(cases.station == _STUCK_STATION) & (cases.valid_time > now - _STUCK_FOR)] = _STUCK_AT
    return replace(cases, obs=np.where(cases.valid_time <= now, gusts, np.nan))
