"""The numbers that `predict` writes."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gustcast.cases import Cases
from gustcast.forecasting import Forecaster, Forecasts
from gustcast.support.arrays import Floats, Ints
from gustcast.support.console import progress
from gustcast.values.notices import NO_FORECAST
from gustcast.values.units import METRES_PER_SECOND, Unit

_CASES_AT_ONCE = 4096  # This bounds memory: a forest's distribution has a point for each training case.


@dataclass(kw_only=True, eq=False)
class ForecastTable:
    """A row for each of n cases, with speeds in `units`. An unanswered case has NaN and no method."""

    cases: Cases
    gust_period: Floats
    units: Unit
    model_version: str
    synthetic: bool
    levels: Sequence[float]
    thresholds: Sequence[float]
    mean: Floats
    quantiles: Floats
    """(n, levels)"""
    exceedance: Floats
    """(n, thresholds)"""
    methods: list[str]
    warnings: list[str]
    """Each case's codes, separated by spaces."""
    errors: dict[int, str] = field(default_factory=dict)
    notices: dict[str, tuple[int, str]] = field(default_factory=dict)
    """For each code, how many cases have it, and its first message."""


def derive_products(
    forecaster: Forecaster,
    cases: Cases,
    *,
    method: str,
    levels: Sequence[float],
    thresholds: Sequence[float],
    units: Unit,
) -> ForecastTable:
    count, manifest = len(cases), forecaster.version.manifest
    products = ForecastTable(
        cases=cases,
        gust_period=forecaster.gust_periods(cases),
        units=units,
        model_version=forecaster.version.name,
        synthetic=cases.synthetic or any(dataset.synthetic for dataset in manifest.datasets.values()),
        levels=levels,
        thresholds=thresholds,
        mean=np.full(count, np.nan),
        quantiles=np.full((count, len(levels)), np.nan),
        exceedance=np.full((count, len(thresholds)), np.nan),
        methods=[""] * count,
        warnings=[NO_FORECAST] * count,
    )
    by_model = np.lexsort((cases.station, cases.lead_time))
    with progress("Forecasting", count) as advance:
        for start in range(0, count, _CASES_AT_ONCE):
            rows = by_model[start : start + _CASES_AT_ONCE]
            _fill_rows(
                products, rows, forecaster.forecast(cases.take(rows), method=method, match_stations=False)
            )
            advance(len(rows))
    return products


def _fill_rows(products: ForecastTable, rows: Ints, forecasts: Forecasts) -> None:
    products.errors.update({int(rows[at]): str(error) for at, error in forecasts.errors.items()})
    answered = rows[forecasts.rows]
    if not len(answered):
        return
    factor, distribution = METRES_PER_SECOND[products.units], forecasts.distribution
    products.mean[answered] = distribution.mean() / factor
    if products.levels:
        products.quantiles[answered] = distribution.quantile(products.levels) / factor
    if products.thresholds:
        products.exceedance[answered] = distribution.survival(np.array(products.thresholds) * factor)
    for row, method, notices in zip(answered.tolist(), forecasts.methods, forecasts.warnings, strict=True):
        messages = {notice.code: notice.message for notice in notices}
        products.methods[row], products.warnings[row] = method, " ".join(messages)
        for code, message in messages.items():
            count, first = products.notices.get(code, (0, message))
            products.notices[code] = count + 1, first
