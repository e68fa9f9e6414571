"""The stations."""

from fastapi import APIRouter, Response

from app.http.bodies import json_reply
from app.runtime.service import ServiceDependency
from app.stations.listing import known_stations
from app.stations.schemas import Stations

router = APIRouter(tags=["warnings"])


@router.get("/stations", response_model=Stations)
async def list_stations(service: ServiceDependency) -> Response:
    """Every station that was trained on or has had a forecast, with its coordinates and newest run."""
    stations = await service.storage.read(
        lambda connection: known_stations(connection, service.forecaster, stale_before=service.stale_before())
    )
    return json_reply({"results": list(stations.values())})
