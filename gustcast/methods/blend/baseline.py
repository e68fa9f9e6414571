"""The blend's baseline: a small regression that answers for any station, lead time and ensemble."""

import numpy as np

from gustcast.cases import Cases
from gustcast.distributions import TruncatedLogistic
from gustcast.methods.blend import format_2
from gustcast.methods.blend.terms import Terms, anomaly, exposure
from gustcast.methods.emos import LOG_SCALE_LIMITS
from gustcast.methods.features import ensemble_statistics
from gustcast.registry import Model
from gustcast.support.arrays import Floats, Ints

_RATIO_UNCERTAINTY = 0.15
"""The scale that each m/s beyond the strongest ensemble in training adds, in quadrature."""


def predict(model: Model, cases: Cases) -> TruncatedLogistic:
    """Forecast with each station's regression. The tables have an extra last row for any other station.

    Beyond the station's strongest ensemble, the scale's regression is held at that edge, and the forecast
    widens with the distance from it.
    """
    station = model.station_index(cases.station, unknown=len(model["stations"]))
    mean, spread = ensemble_statistics(cases.ensemble)
    held = np.minimum(mean, model["strongest"][station])
    terms = Terms.load(model.arrays)
    if format_2.holds(model):
        location = format_2.location(model, terms, cases, station=station, mean=mean)
    else:
        location = (terms.of_location(cases, mean) * model["location"][station]).sum(axis=1)
        location += mean * _slope_from_height(model, cases, station)
    log_scale = (terms.of_scale(cases, held, spread) * model["log_scale"][station]).sum(axis=1)
    scale = np.hypot(np.exp(log_scale.clip(*LOG_SCALE_LIMITS)), _RATIO_UNCERTAINTY * (mean - held))
    return TruncatedLogistic(location, scale)


def _slope_from_height(model: Model, cases: Cases, station: Ints) -> Floats | float:
    """Return what a new station's height adds to its slope. A trained station's own slope includes that."""
    new = station == len(model["stations"])
    if not new.any():
        return 0.0
    given = dict(zip(cases.predictor_names, cases.predictors.T, strict=True))
    unknown = np.full(len(cases), np.nan)
    orog = given.get("orog", unknown)
    orog = np.where(np.isnan(orog), given.get("alt", unknown) - given.get("model_alt", unknown), orog)
    slope = model["by_exposure"] * anomaly(exposure(orog), model["exposure_range"])
    return np.where(new & ~np.isnan(slope), slope, 0)
