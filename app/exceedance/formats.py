"""A table of exceedance probabilities as JSON, CSV or GeoJSON."""

import csv
import io
from typing import Any

from fastapi import Response

from app.exceedance.schemas import ExceedanceQuery
from app.exceedance.table import ExceedanceTable
from app.forecasts.descriptions import Reply
from app.http.bodies import json_reply

_COLUMNS = (
    *("station", "init_time", "lead_time", "valid_time", "method", "probability", "stale", "warnings"),
    *("threshold", "units", "model_version", "synthetic"),
)
_NO_FORECAST = {"code": "no_forecast", "message": "This station has no forecast."}


def render(table: ExceedanceTable, query: ExceedanceQuery) -> Response:
    asked = {"threshold": query.threshold, "units": query.units}
    rest = {
        "missing_stations": table.missing_stations,
        "stale_stations": table.stale_stations,
        "next": table.next,
    }
    if query.format == "json":
        return json_reply(asked | {"results": table.results} | rest)
    rows = table.results
    if query.include_missing and not query.cursor:
        blank = dict.fromkeys(_COLUMNS) | asked | {"warnings": [_NO_FORECAST]}
        rows = [*(blank | {"station": station} for station in table.missing_stations), *rows]
    if query.format == "csv":
        return _as_csv([row | asked for row in rows])
    features = [_feature(row | asked, table.stations.get(row["station"], {})) for row in rows]
    collection = {"type": "FeatureCollection", "features": features} | asked | rest
    return json_reply(collection, media_type="application/geo+json")


def _as_csv(rows: list[Reply]) -> Response:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_COLUMNS)
    writer.writerows([_cell(row[column]) for column in _COLUMNS] for row in rows)
    headers = {"Content-Disposition": 'attachment; filename="exceedance.csv"'}
    return Response(text.getvalue(), media_type="text/csv", headers=headers)


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return " ".join(dict.fromkeys(warning["code"] for warning in value))
    # A spreadsheet would run such a cell as a formula. The apostrophe makes it text.
    if isinstance(value, str) and (value.lstrip()[:1] in ("=", "+", "-", "@") or value[:1] in "\t\r\n'"):
        return f"'{value}"
    return value


def _feature(row: Reply, station: Reply) -> Reply:
    lat, lon = station.get("lat"), station.get("lon")
    point = None
    if lat is not None and lon is not None:
        point = {"type": "Point", "coordinates": [lon - 360 if lon > 180 else lon, lat]}
    return {"type": "Feature", "geometry": point, "properties": row}
