"""Coordinate-wise boosting of a truncated logistic's likelihood, compiled."""

import math

import numpy as np

from gustcast.support.arrays import Floats, Singles
from training.methods.bfgs import minimise
from training.methods.compiling import kernel
from training.methods.logistic import SCALE_PER_DEVIATION
from training.methods.series import exp

_LOCATION, _PRECISION, _OBS_TAIL, _TRUNCATION_TAIL = range(4)
"""The rows of a state, (4, n): location, 1 / scale, and exp(-|z|) at the observation and the truncation."""

_BLOCK = 256
"""The likelihood's factors lie between 1/4 and 2, so the product of this many needs only one logarithm."""

_FAST = {"reassoc", "contract"}
"""Lets sums vectorise, while NaN and infinity keep their meaning."""


def fit_intercepts(obs: Floats) -> tuple[float, float]:
    """Return the location and scale of the most likely truncated logistic."""
    scale = SCALE_PER_DEVIATION * obs.std()
    # The inverse of the Fisher information makes the first steps nearly Newton's.
    start, inverse = np.array([obs.mean(), math.log(scale)]), np.diag([3 * scale**2, 0.7])
    location, log_scale = _maximise_likelihood(np.ascontiguousarray(obs), start, inverse)
    return location, math.exp(log_scale)


@kernel(fastmath=_FAST)
def boost(
    columns: Floats, response: Floats, truncation: float, iterations: int, step_size: float
) -> tuple[Floats, int]:
    """Return the coefficients (2, p) of location and log scale that have the lowest AIC, and their step.

    `columns` is (p, n), the standardised predictors after the intercept.
    """
    size, count = columns.shape
    coefficients, kept = np.zeros((2, size)), np.zeros((2, size))
    state, moved, rescaled = np.zeros((4, count)), np.empty((4, count)), np.empty((4, count))
    state[_PRECISION].fill(1.0)
    scores, single_columns = np.empty((2, count)), columns.astype(np.float32)
    log_scales, used = 0.0, 0
    kept_aic, kept_step = -2 * _log_likelihood(state, response, truncation), 0
    for step in range(1, iterations + 1):
        _scores(state, response, truncation, scores)
        for_location, for_scale = _steepest(single_columns, scores.astype(np.float32))
        shift = step_size * _mean_product(columns[for_location], scores[0])
        stretch = step_size * _mean_product(columns[for_scale], scores[1])
        _shift(state, shift, columns[for_location], moved)
        _stretch(state, stretch, columns[for_scale], rescaled)
        # Every column but the intercept sums to zero.
        new_log_scales = log_scales + (stretch * count if for_scale == 0 else 0.0)
        if_moved = _log_likelihood(moved, response, truncation) - log_scales
        if_rescaled = _log_likelihood(rescaled, response, truncation) - new_log_scales
        if if_rescaled > if_moved:
            row, column, change, likelihood = 1, for_scale, stretch, if_rescaled
            state, rescaled, log_scales = rescaled, state, new_log_scales
        else:
            row, column, change, likelihood = 0, for_location, shift, if_moved
            state, moved = moved, state
        used += coefficients[row, column] == 0
        coefficients[row, column] += change
        if 2 * used - 2 * likelihood < kept_aic:
            kept, kept_aic, kept_step = coefficients.copy(), 2 * used - 2 * likelihood, step
    return kept, kept_step


@kernel(fastmath=_FAST)
def _shift(state: Floats, amount: float, column: Floats, trial: Floats) -> None:
    for i in range(len(column)):
        trial[_LOCATION, i] = state[_LOCATION, i] + amount * column[i]
    for i in range(len(column)):
        trial[_PRECISION, i] = state[_PRECISION, i]


@kernel(fastmath=_FAST)
def _stretch(state: Floats, amount: float, column: Floats, trial: Floats) -> None:
    for i in range(len(column)):
        trial[_LOCATION, i] = state[_LOCATION, i]
    for i in range(len(column)):
        trial[_PRECISION, i] = state[_PRECISION, i] * exp(-amount * column[i])


@kernel(fastmath=_FAST, error_model="numpy")
def _log_likelihood(state: Floats, response: Floats, truncation: float) -> float:
    """Return the log likelihood without its term for the log scales, and fill in the state's tails."""
    total = 0.0
    for start in range(0, len(response), _BLOCK):
        block = slice(start, start + _BLOCK)
        obs, location, precision = response[block], state[_LOCATION][block], state[_PRECISION][block]
        obs_tail, limit_tail = state[_OBS_TAIL][block], state[_TRUNCATION_TAIL][block]
        product = 1.0
        for i in range(len(obs)):
            standard, limit = (
                abs(obs[i] - location[i]) * precision[i],
                (truncation - location[i]) * precision[i],
            )
            obs_tail[i], limit_tail[i] = exp(-standard), exp(-abs(limit))
            total += max(limit, 0.0) - standard
            product *= (1 + limit_tail[i]) / (1 + obs_tail[i]) ** 2
        total += math.log(product)
    return total


@kernel(fastmath=_FAST, error_model="numpy")
def _scores(state: Floats, response: Floats, truncation: float, scores: Floats) -> None:
    """Fill in each case's derivative of the log likelihood by location and by log scale."""
    for i in range(len(response)):
        precision, obs_tail, limit_tail = (
            state[_PRECISION, i],
            state[_OBS_TAIL, i],
            state[_TRUNCATION_TAIL, i],
        )
        standard = (response[i] - state[_LOCATION, i]) * precision
        limit = (truncation - state[_LOCATION, i]) * precision
        pull = math.copysign((1 - obs_tail) / (1 + obs_tail), standard)
        cut_off = (1.0 if limit > 0 else limit_tail) / (1 + limit_tail)
        scores[0, i] = (pull - cut_off) * precision
        scores[1, i] = standard * pull - limit * cut_off - 1


@kernel(fastmath=_FAST)
def _steepest(columns: Singles, scores: Singles) -> tuple[int, int]:
    """Return the column that correlates most with each score. Choosing needs only single precision."""
    size, count = columns.shape
    for_location = for_scale = 0
    location_best = scale_best = np.float32(0)
    for column in range(size):
        by_location = by_scale = np.float32(0)
        for i in range(count):
            by_location += columns[column, i] * scores[0, i]
            by_scale += columns[column, i] * scores[1, i]
        if abs(by_location) > location_best:
            for_location, location_best = column, abs(by_location)
        if abs(by_scale) > scale_best:
            for_scale, scale_best = column, abs(by_scale)
    return for_location, for_scale


@kernel(fastmath=_FAST)
def _mean_product(column: Floats, scores: Floats) -> float:
    total = 0.0
    for i in range(len(column)):
        total += column[i] * scores[i]
    return total / len(column)


@kernel()
def _maximise_likelihood(obs: Floats, start: Floats, inverse: Floats) -> Floats:
    return minimise(_mean_log_score, obs, start, inverse, 1e-13, 2)


@kernel()
def _mean_log_score(point: Floats, obs: Floats, gradient: Floats) -> float:
    state, scores = np.empty((4, len(obs))), np.empty((2, len(obs)))
    state[_LOCATION].fill(point[0])
    state[_PRECISION].fill(math.exp(-point[1]))
    loss: float = point[1] - _log_likelihood(state, obs, 0.0) / len(obs)
    _scores(state, obs, 0.0, scores)
    gradient[0], gradient[1] = -scores[0].mean(), -scores[1].mean()
    return loss
