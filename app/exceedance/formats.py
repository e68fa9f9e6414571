"""A table of exceedance probabilities as JSON, CSV or GeoJSON."""

import csv
import io
from collections.abc import Sequence
from typing import Any, NamedTuple

from app.exceedance.schemas import ExceedanceQuery
from app.http.replies import Reply
from gustcast.operations.exceedance.hours import HourlyChances
from gustcast.operations.stations import Station
from gustcast.support.formulas import guard_formula
from gustcast.values.notices import NO_FORECAST, Notice

OTHER_FORMATS: dict[str, Any] = {
    "text/csv": {"schema": {"type": "string"}},
    "application/geo+json": {"schema": {"type": "object", "required": ["type", "features"]}},
}
"""The replies beside JSON, for the OpenAPI document."""

_COLUMNS = (
    *("station", "init_time", "lead_time", "valid_time", "method", "probability", "stale", "warnings"),
    *("threshold", "units", "model_version", "synthetic", "gust_period"),
)
_UPDATE_COLUMNS = ("probability_before_update", "last_observation_time")
_NO_FORECAST = Notice(NO_FORECAST, "This station has no forecast.")


class ExceedanceTable(NamedTuple):
    results: list[Reply]
    chances: HourlyChances
    next: str | None


def as_json(table: ExceedanceTable, query: ExceedanceQuery) -> Reply:
    return {"results": table.results} | _summary(table, query)


def as_geojson(table: ExceedanceTable, query: ExceedanceQuery, stations: dict[str, Station]) -> Reply:
    features = [_feature(row, stations.get(row["station"])) for row in _flat_rows(table, query)]
    return {"type": "FeatureCollection", "features": features} | _summary(table, query)


def as_csv(table: ExceedanceTable, query: ExceedanceQuery) -> str:
    return csv_table(_columns(query), _flat_rows(table, query))


def csv_table(columns: Sequence[str], rows: Sequence[Reply]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows([_cell(row[column]) for column in columns] for row in rows)
    return text.getvalue()


def _columns(query: ExceedanceQuery) -> tuple[str, ...]:
    return (*_COLUMNS, *_UPDATE_COLUMNS) if query.updated else _COLUMNS


def _summary(table: ExceedanceTable, query: ExceedanceQuery) -> Reply:
    return {
        "threshold": query.threshold,
        "units": query.units,
        "missing_stations": table.chances.missing_stations,
        "incomplete_stations": table.chances.incomplete_stations,
        "stale_stations": table.chances.stale_stations,
        "next": table.next,
    }


def _flat_rows(table: ExceedanceTable, query: ExceedanceQuery) -> list[Reply]:
    """Return rows that can be read alone. Each repeats the threshold, and a missing station may have one."""
    rows = table.results
    if query.include_missing and not query.cursor:
        blank = dict.fromkeys(_columns(query)) | {"warnings": [_NO_FORECAST]}
        rows = [*(blank | {"station": station} for station in table.chances.missing_stations), *rows]
    return [row | {"threshold": query.threshold, "units": query.units} for row in rows]


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        value = " ".join(dict.fromkeys(each.code if isinstance(each, Notice) else each for each in value))
    return guard_formula(value) if isinstance(value, str) else value


def _feature(row: Reply, station: Station | None) -> Reply:
    lat, lon = (station.lat, station.lon) if station else (None, None)
    point = None
    if lat is not None and lon is not None:
        point = {"type": "Point", "coordinates": [lon - 360 if lon > 180 else lon, lat]}
    return {"type": "Feature", "geometry": point, "properties": row}
