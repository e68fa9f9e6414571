"""Sizing up a read before it is made."""

from sqlalchemy import Connection, select

from gustcast.store.records import Selection
from gustcast.store.tables import forecasts, stations


def has_more_station_times(connection: Connection, selection: Selection, limit: int) -> bool:
    """Whether the selected forecasts are for more than `limit` pairs of station and valid time."""
    # Naming the stations lets the database search its index, which starts with them.
    known = forecasts.c.station.in_(select(stations.c.station))
    station_times = select(forecasts.c.station, forecasts.c.valid_time).distinct()
    query = station_times.where(known, *selection.conditions(forecasts)).offset(limit).limit(1)
    return connection.execute(query).first() is not None
