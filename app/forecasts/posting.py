"""What happens to posted cases: they are answered, stored and counted, and then described."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from dataclasses import replace

from app.forecasts.answers import AskedCase, answer, check_members
from app.forecasts.batch import AnsweredBatch, answer_batch, check_batch, post_of, requested_outputs
from app.forecasts.descriptions import describe
from app.forecasts.schemas import BatchRequest, Case, ForecastRequest
from app.http.errors import HttpError
from app.http.replies import Reply
from app.runtime.coalescer import Coalescer
from app.runtime.service import Service
from gustcast.errors import InputError
from gustcast.operations.ingest import Post
from gustcast.store import DatabaseDownError, StoredForecast
from gustcast.values import notices
from gustcast.values.notices import Notice

log = logging.getLogger(__name__)

_NOT_STORED = Notice(
    notices.NOT_STORED,
    "The database did not confirm this forecast, so /exceedance may lack it. Post it again later.",
)


class ForecastPoster:
    """Each process has one, so that simultaneous single forecasts can share a call of their model."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._single_forecasts = Coalescer(self._answer_together)
        # Parsed batches are large, so only one at a time is whole in memory.
        self._batch_turn = asyncio.Lock()

    async def post_one(self, body: ForecastRequest) -> Reply:
        """Answer and store one case, or raise its error."""
        check_members(body, body.units)
        outputs = requested_outputs(body)
        body.station = (await self._canonical_ids({body.station})).get(body.station, body.station)
        result = await self._single_forecasts.submit(AskedCase(body, body.method, body.units))
        if not isinstance(result, HttpError):
            (result,) = await self._record(
                post_of(self._service.forecaster, [body], [result], confirmed=body.confirmed),
                store=body.store,
            )
        if isinstance(result, HttpError):
            raise result
        return await asyncio.to_thread(lambda: next(describe([result], outputs)))

    async def post_batch(self, load: Callable[[], BatchRequest]) -> AnsweredBatch:
        """Answer and store the request that `load` parses."""
        async with self._batch_turn:
            batch = await self._answer_batch(load)
        recorded = iter(await self._record(batch.post, store=batch.store))
        results = [result if isinstance(result, HttpError) else next(recorded) for result in batch.results]
        return replace(batch, results=results)

    async def _answer_batch(self, load: Callable[[], BatchRequest]) -> AnsweredBatch:
        run_bulk = self._service.run_bulk
        body = await run_bulk(load)
        checked = await run_bulk(lambda: check_batch(body))
        ids = await self._canonical_ids({case.station for case in checked if isinstance(case, Case)})
        return await run_bulk(lambda: answer_batch(self._service.forecaster, body, checked, ids))

    async def _canonical_ids(self, stations: set[str]) -> dict[str, str]:
        return await self._service.station_ids.canonical_ids(stations, despite_outage=True)

    async def _answer_together(self, asked: list[AskedCase]) -> list[StoredForecast | HttpError]:
        return await asyncio.to_thread(answer, self._service.forecaster, asked)

    async def _record(self, post: Post, *, store: bool) -> Sequence[StoredForecast | HttpError]:
        """Store the forecasts if asked to, and count those that are answered."""
        results = await self._store(post) if store and post.forecasts else post.forecasts
        forecasts = [result for result in results if not isinstance(result, HttpError)]
        self._service.metrics.count_forecasts(
            (forecast.method for forecast in forecasts),
            (notice.code for forecast in forecasts for notice in forecast.notices()),
        )
        return results

    async def _store(self, post: Post) -> Sequence[StoredForecast | HttpError]:
        """Store the post. If that fails, each forecast gains the notice `not_stored`."""
        try:
            ingested = await self._service.storage.ingest(post)
        except Exception as error:
            unexpected = not isinstance(error, DatabaseDownError)
            log.warning("Forecasts not stored: %d.", len(post.forecasts), exc_info=unexpected)
            return [forecast.with_notice(_NOT_STORED) for forecast in post.forecasts]
        return [
            HttpError.invalid("source", str(each)) if isinstance(each, InputError) else each
            for each in ingested.forecasts
        ]
