"""How the blended methods fade into the baseline where they cannot be trusted, in training and serving."""

import numpy as np

from gustcast.methods.blend.combination import Summary
from gustcast.methods.blend.terms import CALM
from gustcast.support.arrays import Arrays, Floats

_RARE_WIND_END = 2.0
"""All methods fade out between the ensemble mean that few training cases exceed and this multiple of it."""
_WIDTHS_BELOW, _SHARE_ABOVE = 4.0, 0.7
"""A method's centre is kept at most this many widths below the baseline's, and this share of the ensemble
mean above it, because a network all but ignores an ensemble that its predictors contradict."""


def trust_by_wind(means: Floats, blend: Arrays) -> Floats:
    """Return the trust in all methods, from 0 to 1, at these ensemble means.

    It falls toward a calm, and where the archive has few cases, because slopes from calmer weather are too
    flat. A file of format 2 does not say where that is.
    """
    wind = np.minimum(means / CALM, 1)
    trust: Floats = wind**2 * (3 - 2 * wind)
    if "rare_wind" in blend:
        start = max(blend["rare_wind"].item(), CALM)
        trust *= np.interp(means, (start, _RARE_WIND_END * start), (1, 0))
    return trust


def limit_to_baseline(method: Summary, baseline: Summary, means: Floats, trust: Floats) -> Summary:
    """Keep a method near the baseline, and fade it into the baseline as `trust` falls from 1 to 0."""
    departure = np.clip(
        method.centre - baseline.centre, -_WIDTHS_BELOW * baseline.width, _SHARE_ABOVE * means
    )
    return Summary(
        baseline.centre + trust * departure, baseline.width + trust * (method.width - baseline.width)
    )
