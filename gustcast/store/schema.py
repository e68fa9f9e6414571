"""Checking that a database is gustcast's to use, and migrating it."""

import os
from pathlib import Path

from sqlalchemy import Connection, delete, insert, inspect

from gustcast.errors import InputError
from gustcast.store import tables

# By path, because the name `migrations` may also be that of a package in the working folder.
MIGRATIONS = Path(__file__).parents[2] / "migrations"

_ENCODINGS = ("UTF8", "SQL_ASCII")
"""SQL_ASCII stores the UTF-8 that it is sent unchanged. Other encodings lack some characters."""
_VERSION_TABLE = "alembic_version"


def is_current(connection: Connection, name: str) -> bool:
    """Return whether the database needs no migration. Raise InputError, with its `name`, if it is unfit."""
    _check_encoding(connection, name)
    _check_owner(connection, name)
    return _revision(connection) == tables.REVISION


def upgrade(connection: Connection, name: str) -> None:
    """Apply the migrations that are missing. The connection must hold the write lock."""
    from alembic import command, config, util  # Slow to import, and seldom needed.

    settings = config.Config(attributes={"connection": connection})
    settings.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    try:
        command.upgrade(settings, "head")
    except util.CommandError as error:
        raise InputError(
            f"The database {name} has schema {_revision(connection)}, and this gustcast knows up to "
            f"{tables.REVISION}. Upgrade gustcast, or name another database."
        ) from error


def probe(connection: Connection, *, write_bytes: int = 0) -> None:
    """See whether the database works, by a small read or by a write of this size that leaves no trace."""
    if write_bytes:
        # The bytes are random, because PostgreSQL would compress any others.
        connection.execute(insert(tables.probes).values(id=0, filler=os.urandom(write_bytes)))
        connection.execute(delete(tables.probes))
    else:
        connection.exec_driver_sql(f"SELECT version_num FROM {_VERSION_TABLE}").close()


def _check_encoding(connection: Connection, name: str) -> None:
    if connection.dialect.name == "sqlite":
        return
    encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
    if encoding not in _ENCODINGS:
        raise InputError(
            f"The database {name} has the encoding {encoding}, which cannot hold every station id. Create "
            "one with `createdb --encoding UTF8 --template template0`, and move any data with pg_dump."
        )


def _check_owner(connection: Connection, name: str) -> None:
    """Many applications use Alembic and number their revisions alike, so a revision proves nothing."""
    inspector = inspect(connection)
    present = {*inspector.get_table_names(), *inspector.get_view_names()}
    if {_VERSION_TABLE, "scores"} <= present:
        columns = {column["name"] for column in inspector.get_columns("scores")}
        if "crps_raw" in columns:
            return
    if taken := sorted(present & {_VERSION_TABLE, *tables.metadata.tables}):
        raise InputError(
            f"The database {name} has tables of another application under names that gustcast needs: "
            f"{', '.join(taken)}. Give gustcast a database of its own."
        )


def _revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table(_VERSION_TABLE):
        return None
    revision: str | None = connection.exec_driver_sql(f"SELECT version_num FROM {_VERSION_TABLE}").scalar()
    return revision
