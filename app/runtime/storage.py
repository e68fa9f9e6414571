"""The database as requests see it: off the event loop, and never waited for without a limit."""

import asyncio
import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import nullcontext
from functools import partial
from typing import TypeVar

from app.runtime.coalescer import Coalescer
from gustcast.errors import GustcastError
from gustcast.operations.ingest import Climates, Ingested, Post, ingest
from gustcast.store import Connection, Database, DatabaseDownError
from gustcast.store.cancellation import Cancellation
from gustcast.store.daily_sums import days_to_sum, sum_day
from gustcast.store.schema import probe
from gustcast.values.times import now

log = logging.getLogger(__name__)

Result = TypeVar("Result")
Work = Callable[[Connection], Result]

_DOWN = "The database is not available. Try again shortly."
_SECONDS_PER_ROW = 0.001
_SECONDS_PER_GAUGE = 0.01
"""Each station's observations are checked against its last days."""
_SUM_EVERY_SECONDS = 5.0
_BRIEF_WAIT = 2.0
"""A probe waits so many seconds, and so does a write while the database is known to be failing."""


class Storage:
    """Runs work in transactions. Every method may raise DatabaseDownError, and logs the details.

    Work that takes too long, or that nobody waits for any more, is cancelled in the database. Each kind of
    work has its own limit on how much runs at once, so that slow summaries never hold up warnings.
    """

    def __init__(
        self, database: Database, *, timeout: float, climates: Callable[[], Climates] = dict
    ) -> None:
        self.database = database
        self._timeout = timeout
        self._climates = climates
        self._writes_fail = False
        self._writes = Coalescer(self._ingest_together)
        self._reads = asyncio.Semaphore(16)
        self._long_reads = asyncio.Semaphore(4)
        self._history_reads = asyncio.Semaphore(2)
        self._probes = asyncio.Semaphore(4)
        self._running: set[Cancellation] = set()

    async def read(self, query: Work[Result]) -> Result:
        """Run `query` in a thread, within the time-out."""
        return await self._transact(query, self._timeout, slots=self._reads)

    async def read_long(self, query: Work[Result]) -> Result:
        """Run a read that computes much, within three times the time-out."""
        return await self._transact(query, 3 * self._timeout, slots=self._long_reads)

    async def read_history(self, query: Work[Result]) -> Result:
        """Run a read that may cover the whole history, within six times the time-out."""
        return await self._transact(query, 6 * self._timeout, slots=self._history_reads)

    async def ingest(self, post: Post) -> Ingested:
        """Store a post, and return once it is committed."""
        wait = min(_BRIEF_WAIT, self._timeout) if self._writes_fail else self._timeout
        try:
            async with asyncio.timeout(wait + _extra_seconds(post)):
                return await self._writes.submit(post)
        except TimeoutError:
            self._writes_fail = True
            raise DatabaseDownError(_DOWN) from None

    async def change(self, work: Work[Result]) -> Result:
        """Run `work` in a write transaction of its own. It has three times as long as a read."""
        return await self._transact(work, 3 * self._timeout, writing=True)

    async def check(self) -> None:
        """A full disk or a stuck lock lets reads pass, so after a failed write the probe is a write."""
        writing = self._writes_fail
        await self._transact(
            partial(probe, writing=writing), _BRIEF_WAIT, slots=self._probes, writing=writing
        )
        if writing:
            self._writes_fail = False

    async def sum_scores_forever(self) -> None:
        """Keep the daily sums of past days complete. Until a day is summed, its single scores are read."""
        while True:
            await asyncio.sleep(_SUM_EVERY_SECONDS)
            try:
                for day in await self.read(partial(days_to_sum, before=now())):
                    summing = partial(sum_day, self.database, day)
                    await self._attempt(summing, 6 * self._timeout, slots=self._history_reads)
            except Exception as error:
                unforeseen = not isinstance(error, DatabaseDownError)
                log.warning("The daily sums of scores were not updated.", exc_info=unforeseen)

    def close(self) -> None:
        for cancellation in list(self._running):
            cancellation.cancel()
        self.database.close()

    async def _ingest_together(self, posts: list[Post]) -> list[Ingested]:
        allowed = self._timeout + sum(map(_extra_seconds, posts))
        try:
            save = partial(ingest, posts=posts, climates=self._climates())
            ingested = await self._transact(save, allowed, writing=True)
        except DatabaseDownError:
            self._writes_fail = True
            raise
        self._writes_fail = False
        return ingested

    async def _transact(
        self,
        work: Work[Result],
        seconds: float,
        *,
        slots: asyncio.Semaphore | None = None,
        writing: bool = False,
    ) -> Result:
        transaction = self.database.writing if writing else self.database.reading

        def run(cancellation: Cancellation) -> Result:
            with transaction(cancellation) as connection:
                return work(connection)

        return await self._attempt(run, seconds, slots=slots)

    async def _attempt(
        self, run: Callable[[Cancellation], Result], seconds: float, *, slots: asyncio.Semaphore | None
    ) -> Result:
        """The time spent waiting for one of the `slots` counts towards the `seconds`."""
        cancellation = Cancellation()
        self._running.add(cancellation)
        try:
            async with asyncio.timeout(seconds), slots or nullcontext():
                return await _in_daemon_thread(partial(run, cancellation))
        except TimeoutError:
            log.error("The database %s did not answer within %.1f s.", self.database.name, seconds)
        except GustcastError as error:
            log.error("%s", error)
        finally:
            # This also keeps a write that was given up from overwriting what is stored after it.
            cancellation.cancel()
            self._running.discard(cancellation)
        raise DatabaseDownError(_DOWN)


def _extra_seconds(post: Post) -> float:
    """Return how much longer than the time-out a post may take."""
    rows = len(post.forecasts) + len(post.observations)
    return _SECONDS_PER_ROW * rows + _SECONDS_PER_GAUGE * len({row.station for row in post.observations})


def _in_daemon_thread(work: Callable[[], Result]) -> asyncio.Future[Result]:
    """Python waits at exit for the threads of an executor, even for one that hangs on a dead connection."""
    future: Future[Result] = Future()

    def run() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except Exception as error:
                future.set_exception(error)

    threading.Thread(target=run, name="database", daemon=True).start()
    return asyncio.wrap_future(future)
