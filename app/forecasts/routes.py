"""Making forecasts, and reading stored ones."""

from typing import Annotated

from fastapi import Depends, Query, Request, Response

from app.forecasts.history import forecast_page
from app.forecasts.posting import ForecastPoster
from app.forecasts.schemas import (
    BatchReply,
    BatchRequest,
    Forecast,
    ForecastPage,
    ForecastQuery,
    ForecastRequest,
    RunWithdrawal,
)
from app.http.bodies import LargeBody, documented
from app.http.parsing import parse_body
from app.http.replies import Reply, Withdrawal
from app.http.responses import json_response
from app.http.routing import ServiceDependency, api_router
from gustcast.operations import ingest

router = api_router("forecasts")


async def _poster(request: Request) -> ForecastPoster:
    poster: ForecastPoster = request.app.state.forecast_poster
    return poster


PosterDependency = Annotated[ForecastPoster, Depends(_poster)]


@router.post("/forecast", response_model=Forecast, response_model_exclude_unset=True, responses={404: {}})
async def make_forecast(body: ForecastRequest, poster: PosterDependency) -> Reply:
    """Calibrate one ensemble. The distribution is stored before the reply is sent."""
    return await poster.post_one(body)


@router.post("/forecast/batch", response_model=BatchReply, openapi_extra=documented(BatchRequest))
async def make_forecasts(body: LargeBody, poster: PosterDependency, service: ServiceDependency) -> Response:
    """Calibrate many ensembles and store them in one transaction. A bad case has an `error` in its place."""
    batch = await poster.post_batch(lambda: parse_body(BatchRequest, body.read()))
    return await service.run_bulk(lambda: json_response(batch.reply()))


@router.delete("/forecast")
async def withdraw_run(query: Annotated[RunWithdrawal, Query()], service: ServiceDependency) -> Withdrawal:
    """Withdraw the cases of a run, and their scores. They are kept, and can be restored by a post."""
    query = await service.station_ids.with_canonical_ids(query)
    count = await service.storage.change(
        lambda connection: ingest.withdraw_run(
            connection, query.init_time, query.station or None, service.climates(), permanent=query.permanent
        )
    )
    return Withdrawal(withdrawn=count)


@router.get("/forecast", response_model=ForecastPage)
async def list_forecasts(query: Annotated[ForecastQuery, Query()], service: ServiceDependency) -> Response:
    """A station's stored forecasts, newest run first, with their raw members and observations."""
    query = await service.station_ids.with_canonical_ids(query)
    stale_before, writes_fail = service.stale_before(), service.storage.write_health.failing()
    return await service.storage.read(
        lambda connection: json_response(
            forecast_page(
                connection, service.forecaster, query, stale_before=stale_before, writes_fail=writes_fail
            )
        )
    )
