"""The distribution of the blend's standardised errors: a logistic with a slope of its own in each tail."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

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
        errors: Floats = np.interp(log_odds, self._log_odds(_GRID)[0], _GRID)
        return errors

    def log_score(self, errors: Floats, *, calm: Bools) -> Floats:
        """Return minus the log density or, where `calm`, minus the log of the CDF."""
        log_odds, slope = self._log_odds(errors)
        return _softplus(-log_odds) + np.where(calm, 0, _softplus(log_odds) - np.log(slope))

    def _log_odds(self, errors: Floats) -> tuple[Floats, Floats]:
        """Return the log odds of the CDF at the errors, and their derivative."""
        slopes = np.exp([self.log_lower_slope, 0, self.log_upper_slope, self.log_far_upper_slope])
        shifted = errors - self.shift
        log_odds, slope = slopes[0] * shifted, np.full_like(errors, slopes[0])
        for bend, change in zip(_BENDS, np.diff(slopes), strict=True):
            log_odds += change * (_softplus(shifted - bend) - np.logaddexp(0, -bend))
            slope += change * expit(shifted - bend)
        return log_odds, slope


def _softplus(values: Floats) -> Floats:
    """Compute log(1 + exp(values)), several times faster than `np.logaddexp`."""
    result: Floats = np.maximum(values, 0) + np.log1p(np.exp(-np.abs(values)))
    return result
