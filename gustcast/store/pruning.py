"""Dropping forecasts, in transactions so short that a running service does not notice."""

from sqlalchemy import ColumnElement, delete, func, select, update

from gustcast.store.database import Database
from gustcast.store.reads import stored_stations
from gustcast.store.tables import forecasts, stations

_ROWS_PER_TRANSACTION = 5000


def prune_before(database: Database, cutoff: int) -> int:
    """Drop the forecasts that are valid before `cutoff`, and count them. Scores and observations stay."""
    with database.reading() as connection:
        names = list(stored_stations(connection))
    return sum(_drop(database, name, forecasts.c.valid_time < cutoff) for name in names)


def prune_runs_after(database: Database, cutoff: int) -> int:
    """Drop the runs that start after `cutoff`, so that the run before is each station's newest again."""
    with database.reading() as connection:
        names = [name for name, row in stored_stations(connection).items() if row.newest_run > cutoff]
    dropped = 0
    for name in names:
        dropped += _drop(database, name, forecasts.c.init_time > cutoff)
        with database.writing() as connection:
            newest = connection.scalar(
                select(func.max(forecasts.c.init_time)).where(forecasts.c.station == name)
            )
            change = delete(stations) if newest is None else update(stations).values(newest_run=newest)
            connection.execute(change.where(stations.c.station == name))
    return dropped


def _drop(database: Database, station: str, condition: ColumnElement[bool]) -> int:
    expired = forecasts.c.station == station, condition
    times = select(forecasts.c.valid_time).where(*expired).order_by(forecasts.c.valid_time)
    dropped = 0
    while True:
        with database.reading() as connection:
            part = connection.scalars(times.limit(_ROWS_PER_TRANSACTION)).all()
        if not part:
            return dropped
        with database.writing() as connection:
            within = forecasts.c.valid_time.between(part[0], part[-1])
            dropped += connection.execute(delete(forecasts).where(within, *expired)).rowcount
