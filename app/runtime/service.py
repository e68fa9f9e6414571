"""What the routes of one process share."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import TypeVar

from app.runtime.active_models import ActiveModels
from app.runtime.metrics import Metrics
from app.runtime.station_ids import StationIds
from app.runtime.storage import Storage
from app.settings import Settings
from gustcast.areas import areas_if_given
from gustcast.forecasting import Forecaster
from gustcast.operations.ingest import Climates, station_climates
from gustcast.operations.stations import known_sites
from gustcast.store import Database, DatabaseDownError
from gustcast.values.times import HOUR, now

log = logging.getLogger(__name__)

Result = TypeVar("Result")

_FOLLOW_SECONDS = 0.5


class Service:
    def __init__(self, settings: Settings) -> None:
        """Raises GustcastError for a mistake in the settings. Starts even if the database is down."""
        self.settings = settings
        self.models = ActiveModels(settings.models, cache_bytes=int(settings.cache_mb * 2**20))
        self.areas = areas_if_given(settings.areas, key=settings.area_key, name_key=settings.area_name)
        database = Database(settings.database, timeout=settings.database_timeout)
        try:
            database.migrate()
            if self.areas.by_id:
                with database.reading() as connection:
                    self.areas.check_axes(known_sites(connection, self.forecaster.version.manifest))
        except DatabaseDownError as error:
            if database.file:
                raise
            log.error("%s Forecasts will not be stored until it is back.", error)
            self.areas.check_axes(known_sites(None, self.forecaster.version.manifest))
        self.metrics = Metrics()
        self.storage = Storage(
            database,
            timeout=settings.database_timeout,
            climates=self.climates,
            on_failed_write=self.metrics.failed_writes.inc,
        )
        self.station_ids = StationIds(self.models, self.storage)
        self._bulk_thread = ThreadPoolExecutor(1, "bulk")

    @property
    def forecaster(self) -> Forecaster:
        return self.models.forecaster

    def climates(self) -> Climates:
        """Return what the served version knows of each station, for the checks of observations."""
        return _climates(self.forecaster)

    def stale_before(self) -> int:
        """Return the time before which a run's start makes it stale."""
        return now() - round(self.settings.stale_after_hours * HOUR)

    async def run_bulk(self, work: Callable[[], Result]) -> Result:
        """Run work on a large body or reply. All such work shares one thread, which bounds its memory."""
        return await asyncio.get_running_loop().run_in_executor(self._bulk_thread, work)

    async def follow_models(self) -> None:
        while True:
            self.record_models()
            await asyncio.sleep(_FOLLOW_SECONDS)
            try:
                await asyncio.to_thread(self.models.follow)
            except Exception:
                log.exception("The models folder could not be checked.")

    def record_models(self) -> None:
        self.metrics.record_models(
            self.forecaster.version.name,
            cache_bytes=self.models.cache.used_bytes,
            refusing=self.models.refusal is not None,
        )

    def close(self) -> None:
        self._bulk_thread.shutdown(wait=False, cancel_futures=True)
        self.storage.close()


@lru_cache(maxsize=1)
def _climates(forecaster: Forecaster) -> Climates:
    return station_climates(forecaster.version.manifest)
