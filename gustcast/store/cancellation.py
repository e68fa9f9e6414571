"""Stopping a transaction that runs in another thread."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from sqlalchemy import Connection, event

from gustcast.errors import GustcastError

_INTERRUPT_SECONDS = 2.0
"""How long to keep trying. A server that cannot be reached must not hold up a shutdown."""


class TransactionCancelledError(GustcastError):
    def __init__(self) -> None:
        super().__init__("The transaction was cancelled.")


class Cancellation:
    """Pass one to `Database.reading` or `Database.writing`, and call `cancel` from any thread."""

    def __init__(self) -> None:
        self._cancelled = False
        self._driver: Any = None
        # Held during an interrupt, so that it cannot hit the next user of the connection.
        self._lock = threading.Lock()

    def cancel(self) -> None:
        """Interrupt the running statement, and let no further one or commit start. This does not wait."""
        self._cancelled = True
        if self._driver is not None:
            threading.Thread(target=self._interrupt, name="cancel").start()

    @contextmanager
    def watching(self, connection: Connection) -> Iterator[None]:
        event.listen(connection, "before_cursor_execute", self._check)
        self._driver = connection.connection.driver_connection
        try:
            yield
            self._check()
        finally:
            with self._lock:
                self._driver = None
            if self._cancelled:
                connection.invalidate()  # An interrupt may still be on its way to the server.
                raise TransactionCancelledError

    def _check(self, *_: object) -> None:
        if self._cancelled:
            raise TransactionCancelledError

    def _interrupt(self) -> None:
        """Interrupt repeatedly, because both databases ignore an interrupt that precedes its statement."""
        deadline = time.monotonic() + _INTERRUPT_SECONDS
        while (remaining := deadline - time.monotonic()) > 0:
            # The connection may have broken meanwhile, which ends the transaction too.
            with self._lock, suppress(Exception):
                if self._driver is None:
                    return
                if isinstance(self._driver, sqlite3.Connection):
                    self._driver.interrupt()
                else:
                    self._driver.cancel_safe(timeout=remaining)
            time.sleep(0.05)
