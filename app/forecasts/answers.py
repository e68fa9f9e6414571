"""From the cases of requests to replies, and to rows for the store."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydantic_core import to_json

from app.forecasts.descriptions import Products, describe
from app.forecasts.schemas import Case, Options
from app.http.fields import check_speed
from app.http.problems import Problem
from gustcast.cases import MIN_MEMBERS, TIME, Cases
from gustcast.errors import NoModelError
from gustcast.forecasting import Forecaster, Forecasts, Notice
from gustcast.methods import AUTO
from gustcast.store import StoredForecast
from gustcast.store.records import distributions
from gustcast.units import METRES_PER_SECOND, Unit

_CASES_AT_ONCE = 4000


class Job(NamedTuple):
    case: Case
    method: str
    products: Products


class Answer(NamedTuple):
    description: bytes
    """The reply as JSON, but for its warnings, which storing may add to."""
    warnings: list[Notice]
    row: StoredForecast
    place: tuple[float, float] | None
    """The station's latitude and longitude, if the case gave them."""

    def reply(self) -> bytes:
        return b'%b,"warnings":%b}' % (self.description[:-1], _as_json(self.warnings))


def products_of(options: Options) -> Products:
    return Products.asked(options.units, options.quantiles, options.thresholds, options.cdf_at)


def check_members(case: Case, units: Unit) -> None:
    """Raises a 422 Problem for what the schema cannot express."""
    present = case.ensemble
    if None in present:
        present = [member for member in present if member is not None]
        if len(present) < MIN_MEMBERS:
            raise Problem.invalid("ensemble", f"At least {MIN_MEMBERS} members must have a value")
    check_speed("ensemble", max(present), units)  # type: ignore[type-var, arg-type]


def answer(forecaster: Forecaster, jobs: Sequence[Job]) -> list[Answer | Problem]:
    """Answer checked jobs, in their order. Those that are alike run as one table."""
    groups: defaultdict[tuple[object, ...], list[int]] = defaultdict(list)
    for at, (case, method, products) in enumerate(jobs):
        # An absent predictor differs from a null one, so cases with other names cannot share a table.
        groups[method, products, len(case.ensemble), *(case.predictors or ())].append(at)
    answers: dict[int, Answer | Problem] = {}
    for group in groups.values():
        for start in range(0, len(group), _CASES_AT_ONCE):
            part = group[start : start + _CASES_AT_ONCE]
            answers.update(zip(part, _answer_alike(forecaster, [jobs[at] for at in part]), strict=True))
    return [answers[at] for at in range(len(jobs))]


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
    version = forecaster.version.name
    return [
        StoredForecast(
            *(stations[row], valid[row], starts[row], method, leads[row]),
            *(version, synthetic[method], automatic, not automatic),
            *(kind, parameters, members[row].tobytes(), _as_json(notices).decode()),
        )
        for row, method, (kind, parameters), notices in zip(
            forecasts.rows.tolist(),
            forecasts.methods,
            forecasts.distribution.pack(),
            forecasts.warnings,
            strict=True,
        )
    ]


def _answer_alike(forecaster: Forecaster, jobs: list[Job]) -> list[Answer | Problem]:
    _, method, products = jobs[0]
    cases = _as_table([job.case for job in jobs], products.units)
    try:
        forecasts = forecaster.forecast(cases, method=method)
    except NoModelError as error:
        return [Problem.from_error(error) for _ in jobs]
    answers: dict[int, Answer | Problem] = {
        at: Problem.from_error(error) for at, error in forecasts.errors.items()
    }
    if rows := stored_rows(forecaster, cases, forecasts, automatic=method == AUTO):
        # Each model gave a part of its own. Unpacked, parts of one shape become one, which is quicker.
        alike = len(rows) > 1 and len({(row.kind, len(row.parameters)) for row in rows}) == 1
        replies = describe(rows, distributions(rows) if alike else forecasts.distribution, products)
        answered = forecasts.rows.tolist()
        for at, reply, notices, row in zip(answered, replies, forecasts.warnings, rows, strict=True):
            answers[at] = Answer(to_json(reply, inf_nan_mode="null"), [*notices], row, _place(jobs[at].case))
    return [answers[at] for at in range(len(jobs))]


def _as_json(notices: Sequence[Notice]) -> bytes:
    return to_json(notices) if notices else b"[]"


def _as_table(cases: list[Case], units: Unit) -> Cases:
    return Cases(
        station=np.array([case.station for case in cases]),
        init_time=np.array([case.init_time for case in cases], dtype=np.int64).view(TIME),
        lead_time=np.array([case.lead_time for case in cases], dtype=float),
        ensemble=np.array([case.ensemble for case in cases], dtype=float) * METRES_PER_SECOND[units],
        obs=np.full(len(cases), np.nan),
        predictor_names=tuple(cases[0].predictors or ()),
        predictors=np.array([[*(case.predictors or {}).values()] for case in cases], dtype=float),
    )


def _place(case: Case) -> tuple[float, float] | None:
    predictors = case.predictors or {}
    lat, lon = predictors.get("lat"), predictors.get("lon")
    return None if lat is None or lon is None or abs(lat) > 90 or abs(lon) > 360 else (lat, lon)
