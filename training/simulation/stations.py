"""The simulated stations. Each one's character follows from its number alone."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from gustcast.support.arrays import Floats, Strings

_CHARACTER_SEED = 2106
# Multiples of these two numbers fill the unit square evenly, however few stations there are.
_EVEN_STEPS = (0.7548776662, 0.5698402910)


@dataclass(frozen=True, kw_only=True)
class SimulatedStations:
    """Each field has one value for each station."""

    name: Strings
    lat: Floats
    lon: Floats
    alt: Floats
    model_alt: Floats
    exposure: Floats
    """How windy the weather model makes the place, relative to an average one."""
    offset: Floats
    """The real gust is about `offset + slope * ensemble mean`."""
    slope: Floats
    turbulence: Floats
    """A factor on the scale of the error."""
    evening_calm: Floats
    """By how many m/s the real gusts drop at sunset before the model's do."""
    west_fetch: Floats
    """By how many m/s an open or sheltered western side changes gusts from the west."""

    def __len__(self) -> int:
        return len(self.name)


def make_stations(count: int) -> SimulatedStations:
    """Place stations between a northern coast and southern mountains, with quirks that no place explains."""
    numbers = range(1, count + 1)
    quirk = np.array([np.random.default_rng([_CHARACTER_SEED, n]).normal(size=10) for n in numbers]).T
    north, east = (0.3 + np.outer(_EVEN_STEPS, numbers)) % 1
    terrain = 15 + 600 * (1 - north) ** 1.5
    model_alt = np.round(terrain * np.exp(0.3 * quirk[0]))
    summit = 1.2 * np.maximum(quirk[1] - 0.9, 0)
    alt = np.round(model_alt * np.exp(0.18 * quirk[2]) + terrain * summit)
    above_model = np.tanh((alt - model_alt) / 250)
    coast = expit((north - 0.82) / 0.06)
    return SimulatedStations(
        name=np.array([f"S{number:03d}" for number in numbers]),
        lat=np.round(47.6 + 7.0 * north + 0.06 * quirk[3], 3),
        lon=np.round(6.3 + 8.4 * east + 0.09 * quirk[4], 3),
        alt=alt,
        model_alt=model_alt,
        exposure=0.9 + 0.25 * coast + alt / 4000,
        offset=0.1 + 1.2 * above_model + 0.6 * coast - 0.8 * (east - 0.5) + 0.45 * quirk[5],
        slope=0.94 + 0.1 * above_model + 0.04 * quirk[6],
        turbulence=np.exp(0.25 * above_model + 0.1 * quirk[7]),
        evening_calm=(1 - 0.7 * coast) * (1 - above_model) * np.exp(0.25 * quirk[8]),
        west_fetch=0.25 + 0.2 * quirk[9],
    )
