"""From the cases of requests to forecasts, in the form in which they are stored."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.forecasts.schemas import Case
from app.http.errors import HttpError
from app.http.fields import check_speed
from gustcast.cases import TIME, Cases
from gustcast.errors import NoModelError
from gustcast.forecasting import Forecaster
from gustcast.methods import AUTO
from gustcast.operations.ingest import forecast_rows
from gustcast.store import StoredForecast
from gustcast.support.arrays import group_rows
from gustcast.values.units import METRES_PER_SECOND, Unit

_CASES_AT_ONCE = 4000


class AskedCase(NamedTuple):
    """A checked case, and how it is to be answered."""

    case: Case
    method: str
    units: Unit


def check_members(case: Case, units: Unit) -> None:
    """Raise a 422 error for what the schema cannot express."""
    present = [member for member in case.ensemble if member is not None]
    if not present:
        raise HttpError.invalid("ensemble", "No member has a value")
    check_speed("ensemble", max(present), units)


def answer(forecaster: Forecaster, asked: Sequence[AskedCase]) -> list[StoredForecast | HttpError]:
    """Return the answers in the order asked. Cases with the same options and columns run as one table."""
    # An absent predictor differs from a null one, so cases with other predictor names cannot share a table.
    groups = group_rows(
        (method, units, case.source, len(case.ensemble), *(case.predictors or ()))
        for case, method, units in asked
    )
    answers: dict[int, StoredForecast | HttpError] = {}
    for group in groups.values():
        for start in range(0, len(group), _CASES_AT_ONCE):
            part = group[start : start + _CASES_AT_ONCE].tolist()
            answers.update(zip(part, _answer_alike(forecaster, [asked[at] for at in part]), strict=True))
    return [answers[at] for at in range(len(asked))]


def _answer_alike(forecaster: Forecaster, asked: list[AskedCase]) -> list[StoredForecast | HttpError]:
    _, method, units = asked[0]
    cases = _as_table([each.case for each in asked], units)
    try:
        forecasts = forecaster.forecast(cases, method=method, match_stations=False)
    except NoModelError as error:
        return [HttpError.from_error(error) for _ in asked]
    rows = forecast_rows(forecaster, cases, forecasts, automatic=method == AUTO)
    answers: dict[int, StoredForecast | HttpError] = dict(zip(forecasts.rows.tolist(), rows, strict=True))
    answers |= {at: HttpError.from_error(error) for at, error in forecasts.errors.items()}
    return [answers[at] for at in range(len(asked))]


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
