"""Turning results and errors into HTTP responses."""

from typing import Any
from urllib.parse import quote

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import RedirectResponse
from pydantic_core import to_json
from starlette.exceptions import HTTPException

from app.http.errors import MEDIA_TYPE, HttpError
from gustcast.errors import GustcastError

RETRY_AFTER_SECONDS = 5


def json_response(content: Any, *, media_type: str = "application/json") -> Response:
    """Encode a reply at once. FastAPI would validate and encode thousands of rows on the event loop."""
    return Response(to_json(content, inf_nan_mode="null"), media_type=media_type)


def error_response(error: HttpError) -> Response:
    retry = {"Retry-After": str(RETRY_AFTER_SECONDS)} if error.status == 503 else {}
    return Response(to_json(error.document), error.status, error.headers | retry, MEDIA_TYPE)


def handle_errors(app: FastAPI) -> None:
    for kind in (HttpError, GustcastError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _respond_to_error)


async def _respond_to_error(request: Request, error: Exception) -> Response:
    match error:
        case HttpError():
            return error_response(error)
        case GustcastError():
            return error_response(HttpError.from_error(error))
        case RequestValidationError():
            errors = [each | {"loc": each["loc"][1:] or each["loc"]} for each in error.errors()]
            return error_response(HttpError.from_validation(errors))
        case HTTPException():
            if error.status_code == 404 and (redirect := _without_trailing_slash(request)):
                return redirect
            detail = f"{error.detail}. The routes are listed at /docs."
            return error_response(HttpError(error.status_code, detail, headers=error.headers))
    raise error


def _without_trailing_slash(request: Request) -> Response | None:
    """Return a relative redirect. FastAPI's own is absolute, and so loses a proxy's scheme and sub-path."""
    path = request.scope["path"]
    trimmed = path.rstrip("/")
    if not trimmed or trimmed == path:
        return None
    target = "../" * (len(path) - len(trimmed)) + quote(trimmed.rpartition("/")[2])
    query = request.scope["query_string"].decode("latin-1")
    return RedirectResponse(f"{target}?{query}" if query else target)
