"""The application factory."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from typing import Any

from fastapi import FastAPI

from app.areas import routes as areas
from app.exceedance import routes as exceedance
from app.forecasts import routes as forecasts
from app.forecasts.posting import ForecastPoster
from app.health import routes as health
from app.http import openapi
from app.http.keys import Keys
from app.http.middleware import AccessMiddleware, RequestLogMiddleware
from app.http.responses import handle_errors
from app.models import routes as models
from app.observations import routes as observations
from app.pages import routes as pages
from app.runtime.service import Service
from app.settings import Settings
from app.stations import routes as stations
from app.status import routes as status
from app.verification import routes as verification
from gustcast import __version__

_ROUTES = (forecasts, exceedance, areas, stations, observations, verification, models, status, health, pages)


class _Application(FastAPI):
    def openapi(self) -> dict[str, Any]:
        if self.openapi_schema is None:
            openapi.complete(super().openapi())
        return super().openapi()


def create_app(settings: Settings) -> FastAPI:
    """Opens the models and migrates the database. Raises GustcastError if the settings do not allow it."""
    keys = Keys(settings.api_keys.get_secret_value())
    service = Service(settings)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        with closing(service):
            storage = service.storage
            chores = service.follow_models(), storage.watch_writes_forever(), storage.tend_history_forever()
            tasks = [asyncio.create_task(chore) for chore in chores]
            yield
            for task in tasks:
                task.cancel()

    app = _Application(
        title="gustcast",
        summary="Calibrated wind gust probabilities from raw ensemble forecasts.",
        version=__version__,
        lifespan=lifespan,
        redirect_slashes=False,  # `handle_errors` redirects, in a way that works behind a proxy.
        # FastAPI's own pages load their scripts from another host.
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    app.state.forecast_poster = ForecastPoster(service)
    app.add_middleware(AccessMiddleware, keys=keys, trusted_origins=settings.origins())
    app.add_middleware(RequestLogMiddleware, metrics=service.metrics)
    handle_errors(app)
    for module in _ROUTES:
        app.include_router(module.router)
    return app
