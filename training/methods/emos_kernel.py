"""Minimum-CRPS estimation of the four EMOS coefficients, compiled."""

import math

import numpy as np

from gustcast.methods.emos import LOG_SCALE_LIMITS
from gustcast.support.arrays import Floats
from training.methods.bfgs import minimise
from training.methods.compiling import kernel
from training.methods.logistic import LOG_SCALE_CURVATURE, LOG_SCALE_INFORMATION, SCALE_PER_DEVIATION
from training.methods.series import exp, softplus_and_slope

_MIN_LOG_SCALE, _MAX_LOG_SCALE = LOG_SCALE_LIMITS
_TOLERANCE = 1e-9

_Data = tuple[Floats, Floats, Floats, Floats, Floats]
"""The centred ensemble means, the centred log spreads, the observations, and for each parameter the value
toward which it is pulled and the strength of that pull."""

_UNRESTRAINED_CASES = 90
"""One year's three-month window. With this many cases of ordinary variety, the fit is the paper's."""
_ORDINARY_DEVIATION_OF_MEANS, _ORDINARY_DEVIATION_OF_LOG_SPREADS = 2.5, 0.3
"""A real season's ensemble means, in m/s, and log spreads vary at least about this much. Cases that vary
half as much tell only a quarter as much about a slope."""
_LOG_SLOPE_DEVIATION = 0.25
"""With fewer, log b has a normal prior with this deviation, around gusts in proportion to the ensemble."""
_SPREAD_POWER, _SPREAD_POWER_DEVIATION = 0.25, 0.25
"""The prior of d. Fits to long real archives give about this."""

SPREAD_REACH = 2.0
"""The spread's coefficient applies up to this factor beyond the spreads seen in training. Further out, a
coefficient from a few dozen cases would turn identical members into an absurd scale."""


def fit_coefficients(mean: Floats, spread: Floats, obs: Floats) -> Floats:
    """Return a, b, c, d and the two limits of the spread, as `apply_coefficients` takes them."""
    mean_centre, anomaly, mean_variance = _centred(mean)
    spread_centre, log_spread, spread_variance = _centred(np.log(spread))
    slope = max(float(anomaly @ obs) / len(obs) / mean_variance, 0.1) if anomaly.any() else 1.0
    scale = max(SCALE_PER_DEVIATION * (obs - slope * anomaly).std(), 0.01)
    # The parameters are the location at the centre, log b (b > 0, as in the paper), the log scale at the
    # centre, and d. An untruncated logistic's expected Hessian makes the first steps nearly Newton's.
    start = np.array([obs.mean(), math.log(slope), math.log(scale), 0.0])
    by_location, by_log_scale = 1 / (3 * scale), LOG_SCALE_CURVATURE * scale
    target, pull = _restraint(mean, log_spread, obs, min(scale, SCALE_PER_DEVIATION * obs.std()))
    pull[[1, 3]] *= anomaly.any(), log_spread.any()  # Without variation, the start is kept.
    hessian = pull + np.array(
        [by_location, by_location * slope**2 * mean_variance, by_log_scale, by_log_scale * spread_variance]
    )
    data = anomaly, log_spread, np.ascontiguousarray(obs), target, pull
    point = _minimise(data, start, np.diag(1 / hessian))
    b, d = math.exp(point[1]), point[3]
    limits = spread.min() / SPREAD_REACH, spread.max() * SPREAD_REACH
    return np.array([point[0] - b * mean_centre, b, point[2] - d * spread_centre, d, *limits])


