"""Observed gusts."""

from typing import Annotated

from fastapi import Query, Response

from app.http.bodies import LargeBody, documented
from app.http.parsing import parse_body
from app.http.responses import json_response
from app.http.routing import ServiceDependency, api_router
from app.observations.history import observation_page
from app.observations.posting import observation_rows, store_observations
from app.observations.schemas import ObservationPage, ObservationQuery, ObservationsReply, ObservationsRequest

router = api_router("observations")


@router.post("/observations", openapi_extra=documented(ObservationsRequest))
async def add_observations(body: LargeBody, service: ServiceDependency) -> ObservationsReply:
    """Store observations, all or none, and score every matching forecast. A corrected value rescores."""
    rows = await service.run_bulk(lambda: observation_rows(parse_body(ObservationsRequest, body.read())))
    return await store_observations(service, rows)


@router.get("/observations", response_model=ObservationPage)
async def list_observations(
    query: Annotated[ObservationQuery, Query()], service: ServiceDependency
) -> Response:
    """Stored observations, by station and valid time."""
    query = await service.station_ids.respelt(query)
    return await service.storage.read(lambda connection: json_response(observation_page(connection, query)))
