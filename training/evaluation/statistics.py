"""Significance tests, bootstrap intervals and the value of warnings, from sums alone."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from gustcast.support.arrays import Floats

MIN_BOOTSTRAP_STEPS = 10

_RESAMPLES = 1000


def ratio(numerator: ArrayLike, denominator: ArrayLike) -> Floats:
    """Divide, with NaN where the denominator is 0."""
    top, bottom = np.broadcast_arrays(
        np.asarray(numerator, dtype=float), np.asarray(denominator, dtype=float)
    )
    quotient: Floats = np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom != 0)
    return quotient


def diebold_mariano(differences: Floats, squares: Floats) -> Floats:
    """Return the one-sided p-value that score differences have a negative mean, from their sum and squares.

    The statistic is sqrt(n) mean(d) / sqrt(mean(d^2)), in which n cancels. Identical scores give 1.
    """
    p_values: Floats = ndtr(ratio(differences, np.sqrt(squares)))
    return np.where(squares > 0, p_values, 1.0)


class Skill(NamedTuple):
    """A skill score and its 95 % interval, whose limits are NaN if the data are too few."""

    value: Floats
    low: Floats
    high: Floats


def block_length(steps: int) -> int:
    return max(round(steps ** (1 / 3)), 1)


def bootstrap_skill(scores: Floats, reference: Floats) -> Skill:
    """Estimate 1 - scores / reference, from sums (steps, methods) and (steps,) in time order.

    Circular blocks of whole time steps are resampled, which keeps the dependence between stations and
    lead times, and that between neighbouring steps.
    """
    steps = len(scores)
    value = 1 - ratio(scores.sum(axis=0), reference.sum())
    unknown = Skill(value, np.full_like(value, np.nan), np.full_like(value, np.nan))
    if steps < MIN_BOOTSTRAP_STEPS:
        return unknown
    length, rng = block_length(steps), np.random.default_rng(0)
    sums = np.column_stack([scores, reference])
    totals = np.empty((_RESAMPLES, sums.shape[1]))
    for total in totals:
        picks = rng.integers(steps, size=(-(-steps // length), 1)) + np.arange(length)
        total[:] = np.bincount(picks.ravel()[:steps] % steps, minlength=steps) @ sums
    # A resample that misses every event can leave nothing to divide by. If many do, there is no interval.
    usable = totals[totals[:, -1] > 0]
    if len(usable) < 0.975 * _RESAMPLES:
        return unknown
    low, high = np.quantile(1 - usable[:, :-1] / usable[:, -1:], [0.025, 0.975], axis=0)
    return Skill(value, low, high)


class Contingency(NamedTuple):
    """Counts of cases, when a warning is issued from some probability on."""

    hits: Floats
    false_alarms: Floats
    events: float
    non_events: float

    @property
    def hit_rate(self) -> Floats:
        return ratio(self.hits, self.events)

    @property
    def false_alarm_rate(self) -> Floats:
        """The share of the cases without the event that were warned of."""
        return ratio(self.false_alarms, self.non_events)

    @property
    def false_alarm_ratio(self) -> Floats:
        """The share of the warnings that no event followed."""
        return ratio(self.false_alarms, self.hits + self.false_alarms)

    def economic_value(self, cost_loss: Floats) -> Floats:
        """Return the saving over the cheaper of always and never protecting. A perfect forecast has 1."""
        without = np.minimum(cost_loss * (self.events + self.non_events), self.events)
        spent = cost_loss * (self.hits + self.false_alarms) + self.events - self.hits
        return ratio(without - spent, without - cost_loss * self.events)
