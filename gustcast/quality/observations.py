"""All checks of one station's observations, in the order in which they build on each other."""

from collections.abc import Iterable

import numpy as np

from gustcast.quality import outliers, scaling
from gustcast.quality.findings import Finding
from gustcast.quality.network import Neighbours
from gustcast.quality.other_units import stretches_in_other_units
from gustcast.quality.series import Series
from gustcast.quality.stuck import stuck_stretches
from gustcast.support.arrays import Floats, Times


def check_observations(
    times: Times,
    values: Floats,
    *,
    forecast: Floats | None = None,
    forecast_max: Floats | None = None,
    record: float | None = None,
    usual_ratio: float | None = None,
    usual_gust: float | None = None,
    neighbours: Neighbours | None = None,
) -> list[Finding]:
    """Find placeholder codes, stuck stretches, stretches in other units, spikes and false calms.

    `times` and `values` are one station's gusts in m/s, in any order and at any spacing, one for each time.
    `forecast` and `forecast_max` are the ensemble's mean and largest member for each observation, or NaN.
    `record` is the station's largest gust so far. `usual_ratio` is its usual ratio of observation to
    `forecast`, which is otherwise estimated from these values. `usual_gust` is its median gust.
    The `neighbours` can show that a surprise was weather. A value is in at most one finding.

    >>> times = np.array(["2024-01-10T12", "2024-01-10T13"], dtype="datetime64[s]")
    >>> check_observations(times, np.array([14.6, 99.9]))[0].rows
    array([1])
    """
    series = Series.of(times, values, forecast, forecast_max)
    findings: list[Finding] = []

    def set_aside(found: Iterable[Finding]) -> None:
        """Later checks see only the observations that have passed so far."""
        nonlocal series
        if new := list(found):
            findings.extend(new)
            series = series.take(~np.isin(series.rows, np.concatenate([finding.rows for finding in new])))

    set_aside(outliers.codes(series))
    set_aside(stuck_stretches(series))
    known = usual_ratio is not None
    if usual_ratio is None:
        usual_ratio = scaling.usual_ratio(series)
        if usual_ratio > scaling.LARGEST_RATIO:
            usual_ratio, known = 1.0, True
    set_aside(
        stretches_in_other_units(series, usual_ratio, neighbours, ratio_is_known=known, usual_gust=usual_gust)
    )
    set_aside(outliers.spikes(series, usual_ratio, record, neighbours))
    set_aside(outliers.false_calms(series, usual_ratio))
    return findings
