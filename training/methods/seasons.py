"""Seasonal training: for each month a fit to the previous, the same and the next month."""

from collections.abc import Callable

import numpy as np
from pydantic import Field

from gustcast.cases import Cases
from gustcast.methods.features import SEASONS, WHOLE_YEAR, in_window, season
from gustcast.support.arrays import Bools, Floats
from training.methods.base import FEWEST_CASES, Fitted, Settings


class SeasonalSettings(Settings):
    min_cases: int = Field(30, ge=FEWEST_CASES)
    """A three-month window with fewer cases widens to the whole year."""
    seasonal: bool = True


def fit_seasons(cases: Cases, settings: SeasonalSettings, fit_rows: Callable[[Bools], Floats]) -> Fitted:
    """Fit each month and then the whole year. A month with too few cases takes the whole year's fit."""
    coefficients = np.tile(fit_rows(np.ones(len(cases), dtype=bool)), (SEASONS, 1))
    windows = ["whole_year"] * WHOLE_YEAR
    seasonal = settings.seasonal and cases.dated
    seasons = season(cases.init_time)
    for month in range(WHOLE_YEAR) if seasonal else ():
        rows = in_window(seasons, month)
        if rows.sum() >= settings.min_cases:
            coefficients[month], windows[month] = fit_rows(rows), "three_months"
    widened = seasonal and "whole_year" in windows
    return Fitted(
        model={"coefficients": coefficients},
        details={"window": windows if len(set(windows)) > 1 else windows[0]},
        notes=["too few cases in some months, widened to the whole year"] if widened else [],
    )
