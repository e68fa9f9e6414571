"""A batch of cases, in which a bad one fails alone."""

from typing import Any

from pydantic import ValidationError
from pydantic_core import to_json

from app.forecasts.answers import Answer, Job, answer, check_members, products_of
from app.forecasts.schemas import BatchRequest, Case
from app.http import limits
from app.http.bodies import invalid, parse_body
from app.http.problems import Problem
from gustcast.forecasting import Forecaster
from gustcast.units import Unit


def answer_batch(forecaster: Forecaster, content: bytes) -> tuple[list[Answer | Problem], bool]:
    """The result of each case, and whether the request asks for them to be stored."""
    body = parse_body(BatchRequest, content)
    products = products_of(body)
    if len(body.cases) * products.points > limits.REPLY_POINTS:
        cause = f"The reply would hold over {limits.REPLY_POINTS:,} quantiles and probabilities"
        raise Problem.invalid("cases", f"{cause}. Ask for fewer, or send the cases in parts")
    cases = [_checked(case, body.units) for case in body.cases]
    jobs = [Job(case, body.method, products) for case in cases if not isinstance(case, Problem)]
    answers = iter(answer(forecaster, jobs))
    return [case if isinstance(case, Problem) else next(answers) for case in cases], body.store


def render_batch(results: list[Answer | Problem]) -> bytes:
    replies = [to_json({"error": r.document}) if isinstance(r, Problem) else r.reply() for r in results]
    return b'{"results":[%b]}' % b",".join(replies)


def _checked(fields: Any, units: Unit) -> Case | Problem:
    try:
        case = Case.model_validate(fields)
        check_members(case, units)
    except ValidationError as error:
        return invalid(error)
    except Problem as problem:
        return problem.with_traceback(None)  # Its frames would keep the whole request in memory.
    return case
