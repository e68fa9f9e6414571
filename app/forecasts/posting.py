"""What happens to posted cases: they are answered, stored and counted, and then described."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from dataclasses import replace

from app.forecasts.answers import Question, answer, check_members
from app.forecasts.batch import AnsweredBatch, answer_batch, requested_outputs, write_of
from app.forecasts.descriptions import describe
from app.forecasts.schemas import BatchRequest, ForecastRequest
from app.http.problems import Problem
from app.http.replies import Reply
from app.runtime.coalescer import Coalescer
from app.runtime.service import Service
from app.runtime.storage import Write
from gustcast.errors import InputError
from gustcast.store import DatabaseDownError, StoredForecast
from gustcast.values import notices
from gustcast.values.notices import Notice

log = logging.getLogger(__name__)

_NOT_STORED = Notice(
    notices.NOT_STORED,
    "The database did not confirm this forecast, so /exceedance may lack it. Post it again later.",
)


class ForecastPoster:
    """One for each process, so that simultaneous single forecasts can share a call of their model."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._single_forecasts = Coalescer(self._answer_together)

    async def post_one(self, body: ForecastRequest) -> Reply:
        """Raises a Problem if the case cannot be answered."""
        check_members(body, body.units)
        outputs = requested_outputs(body)
        body.station = (await self._respellings({body.station})).get(body.station, body.station)
        result = await self._single_forecasts.submit(Question(body, body.method, body.units))
        if not isinstance(result, Problem):
            (result,) = await self._record(write_of([body], [result]), store=body.store)
        if isinstance(result, Problem):
            raise result
        return await asyncio.to_thread(lambda: next(describe([result], outputs)))

    async def post_batch(self, load: Callable[[], BatchRequest]) -> AnsweredBatch:
        """`load` parses the request. It runs in the bulk thread, so that one at a time is whole in memory."""
        loop = asyncio.get_running_loop()

        def respellings(stations: set[str]) -> dict[str, str]:
            return asyncio.run_coroutine_threadsafe(self._respellings(stations), loop).result()

        batch = await self._service.run_bulk(
            lambda: answer_batch(self._service.forecaster, load(), respellings)
        )
        recorded = iter(await self._record(batch.write, store=batch.store))
        results = [result if isinstance(result, Problem) else next(recorded) for result in batch.results]
        return replace(batch, results=results)

    async def _respellings(self, stations: set[str]) -> dict[str, str]:
        return await self._service.station_ids.respellings(stations, despite_outage=True)

    async def _answer_together(self, questions: list[Question]) -> list[StoredForecast | Problem]:
        return await asyncio.to_thread(answer, self._service.forecaster, questions)

    async def _record(self, write: Write, *, store: bool) -> Sequence[StoredForecast | Problem]:
        """Store the forecasts if asked to, and count those that are answered."""
        results = await self._store(write) if store and write.forecasts else write.forecasts
        forecasts = [result for result in results if not isinstance(result, Problem)]
        self._service.metrics.count_forecasts(
            (forecast.method for forecast in forecasts),
            (notice["code"] for forecast in forecasts for notice in forecast.notices()),
        )
        return results

    async def _store(self, write: Write) -> Sequence[StoredForecast | Problem]:
        """If storing fails, each forecast gains a warning."""
        manifest = self._service.forecaster.version.manifest
        # A version that names its source has refused all others already, and may have switched to a new one.
        write = replace(write, check_sources=manifest.latest_dataset.source is None)
        try:
            written = await self._service.storage.write(write)
        except Exception as error:
            unexpected = not isinstance(error, DatabaseDownError)
            log.warning("Forecasts not stored: %d.", len(write.forecasts), exc_info=unexpected)
            return [forecast.with_notice(_NOT_STORED) for forecast in write.forecasts]
        return [
            Problem.invalid("source", str(each)) if isinstance(each, InputError) else each
            for each in written.forecasts
        ]
