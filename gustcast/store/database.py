"""Transactions, and keeping the schema current."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import Connection, inspect
from sqlalchemy.exc import DataError, DBAPIError, IntegrityError

from gustcast.errors import GustcastError, InputError
from gustcast.store.engines import begin, open_engine
from gustcast.store.tables import REVISION


class DatabaseDownError(GustcastError):
    """The database cannot be reached, is locked, or cannot be written."""


class Database:
    """Safe to share between threads, and to open in many processes at once."""

    def __init__(self, url: str, *, timeout: float = 10) -> None:
        self._engine = open_engine(url, timeout=timeout)
        self._timeout = timeout
        self._migrated = False
        self.file = Path(self._engine.url.database or "") if self._engine.name == "sqlite" else None
        # A password can also stand in the query.
        self.name = self._engine.url.set(query={}).render_as_string(hide_password=True)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """One consistent view, which no writer waits for."""
        self.migrate()
        with self._transaction(writing=False) as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A transaction that commits when the block succeeds.

        Writers take turns, across all processes. So of a forecast and its observation the second always
        sees the first, and scores it.
        """
        self.migrate()
        with self._transaction(writing=True) as connection:
            yield connection

    def migrate(self) -> None:
        """Bring the schema up to date, if that has not been done since the database was last down."""
        if self._migrated:
            return
        with self._transaction(writing=False) as connection:
            current = _revision(connection) == REVISION
        if not current:
            with self._transaction(writing=True) as connection:
                self._upgrade(connection)
        self._migrated = True

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def _transaction(self, *, writing: bool) -> Iterator[Connection]:
        try:
            with self._engine.begin() as connection:
                begin(connection, writing=writing, timeout=self._timeout)
                yield connection
        except (DataError, IntegrityError):
            raise
        except (DBAPIError, sqlite3.Error) as error:
            self._migrated = False  # It may come back empty, or restored from a backup.
            cause = str(getattr(error, "orig", error)).partition("\n")[0].rstrip(".")
            raise DatabaseDownError(f"The database {self.name} cannot be used: {cause}.") from error

    def _upgrade(self, connection: Connection) -> None:
        from alembic import command, config, util  # Slow to import, and seldom needed.

        settings = config.Config(attributes={"connection": connection})
        settings.set_main_option("script_location", "migrations:")
        try:
            command.upgrade(settings, "head")
        except util.CommandError as error:
            raise InputError(
                f"The database {self.name} has schema {_revision(connection)}, and this gustcast knows up to "
                f"{REVISION}. Upgrade gustcast, or name another database."
            ) from error


def _revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
    return revision
