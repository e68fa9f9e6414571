"""The blend's baseline: a logistic regression with priors, so that a few days of data already help.

The weights and the calibration need the other methods' results: `training.release.blending` adds them.
"""

import numpy as np
from pydantic import Field

from gustcast.cases import Cases
from gustcast.methods.blend.terms import STATION_TERMS, Terms
from gustcast.methods.emos import LOG_SCALE_LIMITS
from gustcast.methods.features import ensemble_statistics
from gustcast.support.arrays import Floats
from training.methods.base import Context, Fitted, Settings, Trainer
from training.methods.logistic import LOG_SCALE_INFORMATION
from training.methods.ridge import Coefficients, Design, Sums
from training.methods.timeline import Timeline, case_worth, count_observations

# The means and standard deviations of normal priors, in the order of `Terms`.
_LOCATION_MEAN = np.array([1, 0, 0, 0, 0, 0, 0.17, 0, 0])
_LOCATION_DEVIATION = np.array([0.2, 0.05, 0.14, 0.14, 0.08, 0.08, 0.12, 0.07, 0.035])
"""The offset has little room, so that in strong wind gusts are in proportion to the ensemble mean."""
_STATION_LOCATION_DEVIATION = np.array([0.17, 0.4, 0.04, 0.04])
_SCALE_MEAN = np.array([np.log(0.33), 0.55, 0.35, 0.05])
"""The first is the log scale in a calm. `_regress` multiplies that scale by sqrt(1 + the typical mean)."""
_SCALE_DEVIATION = np.array([0.35, 0.2, 0.25, 0.1])
_STATION_SCALE_DEVIATION = np.array([0.15])

_TIME_TERMS = slice(2, None)
_ITERATIONS = 5
_LARGEST_ERROR = 8.0
"""In scales. A false observation widens the forecast no more than an error of this size does."""
_STRONG_CASES = 15
"""The other methods are trusted up to the ensemble mean above which this many independent cases lie, and
at least up to the median."""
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
    # Several runs may forecast one observation, which is still only one piece of evidence.
    most_worth = count_observations(station, cases.valid_time) / len(cases)
    cases_a_day = len(cases) / timeline.days
    worth = min(case_worth(cases_a_day=cases_a_day / len(stations), stations=1), most_worth)
    independent = len(cases) * min(case_worth(cases_a_day=cases_a_day, stations=len(stations)), most_worth)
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
            "trusted_mean": np.array(np.quantile(mean, max(1 - _STRONG_CASES / independent, 0.5))),
            # Height has no effect until `training.release.new_stations` has fitted one.
            "by_exposure": np.array(0.0),
            "exposure_range": np.zeros(3),
            "days": np.array(timeline.days),
            **terms.tables(),
        }
    )


def _regress(
    of_location: Design, of_scale: Design, obs: Floats, terms: Terms, worth: float
) -> tuple[Floats, Floats]:
    """Fit each station's coefficients of location and log scale, by reweighted least squares."""
    location_penalty = _LOCATION_DEVIATION**-2
    # All stations see the same hours of the same days, so more of them say little about time or weather.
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


TRAINER = Trainer(
    settings=BlendSettings, fit=fit, scope="all", sample_size=lambda settings: settings.sample_size
)
