"""Transactions, and keeping the schema current."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from sqlalchemy import Connection
from sqlalchemy.exc import DataError, DBAPIError, IntegrityError

from gustcast.errors import GustcastError, InputError
from gustcast.store import schema
from gustcast.store.cancellation import Cancellation
from gustcast.store.engines import begin, open_engine


class DatabaseDownError(GustcastError):
    """The database cannot be reached, is locked, or cannot be written."""


class Database:
    """A database, which threads may share and many processes may open at once."""

    def __init__(self, url: str, *, timeout: float = 10) -> None:
        self._engine = open_engine(url, timeout=timeout)
        self._timeout = timeout
        self._migrated = False
        self.file = Path(self._engine.url.database or "") if self._engine.name == "sqlite" else None
        # A password can also stand in the query.
        self.name = self._engine.url.set(query={}).render_as_string(hide_password=True)

    @contextmanager
    def reading(self, cancellation: Cancellation | None = None) -> Iterator[Connection]:
        """Open a transaction that sees one consistent state, and that no writer waits for."""
        self.migrate()
        with self._transaction(cancellation, writing=False) as connection:
            yield connection

    @contextmanager
    def writing(self, cancellation: Cancellation | None = None) -> Iterator[Connection]:
        """Open a transaction that commits when the block succeeds.

        Writers take turns, across all processes. So of a forecast and its observation the second always
        sees the first, and scores it.
        """
        self.migrate()
        with self._transaction(cancellation, writing=True) as connection:
            yield connection

    def migrate(self) -> None:
        """Bring the schema up to date, if that has not been done since the database was last down.

        Raises InputError for a database that gustcast cannot use, such as another application's.
        """
        if self._migrated:
            return
        with self._transaction(writing=False) as connection:
            current = schema.is_current(connection, self.name)
        if not current:
            with self._transaction(writing=True) as connection:
                schema.upgrade(connection, self.name)
        self._migrated = True

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def _transaction(
        self, cancellation: Cancellation | None = None, *, writing: bool
    ) -> Iterator[Connection]:
        try:
            with (
                self._engine.begin() as connection,
                cancellation.watching(connection) if cancellation else nullcontext(),
            ):
                begin(connection, writing=writing, timeout=self._timeout)
                yield connection
        except (DataError, IntegrityError):
            raise
        except (DBAPIError, sqlite3.Error) as error:
            self._migrated = False  # It may come back empty, or restored from a backup.
            cause = str(getattr(error, "orig", error)).partition("\n")[0].rstrip(".")
            raise DatabaseDownError(f"The database {self.name} cannot be used: {cause}.") from error


def open_existing(url: str) -> Database:
    """Open a service's database for a command. Raise InputError rather than create an SQLite file."""
    database = Database(url)
    if database.file and not database.file.exists():
        raise InputError(f"There is no database {database.file}. Name one with --database.")
    return database
