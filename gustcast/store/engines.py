"""Connecting to SQLite or PostgreSQL, and starting a transaction there."""

import sqlite3
import time
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError

from gustcast.errors import InputError

_FORMS = "Use a file name, sqlite:///FILE or postgresql://USER:PASSWORD@HOST/NAME."
_WRITE_LOCK = int.from_bytes(b"gustcast")

# Without these, a connection across a broken network would wait for a quarter of an hour.
_NETWORK_OPTIONS = {
    "connect_timeout": "3",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "20000",
}


def open_engine(database: str, *, timeout: float) -> Engine:
    """Does not connect yet. `timeout` is how long a transaction waits for a lock, in seconds."""
    try:
        url = make_url(database) if "://" in database else URL.create("sqlite", database=database)
    except (ArgumentError, ValueError):
        raise InputError(f"The database URL cannot be read. {_FORMS}") from None
    # The service's threads bound the number of connections.
    options = {"max_overflow": -1, "hide_parameters": True}
    if url.get_backend_name() == "sqlite":
        return _sqlite(url, timeout, options)
    if url.get_backend_name() in ("postgres", "postgresql"):
        return _postgresql(url, timeout, options)
    raise InputError(f"gustcast cannot store in {url.get_backend_name()}. {_FORMS}")


def begin(connection: Connection, *, writing: bool, timeout: float) -> None:
    """A writer waits for the lock that all writers share. A reader takes a snapshot."""
    driver = connection.connection.driver_connection
    if isinstance(driver, sqlite3.Connection):
        _execute_when_free(driver, "BEGIN IMMEDIATE" if writing else "BEGIN", timeout)
    elif writing:
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_WRITE_LOCK})")
    else:
        connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")


def _sqlite(url: URL, timeout: float, options: dict[str, Any]) -> Engine:
    if not url.database or url.database == ":memory:" or url.host:
        raise InputError(f"An SQLite database needs a file. {_FORMS}")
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
    """SQLite's own waiting looks for its turn so seldom that a busy process can starve the others.

    Nor does it wait at all when processes set the journal mode of a new file together.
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
            time.sleep(0.002)
    finally:
        connection.execute(f"PRAGMA busy_timeout = {round(timeout * 1000)}")


def _postgresql(url: URL, timeout: float, options: dict[str, Any]) -> Engine:
    engine = create_engine(
        url.set(drivername="postgresql+psycopg", query={**_NETWORK_OPTIONS, **url.query}),
        # A writer must see all that was committed while it waited for the write lock.
        isolation_level="READ COMMITTED",
        pool_pre_ping=True,
        **options,
    )

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        connection.execute(
            f"SET lock_timeout = {max(1, round(timeout * 1000))};"
            # A replica that vanishes in a transaction must not keep the write lock.
            f"SET idle_in_transaction_session_timeout = {round(max(30, 3 * timeout) * 1000)};"
            # A plan that was cached while a table was empty would go on scanning all of it.
            "SET plan_cache_mode = force_custom_plan;"
            "SET jit = off"
        )
        connection.commit()

    return engine
