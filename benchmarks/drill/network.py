"""The drill's synthetic stations, and the gauges that they may have."""

from dataclasses import dataclass

import numpy as np

from gustcast.support.arrays import Floats
from gustcast.values.units import METRES_PER_SECOND

READINGS_PER_HOUR = 6
"""The weather is made in steps of ten minutes."""


@dataclass(frozen=True)
class Site:
    name: str
    lat: float
    lon: float
    alt: float
    exposure: float
    """The weather model's gust here, as a multiple of the region's."""
    ratio: float
    """The true gust, as a multiple of the weather model's."""
    delay: float
    """The weather comes from the west, and arrives here after so many hours."""


SUMMIT = Site("summit", 53.3, 9.4, 1140, exposure=0.85, ratio=2.0, delay=1.0)
LOWLANDS = (
    Site("island", 53.8, 8.2, 4, exposure=1.1, ratio=1.05, delay=0.0),
    Site("coast", 53.6, 8.6, 8, exposure=1.05, ratio=1.0, delay=0.3),
    Site("airport", 53.5, 9.1, 20, exposure=1.0, ratio=0.95, delay=0.8),
    Site("plain", 53.7, 9.7, 45, exposure=0.95, ratio=1.0, delay=1.3),
    Site("valley", 53.2, 9.8, 210, exposure=0.9, ratio=0.8, delay=1.6),
)
SITES = (SUMMIT, *LOWLANDS)

RESOLUTIONS = {
    "tenths of m/s": 0.1,
    "whole m/s": 1.0,
    "whole knots": METRES_PER_SECOND["kt"],
    "whole km/h": METRES_PER_SECOND["km/h"],
}


@dataclass(frozen=True)
class Gauge:
    per_hour: int
    """How many observations it sends in an hour."""
    resolution: str

    def rounded(self, gusts: Floats) -> Floats:
        step = RESOLUTIONS[self.resolution]
        return np.rint(gusts / step) * step

    def observe(self, gusts: Floats) -> Floats:
        """Return a row of observations for each hour's row of ten-minute gusts."""
        return self.rounded(gusts.reshape(len(gusts), self.per_hour, -1).max(axis=2))


def draw_sites(rng: np.random.Generator) -> list[Site]:
    """Return the summit and three to five other sites."""
    chosen = rng.choice(len(LOWLANDS), size=rng.integers(3, len(LOWLANDS) + 1), replace=False)
    return [SUMMIT, *(LOWLANDS[at] for at in sorted(chosen))]


def draw_gauge(rng: np.random.Generator) -> Gauge:
    return Gauge(int(rng.choice([1, READINGS_PER_HOUR])), str(rng.choice(list(RESOLUTIONS))))
