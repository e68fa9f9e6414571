"""Some days of model runs, hour by hour: first the ensemble, then an observation given the forecast."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from gustcast.distributions import TruncatedLogistic
from gustcast.support.arrays import Floats
from training.simulation.stations import SimulatedStations
from training.simulation.variables import INFORMATIVE, effects
from training.simulation.weather import Sky

GROUPS = 4
GROUP_SIZE = 5
MEMBERS = GROUPS * GROUP_SIZE

_GROUP_BIAS = np.array([-0.45, 0.1, 0.5, -0.15])
_FRESH_ERROR = 0.45
"""The share of the error's variance that is new each hour. The members show no such noise."""


class Autoregression:
    """Values of unit variance that keep a share `memory` of themselves from one hour to the next."""

    def __init__(self, rng: np.random.Generator, shape: tuple[int, ...], *, memory: float) -> None:
        self._rng = rng
        self._memory = memory
        self.value: Floats = rng.normal(size=shape)

    def advance(self) -> None:
        shock = self._rng.normal(scale=np.sqrt(1 - self._memory**2), size=self.value.shape)
        self.value = self._memory * self.value + shock


@dataclass(frozen=True, kw_only=True)
class SimulatedGusts:
    """One value for each day and station, with the station changing fastest."""

    truth: TruncatedLogistic
    obs: Floats


class Runs:
    """The random state of one run a day at every station, at the current lead time."""

    def __init__(
        self, rng: np.random.Generator, stations: SimulatedStations, patterns: Floats, *, days: int
    ) -> None:
        self.lead_time = 0
        self._stations = stations
        self._patterns = patterns
        shape = (days, len(stations))
        self.local_wind = Autoregression(rng, shape, memory=0.96)
        self._log_spread = Autoregression(rng, shape, memory=0.96)
        self.anomalies = Autoregression(rng, (len(INFORMATIVE), *shape), memory=0.95)
        self._groups = Autoregression(rng, (*shape, GROUPS, 1), memory=0.97)
        self._members = Autoregression(rng, (*shape, GROUPS, GROUP_SIZE), memory=0.9)
        self._regional_error = Autoregression(rng, (days, len(patterns)), memory=0.9)
        self._local_error = Autoregression(rng, shape, memory=0.85)
        self._fresh_error = Autoregression(rng, shape, memory=0.0)
        # They share one generator, so the order above decides which weather a seed gives.
        self._drifts = [each for each in vars(self).values() if isinstance(each, Autoregression)]

    def advance_to(self, lead_time: int) -> None:
        """Step through every hour, so that a lead time is the same whichever others are asked for."""
        for _ in range(self.lead_time, lead_time):
            for drift in self._drifts:
                drift.advance()
        self.lead_time = lead_time

    def ensemble(self, sky: Sky) -> Floats:
        """Return the members as (days, stations, members). At lead time 0 those of a group hardly differ."""
        spin_up = 1 - 0.85 * np.exp(-self.lead_time / 1.2)
        departure = 0.7 * (_GROUP_BIAS[:, None] + self._groups.value) + 0.7 * spin_up * self._members.value
        spread = self._usual_spread(sky.wind) * np.exp(0.3 * self._log_spread.value - 0.2 * sky.dusk)
        members = sky.wind[..., None] + spread[..., None] * departure.reshape(*spread.shape, MEMBERS)
        rounded: Floats = np.maximum(members, 0).round(2)
        return rounded

    def observe(self, sky: Sky, ensemble: Floats, predictors: dict[str, Floats]) -> SimulatedGusts:
        """Draw the gusts. Their distribution depends only on what a case shows, so never on `sky.wind`."""
        stations = self._stations
        mean, spread = ensemble.mean(axis=-1), ensemble.std(axis=-1, ddof=1)
        shift, log_scale = effects(predictors, mean, stations)
        location = stations.offset + stations.slope * mean + shift
        location += 0.3 * sky.winter - stations.evening_calm * sky.dusk + 0.5 * np.exp(-self.lead_time) - 0.1
        log_scale += 0.25 * np.log((spread + 0.05) / self._usual_spread(mean)) + 0.1 * self._age()
        scale = (0.43 + 0.043 * mean) * stations.turbulence * np.exp(log_scale)
        truth = TruncatedLogistic(location.ravel().round(4), scale.ravel().round(4))

        lasting = 0.4 * self._regional_error.value @ self._patterns + np.sqrt(0.84) * self._local_error.value
        error = np.sqrt(1 - _FRESH_ERROR) * lasting + np.sqrt(_FRESH_ERROR) * self._fresh_error.value
        return SimulatedGusts(truth=truth, obs=truth.quantile(ndtr(error).reshape(-1, 1))[:, 0].round(1))

    def _usual_spread(self, wind: Floats) -> Floats:
        return (0.44 + 0.065 * wind) * (0.6 + 0.6 * self._age())

    def _age(self) -> float:
        """Return a number that grows from 0 at the start of the run towards 1."""
        return float(1 - np.exp(-self.lead_time / 8))
