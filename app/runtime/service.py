"""What the routes of one process share."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import Annotated, TypeVar

from fastapi import Depends, Request

from app.forecasts.answers import Answer, Job, answer
from app.http import limits
from app.http.bodies import Spool, receive_body
from app.http.problems import Problem
from app.runtime.active_models import ActiveModels
from app.runtime.coalescer import Coalescer
from app.runtime.metrics import Metrics
from app.runtime.storage import Storage, Write
from app.settings import Settings
from gustcast.forecasting import Forecaster, Notice
from gustcast.store import Database, DatabaseDownError
from gustcast.times import HOUR, now

log = logging.getLogger(__name__)

Result = TypeVar("Result")

_FOLLOW_SECONDS = 0.5
_QUICK_SECONDS = 0.002
_NOT_STORED = Notice(
    "not_stored",
    "The database did not confirm this forecast, so /exceedance may lack it. Post it again later.",
)


class Service:
    def __init__(self, settings: Settings) -> None:
        """Raises GustcastError for a mistake in the settings. A database server that is down is none."""
        self.settings = settings
        self.models = ActiveModels(settings.models, cache_bytes=int(settings.cache_mb * 2**20))
        database = Database(settings.database, timeout=settings.database_timeout)
        try:
            database.migrate()
        except DatabaseDownError as error:
            if database.file:
                raise
            log.error("%s Forecasts will not be stored until it is back.", error)
        self.storage = Storage(database, timeout=settings.database_timeout)
        self.metrics = Metrics()
        self.single_forecasts = Coalescer(self._answer_group)
        self._quick = False
        # Apart, so that a batch does not hold up single forecasts.
        self._single_thread = ThreadPoolExecutor(1, "forecast")
        self._bulk_thread = ThreadPoolExecutor(1, "bulk")

    @property
    def forecaster(self) -> Forecaster:
        return self.models.forecaster

    def stale_before(self) -> int:
        """A run that started before this time is stale."""
        return now() - round(self.settings.stale_after_hours * HOUR)

    async def in_bulk(self, request: Request, work: Callable[[bytes], Result]) -> Result:
        """Work on a large body off the event loop. Only one at a time is whole in memory."""
        with closing(Spool()) as body:
            await receive_body(request, body.add, limit=limits.BULK_BODY_BYTES)
            loop = asyncio.get_running_loop()
            return await loop.run_in_executor(self._bulk_thread, lambda: work(body.read()))

    async def deliver(self, answers: Sequence[Answer], *, store: bool) -> None:
        """Store answers if asked to, and count them. Whatever stops the storing only adds a warning."""
        if store and answers:
            places = {each.row.station: each.place for each in answers if each.place}
            try:
                await self.storage.write(Write(forecasts=[each.row for each in answers], places=places))
            except Exception as error:
                unforeseen = not isinstance(error, DatabaseDownError)
                log.warning("Forecasts not stored: %d.", len(answers), exc_info=unforeseen)
                for each in answers:
                    each.warnings.append(_NOT_STORED)
        self.metrics.count_forecasts(answers)

    async def follow_models(self) -> None:
        while True:
            self.report_models()
            await asyncio.sleep(_FOLLOW_SECONDS)
            try:
                await asyncio.to_thread(self.models.follow)
            except Exception:
                log.exception("The models folder could not be checked.")

    def report_models(self) -> None:
        self.metrics.report_models(
            self.forecaster.version.name,
            cache_bytes=self.models.cache.used_bytes,
            refusing=self.models.refusal is not None,
        )

    def close(self) -> None:
        for thread in (self._single_thread, self._bulk_thread):
            thread.shutdown(wait=False, cancel_futures=True)
        self.storage.close()

    async def _answer_group(self, jobs: list[Job]) -> list[Answer | Problem]:
        """On the event loop while the models are quick, since handing over to a thread would cost as much."""
        if self._quick:
            return self._answer_timed(jobs)
        return await asyncio.get_running_loop().run_in_executor(self._single_thread, self._answer_timed, jobs)

    def _answer_timed(self, jobs: list[Job]) -> list[Answer | Problem]:
        started = time.thread_time()
        answers = answer(self.forecaster, jobs)
        self._quick = time.thread_time() - started < _QUICK_SECONDS * len(jobs)
        return answers


async def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


ServiceDependency = Annotated[Service, Depends(service_of)]
