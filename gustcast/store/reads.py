"""Reading forecasts, observations and stations."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from sqlalchemy import Connection, and_, case, exists, func, or_, select, text, tuple_

from gustcast.store.bulk import DECIDED
from gustcast.store.records import (
    ForecastTime,
    HistoryPosition,
    Selection,
    StoredForecast,
    StoredObservation,
    StoredStation,
)
from gustcast.store.tables import forecasts, observations, stations


def stored_stations(connection: Connection) -> dict[str, StoredStation]:
    """Return every station that has ever had a forecast."""
    return {row.station: StoredStation(*row) for row in connection.execute(select(stations))}


def station_ids(connection: Connection) -> set[str]:
    """Return every station with a forecast, a score or an observation."""
    # Hop along the index from one station to the next, where DISTINCT would read every observation.
    station = observations.c.station
    found = select(func.min(station).label("station")).cte(recursive=True)
    following = select(func.min(station)).where(station > found.c.station).scalar_subquery()
    found = found.union_all(select(following).where(found.c.station.is_not(None)))
    observed = connection.scalars(select(found.c.station).where(found.c.station.is_not(None)))
    return {*observed, *stored_stations(connection)}


def stations_with_forecasts(
    connection: Connection, starts: Mapping[str, int], selection: Selection
) -> dict[str, int]:
    """Return the part of `starts` whose stations have a selected forecast from their start on."""
    found: set[str] = set()
    for part in _by_start(starts, selection):
        own = replace(part, stations=None).conditions(forecasts)
        selected = exists().where(forecasts.c.station == stations.c.station, *own)
        named = Selection(stations=part.stations).conditions(stations)
        found.update(connection.scalars(select(stations.c.station).where(*named, selected)))
    return {station: starts[station] for station in sorted(found)}


def selected_forecasts(connection: Connection, selection: Selection) -> list[StoredForecast]:
    """Return the selected forecasts of every run and method, in no particular order."""
    rows = connection.execute(select(forecasts).where(*selection.conditions(forecasts)))
    return [StoredForecast(*row) for row in rows.all()]


def freshest_forecasts(
    connection: Connection, starts: Mapping[str, int], selection: Selection, *, present: int
) -> list[StoredForecast]:
    """Return all methods of the freshest run, for each station in `starts` and valid time from its start on.

    A run that starts after `present` counts only for the valid times that no other covers.
    """
    candidates = forecasts.alias()
    newest = select(func.max(candidates.c.init_time)).where(
        candidates.c.station == forecasts.c.station,
        candidates.c.valid_time == forecasts.c.valid_time,
        *replace(selection, stations=None, start=None, end=None).conditions(candidates),
    )
    begun = newest.where(candidates.c.init_time <= present)
    freshest = func.coalesce(begun.scalar_subquery(), newest.scalar_subquery())
    found: list[StoredForecast] = []
    for part in _by_start(starts, selection):
        query = select(forecasts).where(*part.conditions(forecasts), forecasts.c.init_time == freshest)
        found += [StoredForecast(*row) for row in connection.execute(query).all()]
    return found


def stations_out_of_date(
    connection: Connection, starts: Mapping[str, int], selection: Selection, *, fresh: tuple[int, int]
) -> set[str]:
    """Return the stations that have a valid time for which no run starts between the two `fresh` times."""
    recent = case((forecasts.c.init_time.between(*fresh), 1), else_=0)
    found: set[str] = set()
    for part in _by_start(starts, selection):
        query = select(forecasts.c.station).where(*part.conditions(forecasts)).distinct()
        query = query.group_by(forecasts.c.station, forecasts.c.valid_time)
        found.update(connection.scalars(query.having(func.max(recent) == 0)))
    return found


def forecast_times(
    connection: Connection, starts: Mapping[str, int], selection: Selection
) -> list[ForecastTime]:
    """Return the times of `freshest_forecasts`, by station and valid time."""
    key, column = (forecasts.c.station, forecasts.c.valid_time), forecasts.c
    query = select(*key, func.max(column.init_time), func.min(column.lead_time), func.max(column.gust_period))
    parts = (query.where(*part.conditions(forecasts)).group_by(*key) for part in _by_start(starts, selection))
    return sorted(ForecastTime(*row) for part in parts for row in connection.execute(part).all())


def _by_start(starts: Mapping[str, int], selection: Selection) -> Iterator[Selection]:
    """Yield one selection for each group of stations that are read from the same valid time."""
    for start in set(starts.values()):
        yield replace(selection, stations=[name for name in starts if starts[name] == start], start=start)


def forecast_history(
    connection: Connection, selection: Selection, *, after: HistoryPosition | None, limit: int
) -> list[StoredForecast]:
    """Return the forecasts that follow `after`: the newest run first, then by valid time and method."""
    run, rest = forecasts.c.init_time, (forecasts.c.valid_time, forecasts.c.method)
    query = select(forecasts).where(*selection.conditions(forecasts))
    if after:
        later_in_run = and_(run == after.init_time, tuple_(*rest) > (after.valid_time, after.method))
        query = query.where(or_(run < after.init_time, later_in_run))
    return [
        StoredForecast(*row) for row in connection.execute(query.order_by(run.desc(), *rest).limit(limit))
    ]


def observation_history(
    connection: Connection, selection: Selection, *, after: tuple[str, int] | None, limit: int
) -> list[StoredObservation]:
    """Return the observations that follow `after`, by station and valid time."""
    query = select(observations).where(*selection.conditions(observations))
    if after:
        query = query.where(tuple_(*observations.primary_key) > after)
    rows = connection.execute(query.order_by(*observations.primary_key).limit(limit))
    return [StoredObservation(*row) for row in rows]


def has_more_station_times(connection: Connection, selection: Selection, limit: int) -> bool:
    """Return whether the selected forecasts are for more than `limit` pairs of station and valid time."""
    # Naming the stations lets the database search its index, which starts with them.
    known = forecasts.c.station.in_(select(stations.c.station))
    station_times = select(forecasts.c.station, forecasts.c.valid_time).distinct()
    query = station_times.where(known, *selection.conditions(forecasts)).offset(limit).limit(1)
    return connection.execute(query).first() is not None


def any_synthetic_forecast(connection: Connection) -> bool:
    return connection.scalar(select(forecasts.c.synthetic).where(forecasts.c.synthetic).limit(1)) or False


def decided_observations(connection: Connection) -> list[StoredObservation]:
    """Return the observations that are withdrawn or confirmed, or that replace permanently withdrawn ones."""
    query = select(observations.alias("t")).where(text(DECIDED))
    return [StoredObservation(*row) for row in connection.execute(query)]
