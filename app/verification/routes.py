"""Scores, of the stored forecasts and of offline evaluations."""

from typing import Annotated

from fastapi import Query, Response

from app.http.queries import Paging
from app.http.responses import json_response
from app.http.routing import ServiceDependency, api_router
from app.verification.evaluations import evaluation_page
from app.verification.schemas import EvaluationPage, Verification, VerificationQuery
from app.verification.summary import verify

router = api_router("verification")


@router.get("/verification", response_model=Verification)
async def verification(query: Annotated[VerificationQuery, Query()], service: ServiceDependency) -> Response:
    """Mean scores of the forecasts that have an observation, beside those of their raw ensembles."""
    query = await service.station_ids.respelt(query)
    return await service.storage.report(lambda connection: json_response(verify(connection, query)))


@router.get("/evaluations", response_model=EvaluationPage)
async def list_evaluations(query: Annotated[Paging, Query()], service: ServiceDependency) -> Response:
    """The scores that `gustcast evaluate --database` has logged, newest first."""
    return await service.storage.read(lambda connection: json_response(evaluation_page(connection, query)))
