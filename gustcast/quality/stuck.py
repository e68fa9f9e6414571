"""Stretches in which a gauge repeats one value for longer than weather does."""

from collections.abc import Iterator

import numpy as np

from gustcast.quality.findings import Finding
from gustcast.quality.series import Series
from gustcast.support.arrays import Floats

STALLED = 0.3
"""Cups that are frozen or blocked read 0, or a little noise up to this many m/s."""

_LIGHT_WIND = 2.0
_HOURS_IN_LIGHT_WIND = 72
"""Under a winter's high, a gauge can stay at one value up to that speed for days."""
_FINE_STEPS = 15
"""A value of this many steps of the gauge's resolution seldom repeats, as gusts vary by a tenth or more."""
_HOURS_IF_FINE = 10
_HOURS_IF_COARSE = 30
"""A steady wind can hold one whole m/s for a day."""
_COARSEST_RESOLUTION = 1.0

_REPEATS = 12
"""Observations that are far apart can agree by chance, but not this often."""
_REPEATS_IF_RARE = 6
_RARE_SHARE = 0.03
"""A value is rare if it makes up less than this share of the gauge's other observations."""


def stuck_stretches(series: Series) -> Iterator[Finding]:
    levels = np.where(series.values <= STALLED, 0, series.values)
    edges = np.flatnonzero(np.diff(levels, prepend=np.nan, append=np.nan) != 0)
    long = np.flatnonzero(np.diff(edges) >= _REPEATS_IF_RARE)
    resolution = _resolution(levels) if len(long) else _COARSEST_RESOLUTION
    for start, end in zip(edges[long], edges[long + 1], strict=True):
        stretch, value = series.take(slice(start, end)), levels[start]
        elsewhere = np.count_nonzero(levels == value) - len(stretch)
        rare = elsewhere + 1 <= _RARE_SHARE * (len(series) - len(stretch))
        # A gauge that has never shown another value gets no benefit from the long calms of real weather.
        hours = _possible_hours(value, resolution)
        hours = min(hours, _HOURS_IF_COARSE) if len(stretch) == len(series) else hours
        if (rare or len(stretch) >= _REPEATS) and stretch.span >= hours:
            message = f"The gauge is stuck at {value:.3g} m/s for {stretch.describe_length()}."
            yield Finding("stuck", stretch.rows, message)


def _possible_hours(value: float, resolution: float) -> float:
    if value <= _LIGHT_WIND:
        return _HOURS_IN_LIGHT_WIND
    return _HOURS_IF_FINE if value >= _FINE_STEPS * resolution else _HOURS_IF_COARSE


def _resolution(values: Floats) -> float:
    """Return the usual step between the gauge's values, or the coarsest in use if there are too few."""
    steps = np.diff(np.unique(values))
    if len(steps) < _REPEATS_IF_RARE:
        return _COARSEST_RESOLUTION
    return min(float(np.median(steps)), _COARSEST_RESOLUTION)
