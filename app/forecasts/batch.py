"""Answering a batch of cases, in which a bad one fails alone."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from app.forecasts.answers import AskedCase, answer, check_members
from app.forecasts.descriptions import Outputs, describe
from app.forecasts.schemas import BatchRequest, Case, Options
from app.http import limits
from app.http.errors import HttpError
from app.http.parsing import validate
from app.http.replies import Reply
from gustcast.forecasting import Forecaster
from gustcast.operations.ingest import Post
from gustcast.store import StoredForecast
from gustcast.store.cases import Predictors
from gustcast.store.records import Places
from gustcast.values.units import Unit


@dataclass(frozen=True, kw_only=True)
class AnsweredBatch:
    """All that is kept of a batch while it waits for the database. The request itself is far larger."""

    results: list[StoredForecast | HttpError]
    post: Post
    outputs: Outputs
    store: bool

    def reply(self) -> Reply:
        replies = describe([each for each in self.results if not isinstance(each, HttpError)], self.outputs)
        return {
            "results": [
                {"error": each.document} if isinstance(each, HttpError) else next(replies)
                for each in self.results
            ]
        }


def check_batch(body: BatchRequest) -> list[Case | HttpError]:
    """Return each case, or its error. Raise a 422 error if the reply would be too large."""
    if len(body.cases) * requested_outputs(body).points > limits.REPLY_POINTS:
        cause = f"The reply would hold over {limits.REPLY_POINTS:,} quantiles and probabilities"
        raise HttpError.invalid("cases", f"{cause}. Ask for fewer, or send the cases in parts")
    return [_checked(fields, body.units) for fields in body.cases]


def answer_batch(
    forecaster: Forecaster,
    body: BatchRequest,
    checked: list[Case | HttpError],
    canonical_ids: Mapping[str, str],
) -> AnsweredBatch:
    """Answer the `checked` cases, each under the canonical id of its station."""
    cases = [case for case in checked if isinstance(case, Case)]
    for case in cases:
        case.station = canonical_ids.get(case.station, case.station)
    answered = answer(forecaster, [AskedCase(case, body.method, body.units) for case in cases])
    answers = iter(answered)
    return AnsweredBatch(
        results=[case if isinstance(case, HttpError) else next(answers) for case in checked],
        post=post_of(forecaster, cases, answered, confirmed=body.confirmed),
        outputs=requested_outputs(body),
        store=body.store,
    )


def requested_outputs(options: Options) -> Outputs:
    return Outputs.requested(options.units, options.quantiles, options.thresholds, options.cdf_at)


def post_of(
    forecaster: Forecaster,
    cases: Sequence[Case],
    answers: Sequence[StoredForecast | HttpError],
    *,
    confirmed: bool,
) -> Post:
    """Return what is to be stored of the cases that were answered."""
    pairs = [(case, row) for case, row in zip(cases, answers, strict=True) if not isinstance(row, HttpError)]
    return Post(
        forecasts=[row for _, row in pairs],
        confirmed=confirmed,
        trained_source=forecaster.version.manifest.latest_dataset.source,
        places=_places(case for case, _ in pairs),
        predictors={row.case: Predictors.of(case.predictors) for case, row in pairs if case.predictors},
    )


def _places(cases: Iterable[Case]) -> Places:
    """Return the place and any height of the stations whose cases have the predictors `lat` and `lon`."""
    places = {}
    for case in cases:
        predictors = case.predictors or {}
        lat, lon = predictors.get("lat"), predictors.get("lon")
        if lat is not None and lon is not None and abs(lat) <= 90 and abs(lon) <= 360:
            places[case.station] = lat, lon, predictors.get("alt")
    return places


def _checked(fields: Any, units: Unit) -> Case | HttpError:
    try:
        case = validate(Case, fields)
        check_members(case, units)
    except HttpError as error:
        # Its traceback and its cause would keep the whole request in memory.
        error.__context__ = None
        return error.with_traceback(None)
    return case
