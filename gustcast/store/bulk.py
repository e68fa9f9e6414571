"""Statements on many rows at once. Users' text never becomes part of the SQL.

These are plain SQL, because SQLAlchemy's work for each row costs more than the database's. PostgreSQL gets
one array for each column, so that a statement is short and takes one round trip however many rows it has.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import chain
from typing import Any

from sqlalchemy import Column, ColumnElement, Connection, Dialect, Row, Table, bindparam
from sqlalchemy.types import UserDefinedType

from gustcast.values.times import HOUR
from gustcast.values.units import reaching

SOUND = "t.fault IS NULL"
"""A `where` for `rows_at`: the row is not suspect."""
DECIDED = "(t.withdrawn OR t.confirmed OR t.refused IS NOT NULL)"
"""Another: an operator has withdrawn or confirmed the row, or has refused earlier values of it."""

_SQLITE_VARIABLES = 999
"""SQLite before 3.32 allows a statement no more variables."""
_MOST_BOUND_NAMES = 100
"""A statement may have several lists of names, which together must stay below that limit."""


def upsert(connection: Connection, table: Table, rows: Sequence[tuple[Any, ...]], **merges: str) -> None:
    """Insert rows with distinct keys, or replace them. `merges` has SQL for columns not simply replaced."""
    if not rows:
        return
    changes = {column.name: f"excluded.{column.name}" for column in table.c if not column.primary_key}
    assignments = ", ".join(f"{name} = {value}" for name, value in (changes | merges).items())
    insert = f"INSERT INTO {table.name} ({_names(table.c)})"
    replace = f"ON CONFLICT ({_names(table.primary_key)}) DO UPDATE SET {assignments}"
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql(f"{insert} VALUES {_placeholders(len(table.c))} {replace}", list(rows))
    else:
        source, arrays = _unnest(connection, list(table.c), rows)
        connection.exec_driver_sql(f"{insert} SELECT * FROM {source} {replace}", arrays)


def rows_at(
    connection: Connection,
    table: Table,
    keys: Collection[tuple[Any, ...]],
    *,
    columns: Sequence[str] | None = None,
    ranged: bool = False,
    where: str | None = None,
    withdrawn_too: bool = False,
    aggregates: str | None = None,
) -> Sequence[Row[*tuple[Any, ...]]]:
    """Return the rows whose primary key starts with one of the distinct `keys`, found through its index.

    If `ranged`, each key ends with the first and the last value of a column. `where` is a further
    condition in SQL, on the table as `t`. With `aggregates`, also in SQL, equal rows come once, followed by
    those. The `columns` must then include those of the keys.
    """
    wanted = list(keys)
    if not wanted:
        return []
    key = list(table.primary_key)[: len(wanted[0]) - ranged]
    comparisons = ["="] * len(key)
    if ranged:
        key, comparisons = [*key, key[-1]], [*comparisons[:-1], ">=", "<="]
    given = [f"column{number}" for number in range(1, len(key) + 1)]  # As SQLite names those of VALUES.
    tests = [f"t.{c.name} {sign} k.{name}" for c, sign, name in zip(key, comparisons, given, strict=True)]
    if "withdrawn" in table.c and not withdrawn_too:
        tests.append("NOT t.withdrawn")
    match = " AND ".join([*tests, where] if where else tests)
    selected = ", ".join(f"t.{name}" for name in columns or table.c.keys())
    if aggregates:
        selected, match = f"{selected}, {aggregates}", f"{match} GROUP BY {selected}"
    # CROSS JOIN and OFFSET 0 keep each planner from scanning the table, whatever its statistics say.
    if connection.dialect.name != "sqlite":
        source, arrays = _unnest(connection, key, wanted)
        search = f"SELECT {selected} FROM {table.name} t WHERE {match} OFFSET 0"
        statement = f"SELECT found.* FROM {source} k ({', '.join(given)}), LATERAL ({search}) found"
        return connection.exec_driver_sql(statement, arrays).all()

    at_once = _SQLITE_VARIABLES // len(key)
    rows: list[Row[*tuple[Any, ...]]] = []
    for start in range(0, len(wanted), at_once):
        part = wanted[start : start + at_once]
        values = ", ".join([_placeholders(len(key))] * len(part))
        statement = f"SELECT {selected} FROM (VALUES {values}) k CROSS JOIN {table.name} t WHERE {match}"
        rows += connection.exec_driver_sql(statement, tuple(chain.from_iterable(part))).all()
    return rows


def begun_before(time: int) -> str:
    """Return a `where` for `rows_at`: the row's gust period begins before this time."""
    return f"t.valid_time - t.gust_period * {HOUR} < {time:d}"


def at_least(speed: float) -> str:
    """Return a `where` for `rows_at`: the observation reaches this speed."""
    return f"t.value >= {float(reaching(speed))!r}"


def delete_at(connection: Connection, table: Table, keys: Sequence[tuple[Any, ...]]) -> None:
    """Delete the rows with these primary keys."""
    if not keys:
        return
    key = list(table.primary_key)
    if connection.dialect.name == "sqlite":
        statement = f"DELETE FROM {table.name} WHERE ({_names(key)}) = {_placeholders(len(key))}"
        connection.exec_driver_sql(statement, list(keys))
    else:
        source, arrays = _unnest(connection, key, keys)
        statement = f"DELETE FROM {table.name} WHERE ({_names(key)}) IN (SELECT * FROM {source})"
        connection.exec_driver_sql(statement, arrays)


def among(column: ColumnElement[str], names: Sequence[str]) -> ColumnElement[bool]:
    """Return `column IN names`. A long list is written out in hexadecimal, so that it needs no variables."""
    if len(names) <= _MOST_BOUND_NAMES:
        return column.in_(names)
    return column.in_(bindparam(None, list(names), type_=_HexadecimalText(), literal_execute=True))


class _HexadecimalText(UserDefinedType[str]):
    cache_ok = True

    def literal_processor(self, dialect: Dialect) -> Callable[[str], str]:
        if dialect.name == "sqlite":
            return lambda text: f"CAST(x'{text.encode().hex()}' AS TEXT)"
        return lambda text: "E'" + "".join(f"\\x{byte:02x}" for byte in text.encode()) + "'"


def _unnest(
    connection: Connection, columns: Sequence[Column[Any]], rows: Sequence[tuple[Any, ...]]
) -> tuple[str, tuple[list[Any], ...]]:
    """Return PostgreSQL's SQL for a table of these rows, and the arrays to bind to it."""
    casts, arrays = [], []
    for column, values in zip(columns, zip(*rows, strict=True), strict=True):
        sql_type, _, _ = column.type.compile(connection.dialect).partition(" COLLATE ")
        casts.append(f"%b::{sql_type}[]")
        if column.type.python_type is float:
            # psycopg refuses a list that mixes int and float.
            arrays.append([None if value is None else float(value) for value in values])
        else:
            arrays.append(list(values))
    return f"unnest({', '.join(casts)})", tuple(arrays)


def _names(columns: Iterable[Column[Any]]) -> str:
    return ", ".join(column.name for column in columns)


def _placeholders(count: int) -> str:
    return f"({', '.join('?' * count)})"
