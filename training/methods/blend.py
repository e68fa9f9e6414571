"""The blend's baseline: a logistic regression with priors, so that a few days of data already help.

The weights and the calibration need the other methods' results: `training.release.blending` adds them.
"""

import numpy as np
from pydantic import Field

from gustcast.cases import Cases
from gustcast.methods.blend.baseline import STATION_TERMS, Terms
from gustcast.methods.emos import LOG_SCALE_LIMITS
from gustcast.methods.features import ensemble_statistics
from gustcast.support.arrays import Floats, Ints
from training.methods.base import Context, Fitted, Settings, Trainer
from training.methods.logistic import LOG_SCALE_INFORMATION
from training.methods.ridge import Coefficients, Design, Sums
from training.methods.timeline import Timeline, case_worth

# The means and standard deviations of normal priors, in the order of `Terms`.
_LOCATION_MEAN = np.array([1, 0, 0.1, 0, 0, 0, 0, 0, 0])
_LOCATION_DEVIATION = np.array([0.35, 0.5, 0.11, 0.14, 0.14, 0.08, 0.08, 0.07, 0.035])
_STATION_LOCATION_DEVIATION = np.array([0.15, 0.5, 0.05, 0.04, 0.04])
_SCALE_MEAN = np.array([np.log(0.33), 0.3, 0.35, 0.05])
"""The first is the log scale in a calm. `_regress` multiplies that scale by sqrt(1 + the typical mean)."""
_SCALE_DEVIATION = np.array([0.35, 0.2, 0.25, 0.1])
_STATION_SCALE_DEVIATION = np.array([0.15])

_TIME_TERMS = slice(3, None)
_ITERATIONS = 5
_LARGEST_ERROR = 8.0
"""In scales. A false observation widens the forecast no more than an error of this size does."""
_RATIO_PRIOR_CASES = 5.0
"""The prior of a ratio of gust to ensemble mean weighs as much as this many independent cases."""
_NEW_STATION_WIDENING = 1.5
"""The prior factor on a new station's scale. It counts for less the more training stations there are."""


class BlendSettings(Settings):
    sample_size: int = Field(default=400_000, ge=1000)


def fit(cases: Cases, context: Context[BlendSettings]) -> Fitted:
    timeline = Timeline.of(cases)
    order, blocks = timeline.in_blocks()
    cases = cases.take(order)
    stations, station = np.unique(cases.station, return_inverse=True)
    terms = Terms.of(cases)
    mean, spread = ensemble_statistics(cases.ensemble)
    location_design, scale_design = (
        Design(
            shared=values, local=values[:, :own], station=station, stations=len(stations) + 1, blocks=blocks
        )
        for values, own in (
            (terms.of_location(cases, mean), STATION_TERMS),
            (terms.of_scale(cases, mean, spread), 1),
        )
    )
    worth = case_worth(cases_a_day=len(cases) / timeline.days / len(stations), stations=1)
    location, log_scale = _regress(location_design, scale_design, cases.obs, terms, worth)
    log_scale[-1, 0] += _new_station_widening(location_design, location, cases.obs)
    strongest = np.zeros(len(stations))
    np.maximum.at(strongest, station, mean)
    return Fitted(
        model={
            "stations": stations,
            "location": location,
            "log_scale": log_scale,
            "strongest": np.append(strongest, np.median(strongest)),
            "ratio": _ratios(station, mean, cases.obs, worth),
            "days": np.array(timeline.days),
            **terms.tables(),
        }
    )


def _regress(
    of_location: Design, of_scale: Design, obs: Floats, terms: Terms, worth: float
) -> tuple[Floats, Floats]:
    """Fit each station's coefficients of location and log scale, by reweighted least squares."""
    location_penalty = _LOCATION_DEVIATION**-2
    # All stations see the same hours of the same days, so more of them say little more about time.
    location_penalty[_TIME_TERMS] *= of_location.stations - 1
    location_penalties = location_penalty, _STATION_LOCATION_DEVIATION**-2
    scale_penalties = _SCALE_DEVIATION**-2, _STATION_SCALE_DEVIATION**-2
    scale_mean = _SCALE_MEAN + np.array([np.log1p(terms.typical_mean) / 2, 0, 0, 0])

    prior_error, prior_log_scale = obs - of_location.shared @ _LOCATION_MEAN, of_scale.shared @ scale_mean
    error = prior_error
    log_scale = prior_log_scale + np.log(max(np.median(np.abs(error) / np.exp(prior_log_scale)), 0.1))
    for _ in range(_ITERATIONS):
        scale = np.exp(log_scale.clip(*LOG_SCALE_LIMITS))
        size = np.maximum(np.abs(error) / scale, 1e-6)
        sums = Sums.of(of_location, prior_error, worth * np.tanh(size / 2) / size / scale**2)
        location = sums.fit(*location_penalties)
        error = prior_error - location.predict(of_location)
        # The scale is fitted to the errors in held-out blocks, which include those of the coefficients.
        held_out_error = prior_error - sums.predict_held_out(of_location, *location_penalties)
        size = np.minimum(np.abs(held_out_error) / scale, _LARGEST_ERROR)
        response = log_scale - prior_log_scale + (size * np.tanh(size / 2) - 1) / LOG_SCALE_INFORMATION
        weights = np.full(len(obs), worth * LOG_SCALE_INFORMATION)
        widening = Sums.of(of_scale, response, weights).fit(*scale_penalties)
        log_scale = prior_log_scale + widening.predict(of_scale)
    return _by_station(location, _LOCATION_MEAN), _by_station(widening, scale_mean)


def _by_station(fitted: Coefficients, prior_mean: Floats) -> Floats:
    table: Floats = np.tile(prior_mean + fitted.shared, (len(fitted.local), 1))
    table[:, : fitted.local.shape[1]] += fitted.local
    return table


def _new_station_widening(design: Design, location: Floats, obs: Floats) -> float:
    """Return the log of the factor by which stations' errors grow without their own coefficients."""
    with_own, without = (
        np.abs(obs - (design.shared * coefficients).sum(axis=1)).mean() + 0.01
        for coefficients in (location[design.station], location[-1])
    )
    prior_share = 1 / np.sqrt(design.stations - 1)
    return float(prior_share * np.log(_NEW_STATION_WIDENING) + (1 - prior_share) * np.log(without / with_own))


def _ratios(station: Ints, mean: Floats, obs: Floats, worth: float) -> Floats:
    """Return each station's ratio of gust to ensemble mean, in which strong cases weigh most.

    It is shrunk toward the ratio of all stations, which is in turn shrunk toward 1.
    """
    weight = worth * mean / max(np.square(mean).mean(), 1)
    observed, forecast = (np.append(np.bincount(station, weight * speed), 0) for speed in (obs, mean))
    overall = (observed.sum() + _RATIO_PRIOR_CASES) / (forecast.sum() + _RATIO_PRIOR_CASES)
    ratios: Floats = (observed + _RATIO_PRIOR_CASES * overall) / (forecast + _RATIO_PRIOR_CASES)
    return ratios


TRAINER = Trainer(
    settings=BlendSettings, fit=fit, scope="all", sample_size=lambda settings: settings.sample_size
)
