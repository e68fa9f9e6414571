"""Reading forecasts, observations and stations."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from sqlalchemy import Connection, and_, case, exists, func, or_, select, tuple_

from gustcast.store.records import (
    HistoryPosition,
    Selection,
    StoredForecast,
    StoredObservation,
    StoredStation,
)
from gustcast.store.runs import present
from gustcast.store.tables import forecasts, observations, stations


def stored_stations(connection: Connection) -> dict[str, StoredStation]:
    """Every station that has ever had a forecast."""
    return {row.station: StoredStation(*row) for row in connection.execute(select(stations))}


def station_ids(connection: Connection) -> set[str]:
    """Every station with a forecast, a score or an observation."""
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
    """The part of `starts` whose stations have a selected forecast from their start on."""
    found: set[str] = set()
    for part in _by_start(starts, selection):
        own = replace(part, stations=None).conditions(forecasts)
        selected = exists().where(forecasts.c.station == stations.c.station, *own)
        named = Selection(stations=part.stations).conditions(stations)
        found.update(connection.scalars(select(stations.c.station).where(*named, selected)))
    return {station: starts[station] for station in sorted(found)}


def selected_forecasts(connection: Connection, selection: Selection) -> list[StoredForecast]:
    """The selected forecasts of every run and method, in no order. None is withdrawn."""
    rows = connection.execute(select(forecasts).where(*selection.conditions(forecasts)))
    return [StoredForecast(*row) for row in rows.all()]


def freshest_forecasts(
    connection: Connection, starts: Mapping[str, int], selection: Selection
) -> list[StoredForecast]:
    """For each station in `starts` and each valid time from its start on, all methods of the freshest run.

    A run that has not begun counts only for the valid times that no other covers.
    """
    candidates = forecasts.alias()
    newest = select(func.max(candidates.c.init_time)).where(
        candidates.c.station == forecasts.c.station,
        candidates.c.valid_time == forecasts.c.valid_time,
        *replace(selection, stations=None, start=None, end=None).conditions(candidates),
    )
    begun = newest.where(candidates.c.init_time <= present())
    freshest = func.coalesce(begun.scalar_subquery(), newest.scalar_subquery())
    found: list[StoredForecast] = []
    for part in _by_start(starts, selection):
        query = select(forecasts).where(*part.conditions(forecasts), forecasts.c.init_time == freshest)
        found += [StoredForecast(*row) for row in connection.execute(query).all()]
    return found


def stations_out_of_date(
    connection: Connection, starts: Mapping[str, int], selection: Selection, *, stale_before: int
) -> set[str]:
    """The stations at which `freshest_forecasts` finds a run that is stale or has not begun."""
    recent = case((forecasts.c.init_time.between(stale_before, present()), 1), else_=0)
    found: set[str] = set()
    for part in _by_start(starts, selection):
        query = select(forecasts.c.station).where(*part.conditions(forecasts)).distinct()
        query = query.group_by(forecasts.c.station, forecasts.c.valid_time)
        found.update(connection.scalars(query.having(func.max(recent) == 0)))
    return found


def _by_start(starts: Mapping[str, int], selection: Selection) -> Iterator[Selection]:
    """One selection for each group of stations that are read from the same valid time."""
    for start in set(starts.values()):
        yield replace(selection, stations=[name for name in starts if starts[name] == start], start=start)


def forecast_history(
    connection: Connection, selection: Selection, *, after: HistoryPosition | None, limit: int
) -> list[StoredForecast]:
    """Newest run first, then by valid time and method. `after` is the last row of the previous page."""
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
    """By station and valid time. `after` is those two of the last row of the previous page."""
    query = select(observations).where(*selection.conditions(observations))
    if after:
        query = query.where(tuple_(*observations.primary_key) > after)
    rows = connection.execute(query.order_by(*observations.primary_key).limit(limit))
    return [StoredObservation(*row) for row in rows]


def sound_observations(connection: Connection, selection: Selection) -> list[StoredObservation]:
    """The selected observations that are neither suspect nor withdrawn, by station and time."""
    query = select(observations).where(*selection.conditions(observations), observations.c.fault.is_(None))
    return [StoredObservation(*row) for row in connection.execute(query.order_by(*observations.primary_key))]
