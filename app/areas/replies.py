"""Areas and their chances as JSON, CSV or GeoJSON."""

from collections.abc import Sequence

from app.areas.schemas import AreaQuery, AreaRow
from app.exceedance.formats import csv_table
from app.http.replies import Reply
from gustcast.areas import Areas
from gustcast.dependence import DEFAULT_SPATIAL_DEPENDENCE, SpatialDependence
from gustcast.operations.exceedance.areas import AreaChance, AreaMembers
from gustcast.operations.exceedance.windows import Window
from gustcast.values.times import iso


def area_list(members: AreaMembers) -> Reply:
    return {
        "results": [{"area": area.id, "name": area.name, "stations": held} for area, held in members.areas],
        "stations_in_no_area": members.in_no_area,
    }


def area_reply(
    chances: Sequence[AreaChance], members: AreaMembers, query: AreaQuery, fitted: SpatialDependence | None
) -> Reply:
    dependence = (fitted or DEFAULT_SPATIAL_DEPENDENCE).model_dump()
    return _question(query) | {
        "results": [_row(chance, updated=query.updated) for chance in chances],
        "missing_areas": [chance.area.id for chance in chances if chance.probability is None],
        "stations_in_no_area": members.in_no_area,
        "dependence": {"source": "fitted" if fitted else "default"} | dependence,
    }


def as_csv(reply: Reply, query: AreaQuery) -> str:
    columns = [field.alias or name for name, field in AreaRow.model_fields.items()]
    if not query.updated:
        columns.remove("probability_before_update")
    return csv_table([*columns, *_question(query)], [row | _question(query) for row in reply["results"]])


def as_geojson(reply: Reply, areas: Areas, query: AreaQuery | None = None) -> Reply:
    """Each feature repeats the question, so that it can be read alone."""
    asked = _question(query) if query else {}
    features = [
        {
            "type": "Feature",
            "id": row["area"],
            "geometry": areas.by_id[row["area"]].geometry,
            "properties": row | asked,
        }
        for row in reply["results"]
    ]
    rest = {name: value for name, value in reply.items() if name != "results"}
    return {"type": "FeatureCollection", "features": features} | rest


def _question(query: AreaQuery) -> Reply:
    return {"threshold": query.threshold, "units": query.units, "min_stations": query.min_stations}


def _row(chance: AreaChance, *, updated: bool) -> Reply:
    windows = chance.windows
    row = {
        "area": chance.area.id,
        "name": chance.area.name,
        "probability": chance.probability,
        "expected_stations": sum(each.probability for each in windows) if windows else None,
        "forecast_stations": len(windows),
        **_peak_and_times(windows),
        "missing_stations": chance.missing_stations,
        "incomplete_stations": chance.incomplete_stations,
        "stale_stations": sorted(each.station for each in windows if each.stale),
        "suspect_stations": chance.suspect_stations,
        "synthetic": any(forecast.synthetic for each in windows for forecast in each.hours.forecasts),
        "warnings": chance.notices,
    }
    return row | {"probability_before_update": chance.before_update} if updated else row


def _peak_and_times(windows: Sequence[Window]) -> Reply:
    if not windows:
        return dict.fromkeys(
            ["peak_station", "peak_station_probability", "peak_time", "from", "to", "init_time"]
        )
    peak = windows[0]
    return {
        "peak_station": peak.station,
        "peak_station_probability": peak.probability,
        "peak_time": iso(peak.hours.peak_time),
        "from": iso(min(each.start for each in windows)),
        "to": iso(max(each.end for each in windows)),
        "init_time": iso(max(forecast.init_time for each in windows for forecast in each.hours.forecasts)),
    }
