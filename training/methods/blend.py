"""The blend's baseline: a logistic regression with priors, so that a few days of data already help.

The weights and the calibration need the other methods' results: `training.release.blending` adds them.
"""

from typing import NamedTuple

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
from training.methods.timeline import Timeline, network_worth, station_worth


class _Prior(NamedTuple):
    """The normal prior of one coefficient."""

    mean: float
    deviation: float
    """That of the coefficient which all stations share."""
    between_stations: float = 0.0
    """The deviation of a station's own coefficient from the shared one, if it has one."""


# Both tables are in the order of `Terms`.
_LOCATION_PRIORS = {
    "ensemble mean": _Prior(1, 0.2, between_stations=0.15),
    "offset": _Prior(0, 1.5, between_stations=0.5),
    "daily wave, first part": _Prior(0, 0.14, between_stations=0.04),
    "daily wave, second part": _Prior(0, 0.14, between_stations=0.04),
    "half-daily wave, first part": _Prior(0, 0.08),
    "half-daily wave, second part": _Prior(0, 0.08),
    "excess in light wind": _Prior(0.17, 0.4),
    "lead time by excess": _Prior(0, 0.07),
    "lead time by ensemble mean": _Prior(0, 0.035),
}
_SCALE_PRIORS = {
    # This is the log scale in a calm. `_regress` multiplies that scale by sqrt(1 + the typical mean).
    "constant": _Prior(np.log(0.33), 0.35, between_stations=0.15),
    "ensemble mean": _Prior(0.55, 0.2),
    "spread": _Prior(0.35, 0.25),
    "lead time": _Prior(0.05, 0.1),
}

_SLOPE, _OFFSET, _EXCESS = map(
    list(_LOCATION_PRIORS).index, ("ensemble mean", "offset", "excess in light wind")
)
_OFFSET_DEGREES = 4.0
"""The stations' own offsets follow Student's t with these degrees of freedom, because most are small but a
sheltered or exposed station's can be several m/s."""
_FIRST_OFFSET = 4.0
"""In m/s. The search starts from so large an offset, lest it settle on a slope that stands in for one."""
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
    worth = station_worth(station, cases.valid_time, timeline.days)
    independent_cases = len(cases) * network_worth(station, cases.valid_time, timeline.days)
    location, log_scale = _regress(location_design, scale_design, cases.obs, terms, worth)
    # The excess falls by up to twice its coefficient per m/s, which must not make more wind a weaker gust.
    location[:, _EXCESS] = np.minimum(location[:, _EXCESS], location[:, _SLOPE] / 2)
    log_scale[-1, 0] += _new_station_widening(location_design, location, cases.obs)
    strongest = np.zeros(len(stations))
    np.maximum.at(strongest, station, mean)
    return Fitted(
        model={
            "stations": stations,
            "location": location,
            "log_scale": log_scale,
            "strongest": np.append(strongest, np.median(strongest)),
            "rare_wind": np.array(np.quantile(mean, max(1 - _STRONG_CASES / independent_cases, 0.5))),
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
    location_mean, location_deviation, _ = np.array(list(_LOCATION_PRIORS.values())).T
    location_penalty = location_deviation**-2
    # Every term but the slope can take up what is peculiar to the archive's weather. All stations share that
    # weather, so together they count as one.
    location_penalty[1:] *= of_location.stations - 1
    offsets = np.full(of_location.stations, _FIRST_OFFSET)
    scale_mean, scale_deviation, of_station = np.array(list(_SCALE_PRIORS.values())).T
    scale_penalties = scale_deviation**-2, of_station[:1] ** -2
    scale_mean[0] += np.log1p(terms.typical_mean) / 2

    prior_error, prior_log_scale = obs - of_location.shared @ location_mean, of_scale.shared @ scale_mean
    error = prior_error
    log_scale = prior_log_scale + np.log(max(np.median(np.abs(error) / np.exp(prior_log_scale)), 0.1))
    for _ in range(_ITERATIONS):
        scale = np.exp(log_scale.clip(*LOG_SCALE_LIMITS))
        size = np.maximum(np.abs(error) / scale, 1e-6)
        sums = Sums.of(of_location, prior_error, worth * np.tanh(size / 2) / size / scale**2)
        location_penalties = location_penalty, _station_penalties(offsets)
        location = sums.fit(*location_penalties)
        offsets = location.local[:, _OFFSET]
        error = prior_error - location.predict(of_location)
        # The scale is fitted to the errors in held-out blocks, which include those of the coefficients.
        held_out_error = prior_error - sums.predict_held_out(of_location, *location_penalties)
        size = np.minimum(np.abs(held_out_error) / scale, _LARGEST_ERROR)
        response = log_scale - prior_log_scale + (size * np.tanh(size / 2) - 1) / LOG_SCALE_INFORMATION
        weights = np.full(len(obs), worth * LOG_SCALE_INFORMATION)
        widening = Sums.of(of_scale, response, weights).fit(*scale_penalties)
        log_scale = prior_log_scale + widening.predict(of_scale)
    return _by_station(location, location_mean), _by_station(widening, scale_mean)


def _station_penalties(offsets: Floats) -> Floats:
    """Return the penalties on each station's own coefficients of location, given its offset so far."""
    usual = np.square([prior.between_stations for prior in _LOCATION_PRIORS.values()])[:STATION_TERMS]
    variances = np.tile(usual, (len(offsets), 1))
    variances[:, _OFFSET] = (_OFFSET_DEGREES * usual[_OFFSET] + offsets**2) / (_OFFSET_DEGREES + 1)
    penalties: Floats = 1 / variances
    return penalties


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
