"""Reads that show how the feeds and the forecasts are doing. None of them grows with the history."""

from collections.abc import Sequence

from sqlalchemy import Connection, Row, func, select

from gustcast.store.records import LATEST, Selection, StoredObservation
from gustcast.store.tables import cases, observations, scores, stations


def latest_scored_time(connection: Connection) -> int | None:
    time: int | None = connection.scalar(select(func.max(scores.c.valid_time)))
    return time


def latest_observation_times(
    connection: Connection, names: Sequence[str] | None = None, *, until: int
) -> dict[str, int]:
    """Return when each station with forecasts was last observed up to `until`, suspect or not."""
    latest = select(func.max(observations.c.valid_time)).where(
        observations.c.station == stations.c.station, *Selection(end=until).conditions(observations)
    )
    query = select(stations.c.station, latest.scalar_subquery())
    found = connection.execute(query.where(*Selection(stations=names).conditions(stations)))
    return {station: time for station, time in found if time is not None}


def observation_times(connection: Connection, station: str, *, until: int, limit: int) -> list[int]:
    """Return the times of a station's latest observations, newest first."""
    selection = Selection(stations=[station], end=until)
    query = select(observations.c.valid_time).where(*selection.conditions(observations))
    return list(connection.scalars(query.order_by(observations.c.valid_time.desc()).limit(limit)))


def suspect_cases(connection: Connection, *, since: int) -> Sequence[Row[str, int, float, str]]:
    """Return the station, run, lead time and notice code of each suspect case, the newest run first."""
    column = cases.c
    query = select(column.station, column.init_time, column.lead_time, column.fault)
    query = query.where(column.station.in_(select(stations.c.station)), column.init_time >= since)
    query = query.where(column.fault.is_not(None), ~column.withdrawn)
    return connection.execute(query.order_by(column.init_time.desc())).all()


def suspect_observations(connection: Connection, first: int, last: int = LATEST) -> list[StoredObservation]:
    """Return the suspect observations between two times, newest first."""
    query = select(observations).where(*Selection(start=first, end=last).conditions(observations))
    query = query.where(observations.c.fault.is_not(None)).order_by(observations.c.valid_time.desc())
    return [StoredObservation(*row) for row in connection.execute(query)]
