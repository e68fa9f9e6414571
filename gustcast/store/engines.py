"""Connecting to SQLite or PostgreSQL, and starting a transaction there."""

import sqlite3
import time
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError

from gustcast.errors import InputError

_FORMS = "Use a file name, sqlite:///FILE or postgresql://USER:PASSWORD@HOST/NAME."
_OLDEST_SQLITE = (3, 26)
_WRITE_LOCK = int.from_bytes(b"gustcast")
_LONGEST_IDLE = 30
"""A sound transaction may compute for this many seconds between two statements."""
_RETRY_SECONDS = 0.002
"""The wait before trying a lock again is short, so that a busy process cannot starve the others."""

# Without these, a connection across a broken network would wait for a quarter of an hour.
_NETWORK_OPTIONS = {
    "connect_timeout": "3",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "20000",
}


def open_engine(database: str, *, timeout: float) -> Engine:
    """Return an engine that has not connected yet. A transaction waits `timeout` seconds for a lock."""
    try:
        url = make_url(database) if "://" in database else URL.create("sqlite", database=database)
    except (ArgumentError, ValueError):
        raise InputError(f"The database URL cannot be read. {_FORMS}") from None
    # No limit on connections here: the service limits its threads.
    options = {"max_overflow": -1, "hide_parameters": True}
    if url.get_backend_name() == "sqlite":
        return _sqlite(url, timeout, options)
    if url.get_backend_name() in ("postgres", "postgresql"):
        return _postgresql(url, timeout, options)
    raise InputError(f"gustcast cannot store in {url.get_backend_name()}. {_FORMS}")


def begin(connection: Connection, *, writing: bool, timeout: float) -> None:
    """Begin a transaction. A writer waits for the lock that all writers share. A reader takes a snapshot."""
    driver = connection.connection.driver_connection
    if isinstance(driver, sqlite3.Connection):
        _execute_when_free(driver, "BEGIN IMMEDIATE" if writing else "BEGIN", timeout)
        return
    # Set for the transaction only, because behind PgBouncer other clients share the session.
    statements = [
        f"SET LOCAL lock_timeout = {max(1, round(timeout * 1000))}",
        # A replica that vanishes in a transaction must not keep the write lock.
        f"SET LOCAL idle_in_transaction_session_timeout = {round(max(_LONGEST_IDLE, 3 * timeout) * 1000)}",
        "SET LOCAL jit = off",
    ]
    if writing:
        statements.append(f"SELECT pg_advisory_xact_lock({_WRITE_LOCK})")
    else:
        statements.append("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
    connection.exec_driver_sql("; ".join(statements))


def _sqlite(url: URL, timeout: float, options: dict[str, Any]) -> Engine:
    if not url.database or url.database == ":memory:" or url.host:
        raise InputError(f"An SQLite database needs a file. {_FORMS}")
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise InputError(
            f"This Python has SQLite {sqlite3.sqlite_version}, and gustcast needs 3.26 or later. "
            "Install a newer one, or store in PostgreSQL."
        )
    file = Path(url.database).expanduser().absolute()
    file.parent.mkdir(parents=True, exist_ok=True)
    engine = create_engine(
        url.set(drivername="sqlite", database=str(file)),
        connect_args={"isolation_level": None},
        **options,
    )

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        _execute_when_free(connection, "PRAGMA journal_mode = WAL", timeout)
        connection.execute("PRAGMA synchronous = FULL")

    return engine


def _execute_when_free(connection: sqlite3.Connection, statement: str, timeout: float) -> None:
    """Retry while the file is locked.

    SQLite's own busy handler retries so seldom that a busy process can starve the others, and it does not
    apply when several processes set the journal mode of a new file at once.
    """
    deadline = time.monotonic() + timeout
    connection.execute("PRAGMA busy_timeout = 0")
    try:
        while True:
            try:
                connection.execute(statement)
                return
            except sqlite3.OperationalError as error:
                if not error.sqlite_errorname.startswith("SQLITE_BUSY") or time.monotonic() > deadline:
                    raise
            time.sleep(_RETRY_SECONDS)
    finally:
        connection.execute(f"PRAGMA busy_timeout = {round(timeout * 1000)}")


def _postgresql(url: URL, timeout: float, options: dict[str, Any]) -> Engine:
    query = {**_NETWORK_OPTIONS, **url.query, "client_encoding": "utf8"}
    return create_engine(
        url.set(drivername="postgresql+psycopg", query=query),
        # Behind PgBouncer, the next transaction may run in a session that lacks the prepared statement.
        connect_args={"prepare_threshold": None},
        # A writer must see all that was committed while it waited for the write lock.
        isolation_level="READ COMMITTED",
        pool_pre_ping=True,
        **options,
    )
