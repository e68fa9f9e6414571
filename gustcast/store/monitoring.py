"""Reads that show how the feeds and the forecasts are doing. None of them grows with the history."""

from collections.abc import Sequence

from sqlalchemy import Connection, Row, func, select

from gustcast.store.records import Selection
from gustcast.store.tables import cases, observations, scores, stations
from gustcast.values import notices


def latest_scored_time(connection: Connection) -> int | None:
    time: int | None = connection.scalar(select(func.max(scores.c.valid_time)))
    return time


def latest_reports(connection: Connection, *, until: int) -> dict[str, int]:
    """By station with forecasts, the time of its latest observation up to `until`, suspect or not."""
    latest = select(func.max(observations.c.valid_time)).where(
        observations.c.station == stations.c.station, *Selection(end=until).conditions(observations)
    )
    found = connection.execute(select(stations.c.station, latest.scalar_subquery()))
    return {station: time for station, time in found if time is not None}


def report_times(connection: Connection, station: str, *, until: int, limit: int) -> list[int]:
    """The times of a station's latest observations, newest first."""
    selection = Selection(stations=[station], end=until)
    query = select(observations.c.valid_time).where(*selection.conditions(observations))
    return list(connection.scalars(query.order_by(observations.c.valid_time.desc()).limit(limit)))


def suspect_runs(connection: Connection, *, since: int) -> Sequence[Row[str, int]]:
    """The stations and starts of runs with a suspect case, newest first.

    Placeholders at lead time 0 do not count, since some providers send them with every run.
    """
    placeholder = (cases.c.fault == notices.SUSPECT_ENSEMBLE) & (cases.c.lead_time == 0)
    query = select(cases.c.station, cases.c.init_time).distinct().order_by(cases.c.init_time.desc())
    query = query.where(cases.c.station.in_(select(stations.c.station)), cases.c.init_time >= since)
    return connection.execute(query.where(cases.c.fault.is_not(None), ~placeholder, ~cases.c.withdrawn)).all()


def suspect_observations(connection: Connection, *, since: int) -> Sequence[Row[str, int, str]]:
    """The stations, times and causes of suspect observations at stations with forecasts, newest first."""
    column = observations.c
    query = select(column.station, column.valid_time, column.cause).order_by(column.valid_time.desc())
    query = query.where(column.station.in_(select(stations.c.station)), column.fault.is_not(None))
    return connection.execute(query.where(*Selection(start=since).conditions(observations))).all()
