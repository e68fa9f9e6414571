"""Receiving request bodies within a size limit. FastAPI alone would read one of any size into memory."""

import logging
from collections.abc import AsyncIterator
from contextlib import closing
from tempfile import TemporaryFile
from typing import IO, Annotated, Any

from fastapi import Depends, Request
from pydantic import BaseModel

from app.http import limits
from app.http.errors import HttpError
from app.http.parsing import parse_json

log = logging.getLogger(__name__)


class JsonRequest(Request):
    """A request with a small JSON body, which FastAPI then validates as usual."""

    async def load(self) -> None:
        """Raises a 413 or 422 error. Raised later, inside FastAPI, either would become a bare 400."""
        self._content = b"".join([chunk async for chunk in _json_chunks(self, limit=limits.BODY_BYTES)])
        self._parsed = parse_json(self._content) if self._content else None

    async def body(self) -> bytes:
        return self._content

    async def json(self) -> Any:
        return self._parsed


class SpooledBody:
    """A large body, of which all but the last MiB waits in a temporary file.

    Many can then arrive at once. Limiting their number instead would let slow senders block all others.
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
            # Unbuffered, so that `write` says how much was written before the disk filled.
            self._file = self._file or TemporaryFile(buffering=0)  # noqa: SIM115
            del self._held[: self._file.write(self._held)]
        except OSError as error:
            self._disk_failed = True  # Forecasts must still be answered when the disk is full.
            log.warning("A large body stays in memory. No temporary file can be written: %s.", error.strerror)

    def read(self) -> bytes:
        if self._file is None:
            return bytes(self._held)
        self._file.seek(0)
        return self._file.read() + self._held

    def close(self) -> None:
        if self._file:
            self._file.close()


async def _receive_large_body(request: Request) -> AsyncIterator[SpooledBody]:
    with closing(SpooledBody()) as body:
        async for chunk in _json_chunks(request, limit=limits.BULK_BODY_BYTES):
            body.add(chunk)
        yield body


LargeBody = Annotated[SpooledBody, Depends(_receive_large_body, scope="function")]
"""A body that is too large to parse on the event loop. The route declares its schema with `documented`."""


def documented(schema: type[BaseModel]) -> dict[str, Any]:
    """Return the `openapi_extra` of a route that takes a `LargeBody`."""
    content = {"schema": schema.model_json_schema(ref_template="#/components/schemas/{model}")}
    return {"requestBody": {"required": True, "content": {"application/json": content}}}


async def _json_chunks(request: Request, *, limit: int) -> AsyncIterator[bytes]:
    """Yield the body, and refuse it as soon as it is too large, whether or not it declares its length."""
    too_large = f"The body is over this route's limit of {limit // 2**20} MiB. Send it in parts."
    if int(request.headers.get("content-length", 0)) > limit:
        raise HttpError(413, too_large)
    size = 0
    async for chunk in request.stream():
        size += len(chunk)
        if size > limit:
            raise HttpError(413, too_large)
        yield chunk
    # A page on another site can make a browser post any other type to a service without keys.
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if size and media_type != "application/json":
        raise HttpError.invalid("body", "Send JSON, with the header `Content-Type: application/json`")
