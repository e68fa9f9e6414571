"""What a station's latest errors say about its next ones.

An error is a normal score: the observation's PIT on the standard normal scale. Without its slow bias, it is
taken to be jointly normal with the errors before it, with the correlations that also serve time windows.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from gustcast.dependence import DEFAULT_DEPENDENCE, Dependence
from gustcast.registry import Manifest
from gustcast.registry.manifest import SlowBias
from gustcast.support.arrays import Bools, Floats, Ints
from gustcast.updating.bias import DEFAULT_SLOW_BIAS, MEMORY, DailyErrors, slow_bias
from gustcast.updating.history import PastErrors, Targets, recent_errors
from gustcast.updating.surprises import find_surprises
from gustcast.values.times import HOUR

_LASTING_HOURS = 48.0
"""The part that lasts through a window does fade over days. What remains is the slow bias."""
_OTHER_RUN = 0.9
"""The correlation with another run's error, as a share of that with the same run's."""
_CALM, _SIMILAR_WIND = 2.0, 0.8
"""Errors cease to go together as log(median + `_CALM` m/s) differs by more than `_SIMILAR_WIND`."""
_LARGEST_ERROR = 3.0
_PRIOR_OBSERVATIONS = 6.0
"""The usual size of errors counts as this many observations beside the size of the latest ones."""
_BREAK_RATE = 0.3
"""The chance that the errors break off, as a share of 1 minus the correlation with them."""


class ErrorModel(NamedTuple):
    dependence: Dependence = DEFAULT_DEPENDENCE
    slow_bias: SlowBias = DEFAULT_SLOW_BIAS

    @classmethod
    def of(cls, manifest: Manifest, method: str) -> "ErrorModel":
        """Return a method's fitted model, with the defaults for what its training could not show."""
        if (trained := manifest.methods.get(method)) is None:
            return cls()
        return cls(trained.dependence or DEFAULT_DEPENDENCE, trained.slow_bias or DEFAULT_SLOW_BIAS)


class Corrections(NamedTuple):
    """The distribution of the error of each forecast that has a usable observation.

    It is normal with `mean` and `spread`, unless the errors break off, as when a front passes. Then only
    the slow `bias` remains, with the spread 1.
    """

    rows: Ints
    """Which of the targets these are."""
    observation_time: Ints
    last_gust: Floats
    """The time and value of the last observation that was used."""
    mean: Floats
    spread: Floats
    break_chance: Floats
    bias: Floats
    explained: Floats
    """The share of the error's variance that the latest errors account for."""
    storm_chance: Floats
    storm_gust: Floats
    contradicted: Bools
    """`surprises.Surprises` explains these three."""

    def take(self, rows: Ints | Bools) -> "Corrections":
        return Corrections._make(column[rows] for column in self)

    def survival(self, plain: Floats) -> Floats:
        """Return the updated chances of the speeds that have the (rows, k) chances `plain`."""
        score, broken = ndtri(plain), self.break_chance[:, None]
        continuing = ndtr((score + self.mean[:, None]) / self.spread[:, None])
        chances: Floats = (1 - broken) * continuing + broken * ndtr(score + self.bias[:, None])
        return chances


def find_corrections(
    targets: Targets, errors: PastErrors, daily: DailyErrors, model: ErrorModel
) -> Corrections:
    """Each target's result depends only on what was observed before its valid time and by its `as_of`."""
    if not len(errors.pit):
        return Corrections._make(
            [*np.zeros((2, 0), dtype=np.intp), *np.zeros((8, 0)), np.zeros(0, dtype=bool)]
        )
    recent, usable = recent_errors(errors, targets)
    rows = np.flatnonzero(usable[:, 0] & (targets.valid_time - errors.valid_time[recent[:, 0]] <= MEMORY))
    targets, past, usable = targets.take(rows), errors.take(recent[rows]), usable[rows]

    bias, reads_low = slow_bias(daily, targets, model.slow_bias)
    surprises = find_surprises(targets, past, usable, reads_low)
    # With this factor on an error and on its correlations, its effect is in proportion to the trust in it.
    weights = np.sqrt(surprises.trust)
    departures = weights * (ndtri(past.pit.clip(0, 1)) - bias[:, None]).clip(-_LARGEST_ERROR, _LARGEST_ERROR)
    correlations = _correlations(targets, past, weights, model.dependence)
    with_target, among_past = correlations[:, 1:, 0], correlations[:, 1:, 1:]
    solved = np.linalg.solve(among_past, np.stack([with_target, departures], axis=2))
    expected = (solved[..., 0] * departures).sum(axis=1)
    explained = (solved[..., 0] * with_target).sum(axis=1).clip(0, 1)
    squares = (solved[..., 1] * departures).sum(axis=1)

    correlation = np.sqrt(explained)
    break_chance = _BREAK_RATE * (1 - correlation)
    # The errors that do continue must go together more closely, for the mixture to keep the correlation.
    gain = 1 / (1 - break_chance)
    # As for a multivariate t distribution: erratic errors widen the forecast, and steady ones narrow it.
    volatility = (_PRIOR_OBSERVATIONS + squares) / (_PRIOR_OBSERVATIONS + surprises.trust.sum(axis=1))
    return Corrections(
        rows=rows,
        observation_time=past.observation_time[:, 0],
        last_gust=past.gust[:, 0],
        mean=bias + gain * expected,
        spread=np.sqrt((1 - explained * gain**2) * volatility**correlation),
        break_chance=break_chance,
        bias=bias,
        explained=explained,
        storm_chance=surprises.storm_chance,
        storm_gust=surprises.storm_gust,
        contradicted=surprises.contradicted,
    )


def remaining_dependence(dependence: Dependence, explained: float) -> Dependence:
    """Return how updated errors go together. What the observations explain was shared; the noise stays."""
    shared = dependence.lasting + dependence.decaying
    if not shared:
        return dependence
    kept = max(shared - explained, 0) / (1 - explained) / shared
    return dependence.model_copy(
        update={"lasting": dependence.lasting * kept, "decaying": dependence.decaying * kept}
    )


def _correlations(targets: Targets, past: PastErrors, weights: Floats, dependence: Dependence) -> Floats:
    """Return the (n, 1 + k, 1 + k) correlations of each target and its k errors, scaled by their weights."""

    def differences(own: Floats | Ints, earlier: Floats | Ints) -> Floats:
        values = np.column_stack([own, earlier]).astype(float)
        distances: Floats = np.abs(values[:, :, None] - values[:, None, :])
        return distances

    hours = differences(targets.valid_time, past.valid_time) / HOUR
    wind = differences(np.log(targets.median + _CALM), np.log(past.median.clip(0) + _CALM))
    correlations: Floats = dependence.lasting * np.exp(-hours / _LASTING_HOURS)
    correlations += dependence.decaying * np.exp(-hours / dependence.decay_hours)
    correlations *= np.exp(-np.square(wind / _SIMILAR_WIND))
    correlations *= np.where(differences(targets.init_time, past.init_time) > 0, _OTHER_RUN, 1)
    present = np.column_stack([np.ones(len(weights)), weights])
    correlations *= present[:, :, None] * present[:, None, :]
    diagonal = np.arange(present.shape[1])
    correlations[:, diagonal, diagonal] = 1
    return correlations
