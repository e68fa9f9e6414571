"""From the forecasts of several methods to one calibrated distribution, alike in training and serving.

Each forecast is reduced to a centre and a width. Their weighted means then place and stretch one curve of
standardised errors, whose two tails are fitted to the errors in the validation period.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit, logit

from gustcast.arrays import Arrays, Floats
from gustcast.distributions import Distribution, PiecewiseUniform
from gustcast.units import MAX_SPEED

_SUMMARY_LEVELS = np.arange(1, 10) / 10
_SUMMARY_FIT = np.linalg.pinv(np.column_stack([np.ones(9), logit(_SUMMARY_LEVELS)])).T
_LEAST_WIDTH = 0.01

_LOG_ODDS = 2 * np.sinh(np.linspace(-2, 2.9, 57))
"""Of the levels at the bins' inner edges: from 0.0007 to 1 - 1.4e-8. A stored forecast takes 936 bytes."""
_PROBABILITIES = -np.diff(expit(-_LOG_ODDS), prepend=1, append=0)
_TAIL_ONSET = 2.0
"""In widths. Nearer the centre than this, the curve of errors is close to the logistic."""


class Summary(NamedTuple):
    """Of n forecasts, in m/s: the location and scale of the logistic that is closest to their deciles."""

    centre: Floats
    width: Floats

    @classmethod
    def of(cls, forecast: Distribution) -> Self:
        # Summed row by row, unlike a matrix product, so that a case gets the same digits in any batch.
        centre, width = (forecast.quantile(_SUMMARY_LEVELS)[:, :, None] * _SUMMARY_FIT).sum(axis=1).T
        return cls(centre, np.maximum(width, _LEAST_WIDTH))


class Contribution(NamedTuple):
    """One method's part in n blended forecasts. Its summary is finite even where it has no say."""

    summary: Summary
    presence: Floats
    """(n,): 1 where the method has its full weight, falling to 0 where it cannot be trusted or used."""


class Calibration(NamedTuple):
    shift: float
    """Of the centre, in widths."""
    log_stretch: float
    """Of the width."""
    stretch_by_lead: float
    stretch_by_strength: float
    log_lower_power: float
    log_upper_power: float
    """A tail with a power of 1 is the logistic's. A lower power makes it heavier."""


@dataclass(frozen=True, kw_only=True)
class Combination:
    methods: list[str]
    """Those beside the baseline, from simple to complex."""
    log_weights: Floats
    """(methods, 2): relative to the baseline's, at the average lead time and by `Terms.lead`."""
    calibration: Calibration
    typical_mean: float

    @classmethod
    def load(cls, arrays: Arrays) -> Self:
        return cls(
            methods=arrays["methods"].tolist(),
            log_weights=arrays["log_weights"],
            calibration=Calibration(*arrays["calibration"].tolist()),
            typical_mean=arrays["typical_mean"].item(),
        )

    def tables(self) -> Arrays:
        return {
            "methods": np.array(self.methods, dtype=str),
            "log_weights": self.log_weights,
            "calibration": np.array(self.calibration),
        }

    def weights(self, lead: Floats) -> Floats:
        """(1 + methods, n): the baseline's, then each method's, if all are present."""
        weights = np.exp(np.vstack([0 * lead, self.log_weights[:, :1] + self.log_weights[:, 1:] * lead]))
        shares: Floats = weights / weights.sum(axis=0)
        return shares

    def combine(self, baseline: Summary, contributions: Sequence[Contribution], lead: Floats) -> Summary:
        """The calibrated centre and width. The weight that a method loses goes to the simpler ones."""
        weights = self.weights(lead)
        centre, width = baseline
        for (summary, presence), share in zip(
            contributions, (weights / weights.cumsum(axis=0))[1:], strict=True
        ):
            centre = centre + presence * share * (summary.centre - centre)
            width = width + presence * share * (summary.width - width)
        fitted = self.calibration
        strength = np.log((1 + centre) / (1 + self.typical_mean))
        width = width * np.exp(
            fitted.log_stretch + fitted.stretch_by_lead * lead + fitted.stretch_by_strength * strength
        )
        return Summary(centre + fitted.shift * width, width)

    def distribution(self, blended: Summary) -> PiecewiseUniform:
        """What would lie below 0 is the chance of a calm. The last bin reaches past the speed limit."""
        power = self._powers(_LOG_ODDS)
        errors = _TAIL_ONSET * np.expm1(np.log1p(power * np.abs(_LOG_ODDS) / _TAIL_ONSET) / power)
        edges = np.zeros((len(blended.centre), len(_PROBABILITIES) + 1))
        quantiles = blended.centre[:, None] + blended.width[:, None] * np.copysign(errors, _LOG_ODDS)
        edges[:, 1:-1] = np.maximum(quantiles, 0)
        edges[:, -1] = np.maximum(edges[:, -2], MAX_SPEED) + 1
        return PiecewiseUniform(edges, np.broadcast_to(_PROBABILITIES, edges[:, 1:].shape))

    def log_score(self, blended: Summary, obs: Floats) -> Floats:
        """Of the smooth curve that `distribution` cuts into bins. A calm is scored by its probability."""
        error = (obs - blended.centre) / blended.width
        power, depth = self._powers(error), np.log1p(np.abs(error) / _TAIL_ONSET)
        # A Yeo-Johnson transform of the error has the logistic distribution.
        size = _TAIL_ONSET * np.expm1(power * depth) / power
        score: Floats = np.log(blended.width) - (power - 1) * depth + size + 2 * np.log1p(np.exp(-size))
        calm = obs == 0
        score[calm] = np.logaddexp(0, -np.copysign(size[calm], error[calm]))
        return score

    def _powers(self, side: Floats) -> Floats:
        fitted = self.calibration
        powers: Floats = np.where(
            side > 0, math.exp(fitted.log_upper_power), math.exp(fitted.log_lower_power)
        )
        return powers
