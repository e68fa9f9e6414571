"""HTTP errors, as the documents of RFC 9457. Any feature may raise one, with or without a request."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any, Self

from gustcast.errors import (
    GustcastError,
    InputError,
    MissingPredictorsError,
    NoModelError,
    TooFewMembersError,
)

MEDIA_TYPE = "application/problem+json"

_ERRORS_SHOWN = 10
_HINTS = {
    "extra_forbidden": "Unknown field. Check its spelling against /docs",
    "model_type": "Expected a JSON object",
    "model_attributes_type": "Expected a JSON object",
    "string_type": "Expected text, in quotes",
    "string_pattern_mismatch": "Text cannot hold the NUL character",
    "finite_number": "Expected a finite number. For a missing member or predictor, send null",
}


class HttpError(Exception):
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
        """Return a 422 error for pydantic's errors. The input is left out, as it may be huge or not JSON."""
        found = [
            {"field": _field(error["loc"]), "message": _message(error)} for error in errors[:_ERRORS_SHOWN]
        ]
        return cls(422, " ".join(f"{each['field']}: {each['message']}" for each in found), errors=found)

    @classmethod
    def from_error(cls, error: GustcastError) -> Self:
        if isinstance(error, MissingPredictorsError):
            invalid = cls.invalid("predictors", str(error))
            invalid.document["missing_predictors"] = list(error.predictors)
            return invalid
        if isinstance(error, TooFewMembersError):
            return cls.invalid("ensemble", str(error))
        if isinstance(error, InputError):
            return cls(422, str(error))
        return cls(404 if isinstance(error, NoModelError) else 503, str(error))


def _field(location: Sequence[str | int]) -> str:
    path = "".join(f"[{part}]" if isinstance(part, int) else f".{part[:100]}" for part in location)
    return path.removeprefix(".") or "body"


def _message(error: Mapping[str, Any]) -> str:
    message: str = _HINTS.get(error["type"], error["msg"])
    return message.removeprefix("Value error, ").rstrip(".") + "."
