"""Statements on many rows at once. Values are always bound, never written into the SQL.

These are plain SQL, because SQLAlchemy's work for each row costs more than the database's.
"""

from collections.abc import Collection, Sequence
from functools import lru_cache
from itertools import chain
from typing import Any

from pydantic_core import to_json
from sqlalchemy import Connection, Row, Table

_ROWS_PER_STATEMENT = 200


def upsert(connection: Connection, table: Table, rows: Sequence[Sequence[Any]], **merges: str) -> None:
    """Insert rows with distinct keys, or replace them. `merges` has SQL for columns not simply replaced."""
    for start in range(0, len(rows), _ROWS_PER_STATEMENT):
        part = rows[start : start + _ROWS_PER_STATEMENT]
        statement = _upsert_sql(connection.dialect.name, table, len(part), tuple(merges.items()))
        connection.exec_driver_sql(statement, tuple(chain.from_iterable(part)))


def rows_at(connection: Connection, table: Table, keys: Collection[tuple[Any, ...]]) -> Sequence[Row[Any]]:
    """The rows whose primary key starts with one of the distinct `keys`, found through its index."""
    if not keys:
        return []
    statement = _lookup_sql(connection.dialect.name, table, len(next(iter(keys))))
    values = (to_json(list(keys)).decode(),)
    return connection.exec_driver_sql(statement, values).all()


@lru_cache(maxsize=256)
def _upsert_sql(dialect: str, table: Table, count: int, merges: tuple[tuple[str, str], ...]) -> str:
    row = ", ".join(["?" if dialect == "sqlite" else "%s"] * len(table.c))
    changes = {column.name: f"excluded.{column.name}" for column in table.c if not column.primary_key}
    return (
        f"INSERT INTO {table.name} ({', '.join(table.c.keys())}) VALUES {', '.join([f'({row})'] * count)} "
        f"ON CONFLICT ({', '.join(table.primary_key.columns.keys())}) DO UPDATE SET "
        + ", ".join(f"{name} = {value}" for name, value in (changes | dict(merges)).items())
    )


@lru_cache(maxsize=64)
def _lookup_sql(dialect: str, table: Table, width: int) -> str:
    key = list(enumerate(table.primary_key.columns.keys()[:width]))
    columns = ", ".join(f"t.{column.name}" for column in table.c)
    # CROSS JOIN and OFFSET 0 keep each planner from starting at the table, whatever its statistics say.
    if dialect == "sqlite":
        match = " AND ".join(f"t.{name} = json_extract(k.value, '$[{at}]')" for at, name in key)
        return f"SELECT {columns} FROM json_each(?) k CROSS JOIN {table.name} t WHERE {match}"
    match = " AND ".join(f"t.{name} = (k.value ->> {at})::{table.c[name].type}" for at, name in key)
    return (
        "SELECT t.* FROM jsonb_array_elements(%s::jsonb) k, "
        f"LATERAL (SELECT {columns} FROM {table.name} t WHERE {match} OFFSET 0) t"
    )
