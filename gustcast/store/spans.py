"""Reading what stations have within spans of valid time."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, Table

from gustcast.store.bulk import rows_at


class Span(NamedTuple):
    """Valid times at one station, both ends included."""

    station: str
    first: int
    last: int


def around(times: Iterable[tuple[str, int]], before: int, after: int) -> list[Span]:
    """Return the spans from `before` to `after` seconds around pairs of station and time."""
    return merged((station, time - before, time + after) for station, time in times)


def extents(times: Iterable[tuple[str, int]]) -> list[Span]:
    """Return a span for each station, from the first to the last of its times."""
    ordered = sorted(times)
    first, last = dict(reversed(ordered)), dict(ordered)
    return [Span(station, first[station], last[station]) for station in last]


def merged(spans: Iterable[tuple[str, int, int]]) -> list[Span]:
    """Return the spans in order, with those that overlap joined into one."""
    starts: list[tuple[str, int]] = []
    ends: list[int] = []
    for station, first, last in sorted(spans):
        if not starts or starts[-1][0] != station or first > ends[-1]:
            starts.append((station, first))
            ends.append(last)
        elif last > ends[-1]:
            ends[-1] = last
    return [Span(*start, end) for start, end in zip(starts, ends, strict=True)]


def rows_within(
    connection: Connection,
    table: Table,
    spans: Iterable[tuple[str, int, int]],
    *,
    columns: Sequence[str] | None = None,
    where: str | None = None,
) -> Sequence[Row[*tuple[Any, ...]]]:
    """Return the rows in the spans, but no withdrawn one. The table's key starts with station and time."""
    return rows_at(connection, table, merged(spans), columns=columns, ranged=True, where=where)
