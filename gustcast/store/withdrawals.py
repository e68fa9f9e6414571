"""Taking back runs and observations. Their rows are kept and marked, and posting them again restores them."""

from collections.abc import Sequence

from sqlalchemy import Connection, delete, select, update

from gustcast.store import tables
from gustcast.store.bulk import among
from gustcast.store.observation_checks import Climates, check_reports_near_forecasts
from gustcast.store.records import Selection, StationTime
from gustcast.store.runs import count_cases, reset_newest_runs
from gustcast.store.scoring import rescore
from gustcast.values.limits import MAX_LEAD_TIME
from gustcast.values.times import HOUR


def withdraw_run(
    connection: Connection, init_time: int, stations: Sequence[str] | None, climates: Climates | None = None
) -> int:
    """Withdraw a run at these stations, or at all, and delete its scores. Returns how many cases it had."""
    runs = tables.runs.c
    query = select(runs.station, runs.cases).where(runs.init_time == init_time, runs.cases > 0)
    if stations is None:
        # Naming the stations lets the database search its index, which starts with them.
        query = query.where(runs.station.in_(select(tables.stations.c.station)))
    else:
        query = query.where(among(runs.station, stations))
    sizes = dict(connection.execute(query).all())
    names = list(sizes)
    run = Selection(
        stations=names, init_time=init_time, start=init_time, end=init_time + MAX_LEAD_TIME * HOUR
    )
    query = select(tables.cases.c.station, tables.cases.c.valid_time).where(*run.conditions(tables.cases))
    times = [StationTime(*row) for row in connection.execute(query)]

    for table in (tables.forecasts, tables.cases):
        connection.execute(update(table).where(*run.conditions(table)).values(withdrawn=True))
    connection.execute(delete(tables.scores).where(*run.conditions(tables.scores)))
    count_cases(connection, [(station, init_time) for station in names])
    reset_newest_runs(connection, names)
    remarked = check_reports_near_forecasts(connection, times, climates or {})
    rescore(connection, [row.station_time for row in remarked])
    return sum(sizes.values())


def withdraw_observations(connection: Connection, stations: Sequence[str], start: int, end: int) -> int:
    """Withdraw these stations' reports from `start` to `end`, score without them, and count them."""
    table = tables.observations
    selected = Selection(stations=stations, start=start, end=end).conditions(table)
    found = connection.execute(select(table.c.station, table.c.valid_time).where(*selected))
    withdrawn = [StationTime(*row) for row in found]
    connection.execute(update(table).where(*selected).values(withdrawn=True, confirmed=False))
    rescore(connection, withdrawn)
    return len(withdrawn)
