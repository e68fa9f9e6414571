"""Synthetic storms, and what each run of the weather model knows of them. Times are in hours."""

from dataclasses import dataclass

import numpy as np

from gustcast.support.arrays import Floats

KINDS = ("ordinary", "long", "late", "missed at first", "missed")


@dataclass(frozen=True)
class Storm:
    kind: str
    start: float
    """When it reaches its full strength."""
    end: float
    ramp: float
    """How long it takes to rise before `start`, and to fall after `end`."""
    peak: float
    """The region's gust in m/s."""
    known_from: float = -np.inf
    """Runs that start earlier are wrong about it, in the next two ways."""
    forecast_early_by: float = 0
    forecast_share: float = 1

    def strength(self, hours: Floats) -> Floats:
        """Return how much of the storm blows at those times, from 0 to 1."""
        outside = np.maximum(self.start - hours, hours - self.end)
        share: Floats = (1 + np.cos(np.pi * np.clip(outside / self.ramp, 0, 1))) / 2
        return share

    def forecast_strength(self, hours: Floats, run_start: Floats) -> Floats:
        mistaken = self.forecast_share * self.strength(hours + self.forecast_early_by)
        return np.where(run_start < self.known_from, mistaken, self.strength(hours))


def draw_storm(rng: np.random.Generator, kind: str, start: float) -> Storm:
    hours = rng.uniform(24, 72) if kind == "long" else rng.uniform(4, 14)
    known_from, early_by, share = -np.inf, 0.0, 1.0
    if kind == "late":
        early_by = rng.uniform(3, 8)
        known_from = start - rng.uniform(2, early_by + 6)
    elif kind in ("missed at first", "missed"):
        share = rng.uniform(0, 0.4)
        known_from = np.inf if kind == "missed" else start + rng.uniform(-10, 2)
    return Storm(
        kind, start, start + hours, rng.uniform(2, 6), rng.uniform(25, 33), known_from, early_by, share
    )
