"""Sums of the scores of whole days, which spare a summary of a long period from reading every score.

They are a cache. The sums of a day count only while `summed_days` lists it as complete, and triggers on
`scores` take a day off that list whenever one of its scores changes. So code that writes or deletes scores
need not know of the sums.
"""

import secrets
from collections.abc import Iterator
from typing import Any, NamedTuple

from sqlalchemy import (
    ColumnElement,
    Connection,
    Table,
    case,
    delete,
    func,
    insert,
    literal_column,
    select,
    update,
)

from gustcast.store.bulk import upsert
from gustcast.store.cancellation import Cancellation
from gustcast.store.database import Database
from gustcast.store.records import EARLIEST
from gustcast.store.tables import BRIER_THRESHOLDS, COUNTS, MEANS, PIT_BINS, SUMS, scores, summed_days
from gustcast.values.times import DAY
from gustcast.values.units import reaching

SOUND_SCORE = scores.c.fault.is_(None) & ~scores.c.partial
"""A score is sound if its forecast is not suspect, and its whole gust period was observed."""


class Period(NamedTuple):
    """A range of valid times, with both ends included."""

    start: int
    end: int


def sum_day(database: Database, day: int, cancellation: Cancellation | None = None) -> None:
    """Sum the scores of the day that starts at this time. Writers do not wait while the scores are read.

    The day is first listed with a random token. If a score changes meanwhile, the token goes with the
    listing, and the sums are not stored.
    """
    this_day = summed_days.c.day == day
    with database.writing(cancellation) as connection:
        if connection.scalar(select(summed_days.c.day).where(this_day)) is None:
            connection.execute(
                insert(summed_days).values(day=day, token=secrets.randbits(63), complete=False)
            )

    with database.reading(cancellation) as connection:
        token = connection.scalar(select(summed_days.c.token).where(this_day, ~summed_days.c.complete))
        if token is None:
            return  # Another process has summed it, or it has changed already.
        sums = {table: _rows_of_sums(connection, table, day) for table in SUMS}

    with database.writing(cancellation) as connection:
        unchanged = update(summed_days).where(this_day, summed_days.c.token == token)
        if connection.execute(unchanged.values(complete=True)).rowcount:
            for table, rows in sums.items():
                connection.execute(delete(table).where(table.c.day == day))
                upsert(connection, table, rows)


def days_to_sum(connection: Connection, *, before: int) -> list[int]:
    """Return the days that have ended by `before` and have scores but no sums, newest first."""
    days = []
    whole_days = Period(EARLIEST, before - before % DAY - 1)
    for start, end in _gaps(connection, whole_days):
        while (time := _first_score(connection, Period(start, end))) is not None:
            days.append(time - time % DAY)
            start = days[-1] + DAY
    return days[::-1]


def unsummed_periods(connection: Connection, period: Period) -> list[Period]:
    """Return the parts of a period that have scores, and do not lie in one of its `whole_summed_days`."""
    return [gap for gap in _gaps(connection, period) if _first_score(connection, gap) is not None]


def whole_summed_days(period: Period) -> ColumnElement[bool]:
    return summed_days.c.complete & summed_days.c.day.between(period.start, period.end - DAY + 1)


def within(period: Period) -> ColumnElement[bool]:
    return scores.c.valid_time.between(period.start, period.end)


def score_sums() -> dict[str, ColumnElement[Any]]:
    """Return the SQL that sums a group of scores, for each of `tables.COUNTS` and `tables.MEANS`."""
    column = scores.c
    sums: dict[str, ColumnElement[Any]] = {
        "n": func.count(),
        "synthetic": func.sum(_indicator(column.synthetic)),
        "covered": func.sum(_indicator(column.covered)),
        "mae": func.sum(func.abs(column.median_error)),
        "mse": _sum_of_squares(column.mean_error),
        "bias": func.sum(column.median_error),
    }
    for name in ("crps", "crps_raw", "pi_length", "nominal_coverage"):
        sums[name] = func.sum(column[name])
    for bins in range(1, PIT_BINS):
        sums[f"pit_{bins}"] = func.sum(_indicator(column.pit < bins / PIT_BINS))
    for speed in BRIER_THRESHOLDS:
        event = _indicator(column.observation >= reaching(speed))
        sums[f"events_{speed}"] = func.sum(event)
        for name in (f"p_{speed}", f"p_raw_{speed}"):
            sums[f"brier_{name}"] = _sum_of_squares(column[name] - event)
    return sums


def _rows_of_sums(connection: Connection, table: Table, day: int) -> list[tuple[Any, ...]]:
    groups = [scores.c[column.name] for column in table.primary_key if column.name != "day"]
    sums = score_sums()
    sound = _indicator(SOUND_SCORE)
    for_updating = func.sum(sound), func.sum(sound * scores.c.pit)
    query = select(*groups, *(sums[name] for name in (*COUNTS, *MEANS)), *for_updating).group_by(*groups)
    return [(day, *row) for row in connection.execute(query.where(within(Period(day, day + DAY - 1))))]


def _gaps(connection: Connection, period: Period) -> Iterator[Period]:
    """Yield what is left of a period without its whole summed days."""
    start = period.start
    days = select(summed_days.c.day).where(whole_summed_days(period)).order_by(summed_days.c.day)
    for day in connection.scalars(days).all():
        if start < day:
            yield Period(start, day - 1)
        start = day + DAY
    if start <= period.end:
        yield Period(start, period.end)


def _first_score(connection: Connection, period: Period) -> int | None:
    time: int | None = connection.scalar(select(func.min(scores.c.valid_time)).where(within(period)))
    return time


def _indicator(condition: ColumnElement[bool]) -> ColumnElement[int]:
    """Return 1 where the condition holds, and else 0. SQLite before 3.30 has no FILTER to count with."""
    return case((condition, literal_column("1")), else_=literal_column("0"))


def _sum_of_squares(value: ColumnElement[float]) -> ColumnElement[float]:
    return func.sum(value * value)
