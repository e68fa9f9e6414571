"""Scores of forecast distributions and of their upper tails, shared by `evaluate` and the service."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gustcast.distributions import Distribution, WeightedPoints
from gustcast.support.arrays import Bools, Floats
from gustcast.values.rounding import COARSE_STEPS, coarsest_step

TAIL_LEVELS = (0.95, 0.99, 0.999)

_DETERMINISTIC_COVERAGE = 0.9
_USUAL_RESOLUTIONS = np.append(COARSE_STEPS, 0.1)
# Cells of probability for the midpoint rule. They are narrow at both ends, where quantiles change fastest.
_LEVEL_EDGES = np.sin(np.linspace(0, np.pi / 2, 201)) ** 2


def nominal_coverage(members: ArrayLike) -> Floats:
    """Return the chance (m - 1) / (m + 1) that the range of m calibrated `members` holds the observation.

    One member has no range, so a deterministic forecast is scored on the 90 % interval.

    >>> nominal_coverage([1, 3, 9])
    array([0.9, 0.5, 0.8])
    """
    count = np.asarray(members, dtype=float)
    return np.where(count == 1, _DETERMINISTIC_COVERAGE, (count - 1) / (count + 1))[()]


@dataclass(frozen=True, kw_only=True)
class CaseScores:
    """The scores of n cases. Each field is (n,), and those that are speeds are in m/s."""

    crps: Floats
    median_error: Floats
    """Median minus observation. Its mean is the bias, and the mean of its absolute value the MAE."""
    mean_error: Floats
    """Mean minus observation, for the RMSE."""
    pi_length: Floats
    """The length of the central prediction interval."""
    covered: Bools
    """Whether that interval holds the observation."""
    pit_below: Floats
    """P(gust < obs). The PIT is uniform between this and `pit_at_or_below`."""
    pit_at_or_below: Floats

    def summary(self) -> dict[str, float]:
        """Return the number of cases and their mean scores."""
        return {
            "n": len(self.crps),
            "crps": float(self.crps.mean()),
            "mae": float(np.abs(self.median_error).mean()),
            "rmse": float(np.sqrt(np.square(self.mean_error).mean())),
            "bias": float(self.median_error.mean()),
            "pi_length": float(self.pi_length.mean()),
            "coverage": float(self.covered.mean()),
        }


def score_cases(forecast: Distribution, obs: Floats, *, members: ArrayLike) -> CaseScores:
    """Score the n cases of `forecast` against the (n,) observations `obs`.

    The prediction interval has the `nominal_coverage` of an ensemble of `members` members, a scalar or (n,).

    >>> from gustcast.distributions import Members
    >>> score_cases(Members([[18, 22]]), np.array([21.0]), members=2).summary()
    {'n': 1, 'crps': 1.0, 'mae': 1.0, 'rmse': 1.0, 'bias': -1.0, 'pi_length': 4.0, 'coverage': 1.0}
    """
    tail = np.broadcast_to((1 - nominal_coverage(members)) / 2, obs.shape)
    lower, median, upper = forecast.quantile(np.column_stack([tail, np.full_like(obs, 0.5), 1 - tail])).T
    return CaseScores(
        crps=forecast.crps(obs),
        median_error=median - obs,
        mean_error=forecast.mean() - obs,
        pi_length=upper - lower,
        covered=(lower <= obs) & (obs <= upper),
        pit_below=forecast.below(obs[:, None])[:, 0],
        pit_at_or_below=forecast.cdf(obs[:, None])[:, 0],
    )


def observation_resolution(obs: Floats) -> float:
    """Return the coarsest usual step (1 m/s, 1 kt, 0.1 m/s, ...) of which all `obs` are multiples, or 0.

    >>> observation_resolution(np.array([7.5, 12.0, 9.0]))
    0.5
    """
    return coarsest_step(obs, _USUAL_RESOLUTIONS)


def above_quantiles(
    forecast: Distribution, obs: Floats, levels: ArrayLike = TAIL_LEVELS, *, resolution: float | Floats = 0.0
) -> Floats:
    """Return the chance that each of `obs` lies above the `forecast` quantile at each of `levels`.

    The result is (n, levels). It is 0 or 1, except where the quantile lies in a point mass at the
    observation, or among the speeds that round to the observation at this `resolution` (m/s, one for all or
    one for each). The mean is then still 1 - level for a calibrated forecast (the non-randomised PIT of
    Czado, Gneiting and Held, 2009).

    >>> from gustcast.distributions import TruncatedLogistic
    >>> above_quantiles(TruncatedLogistic([20], [1]), np.array([24.0]), [0.95, 0.99])
    array([[1., 0.]])
    """
    observed, level = obs[:, None], np.asarray(levels, dtype=float)
    margin = np.reshape(resolution, (-1, 1)) / 2
    low = forecast.below(observed - margin)
    high = np.where(margin > 0, forecast.below(observed + margin), forecast.cdf(observed))
    straddles = (low < level) & (level < high)
    above = (observed > forecast.quantile(level)).astype(float)
    chance: Floats = np.divide(high - level, high - low, out=above, where=straddles)
    return chance


def threshold_weighted_crps(forecast: Distribution, obs: Floats, thresholds: ArrayLike) -> Floats:
    """Return the CRPS of `forecast` against `obs`, counting only the speeds above each of `thresholds` (m/s).

    The result is (n, thresholds): the integral of (F(x) - 1{obs <= x})^2 from the threshold upward. Unlike
    the CRPS of the stormy cases alone, it does not reward forecasts that are too high (Gneiting and
    Ranjan, 2011).

    >>> from gustcast.distributions import Members
    >>> threshold_weighted_crps(Members([[18, 22]]), np.array([21.0]), [0, 20, 25])
    array([[1. , 0.5, 0. ]])
    """
    speeds = np.array(thresholds, dtype=float, ndmin=1)
    scores = np.empty((len(obs), len(speeds)))
    if isinstance(forecast, WeightedPoints):
        for column, speed in enumerate(speeds):
            raised = WeightedPoints(np.maximum(forecast.values, speed), forecast.weights)
            scores[:, column] = raised.crps(np.maximum(obs, speed))
        return scores

    # The score is CRPS(max(obs, t)) - CRPS(t) + the integral of (1 - F)^2 from t upward. Only that integral
    # is approximated, and it does not depend on the observation, however far out in the tail that lies.
    quantiles = forecast.quantile((_LEVEL_EDGES[:-1] + _LEVEL_EDGES[1:]) / 2)
    weights = -np.diff(np.square(1 - _LEVEL_EDGES))
    for column, speed in enumerate(speeds):
        excess = forecast.crps(np.maximum(obs, speed)) - forecast.crps(np.full(len(obs), speed))
        scores[:, column] = excess + np.maximum(quantiles - speed, 0) @ weights
    return np.maximum(scores, 0)
