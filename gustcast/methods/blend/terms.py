"""The terms of the baseline's regression, computed by the same code in training and serving."""

from dataclasses import asdict, dataclass, fields
from typing import Self

import numpy as np

from gustcast.cases import Cases
from gustcast.methods.features import daily_harmonics, ensemble_statistics
from gustcast.support.arrays import Arrays, Floats

STATION_TERMS = 4
"""Each station has its own coefficients for this many of the first location terms."""
CALM = 3.0
"""In m/s. Below this ensemble mean the scale stops shrinking, and the other methods fade out. Their scales
run wild as the spread nears 0, so that more wind could make a weak gust less likely.
"""

_SPREAD_OFFSET = 0.5
"""In m/s. It is added to the spread, whose logarithm would otherwise plunge when all members agree."""
_LOWEST_TYPICAL_MEAN = 0.1
"""In m/s. Ensemble means are divided by the typical one, which an archive of calms would make 0."""
_EXPOSURE_HEIGHT = 300.0
"""In metres. Beyond about this height above the weather model's ground, more height adds less and less."""


def exposure(orog: Floats) -> Floats:
    """Put a station's height above the weather model's ground on a scale on which its gusts grow evenly."""
    return np.arcsinh(orog / _EXPOSURE_HEIGHT)


def lead_position(lead_time: Floats) -> Floats:
    """Put lead times on a scale on which errors grow about evenly: 0 at first, 1.4 at a day, 3.6 at five."""
    return 2 * np.log1p(lead_time / 24)


@dataclass(frozen=True, kw_only=True)
class Terms:
    """Turns cases into the terms of the regression, most of them centred to be 0 for a typical case."""

    typical_mean: Floats
    """(): the average ensemble mean in training."""
    typical_clock: Floats
    """(4,): the average of `daily_harmonics`."""
    lead_range: Floats
    """(3,): the lowest, the average and the highest `lead_position`."""
    spread_range: Floats
    """(3,): the same of the log spread."""

    @classmethod
    def of(cls, cases: Cases) -> Self:
        mean, spread = ensemble_statistics(cases.ensemble)
        return cls(
            typical_mean=np.array(mean.mean()),
            typical_clock=np.nan_to_num(daily_harmonics(cases.valid_time).mean(axis=0)),
            lead_range=min_mean_max(lead_position(cases.lead_time)),
            spread_range=min_mean_max(np.log(spread + _SPREAD_OFFSET)),
        )

    @classmethod
    def load(cls, arrays: Arrays) -> Self:
        return cls(**{field.name: arrays[field.name] for field in fields(cls)})

    def tables(self) -> Arrays:
        return asdict(self)

    def lead(self, lead_time: Floats) -> Floats:
        return anomaly(lead_position(lead_time), self.lead_range)

    def clock(self, cases: Cases) -> Floats:
        """Return the (n, 4) centred daily harmonics, which are 0 without a date."""
        waves: Floats = daily_harmonics(cases.valid_time) - self.typical_clock
        waves[np.isnan(waves)] = 0
        return waves

    def of_location(self, cases: Cases, mean: Floats) -> Floats:
        """Return the (n, 9) terms of the location.

        They are the ensemble mean, 1, four daily harmonics, the excess in light wind, and the lead time
        multiplied by that excess and by the ensemble mean. The harmonics and the excess fade as the wind
        rises. They take up what is peculiar to calm weather, which would otherwise flatten the slope.
        """
        typical = max(self.typical_mean.item(), _LOWEST_TYPICAL_MEAN)
        clock = self.clock(cases) * (typical / np.maximum(mean / typical, 1))[:, None]
        # Gusts in light wind exceed their usual share of the ensemble mean, because thermals go on.
        excess = typical * np.maximum(1 - mean / typical, 0) ** 2
        lead = self.lead(cases.lead_time)
        return np.column_stack([mean, np.ones_like(mean), clock, excess, lead * excess, lead * mean])

    def of_scale(self, cases: Cases, mean: Floats, spread: Floats) -> Floats:
        """Return the (n, 4) terms of the log scale: 1, and the logs of the mean, spread and lead time."""
        calm = min(CALM, self.typical_mean.item() / 2)
        strength = np.log((1 + np.maximum(mean, calm)) / (1 + self.typical_mean))
        log_spread = anomaly(np.log(spread + _SPREAD_OFFSET), self.spread_range)
        return np.column_stack([np.ones_like(mean), strength, log_spread, self.lead(cases.lead_time)])


def min_mean_max(values: Floats) -> Floats:
    return np.array([values.min(), values.mean(), values.max()])


def anomaly(values: Floats, seen: Floats) -> Floats:
    """Limit `values` to the range `seen` in training, and subtract the average there."""
    lowest, average, highest = seen
    centred: Floats = np.minimum(np.maximum(values, lowest), highest) - average
    return centred
