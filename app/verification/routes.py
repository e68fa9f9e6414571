"""Scores, of the stored forecasts and of offline evaluations."""

from dataclasses import replace
from typing import Annotated

from fastapi import Query, Response

from app.http import limits
from app.http.errors import HttpError
from app.http.queries import Paging
from app.http.responses import json_response
from app.http.routing import ServiceDependency, api_router
from app.verification.evaluations import evaluation_page
from app.verification.schemas import EvaluationPage, Verification, VerificationQuery
from gustcast.operations.verify.summary import mean_scores
from gustcast.store import Connection

router = api_router("verification")


@router.get("/verification", response_model=Verification)
async def verification(query: Annotated[VerificationQuery, Query()], service: ServiceDependency) -> Response:
    """Mean scores of the forecasts that have an observation, beside those of their raw ensembles."""
    query = await service.station_ids.with_canonical_ids(query)
    selection, most = replace(query.selection(), lead_time=query.lead_time), limits.VERIFICATION_GROUPS

    def respond(connection: Connection) -> Response:
        rows = mean_scores(connection, selection, group_by=query.group_by, limit=most + 1, units=query.units)
        if len(rows) > most:
            cause = f"There are over {most:,} groups"
            raise HttpError.invalid("group_by", f"{cause}. Narrow them with `from`, `to` or `station`")
        return json_response({"units": query.units, "results": rows})

    return await service.storage.read_history(respond)


@router.get("/evaluations", response_model=EvaluationPage)
async def list_evaluations(query: Annotated[Paging, Query()], service: ServiceDependency) -> Response:
    """The scores that `gustcast evaluate --database` has logged, newest first."""
    return await service.storage.read(lambda connection: json_response(evaluation_page(connection, query)))
