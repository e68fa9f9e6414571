"""Scores, of the stored forecasts and of offline evaluations."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field, TypeAdapter

from app.http.bodies import json_reply
from app.http.paging import paginate, read_cursor
from app.http.queries import Paging
from app.runtime.service import ServiceDependency
from app.verification.schemas import EvaluationPage, Verification, VerificationQuery
from app.verification.summary import verify
from gustcast.store.evaluations import logged_evaluations

router = APIRouter(tags=["verification"])

_ID: TypeAdapter[int] = TypeAdapter(Annotated[int, Field(ge=0, lt=2**31)])


@router.get("/verification", response_model=Verification)
async def verification(query: Annotated[VerificationQuery, Query()], service: ServiceDependency) -> Response:
    """Mean scores of the forecasts that have an observation, beside those of their raw ensembles."""
    # The one read whose time grows with the history.
    return await service.storage.read(lambda connection: json_reply(verify(connection, query)), patience=6)


@router.get("/evaluations", response_model=EvaluationPage)
async def list_evaluations(query: Annotated[Paging, Query()], service: ServiceDependency) -> Response:
    """The scores that `gustcast evaluate --database` has logged, newest first."""
    before = read_cursor(query.cursor, _ID)
    rows = await service.storage.read(
        lambda connection: logged_evaluations(connection, before=before, limit=query.limit + 1)
    )
    page, cursor = paginate(rows, query.limit, lambda row: row["id"])
    return json_reply({"results": page, "next": cursor})
