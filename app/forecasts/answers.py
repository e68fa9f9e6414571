"""From the cases of requests to forecasts, in the form in which they are stored."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydantic_core import to_json

from app.forecasts.schemas import Case
from app.http.fields import check_speed
from app.http.problems import Problem
from gustcast.cases import TIME, Cases
from gustcast.errors import NoModelError
from gustcast.forecasting import Forecaster, Forecasts
from gustcast.methods import AUTO
from gustcast.store import StoredForecast
from gustcast.support.arrays import group_rows
from gustcast.values.notices import SUSPECT_ENSEMBLE
from gustcast.values.units import METRES_PER_SECOND, Unit

_CASES_AT_ONCE = 4000


class Question(NamedTuple):
    """A checked case, and how it is to be answered."""

    case: Case
    method: str
    units: Unit


def check_members(case: Case, units: Unit) -> None:
    """Raises a 422 Problem for what the schema cannot express."""
    present = [member for member in case.ensemble if member is not None]
    if not present:
        raise Problem.invalid("ensemble", "No member has a value")
    check_speed("ensemble", max(present), units)


def answer(forecaster: Forecaster, questions: Sequence[Question]) -> list[StoredForecast | Problem]:
    """The answers, in the order asked. Cases with the same options and columns run as one table."""
    # An absent predictor differs from a null one, so cases with other predictor names cannot share a table.
    groups = group_rows(
        (method, units, case.source, len(case.ensemble), *(case.predictors or ()))
        for case, method, units in questions
    )
    answers: dict[int, StoredForecast | Problem] = {}
    for group in groups.values():
        for start in range(0, len(group), _CASES_AT_ONCE):
            part = group[start : start + _CASES_AT_ONCE].tolist()
            answers.update(zip(part, _answer_alike(forecaster, [questions[at] for at in part]), strict=True))
    return [answers[at] for at in range(len(questions))]


def stored_rows(
    forecaster: Forecaster, cases: Cases, forecasts: Forecasts, *, automatic: bool
) -> list[StoredForecast]:
    """A row for each case that was answered."""
    manifest = forecaster.version.manifest
    synthetic = {
        method: manifest.datasets[manifest.methods[method].dataset].synthetic
        for method in set(forecasts.methods)
    }
    stations, leads = cases.station.tolist(), cases.lead_time.tolist()
    starts, valid = cases.init_time.view(np.int64).tolist(), cases.valid_time.view(np.int64).tolist()
    members = cases.ensemble.astype("<f8", copy=False)
    version, periods = forecaster.version.name, forecaster.gust_periods(cases).tolist()
    return [
        StoredForecast(
            station=stations[row],
            valid_time=valid[row],
            init_time=starts[row],
            method=method,
            lead_time=leads[row],
            model_version=version,
            synthetic=synthetic[method],
            automatic=automatic,
            named=not automatic,
            kind=kind,
            parameters=parameters,
            ensemble=members[row].tobytes(),
            warnings=to_json(notices).decode(),
            gust_period=periods[row],
            source=cases.source,
            fault=next((each.code for each in notices if each.code == SUSPECT_ENSEMBLE), None),
        )
        for row, method, (kind, parameters), notices in zip(
            forecasts.rows.tolist(),
            forecasts.methods,
            forecasts.distribution.pack(),
            forecasts.warnings,
            strict=True,
        )
    ]


def _answer_alike(forecaster: Forecaster, questions: list[Question]) -> list[StoredForecast | Problem]:
    _, method, units = questions[0]
    cases = _as_table([question.case for question in questions], units)
    try:
        forecasts = forecaster.forecast(cases, method=method, match_stations=False)
    except NoModelError as error:
        return [Problem.from_error(error) for _ in questions]
    rows = stored_rows(forecaster, cases, forecasts, automatic=method == AUTO)
    answers: dict[int, StoredForecast | Problem] = dict(zip(forecasts.rows.tolist(), rows, strict=True))
    answers |= {at: Problem.from_error(error) for at, error in forecasts.errors.items()}
    return [answers[at] for at in range(len(questions))]


def _as_table(cases: list[Case], units: Unit) -> Cases:
    periods = [case.gust_period for case in cases]
    return Cases(
        station=np.array([case.station for case in cases]),
        init_time=np.array([case.init_time for case in cases], dtype=np.int64).view(TIME),
        lead_time=np.array([case.lead_time for case in cases], dtype=float),
        ensemble=np.array([case.ensemble for case in cases], dtype=float) * METRES_PER_SECOND[units],
        obs=np.full(len(cases), np.nan),
        predictor_names=tuple(cases[0].predictors or ()),
        predictors=np.array([[*(case.predictors or {}).values()] for case in cases], dtype=float),
        gust_period=np.array(periods, dtype=float) if any(periods) else None,
        source=cases[0].source,
    )
