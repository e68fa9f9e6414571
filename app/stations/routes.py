"""The stations."""

from fastapi import Response

from app.http.responses import json_response
from app.http.routing import ServiceDependency, api_router
from app.stations.listing import station_rows
from app.stations.schemas import Stations

router = api_router("warnings")


@router.get("/stations", response_model=Stations)
async def list_stations(service: ServiceDependency) -> Response:
    """Every station that was trained on or has had a forecast, with its name, place and newest run."""
    stations = await service.storage.read(
        lambda connection: station_rows(connection, service.forecaster, stale_before=service.stale_before())
    )
    return json_response({"results": stations})
