"""From the forecasts of several methods to one calibrated distribution, alike in training and serving.

Each forecast is reduced to a centre and a width. Their weighted means then place and stretch one curve of
standardised errors, whose two tails are fitted to the errors in the validation period.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit, logit

from gustcast.distributions import Distribution, PiecewiseUniform
from gustcast.support.arrays import Arrays, Floats
from gustcast.values.units import MAX_SPEED

_SUMMARY_LEVELS = np.arange(1, 10) / 10
_SUMMARY_FIT = np.linalg.pinv(np.column_stack([np.ones(9), logit(_SUMMARY_LEVELS)])).T
_LEAST_WIDTH = 0.01

LOG_ODDS = 2 * np.sinh(np.linspace(-2, 2.9, 57))
"""The log odds of the CDF at the bins' inner edges, where it runs from 0.0007 to 1 - 1.4e-8."""
_PROBABILITIES = -np.diff(expit(-LOG_ODDS), prepend=1, append=0)


class Summary(NamedTuple):
    """The location and scale, in m/s, of the logistic that is closest to each forecast's deciles."""

    centre: Floats
    width: Floats

    @classmethod
    def of(cls, forecast: Distribution) -> Self:
        # Summed row by row, unlike a matrix product, so that a case gets the same digits in any batch.
        centre, width = (forecast.quantile(_SUMMARY_LEVELS)[:, :, None] * _SUMMARY_FIT).sum(axis=1).T
        return cls(centre, np.maximum(width, _LEAST_WIDTH))


class Contribution(NamedTuple):
    """One method's part in n blended forecasts. Its summary is finite even where it has no weight."""

    summary: Summary
    presence: Floats
    """(n,): 1 where the method has its full weight, and 0 where it has no model to answer with."""


@dataclass(frozen=True, kw_only=True)
class Combination:
    """The blend's fitted weights and calibration."""

    methods: list[str]
    """The methods that are blended with the baseline, from simple to complex."""
    log_weights: Floats
    """(methods, 2): the intercept and the slope in `Terms.lead` of each log weight. The baseline's is 0."""
    log_stretch: Floats
    """(3,): the log factor on the width: an intercept, and slopes in `Terms.lead` and in the log centre."""
    errors: Floats
    """The quantiles of the error at `LOG_ODDS`, in widths."""
    typical_mean: float

    @classmethod
    def load(cls, arrays: Arrays) -> Self:
        return cls(
            methods=arrays["methods"].tolist(),
            log_weights=arrays["log_weights"],
            log_stretch=arrays["log_stretch"],
            errors=arrays["errors"],
            typical_mean=arrays["typical_mean"].item(),
        )

    def tables(self) -> Arrays:
        return {
            "methods": np.array(self.methods, dtype=str),
            "log_weights": self.log_weights,
            "log_stretch": self.log_stretch,
            "errors": self.errors,
        }

    def weights(self, lead: Floats) -> Floats:
        """Return the (1 + methods, n) weights of the baseline and each method, if all are present."""
        weights = np.exp(np.vstack([0 * lead, self.log_weights[:, :1] + self.log_weights[:, 1:] * lead]))
        shares: Floats = weights / weights.sum(axis=0)
        return shares

    def combine(self, baseline: Summary, contributions: Sequence[Contribution], lead: Floats) -> Summary:
        """Average the summaries, and stretch the width. An absent method's weight goes to simpler ones."""
        weights = self.weights(lead)
        centre, width = baseline
        for (summary, presence), share in zip(
            contributions, (weights / weights.cumsum(axis=0))[1:], strict=True
        ):
            centre = centre + presence * share * (summary.centre - centre)
            width = width + presence * share * (summary.width - width)
        typical, by_lead, by_strength = self.log_stretch
        strength = np.log((1 + centre) / (1 + self.typical_mean))
        return Summary(centre, width * np.exp(typical + by_lead * lead + by_strength * strength))

    def distribution(self, blended: Summary) -> PiecewiseUniform:
        """Place the curve of errors at each centre and width.

        What would lie below 0 is the chance of a calm. The last bin reaches past `MAX_SPEED`, so that no
        gust is called impossible.
        """
        edges = np.zeros((len(blended.centre), len(_PROBABILITIES) + 1))
        edges[:, 1:-1] = np.maximum(blended.centre[:, None] + blended.width[:, None] * self.errors, 0)
        edges[:, -1] = np.maximum(edges[:, -2], MAX_SPEED) + 1
        return PiecewiseUniform(edges, np.broadcast_to(_PROBABILITIES, edges[:, 1:].shape))
