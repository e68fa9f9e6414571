"""Listing stored observations."""

from app.http.paging import STATION_TIME_CURSOR, paginate, read_cursor
from app.http.replies import Reply
from app.observations.schemas import ObservationQuery
from gustcast.store import Connection, Selection
from gustcast.store.reads import observation_history
from gustcast.values.times import iso
from gustcast.values.units import METRES_PER_SECOND


def observation_page(connection: Connection, query: ObservationQuery) -> Reply:
    selection = Selection(stations=query.station or None, start=query.start, end=query.end)
    after = read_cursor(query.cursor, STATION_TIME_CURSOR)
    rows = observation_history(connection, selection, after=after, limit=query.limit + 1)
    page, cursor = paginate(rows, query.limit, lambda row: row.station_time)
    factor = METRES_PER_SECOND[query.units]
    results = [
        {"station": row.station, "valid_time": iso(row.valid_time), "value": row.value / factor}
        | ({"warnings": row.notices()} if row.fault else {})
        for row in page
    ]
    return {"units": query.units, "results": results, "next": cursor}
