"""Dropping forecasts, in transactions so short that a running service does not notice."""

from sqlalchemy import ColumnElement, Table, delete, select

from gustcast.store.database import Database
from gustcast.store.runs import reset_newest_runs
from gustcast.store.tables import cases, forecasts, runs

_ROWS_PER_TRANSACTION = 5000
"""Deleting this many holds the write lock for a small part of the time that a post may wait."""


def prune_before(database: Database, cutoff: int, *, drop_cases: bool = False) -> int:
    """Drop the forecasts that are valid before `cutoff`, and count them. Scores and observations stay.

    So do the members and predictors, which training needs, unless `drop_cases` is set.
    """
    dropped = 0
    for name in _stations(database):
        dropped += _drop(database, forecasts, name, forecasts.c.valid_time < cutoff)
        if drop_cases:
            _drop(database, cases, name, (cases.c.init_time < cutoff) & (cases.c.valid_time < cutoff))
    return dropped


def prune_runs_after(database: Database, cutoff: int) -> int:
    """Drop the runs that start after `cutoff`, so that the run before is each station's newest again."""
    dropped = 0
    for name in _stations(database, runs.c.init_time > cutoff):
        dropped += _drop(database, forecasts, name, forecasts.c.init_time > cutoff)
        _drop(database, cases, name, cases.c.init_time > cutoff)
        with database.writing() as connection:
            connection.execute(delete(runs).where(runs.c.station == name, runs.c.init_time > cutoff))
            reset_newest_runs(connection, [name])
    return dropped


def _stations(database: Database, *conditions: ColumnElement[bool]) -> list[str]:
    with database.reading() as connection:
        return list(connection.scalars(select(runs.c.station).where(*conditions).distinct()))


def _drop(database: Database, table: Table, station: str, condition: ColumnElement[bool]) -> int:
    expired = table.c.station == station, condition
    _, time, *_ = table.primary_key
    dropped = 0
    while True:
        with database.reading() as connection:
            times = select(time).where(*expired).order_by(time).limit(_ROWS_PER_TRANSACTION)
            part = connection.scalars(times).all()
        if not part:
            return dropped
        with database.writing() as connection:
            within = time.between(part[0], part[-1])
            dropped += connection.execute(delete(table).where(within, *expired)).rowcount
