"""Forecasts from ensembles in which some members are placeholders. Doubt never lowers the answer."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gustcast.cases import MIN_MEMBERS, Cases
from gustcast.forecasting.results import Forecasts
from gustcast.quality import check_ensembles
from gustcast.support.arrays import Bools, Floats
from gustcast.values.notices import SUSPECT_ENSEMBLE, Notice

Forecast = Callable[[Cases], Forecasts]


def forecast_with_checks(forecast: Forecast, cases: Cases) -> Forecasts:
    """Forecast with or without any suspect members, whichever gives the stronger gust, and add a notice."""
    suspect, messages = check_ensembles(cases.ensemble, cases.lead_time)
    if not messages:
        return forecast(cases)
    rows = np.array(list(messages))
    as_sent = cases.take(rows)
    without = replace(as_sent, ensemble=_without(as_sent.ensemble, suspect[rows]))
    stronger = _expected_gusts(forecast, without) > _expected_gusts(forecast, as_sent)
    ensemble = cases.ensemble.copy()
    ensemble[rows[stronger]] = without.ensemble[stronger]

    notices = {}
    for row, left_out in zip(rows.tolist(), stronger.tolist(), strict=True):
        treatment = "The forecast leaves them out." if left_out else "The forecast uses the members as sent."
        notices[row] = (Notice(SUSPECT_ENSEMBLE, f"{messages[row]} {treatment}"),)
    answers = forecast(replace(cases, ensemble=ensemble))
    answered = zip(answers.rows.tolist(), answers.warnings, strict=True)
    return replace(answers, warnings=[notices.get(row, ()) + others for row, others in answered])


def _without(ensemble: Floats, suspect: Bools) -> Floats:
    kept = np.where(suspect, np.nan, ensemble)
    # One member alone would be refused, and its storm lost. It stands in for the suspect ones instead.
    too_few = (~np.isnan(kept)).sum(axis=1, keepdims=True) < MIN_MEMBERS
    return np.where(suspect & too_few, np.fmax.reduce(kept, axis=1, keepdims=True), kept)


def _expected_gusts(forecast: Forecast, cases: Cases) -> Floats:
    """Return the mean of each case's forecast, or minus infinity if the case is refused."""
    answers, means = forecast(cases), np.full(len(cases), -np.inf)
    if len(answers.rows):
        means[answers.rows] = answers.distribution.mean()
    return means
