"""Errors as RFC 9457 problem documents."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any, Self

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic_core import to_json
from starlette.exceptions import HTTPException

from gustcast.errors import GustcastError, InputError, MissingPredictorsError, NoModelError

MEDIA_TYPE = "application/problem+json"
RETRY_AFTER_SECONDS = 5

_ERRORS_SHOWN = 10
_CURES = {
    "extra_forbidden": "Unknown field. Check its spelling against /docs",
    "model_type": "Expected a JSON object",
    "string_type": "Expected text, in quotes",
    "string_pattern_mismatch": "Text cannot hold the NUL character",
    "finite_number": "Expected a finite number. For a missing member or predictor, send null",
}


class Problem(Exception):
    def __init__(
        self, status: int, detail: str, *, headers: Mapping[str, str] | None = None, **members: Any
    ) -> None:
        super().__init__(detail)
        self.status = status
        self.headers = dict(headers or {})
        self.document = {
            "type": "about:blank",
            "title": HTTPStatus(status).phrase,
            "status": status,
            "detail": detail,
            **members,
        }

    @classmethod
    def invalid(cls, field: str, message: str) -> Self:
        return cls.from_validation([{"type": "", "loc": (field,), "msg": message}])

    @classmethod
    def from_validation(cls, errors: Sequence[Mapping[str, Any]]) -> Self:
        """From pydantic's errors. The input is not echoed: it may be huge, or not fit for JSON."""
        found = [{"field": _field(error["loc"]), "message": _cure(error)} for error in errors[:_ERRORS_SHOWN]]
        return cls(422, " ".join(f"{each['field']}: {each['message']}" for each in found), errors=found)

    @classmethod
    def from_error(cls, error: GustcastError) -> Self:
        if isinstance(error, MissingPredictorsError):
            problem = cls.invalid("predictors", str(error))
            problem.document["missing_predictors"] = list(error.predictors)
            return problem
        if isinstance(error, InputError):
            return cls(422, str(error))
        return cls(404 if isinstance(error, NoModelError) else 503, str(error))

    def response(self) -> Response:
        retry = {"Retry-After": str(RETRY_AFTER_SECONDS)} if self.status == 503 else {}
        return Response(to_json(self.document), self.status, self.headers | retry, MEDIA_TYPE)


def handle_problems(app: FastAPI) -> None:
    for kind in (Problem, GustcastError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _respond)


async def _respond(request: Request, error: Exception) -> Response:
    match error:
        case Problem():
            return error.response()
        case GustcastError():
            return Problem.from_error(error).response()
        case RequestValidationError():
            errors = [each | {"loc": each["loc"][1:] or each["loc"]} for each in error.errors()]
            return Problem.from_validation(errors).response()
        case HTTPException():
            detail = f"{error.detail}. The routes are listed at /docs."
            return Problem(error.status_code, detail, headers=error.headers).response()
    raise error


def _field(location: Sequence[str | int]) -> str:
    path = "".join(f"[{part}]" if isinstance(part, int) else f".{part[:100]}" for part in location)
    return path.removeprefix(".") or "body"


def _cure(error: Mapping[str, Any]) -> str:
    message: str = _CURES.get(error["type"], error["msg"])
    return message.removeprefix("Value error, ").rstrip(".") + "."
