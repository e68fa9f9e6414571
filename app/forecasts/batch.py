"""Answering a batch of cases, in which a bad one fails alone."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from app.forecasts.answers import Question, answer, check_members
from app.forecasts.descriptions import Outputs, describe
from app.forecasts.schemas import BatchRequest, Case, Options
from app.http import limits
from app.http.parsing import validate
from app.http.problems import Problem
from app.http.replies import Reply
from app.runtime.storage import Write
from gustcast.forecasting import Forecaster
from gustcast.store import StoredForecast
from gustcast.store.cases import Predictors
from gustcast.store.writes import Places
from gustcast.values.units import Unit


@dataclass(frozen=True, kw_only=True)
class AnsweredBatch:
    """All that is kept of a batch while it waits for the database. The request itself is far larger."""

    results: list[StoredForecast | Problem]
    write: Write
    outputs: Outputs
    store: bool

    def reply(self) -> Reply:
        replies = describe([each for each in self.results if not isinstance(each, Problem)], self.outputs)
        return {
            "results": [
                {"error": each.document} if isinstance(each, Problem) else next(replies)
                for each in self.results
            ]
        }


def answer_batch(
    forecaster: Forecaster, body: BatchRequest, respellings: Callable[[set[str]], dict[str, str]]
) -> AnsweredBatch:
    """`respellings` gives the known ids of those stations that the batch spells differently."""
    outputs = requested_outputs(body)
    if len(body.cases) * outputs.points > limits.REPLY_POINTS:
        cause = f"The reply would hold over {limits.REPLY_POINTS:,} quantiles and probabilities"
        raise Problem.invalid("cases", f"{cause}. Ask for fewer, or send the cases in parts")
    checked = [_checked(fields, body.units) for fields in body.cases]
    cases = [case for case in checked if isinstance(case, Case)]
    spelling = respellings({case.station for case in cases})
    for case in cases:
        case.station = spelling.get(case.station, case.station)
    answered = answer(forecaster, [Question(case, body.method, body.units) for case in cases])
    answers = iter(answered)
    return AnsweredBatch(
        results=[case if isinstance(case, Problem) else next(answers) for case in checked],
        write=write_of(cases, answered),
        outputs=outputs,
        store=body.store,
    )


def requested_outputs(options: Options) -> Outputs:
    return Outputs.requested(options.units, options.quantiles, options.thresholds, options.cdf_at)


def write_of(cases: Sequence[Case], answers: Sequence[StoredForecast | Problem]) -> Write:
    """What is to be stored of the cases that were answered."""
    pairs = [(case, row) for case, row in zip(cases, answers, strict=True) if not isinstance(row, Problem)]
    return Write(
        forecasts=[row for _, row in pairs],
        places=_places(case for case, _ in pairs),
        predictors={row.case: Predictors.of(case.predictors) for case, row in pairs if case.predictors},
    )


def _places(cases: Iterable[Case]) -> Places:
    """The coordinates of the stations whose cases have the predictors `lat` and `lon`."""
    places = {}
    for case in cases:
        predictors = case.predictors or {}
        lat, lon = predictors.get("lat"), predictors.get("lon")
        if lat is not None and lon is not None and abs(lat) <= 90 and abs(lon) <= 360:
            places[case.station] = lat, lon
    return places


def _checked(fields: Any, units: Unit) -> Case | Problem:
    try:
        case = validate(Case, fields)
        check_members(case, units)
    except Problem as problem:
        # Its traceback and its cause would keep the whole request in memory.
        problem.__context__ = None
        return problem.with_traceback(None)
    return case
