"""Models and cases for `gustcast demo`."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from gustcast.cases import Cases
from gustcast.support.arrays import Floats
from training.config import Config
from training.pipeline import train
from training.simulation import simulate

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
    now = np.datetime64("now")
    day = np.timedelta64(1, "D")
    current_run = now.astype("datetime64[h]") - _RUN_AGE
    first_shown = current_run - _VERIFIED_DAYS * day
    cases = simulate(
        stations=_STATIONS,
        days=_TRAINING_DAYS + _VERIFIED_DAYS + 1,
        leads=range(24),
        predictors=8,
        start=first_shown - _TRAINING_DAYS * day,
        storm_at=_STORM_LEAD_TIME,
    )
    train(cases.take(cases.init_time < first_shown), models, methods=["emos", *_SETTINGS], settings=_SETTINGS)
    shown = cases.take(cases.init_time >= first_shown)
    return replace(shown, obs=_reports(shown, current_run=current_run, now=now))


def _reports(cases: Cases, *, current_run: np.datetime64, now: np.datetime64) -> Floats:
    """The observations so far. Those in the west raise the storm's forecasts, and one gauge has got stuck."""
    west = cases.predictor("lon") < np.median(cases.predictor("lon"))
    gusts = np.where(west & (cases.init_time == current_run), _UNDERFORECAST * cases.obs, cases.obs).round(1)
    gusts[(cases.station == _STUCK_STATION) & (cases.valid_time > now - _STUCK_FOR)] = _STUCK_AT
    return np.where(cases.valid_time <= now, gusts, np.nan)
