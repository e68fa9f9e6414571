"""Holds every SQLite connection of the tests to what version 3.26, the oldest supported, can do."""

import re
import sqlite3

from sqlalchemy import Engine, event

_NEWER_OR_OPTIONAL = re.compile(
    r"""\bFILTER\s*\( | \bRETURNING\b | \bNULLS\s+(FIRST|LAST)\b | \b(RIGHT|FULL)\s+(OUTER\s+)?JOIN\b
    | \bDROP\s+COLUMN\b | \bMATERIALIZED\b | \bGENERATED\s+ALWAYS\b | \bDISTINCT\s+FROM\b | \bSTRICT\b | ->
    | ^\s*UPDATE\b[^(]*\bFROM\b | \bsqlite_schema\b
    | \b(json\w*|iif|concat\w*|unixepoch|floor|ceil\w*|sqrt|pow\w*|exp|ln|log\w*|mod|sign)\s*\(""",
    re.VERBOSE | re.IGNORECASE,
)


def limit_to_oldest_sqlite():
    @event.listens_for(Engine, "connect")
    def limit_variables(connection, _):
        if isinstance(connection, sqlite3.Connection):
            connection.setlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER, 999)

    @event.listens_for(Engine, "before_cursor_execute")
    def check_syntax(connection, cursor, statement, *_):
        # Alembic adapts its own statements to the version at hand.
        if connection.dialect.name == "sqlite" and "alembic_version" not in statement:
            found = _NEWER_OR_OPTIONAL.search(re.sub("'[^']*'", "''", statement))
            assert not found, f"SQLite 3.26 may lack {found[0]!r}"
