"""Running the application on uvicorn."""

import gc
import ipaddress
import logging.config
import multiprocessing
import os
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Callable
from multiprocessing.process import BaseProcess
from typing import Any

import uvicorn

from app.http.keys import Keys
from app.main import create_app
from app.runtime.logs import log_config
from app.runtime.metrics import SHARED_FOLDER
from app.runtime.service import Service
from app.settings import Settings, load_settings
from gustcast.errors import InputError

_SHUTDOWN_SECONDS = 25
_KEEP_ALIVE_SECONDS = 75
"""Longer than the minute for which proxies keep an idle connection, so that they close it first."""


def run(settings: Settings) -> None:
    """Serve until SIGTERM or Ctrl-C, and finish the requests under way."""
    check_address(settings)
    logs = log_config(settings.log_level)
    logging.config.dictConfig(logs)
    logging.captureWarnings(True)
    options: dict[str, Any] = {
        "host": settings.host,
        "port": settings.port,
        "workers": settings.workers,
        "log_config": logs,
        "access_log": False,
        "server_header": False,
        "ws": "none",
        "timeout_keep_alive": _KEEP_ALIVE_SECONDS,
        "timeout_graceful_shutdown": _SHUTDOWN_SECONDS,
    }
    if settings.workers == 1:
        app = create_app(settings)
        _tune_interpreter()
        # Uvicorn raises the signal again when it has stopped, which would look like a failure.
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        uvicorn.run(app, **options)
        return
    Service(settings).close()  # Show a mistake in the settings once, not from each worker.
    with tempfile.TemporaryDirectory(prefix="gustcast-metrics-") as folder:
        os.environ.update(settings.environment() | {SHARED_FOLDER: folder})
        uvicorn.run(f"{__name__}:worker_app", factory=True, timeout_worker_healthcheck=60, **options)


def worker_app() -> Callable[..., Any]:
    if supervisor := multiprocessing.parent_process():
        threading.Thread(target=_stop_with, args=[supervisor], daemon=True).start()
    app = create_app(load_settings())
    _tune_interpreter()
    return app


def check_address(settings: Settings) -> None:
    """Raises InputError unless the address is free, and either loopback or protected."""
    host, port = settings.host, settings.port
    try:
        addresses = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise InputError(f"The host {host!r} is not known. Name an address of this machine.") from None
    local = all(ipaddress.ip_address(address[4][0]).is_loopback for address in addresses)
    if not (Keys(settings.api_keys.get_secret_value()) or local or settings.allow_unauthenticated):
        raise InputError(
            f"Anyone who can reach {host} could read and change forecasts. Set GUSTCAST_API_KEYS to "
            "SCOPE:KEY entries, or opt out with --allow-unauthenticated or GUSTCAST_ALLOW_UNAUTHENTICATED=1."
        )
    try:
        family, _, _, _, address = min(addresses)
        socket.create_server(address, family=family).close()
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise InputError(
            f"Cannot listen on {host}:{port}: {cause}. Choose another --port or --host."
        ) from None


def _tune_interpreter() -> None:
    """Tune the interpreter to keep the event loop responsive while a thread works on a batch."""
    sys.setswitchinterval(0.001)
    gc.freeze()
    gc.set_threshold(50_000)


def _stop_with(supervisor: BaseProcess) -> None:
    """A worker whose supervisor was killed would otherwise hold the port for ever."""
    supervisor.join()
    os.kill(os.getpid(), signal.SIGTERM)
