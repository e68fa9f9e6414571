"""Stretches in which a gauge repeats one value."""

from collections.abc import Iterator

import numpy as np

from gustcast.quality.findings import Finding
from gustcast.quality.series import Series
from gustcast.support.arrays import Floats

STALLED = 0.3
"""In m/s. Cups that are frozen or blocked read 0, or a little noise above it."""

_LIGHT_WIND = 2.0
_FINE_STEPS = 15
"""A value of so many steps of the gauge's resolution seldom repeats, since gusts vary by a tenth or more."""

# How long real weather can hold one value.
_OBSERVATIONS = 12
_HOURS_IN_LIGHT_WIND = 72
_HOURS_IF_COARSE = 30
_HOURS_IF_FINE = 10

# Fewer values suffice if the gauge seldom gives that one, or if the forecast was far from half of them.
_FEWEST_OBSERVATIONS = 6
_RARE_SHARE = 0.03
_HOURS_AGAINST_FORECAST = 5
_FAR_FROM_FORECAST = 8.0


def stuck_stretches(series: Series) -> Iterator[Finding]:
    levels = _levels(series)
    stretches = _long_repeats(levels)
    resolution = _resolution(levels) if stretches else 1.0
    for start, end in stretches:
        stretch, value = series.take(slice(start, end)), levels[start]
        elsewhere = np.count_nonzero(levels == value) - len(stretch)
        rare = elsewhere + 1 <= _RARE_SHARE * (len(series) - len(stretch))
        too_long = (rare or len(stretch) >= _OBSERVATIONS) and stretch.span >= _possible_hours(
            value, resolution
        )
        far = np.count_nonzero(np.abs(stretch.forecast - value) >= _FAR_FROM_FORECAST)
        if too_long or (2 * far >= len(stretch) and stretch.span >= _HOURS_AGAINST_FORECAST):
            message = f"The gauge is stuck at {value:.3g} m/s for {stretch.describe_length()}."
            yield Finding("stuck", stretch.rows, message)


def may_be_stuck(series: Series, since: float) -> bool:
    """Return whether a value repeats often enough to be looked at, up to the hour `since` or later."""
    return any(series.hours[end - 1] >= since for _, end in _long_repeats(_levels(series)))


def _levels(series: Series) -> Floats:
    return np.where(series.values <= STALLED, 0, series.values)


def _long_repeats(levels: Floats) -> list[tuple[int, int]]:
    """Where each begins, and where it has ended."""
    edges = np.flatnonzero(np.diff(levels, prepend=np.nan, append=np.nan) != 0)
    long = np.flatnonzero(np.diff(edges) >= _FEWEST_OBSERVATIONS)
    return list(zip(edges[long].tolist(), edges[long + 1].tolist(), strict=True))


def _possible_hours(value: float, resolution: float) -> float:
    if value <= _LIGHT_WIND:
        return _HOURS_IN_LIGHT_WIND
    return _HOURS_IF_FINE if value >= _FINE_STEPS * resolution else _HOURS_IF_COARSE


def _resolution(values: Floats) -> float:
    """Return the usual step between the gauge's values. It is at most 1 m/s, the coarsest in use."""
    steps = np.diff(np.unique(values))
    return min(float(np.median(steps)), 1.0) if len(steps) >= _FEWEST_OBSERVATIONS else 1.0
