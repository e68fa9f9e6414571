"""What happens around every request: its id, its key, its log line and its metrics."""

import logging
import random
import re
import time
from collections.abc import Awaitable, Callable, Mapping

from fastapi import Request, Response
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.http.keys import Keys, required_access
from app.http.problems import Problem
from app.runtime.logs import log_request, request_id
from app.runtime.metrics import Metrics

log = logging.getLogger(__name__)

_PLAIN_ID = re.compile(rb"[\w.:-]{1,100}")
_CLIENT_LEFT = 499

Endpoint = Callable[[Request], Awaitable[Response]]


class Gateway:
    def __init__(self, app: ASGIApp, *, keys: Keys, metrics: Metrics, direct: Mapping[str, Endpoint]) -> None:
        """`direct` holds POST endpoints by path. They are spared FastAPI's routing."""
        self._direct = direct
        self._app = app
        self._keys = keys
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started = time.perf_counter()
        headers = dict(scope["headers"])
        identifier = headers.get(b"x-request-id", b"")
        if not _PLAIN_ID.fullmatch(identifier):
            identifier = b"%016x" % random.getrandbits(64)
        request_id.set(identifier.decode())
        endpoint = self._direct.get(scope["path"]) if scope["method"] == "POST" else None
        status = 0

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                added = (b"x-request-id", identifier), (b"x-content-type-options", b"nosniff")
                message["headers"] = [*message.get("headers", ()), *added]
            await send(message)

        try:
            if self._keys:
                self._keys.check(headers, required_access(scope["method"], scope["path"]))
            handler = await endpoint(Request(scope, receive)) if endpoint else self._app
            await handler(scope, receive, send_marked)
        except Problem as problem:
            await problem.response()(scope, receive, send_marked)
        except ClientDisconnect:
            status = _CLIENT_LEFT
        except Exception:
            log.exception("A request failed.")
            if not status:
                detail = f"The service failed. Its log has the cause, under request id {identifier.decode()}."
                await Problem(500, detail).response()(scope, receive, send_marked)
        seconds = time.perf_counter() - started
        route = scope["path"] if endpoint else getattr(scope.get("route"), "path", "other")
        self._metrics.count_request(scope["method"], route, status, seconds)
        log_request(scope, status, seconds)
