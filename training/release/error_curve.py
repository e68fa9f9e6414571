"""The distribution of the blend's standardised errors: a logistic with a slope of its own in each tail."""

from typing import NamedTuple

import numpy as np

from gustcast.support.arrays import Bools, Floats

_BENDS = np.array([-2.0, 2.0, 6.0])
"""The errors, in widths, around which one slope gives way to the next."""
_GRID = np.sinh(np.linspace(-6, 7, 5001))


class ErrorCurve(NamedTuple):
    """A CDF whose log odds rise by 1 per width near the centre. A lower slope makes a tail heavier.

    Far out the tails are exponential, so no gust is impossible and the mean stays finite.
    """

    shift: float
    log_lower_slope: float
    log_upper_slope: float
    log_far_upper_slope: float

    def quantiles(self, log_odds: Floats) -> Floats:
        """Return the errors at the levels with these log odds."""
        errors: Floats = np.interp(log_odds, self._log_odds(_GRID), _GRID)
        return errors

    def log_score(self, lowest: Floats, highest: Floats, *, calm: Bools) -> Floats:
        """Return minus the log of the chance of an error in each range. A `calm` one has no lower end."""
        low, high = self._log_odds(lowest), self._log_odds(highest)
        # The chance is CDF(high) times a share of it. In this form it keeps its digits far out in a tail.
        return _softplus(-high) + np.where(calm, 0, _softplus(low) - np.log(-np.expm1(low - high)))

    def _log_odds(self, errors: Floats) -> Floats:
        """Return the log odds of the CDF at the errors."""
        slopes = np.exp([self.log_lower_slope, 0, self.log_upper_slope, self.log_far_upper_slope])
        shifted = errors - self.shift
        log_odds: Floats = slopes[0] * shifted
        for bend, change in zip(_BENDS, np.diff(slopes), strict=True):
            log_odds += change * (_softplus(shifted - bend) - np.logaddexp(0, -bend))
        return log_odds


def _softplus(values: Floats) -> Floats:
    """Compute log(1 + exp(values)), several times faster than `np.logaddexp`."""
    result: Floats = np.maximum(values, 0) + np.log1p(np.exp(-np.abs(values)))
    return result
