"""The chance of at least one exceedance among several hours, under a Gaussian copula.

An hour's error, as a normal score, is a lasting part plus a decaying Markov part plus noise. Given the first
two the hours are independent, so a grid over them is carried from hour to hour, and each hour takes out the
mass that exceeds there. That mass is summed, not subtracted from 1, which keeps rare events accurate.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri, softmax

from gustcast.errors import InputError
from gustcast.registry.manifest import Dependence
from gustcast.support.arrays import Floats, as_floats
from gustcast.values.times import as_hours

DEFAULT_DEPENDENCE = Dependence(lasting=0.2, decaying=0.5, decay_hours=4)
"""Used where training could fit none. It lies between the fits to the CMEPS data and to the simulator."""

_RAREST_SCORE = 9.0
"""The grid reaches the states behind a normal score this high, a probability of 1e-19."""
_MARGIN = 5.5
"""How many standard deviations the grid reaches beyond the states that matter. It leaves out 2e-8."""
_WIDEST_STEP, _FINEST_STEP = 0.9, 0.1
"""In standard deviations. The first bounds the error of the integral, and the second its cost."""
_STATES_AT_ONCE = 2**15


def window_probability(probabilities: ArrayLike, hours: ArrayLike, dependence: Dependence) -> Floats:
    """Return the chance of at least one event in each of n windows.

    It lies between the largest probability in the window and the chance if the hours were independent.

    Args:
        probabilities: The (n, k) chances of the single hours. Raises InputError for NaN or outside [0, 1].
        hours: Their (k,) times, as hours or NumPy's times. Raises InputError unless they ascend.
        dependence: How long forecast errors last.

    >>> window_probability([[0.1, 0.3, 0.2]], [6, 7, 8], DEFAULT_DEPENDENCE).round(2)
    array([0.39])
    """
    hourly = np.atleast_2d(as_floats(probabilities))
    times = np.atleast_1d(as_hours(hours))
    if not ((hourly >= 0) & (hourly <= 1)).all():
        raise InputError("Probabilities must be from 0 to 1. Leave out an hour that has no forecast.")
    if times.shape != hourly.shape[1:] or not times.size or not (np.diff(times) > 0).all():
        raise InputError("A window needs one time for each column of probabilities, in ascending order.")
    largest: Floats = hourly.max(axis=1)
    if times.size == 1 or not len(hourly):
        return largest
    grid = _Grid(dependence, np.diff(times))
    rows = max(_STATES_AT_ONCE // grid.weights.size, 1)
    chance = np.concatenate([grid.any_event(hourly[at : at + rows]) for at in range(0, len(hourly), rows)])
    # The exact value obeys these bounds, as no correlation is negative. This only removes rounding.
    upper = np.minimum(independent_probability(hourly), hourly.sum(axis=1))
    bounded: Floats = np.maximum(np.minimum(chance, upper), largest)
    return bounded


def independent_probability(hourly: Floats) -> Floats:
    """Return 1 - prod(1 - p) for each row of probabilities, accurately even for small ones."""
    with np.errstate(divide="ignore"):
        chance: Floats = np.abs(np.expm1(np.log1p(-hourly).sum(axis=1)))
    return chance


class _Grid:
    """A grid over the lasting and the decaying part of the error.

    Its steps are even, because sums of smooth bell shapes then converge faster than any power of the step.
    """

    def __init__(self, dependence: Dependence, lags: Floats) -> None:
        self._noise = np.sqrt(1 - dependence.lasting - dependence.decaying)
        self._autocorrelations = np.exp(-lags / dependence.decay_hours)
        loadings = np.sqrt([dependence.lasting, dependence.decaying])
        steps = _steps(loadings, self._noise, _innovation_sd(self._autocorrelations.max()))
        lasting, self._decaying = map(_nodes, loadings, steps)
        self.weights = softmax(-(lasting[:, None] ** 2 + self._decaying**2) / 2)
        shared = (loadings[0] * lasting[:, None] + loadings[1] * self._decaying) / self._noise
        self._levels, self._level_of = np.unique(shared.round(10), return_inverse=True)

    def any_event(self, hourly: Floats) -> Floats:
        scores = ndtri(hourly) / self._noise
        calm = np.tile(self.weights, (len(hourly), 1, 1))
        happened, on_grid = np.zeros((2, len(hourly)))
        transitions: dict[float, Floats] = {}
        for hour in range(hourly.shape[1]):
            if hour:
                autocorrelation = self._autocorrelations[hour - 1]
                if autocorrelation not in transitions:
                    transitions = {autocorrelation: self._transition(autocorrelation)}
                calm = calm @ transitions[autocorrelation]
            exceeds = ndtr(self._levels + scores[:, hour, None]).take(self._level_of, axis=1)
            on_grid += np.einsum("nij,ij->n", exceeds, self.weights)
            first = calm * exceeds
            happened += first.sum(axis=(1, 2))
            calm -= first
        remaining = calm.sum(axis=(1, 2))
        # Events beyond the grid are so rare that they hardly ever come together.
        beyond = remaining * np.maximum(hourly.sum(axis=1) - on_grid, 0)
        chance: Floats = np.where(happened < 0.5, happened + beyond, 1 - (remaining - beyond))
        return chance

    def _transition(self, autocorrelation: float) -> Floats:
        jumps = (self._decaying - autocorrelation * self._decaying[:, None]) / _innovation_sd(autocorrelation)
        transition: Floats = softmax(-(jumps**2) / 2, axis=1)
        return transition


def _innovation_sd(autocorrelation: float) -> float:
    """Return the standard deviation of what is new in the decaying part, given its autocorrelation."""
    return float(np.sqrt(max(1 - autocorrelation**2, 1e-12)))


def _steps(loadings: Floats, noise: float, innovation_sd: float) -> Floats:
    """Choose each part's grid step, short enough to resolve both the noise and one hour's change."""
    with np.errstate(divide="ignore"):
        needed = np.minimum(_WIDEST_STEP * np.array([1, innovation_sd]), 0.6 * noise / loadings)
    steps: Floats = np.maximum(needed, _FINEST_STEP)
    if loadings.all():
        # If one step moves the error by a multiple of the other, most states share their costly normal CDF.
        unit = (steps * loadings).min()
        steps = np.floor(steps * loadings / unit) * unit / loadings
    return steps


def _nodes(loading: float, step: float) -> Floats:
    """Return the grid points of a standard normal part that adds `loading` times itself to the error."""
    if loading == 0:
        return np.zeros(1)
    highest = _RAREST_SCORE * loading + _MARGIN * np.sqrt(1 - loading**2)
    return np.arange(-_MARGIN, highest + step, step)
