"""Mean scores by group, from the daily sums where they serve and from single scores elsewhere."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from sqlalchemy import (
    BigInteger,
    ColumnElement,
    Connection,
    Select,
    Table,
    cast,
    false,
    func,
    literal_column,
    or_,
    select,
    union_all,
)

from gustcast.store import daily_sums
from gustcast.store.daily_sums import Period
from gustcast.store.records import EARLIEST, LATEST, Selection
from gustcast.store.tables import COUNTS, MEANS, PIT_BINS, SUMS, scores, summed_days
from gustcast.values.times import DAY

Summary = Mapping[Any, Any]
"""A group's own columns, and its `tables.COUNTS` and `tables.MEANS`."""

_MOST_UNSUMMED_PERIODS = 200
"""With more, the statement would grow too large for SQLite."""


def summarise_scores(
    connection: Connection, selection: Selection, *, group_by: Sequence[str], limit: int
) -> Sequence[Summary]:
    """Return a summary of each group that has scores. The group `day` is the time at which the day starts."""
    parts = union_all(*_partial_sums(connection, selection, group_by)).subquery()
    groups = [parts.c[name] for name in group_by]
    n = func.nullif(func.sum(parts.c.n), 0)
    query = select(
        *groups,
        *(cast(func.sum(parts.c[name]), BigInteger).label(name) for name in COUNTS),
        *((func.sum(parts.c[name]) / n).label(name) for name in MEANS),
    )
    query = query.group_by(*groups).order_by(*groups).limit(limit)
    # Without groups, SQL gives one row even if there are no scores.
    return [row for row in connection.execute(query).mappings() if row["n"]]


def pit_histogram(summary: Summary) -> list[int]:
    """Return how many PITs lie in each of the equal bins."""
    cumulative = [0, *(summary[f"pit_{bins}"] for bins in range(1, PIT_BINS)), summary["n"]]
    return [upper - lower for lower, upper in pairwise(cumulative)]


def _partial_sums(connection: Connection, selection: Selection, group_by: Sequence[str]) -> list[Select[Any]]:
    """Return queries that together count each selected score once."""
    if (table := _sums_for(selection, group_by)) is None:
        return [_from_scores(selection, group_by)]
    start, end = selection.start, selection.end
    period = Period(EARLIEST if start is None else start, LATEST if end is None else end)
    unsummed = daily_sums.unsummed_periods(connection, period)
    if len(unsummed) > _MOST_UNSUMMED_PERIODS:
        return [_from_scores(selection, group_by)]
    any_time = replace(selection, start=None, end=None)
    days = select(summed_days.c.day).where(daily_sums.whole_summed_days(period))
    return [
        _from_sums(table, any_time, group_by).where(
            table.c.day.between(period.start, period.end), table.c.day.in_(days)
        ),
        _from_scores(any_time, group_by).where(or_(false(), *map(daily_sums.within, unsummed))),
    ]


def _sums_for(selection: Selection, group_by: Sequence[str]) -> Table | None:
    """Return the table of sums that has every column that is selected on or grouped by, if there is one."""
    filters = {
        "station": selection.stations,
        "lead_time": selection.lead_time,
        "init_time": selection.init_time,
    }
    needed = {*group_by, *(name for name, value in filters.items() if value is not None)}
    return next((table for table in SUMS if needed <= set(table.c.keys())), None)


def _from_sums(table: Table, selection: Selection, group_by: Sequence[str]) -> Select[Any]:
    sums = {name: func.sum(table.c[name]) for name in (*COUNTS, *MEANS)}
    return _grouped([table.c[name] for name in group_by], sums).where(*selection.conditions(table))


def _from_scores(selection: Selection, group_by: Sequence[str]) -> Select[Any]:
    time = scores.c.valid_time
    day = time - (time % DAY + DAY) % DAY  # In SQL, the remainder of a time before 1970 is negative.
    groups = [day.label("day") if name == "day" else scores.c[name] for name in group_by]
    return _grouped(groups, daily_sums.score_sums()).where(*selection.conditions(scores))


def _grouped(groups: Sequence[ColumnElement[Any]], sums: Mapping[str, ColumnElement[Any]]) -> Select[Any]:
    # By position, because PostgreSQL does not see that two expressions with bound values are the same.
    positions: list[ColumnElement[Any]] = [literal_column(str(number + 1)) for number in range(len(groups))]
    return select(*groups, *(sums[name].label(name) for name in (*COUNTS, *MEANS))).group_by(*positions)
