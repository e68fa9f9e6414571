"""Logs as one JSON object a line, on standard error.

All but printable ASCII is escaped, so users' text can neither forge a line nor steer a terminal.
"""

import json
import logging
import os
import sys
import time
from contextlib import suppress
from contextvars import ContextVar
from typing import Any

from starlette.types import Scope

from gustcast.times import iso

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_requests = logging.getLogger("app.requests")


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = {"exception": self.formatException(record.exc_info)} if record.exc_info else {}
        return _line(record.created, record.levelname.lower(), record.getMessage(), fields)


def log_config(level: str) -> dict[str, Any]:
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"json": {"()": JsonFormatter}},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
        "root": {"handlers": ["stderr"], "level": "WARNING"},
        "loggers": {name: {"level": level.upper()} for name in ("app", "uvicorn")},
    }


def log_request(scope: Scope, status: int, seconds: float) -> None:
    """Without the query and the headers, where a key may be. Written directly, as `logging` is slow."""
    if _requests.isEnabledFor(logging.INFO):
        fields = {
            "method": scope["method"],
            "path": scope["path"][:200],
            "status": status,
            "ms": round(seconds * 1000, 2),
            "client": scope["client"] and scope["client"][0],
        }
        with suppress(OSError):  # A full disk or a closed pipe must not fail requests.
            sys.stderr.write(_line(time.time(), "info", "request", fields) + "\n")


def _line(moment: float, level: str, message: str, fields: dict[str, Any]) -> str:
    stamp = f"{iso(int(moment))[:-1]}.{int(moment % 1 * 1000):03}Z"
    line = {"time": stamp, "level": level, "process": os.getpid(), "message": message, **fields}
    if identifier := request_id.get():
        line["request_id"] = identifier
    return json.dumps(line)
