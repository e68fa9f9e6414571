"""The blend's baseline: a small regression that answers for any station, lead time and ensemble."""

from dataclasses import asdict, dataclass, fields
from typing import Self

import numpy as np

from gustcast.cases import Cases
from gustcast.distributions import TruncatedLogistic
from gustcast.methods.emos import LOG_SCALE_LIMITS
from gustcast.methods.features import daily_harmonics, ensemble_statistics
from gustcast.registry import Model
from gustcast.support.arrays import Arrays, Floats

STATION_TERMS = 5
"""Each station has its own coefficients for this many of the first location terms."""
CALM = 3.0
"""In m/s. Below this ensemble mean the scale stops shrinking, and the other methods fade out. Their scales
run wild as the spread nears 0, so that more wind could make a weak gust less likely.
"""

_SPREAD_OFFSET = 0.5
"""In m/s. It is added to the spread, whose logarithm would otherwise plunge when all members agree."""
_RATIO_UNCERTAINTY = 0.15
"""The scale that each m/s beyond the strongest ensemble in training adds, in quadrature."""


def predict(model: Model, cases: Cases) -> TruncatedLogistic:
    """Forecast with each station's regression. The tables have an extra last row for any other station.

    Beyond the station's strongest ensemble, the regression is held at that edge, and the location grows
    at the station's ratio of gust to ensemble mean.
    """
    station = model.station_index(cases.station, unknown=len(model["stations"]))
    mean, spread = ensemble_statistics(cases.ensemble)
    held = np.minimum(mean, model["strongest"][station])
    terms = Terms.load(model.arrays)
    location = (terms.of_location(cases, held) * model["location"][station]).sum(axis=1)
    log_scale = (terms.of_scale(cases, held, spread) * model["log_scale"][station]).sum(axis=1)
    return TruncatedLogistic(
        location + model["ratio"][station] * (mean - held),
        np.hypot(np.exp(log_scale.clip(*LOG_SCALE_LIMITS)), _RATIO_UNCERTAINTY * (mean - held)),
    )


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
            lead_range=_min_mean_max(lead_position(cases.lead_time)),
            spread_range=_min_mean_max(np.log(spread + _SPREAD_OFFSET)),
        )

    @classmethod
    def load(cls, arrays: Arrays) -> Self:
        return cls(**{field.name: arrays[field.name] for field in fields(cls)})

    def tables(self) -> Arrays:
        return asdict(self)

    def lead(self, lead_time: Floats) -> Floats:
        return _anomaly(lead_position(lead_time), self.lead_range)

    def of_location(self, cases: Cases, mean: Floats) -> Floats:
        """Return the (n, 9) terms of the location.

        They are the ensemble mean, 1, the pull toward the typical mean, four daily harmonics, and the lead
        time multiplied by the pull and by the typical mean.
        """
        clock = (daily_harmonics(cases.valid_time) - self.typical_clock) * self.typical_mean
        clock[np.isnan(clock)] = 0
        pull, lead = self.typical_mean - mean, self.lead(cases.lead_time)
        return np.column_stack([mean, np.ones_like(mean), pull, clock, lead * pull, lead * self.typical_mean])

    def of_scale(self, cases: Cases, mean: Floats, spread: Floats) -> Floats:
        """Return the (n, 4) terms of the log scale: 1, and the logs of the mean, spread and lead time."""
        calm = min(CALM, self.typical_mean.item() / 2)
        strength = np.log((1 + np.maximum(mean, calm)) / (1 + self.typical_mean))
        log_spread = _anomaly(np.log(spread + _SPREAD_OFFSET), self.spread_range)
        return np.column_stack([np.ones_like(mean), strength, log_spread, self.lead(cases.lead_time)])


def _min_mean_max(values: Floats) -> Floats:
    return np.array([values.min(), values.mean(), values.max()])


def _anomaly(values: Floats, seen: Floats) -> Floats:
    """Limit `values` to the range `seen` in training, and subtract the average there."""
    lowest, average, highest = seen
    anomaly: Floats = np.minimum(np.maximum(values, lowest), highest) - average
    return anomaly