def _restraint(mean: Floats, log_spread: Floats, obs: Floats, scale: float) -> tuple[Floats, Floats]:
    """Return each parameter's prior mean and its weight against the mean CRPS.

    Slopes fitted to a few weeks, or to one kind of weather, are mostly noise, which a storm would multiply.
    """
    # The 1 m/s keeps the ratio finite after an archive of calms.
    log_ratio = math.log((1 + obs.mean()) / (1 + mean.mean()))
    # Near its minimum, the CRPS is the log score times the scale, and flatter still along the log scale.
    flatness = LOG_SCALE_CURVATURE / LOG_SCALE_INFORMATION
    precision = np.array([0, _LOG_SLOPE_DEVIATION**-2, 0, flatness * _SPREAD_POWER_DEVIATION**-2])
    of_means = mean.var() / _ORDINARY_DEVIATION_OF_MEANS**2
    of_spreads = log_spread.var() / _ORDINARY_DEVIATION_OF_LOG_SPREADS**2
    telling_cases = len(obs) * np.minimum([1, of_means, 1, of_spreads], 1)
    share = np.maximum(1 - telling_cases / _UNRESTRAINED_CASES, 0) / len(obs)
    return np.array([0, log_ratio, 0, _SPREAD_POWER]), share * scale * precision


def _centred(values: Floats) -> tuple[float, Floats, float]:
    """Return the mean, the values less their mean, and their variance."""
    centre = values.sum() / len(values)
    anomaly = values - centre
    variance = float(anomaly @ anomaly) / len(values)
    # Rounding leaves noise in a constant column, and a coefficient must not be fitted to that.
    return (centre, anomaly, variance) if variance > 1e-12 else (centre, np.zeros_like(values), 1.0)


@kernel()
def _minimise(data: _Data, start: Floats, inverse: Floats) -> Floats:
    return minimise(_mean_crps, data, start, inverse, _TOLERANCE, 1)


@kernel(fastmath={"reassoc", "contract"}, error_model="numpy")
def _mean_crps(point: Floats, data: _Data, gradient: Floats) -> float:
    """Return the restrained mean CRPS, and fill in its gradient. Local sums let the loop vectorise."""
    anomaly, log_spread, obs, target, pull = data
    location, slope, log_scale_centre, power = point[0], math.exp(point[1]), point[2], point[3]
    loss = by_a = by_b = by_c = by_d = 0.0
    for i in range(len(obs)):
        log_scale = log_scale_centre + power * log_spread[i]
        scale = exp(min(max(log_scale, _MIN_LOG_SCALE), _MAX_LOG_SCALE))
        crps, by_location, by_log_scale = _crps(location + slope * anomaly[i], scale, obs[i])
        if log_scale <= _MIN_LOG_SCALE or log_scale >= _MAX_LOG_SCALE:
            by_log_scale = 0.0
        loss += crps
        by_a += by_location
        by_b += by_location * slope * anomaly[i]
        by_c += by_log_scale
        by_d += by_log_scale * log_spread[i]
    loss /= len(obs)
    for i, total in enumerate((by_a, by_b, by_c, by_d)):
        gradient[i] = total / len(obs) + pull[i] * (point[i] - target[i])
        loss += pull[i] * (point[i] - target[i]) ** 2 / 2
    return loss


@kernel(error_model="numpy", forceinline=True)
def _crps(location: float, scale: float, obs: float) -> tuple[float, float, float]:
    """Return the CRPS of a truncated logistic, and its derivatives by location and by log scale."""
    # From 30 scales below zero on, the distribution is exponential and the location no longer matters.
    zero = min(-location / scale, 30.0)
    standard = zero + obs / scale
    # The standard logistic's survival function at both points, and its integral from there on.
    mass_integral, mass = softplus_and_slope(-zero)
    beyond_integral, beyond = softplus_and_slope(-standard)
    if mass > 1e-3:
        squared = (mass_integral - mass) / (mass * mass)
    else:  # The difference above would lose its digits, so take its series.
        squared = 1 / 2 + mass * (1 / 3 + mass * (1 / 4 + mass / 5))
    up_to = (mass_integral - beyond_integral) / mass
    score = standard - zero - 2 * up_to + squared
    by_standard = 1 - 2 * beyond / mass
    by_zero = 2 * (1 - mass) * (squared - up_to)
    return scale * score, -(by_standard + by_zero), scale * (score - standard * by_standard - zero * by_zero)
