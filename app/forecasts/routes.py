"""Making forecasts, and reading stored ones."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from app.forecasts.answers import Answer, Job, check_members, products_of
from app.forecasts.batch import answer_batch, render_batch
from app.forecasts.history import forecast_page
from app.forecasts.schemas import (
    BatchReply,
    BatchRequest,
    Forecast,
    ForecastPage,
    ForecastQuery,
    ForecastRequest,
)
from app.http.bodies import documented, json_reply, parse_body, read_body
from app.http.problems import Problem
from app.runtime.service import ServiceDependency, service_of

router = APIRouter(tags=["forecasts"])


@router.post(
    "/forecast", response_model=Forecast, responses={404: {}}, openapi_extra=documented(ForecastRequest)
)
async def make_forecast(request: Request) -> Response:
    """Calibrate one ensemble. The distribution is stored before the reply is sent."""
    service = await service_of(request)  # No dependencies here: the gateway calls this directly.
    body = parse_body(ForecastRequest, await read_body(request))
    check_members(body, body.units)
    answer = await service.single_forecasts.submit(Job(body, body.method, products_of(body)))
    if isinstance(answer, Problem):
        raise answer
    await service.deliver([answer], store=body.store)
    return Response(answer.reply(), media_type="application/json")


@router.post("/forecast/batch", response_model=BatchReply, openapi_extra=documented(BatchRequest))
async def make_forecasts(request: Request, service: ServiceDependency) -> Response:
    """Calibrate many ensembles and store them in one transaction. A bad case has an `error` in its place."""
    results, store = await service.in_bulk(request, lambda content: answer_batch(service.forecaster, content))
    await service.deliver([each for each in results if isinstance(each, Answer)], store=store)
    return Response(render_batch(results), media_type="application/json")


@router.get("/forecast", response_model=ForecastPage)
async def list_forecasts(query: Annotated[ForecastQuery, Query()], service: ServiceDependency) -> Response:
    """A station's stored forecasts, newest run first, with their raw members and observations."""
    return await service.storage.read(
        lambda connection: json_reply(
            forecast_page(connection, service.forecaster, query, stale_before=service.stale_before())
        )
    )
