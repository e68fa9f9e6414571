"""Observed gusts."""

from typing import Annotated

from fastapi import Query, Response

from app.http.bodies import LargeBody, documented
from app.http.parsing import parse_body
from app.http.replies import Withdrawal
from app.http.responses import json_response
from app.http.routing import ServiceDependency, api_router
from app.observations.history import observation_page
from app.observations.posting import observation_rows, store_observations
from app.observations.schemas import (
    ObservationPage,
    ObservationQuery,
    ObservationsReply,
    ObservationsRequest,
    ObservationWithdrawal,
)
from gustcast.operations import ingest

router = api_router("observations")


@router.post("/observations", response_model=ObservationsReply, openapi_extra=documented(ObservationsRequest))
async def add_observations(body: LargeBody, service: ServiceDependency) -> Response:
    """Store observations, all or none, and score the forecasts whose period holds them.

    A corrected value rescores. A suspect one is stored and named in `warnings`, but not scored.
    """
    rows = await service.run_bulk(lambda: observation_rows(parse_body(ObservationsRequest, body.read())))
    return json_response(await store_observations(service, rows))


@router.delete("/observations")
async def withdraw_observations(
    query: Annotated[ObservationWithdrawal, Query()], service: ServiceDependency
) -> Withdrawal:
    """Withdraw observations, and their scores. They are kept, and can be restored by a post."""
    query = await service.station_ids.with_canonical_ids(query)
    count = await service.storage.change(
        lambda connection: ingest.withdraw_observations(
            connection, query.station, query.start, query.end, service.climates(), permanent=query.permanent
        )
    )
    return Withdrawal(withdrawn=count)


@router.get("/observations", response_model=ObservationPage)
async def list_observations(
    query: Annotated[ObservationQuery, Query()], service: ServiceDependency
) -> Response:
    """Stored observations, by station and valid time."""
    query = await service.station_ids.with_canonical_ids(query)
    return await service.storage.read(lambda connection: json_response(observation_page(connection, query)))
