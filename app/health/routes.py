"""Probes and metrics."""

import asyncio

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse

from app.health.schemas import Liveness, Readiness
from app.http.errors import HttpError
from app.http.routing import ServiceDependency
from app.status.checks import stations_by_problem
from gustcast.store import DatabaseDownError

# Not `api_router`: probes and scrapers may add query parameters of their own.
router = APIRouter(tags=["operations"])


@router.get("/health/live")
@router.head("/health/live", include_in_schema=False)
async def liveness() -> Liveness:
    """200 while the process answers, and so while it can forecast."""
    return Liveness(status="ok")


@router.get("/health/ready")
@router.head("/health/ready", include_in_schema=False)
async def readiness(service: ServiceDependency) -> Readiness:
    """200 if the database works too, and 503 if not."""
    version = service.forecaster.version.name
    try:
        await service.storage.check()
    except DatabaseDownError:
        detail = "The database is not available, or takes no writes. Forecasts are answered, but not stored."
        raise HttpError(503, detail, database="down", model_version=version) from None
    return Readiness(status="ok", database="up", model_version=version)


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(service: ServiceDependency) -> Response:
    """Prometheus metrics, summed over all workers."""
    service.record_models()
    text = await asyncio.to_thread(service.metrics.render, await stations_by_problem(service))
    return Response(text, media_type="text/plain; version=0.0.4")
