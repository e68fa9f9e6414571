"""Scores, summed by the database."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, RowMapping, case, func, literal_column, select

from gustcast.store.records import Selection
from gustcast.store.tables import BRIER_THRESHOLDS, scores
from gustcast.times import DAY

PIT_BINS = 10

# SQL divides towards zero, so times before 1970 are first moved to after it.
_SHIFT = 100_000 * DAY


def summarise_scores(
    connection: Connection, selection: Selection, *, group_by: Sequence[str], limit: int
) -> Sequence[RowMapping]:
    """A row a group. `day` is the time at which the day starts, and `pit_N` counts the first N bins."""
    column = scores.c
    day = column.valid_time - (column.valid_time + _SHIFT) % DAY
    groups = [(day if name == "day" else column[name]).label(name) for name in group_by]
    measures: dict[str, ColumnElement[Any]] = {
        "n": func.count(),
        "synthetic": _count(column.synthetic),
        "covered": _count(column.covered),
        "mae": func.avg(func.abs(column.median_error)),
        "mse": _mean_square(column.mean_error),
        "bias": func.avg(column.median_error),
    }
    measures |= {
        name: func.avg(column[name]) for name in ("crps", "crps_raw", "pi_length", "nominal_coverage")
    }
    measures |= {f"pit_{bins}": _count(column.pit < bins / PIT_BINS) for bins in range(1, PIT_BINS)}
    for speed in BRIER_THRESHOLDS:
        # 90 km/h is 25 m/s, whichever way the conversion rounded.
        event = column.observation >= speed * (1 - 1e-12)
        measures[f"events_{speed}"] = _count(event)
        for name in (f"p_{speed}", f"p_raw_{speed}"):
            measures[f"brier_{name}"] = _mean_square(column[name] - case((event, 1.0), else_=0.0))
    positions: list[ColumnElement[Any]] = [literal_column(str(number + 1)) for number in range(len(groups))]
    query = select(*groups, *(measure.label(name) for name, measure in measures.items()))
    query = query.where(*selection.conditions(scores)).group_by(*positions).order_by(*positions)
    return connection.execute(query.limit(limit)).mappings().all()


def _count(condition: ColumnElement[bool]) -> ColumnElement[int]:
    return func.count().filter(condition)


def _mean_square(value: ColumnElement[float]) -> ColumnElement[float]:
    return func.avg(value * value)
