"""Reading and writing JSON bodies.

Routes parse their own bodies. FastAPI would read one of any size, and parse it on the event loop.
"""

import codecs
import logging
from collections.abc import Callable
from tempfile import TemporaryFile
from typing import IO, Any, TypeVar

from fastapi import Request, Response
from pydantic import BaseModel, ValidationError
from pydantic_core import from_json, to_json

from app.http import limits
from app.http.problems import Problem

log = logging.getLogger(__name__)

Body = TypeVar("Body", bound=BaseModel)


class Spool:
    """A large body. All but its last MiB waits in a temporary file, so that many can arrive at once.

    A limit on their number would let slow senders keep all others out.
    """

    def __init__(self) -> None:
        self._held = bytearray()
        self._file: IO[bytes] | None = None
        self._disk_failed = False

    def add(self, chunk: bytes) -> None:
        self._held += chunk
        if len(self._held) <= limits.BODY_BYTES or self._disk_failed:
            return
        try:
            # Unbuffered, so that it is known how much a full disk has taken.
            self._file = self._file or TemporaryFile(buffering=0)  # noqa: SIM115
            del self._held[: self._file.write(self._held)]
        except OSError as error:
            self._disk_failed = True  # Forecasts are owed an answer on a full disk too.
            log.warning("A large body stays in memory, for want of a temporary file: %s.", error.strerror)

    def read(self) -> bytes:
        if self._file is None:
            return bytes(self._held)
        self._file.seek(0)
        return self._file.read() + self._held

    def close(self) -> None:
        if self._file:
            self._file.close()


async def read_body(request: Request) -> bytes:
    chunks: list[bytes] = []
    await receive_body(request, chunks.append, limit=limits.BODY_BYTES)
    return b"".join(chunks)


async def receive_body(request: Request, keep: Callable[[bytes], None], *, limit: int) -> None:
    """Refuses a body as soon as it is known to be too large, whether or not it declares its length."""
    headers = dict(request.scope["headers"])
    size = 0
    if int(headers.get(b"content-length", 0)) <= limit:
        async for chunk in request.stream():
            if (size := size + len(chunk)) > limit:
                break
            keep(chunk)
        else:
            # A page on another site can make a browser post any other type to a service without keys.
            media_type = headers.get(b"content-type", b"").partition(b";")[0].strip().lower()
            if size and media_type != b"application/json":
                raise Problem.invalid("body", "Send JSON, with the header `Content-Type: application/json`")
            return
    raise Problem(413, f"The body is over this route's limit of {limit // 2**20} MiB. Send it in parts.")


def parse_body(model: type[Body], content: bytes) -> Body:
    try:
        # In two steps, because `model_validate_json` would hold a large body in memory twice.
        fields = from_json(content.removeprefix(codecs.BOM_UTF8), cache_strings="keys")
    except ValueError as error:
        raise Problem.invalid("body", f"Invalid JSON: {error}") from None
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise invalid(error) from None


def invalid(error: ValidationError) -> Problem:
    return Problem.from_validation(error.errors(include_url=False, include_input=False))


def documented(model: type[BaseModel], *, required: bool = True) -> dict[str, Any]:
    """A route's `openapi_extra`, to declare the body that it parses."""
    schema = model.model_json_schema(ref_template="#/components/schemas/{model}")
    return {"requestBody": {"required": required, "content": {"application/json": {"schema": schema}}}}


def json_reply(content: Any, *, media_type: str = "application/json") -> Response:
    """Skips FastAPI's check against the reply's schema, which would cost more than the forecast."""
    return Response(to_json(content, inf_nan_mode="null"), media_type=media_type)
