"""Reading the scores that forecasts are updated with. No read grows with the stored history."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, Table, func, select

from gustcast.store import daily_sums, tables
from gustcast.store.daily_sums import SOUND_SCORE, Period
from gustcast.store.records import Selection
from gustcast.store.tables import SUMS, scores, summed_days
from gustcast.values.times import DAY


def latest_scored_times(
    connection: Connection, method: str, stations: Sequence[str], period: Period
) -> dict[str, int]:
    """Return the valid time of each station's last sound score within the period."""
    name, time = tables.stations.c.station, scores.c.valid_time
    latest = select(time).where(scores.c.station == name, daily_sums.within(period))
    latest = latest.where(SOUND_SCORE, *Selection(method=method).conditions(scores))
    latest = latest.order_by(time.desc()).limit(1)
    query = select(name, latest.scalar_subquery())
    found = connection.execute(query.where(*Selection(stations=stations).conditions(tables.stations)))
    return {station: valid_time for station, valid_time in found if valid_time is not None}


def scored_errors(connection: Connection, selection: Selection) -> Sequence[Any]:
    """Return the station, run, valid time, median, gust and PIT of each selected sound score."""
    column = scores.c
    median = column.observation + column.median_error
    query = select(
        column.station, column.init_time, column.valid_time, median, column.observation, column.pit
    )
    query = query.where(SOUND_SCORE, *selection.conditions(scores))
    return connection.execute(query).all()


def daily_pit_sums(connection: Connection, method: str, model_version: str, days: Period) -> list[Any]:
    """Return the day, station, number of sound scores and sum of their PITs, for a period of whole days."""

    def own(table: Table) -> list[ColumnElement[Any]]:
        return [*Selection(method=method).conditions(table), table.c.model_version == model_version]

    table = next(table for table in SUMS if "station" in table.c)
    summed = select(summed_days.c.day).where(daily_sums.whole_summed_days(days))
    query = select(table.c.day, table.c.station, func.sum(table.c.sound), func.sum(table.c.sound_pit))
    query = query.where(table.c.day.in_(summed), table.c.sound > 0, *own(table))
    rows: list[Any] = list(connection.execute(query.group_by(table.c.day, table.c.station)))

    single = select(scores.c.station, func.count(), func.sum(scores.c.pit)).group_by(scores.c.station)
    single = single.where(SOUND_SCORE, *own(scores))
    for start, end in daily_sums.unsummed_periods(connection, days):
        for day in range(start, end, DAY):
            found = connection.execute(single.where(daily_sums.within(Period(day, day + DAY - 1))))
            rows += [(day, *row) for row in found]
    return rows
