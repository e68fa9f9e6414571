"""Logs as one JSON object a line, on standard error.

All but printable ASCII is escaped, so users' text can neither forge a line nor steer a terminal.
"""

import json
import logging
from contextvars import ContextVar
from typing import Any

from gustcast.values.times import iso

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


class JsonFormatter(logging.Formatter):
    """A record's `extra={"fields": {...}}` become members of its line."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": f"{iso(int(record.created))[:-1]}.{int(record.msecs):03}Z",
            "level": record.levelname.lower(),
            "process": record.process,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        if identifier := request_id.get():
            line["request_id"] = identifier
        return json.dumps(line)


def log_config(level: str) -> dict[str, Any]:
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"json": {"()": JsonFormatter}},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
        "root": {"handlers": ["stderr"], "level": "WARNING"},
        "loggers": {name: {"level": level.upper()} for name in ("app", "gustcast", "uvicorn")},
    }
