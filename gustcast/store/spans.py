"""Reading what stations have within spans of valid time."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self

from sqlalchemy import Connection, Row, Table

from gustcast.store.bulk import rows_at
from gustcast.store.records import StationTime, StoredForecast, StoredObservation


class Span(NamedTuple):
    """Valid times at one station, both ends included."""

    station: str
    first: int
    last: int

    @classmethod
    def at(cls, row: StationTime | StoredForecast | StoredObservation) -> Self:
        return cls(row.station, row.valid_time, row.valid_time)

    def widened(self, seconds: int) -> "Span":
        return Span(self.station, self.first - seconds, self.last + seconds)


def merged(spans: Iterable[Span]) -> list[Span]:
    """Sorted, with spans that overlap joined into one."""
    joined: list[Span] = []
    for span in sorted(spans):
        if joined and joined[-1].station == span.station and span.first <= joined[-1].last:
            joined[-1] = Span(span.station, joined[-1].first, max(joined[-1].last, span.last))
        else:
            joined.append(span)
    return joined


def rows_within(
    connection: Connection, table: Table, spans: Iterable[Span], *, columns: Sequence[str] | None = None
) -> Sequence[Row[*tuple[Any, ...]]]:
    """The rows in any of the spans that are not withdrawn. The table's key starts with station and time."""
    return rows_at(connection, table, merged(spans), columns=columns, ranged=True)
