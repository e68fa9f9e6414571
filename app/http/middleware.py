"""What happens around every request: its id, its log line, its metrics and the check of its key."""

import logging
import re
import secrets
import time
from collections.abc import Collection

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.http.errors import HttpError
from app.http.keys import Access, Keys, required_access
from app.http.origins import check_origin
from app.http.responses import error_response
from app.runtime.logs import request_id
from app.runtime.metrics import Metrics

log = logging.getLogger(__name__)

_PLAIN_ID = re.compile(r"[\w.:-]{1,100}", re.ASCII)
_CLIENT_LEFT = 499


class AccessMiddleware:
    """Checks the key before the route is looked up or the body is read."""

    def __init__(self, app: ASGIApp, *, keys: Keys, trusted_origins: Collection[str]) -> None:
        self._app = app
        self._keys = keys
        self._trusted_origins = trusted_origins

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            try:
                self._check(Headers(scope=scope), required_access(scope["method"], scope["path"]))
            except HttpError as error:
                await error_response(error)(scope, receive, send)
                return
        await self._app(scope, receive, send)

    def _check(self, headers: Headers, needed: Access) -> None:
        if self._keys:
            self._keys.check(headers, needed)
        elif needed > Access.READ:
            check_origin(headers, self._trusted_origins)


class RequestLogMiddleware:
    """Gives each request an id, logs and counts it, and answers an unexpected exception with a 500."""

    def __init__(self, app: ASGIApp, *, metrics: Metrics) -> None:
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started = time.perf_counter()
        identifier = Headers(scope=scope).get("x-request-id", "")
        if not _PLAIN_ID.fullmatch(identifier):
            identifier = secrets.token_hex(8)
        request_id.set(identifier)
        status = 0

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                added = {"X-Request-ID": identifier, "X-Content-Type-Options": "nosniff"}
                MutableHeaders(scope=message).update(added)
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except ClientDisconnect:
            status = _CLIENT_LEFT
        except Exception:
            log.exception("A request failed.")
            if not status:
                detail = f"The service failed. Its log has the cause, under request id {identifier}."
                await error_response(HttpError(500, detail))(scope, receive, send_with_id)
        self._record(scope, status, time.perf_counter() - started)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        route = getattr(scope.get("route"), "path", "other")
        self._metrics.count_request(scope["method"], route, status, seconds)
        # The query and the headers are left out, because they may hold a key.
        fields = {
            "method": scope["method"],
            "path": scope["path"][:200],
            "status": status,
            "ms": round(seconds * 1000, 2),
            "client": scope["client"] and scope["client"][0],
        }
        log.info("request", extra={"fields": fields})
