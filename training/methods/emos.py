"""EMOS for one station and lead time: a fit for each month's three-month window."""

import numpy as np

from gustcast.cases import Cases
from gustcast.methods.features import SEASONS, ensemble_statistics
from gustcast.registry import Model
from training.methods.base import Context, Fitted, Trainer
from training.methods.emos_kernel import fit_coefficients
from training.methods.seasons import SeasonalSettings, fit_seasons


def fit(cases: Cases, context: Context[SeasonalSettings]) -> Fitted:
    settings = context.settings
    if len(cases) < settings.min_cases:
        assert context.pooled is not None
        return _pooled_fit(context.pooled, cases.lead_time[0], settings.min_cases)
    mean, spread = ensemble_statistics(cases.ensemble)
    return fit_seasons(
        cases, settings, lambda rows: fit_coefficients(mean[rows], spread[rows], cases.obs[rows])
    )


def _pooled_fit(pooled: Model, lead_time: float, min_cases: int) -> Fitted:
    row, window, note = -1, "everything", "all stations and lead times"
    for at_lead in np.flatnonzero(pooled["lead_times"] == lead_time).tolist():
        if pooled["cases"][at_lead] >= min_cases:
            row, window, note = at_lead, "all_stations", "all stations at the lead time"
    return Fitted(
        model={"coefficients": np.tile(pooled["coefficients"][row], (SEASONS, 1))},
        details={"window": window},
        notes=[f"too few cases at a station, widened to {note}"],
    )


TRAINER = Trainer(settings=SeasonalSettings, fit=fit, scope="stacked")
