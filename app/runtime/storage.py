"""The database as requests see it: off the event loop, and never waited for without a limit."""

import asyncio
import logging
import threading
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from contextlib import nullcontext, suppress
from functools import partial
from typing import TypeVar

from app.runtime.coalescer import Coalescer
from app.runtime.write_health import WriteHealth
from gustcast.errors import GustcastError
from gustcast.operations.ingest import Climates, Ingested, Post, ingest
from gustcast.operations.ingest.backlog import check_backlog
from gustcast.operations.ingest.failures import record_failures
from gustcast.store import Connection, Database, DatabaseDownError
from gustcast.store.cancellation import Cancellation
from gustcast.store.daily_sums import days_to_sum, sum_day
from gustcast.store.schema import probe
from gustcast.store.unchecked import has_unchecked
from gustcast.values.times import now

log = logging.getLogger(__name__)

Result = TypeVar("Result")
Work = Callable[[Connection], Result]

_DOWN = "The database is not available. Try again shortly."
_SECONDS_PER_ROW = 0.001
_SECONDS_PER_GAUGE = 0.01
"""Each station's observations are checked against its last days."""
_TEND_EVERY_SECONDS = 5.0
_PROBE_EVERY_SECONDS = 2.0
_FAILURES_AT_ONCE = 10_000
"""A probe or a post can record this many within its brief wait. The next one goes on with the rest."""
_BRIEF_WAIT = 2.0
"""A probe waits this many seconds, and so does a write while the database is known to be failing."""


class Storage:
    """Runs work in transactions. Every method may raise DatabaseDownError, and logs the details.

    Work that takes too long, or that nobody waits for any more, is cancelled in the database. Each kind of
    work has its own limit on how much runs at once, so that slow summaries never hold up warnings.
    """

    def __init__(
        self,
        database: Database,
        *,
        timeout: float,
        climates: Callable[[], Climates] = dict,
        on_failed_write: Callable[[], None] = lambda: None,
    ) -> None:
        self.database = database
        self._timeout = timeout
        self._climates = climates
        self._on_failed_write = on_failed_write
        self.write_health = WriteHealth()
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
        wait = min(_BRIEF_WAIT, self._timeout) if self.write_health.probe_bytes else self._timeout
        try:
            async with asyncio.timeout(wait + _extra_seconds(post)):
                return await self._writes.submit(post)
        except Exception as error:
            self.write_health.note_failure(post)
            self._on_failed_write()
            if isinstance(error, TimeoutError):
                raise DatabaseDownError(_DOWN) from None
            raise

    async def change(self, work: Work[Result]) -> Result:
        """Run `work` in a write transaction of its own. It has three times as long as a read."""
        return await self._transact(work, 3 * self._timeout, writing=True)

    async def check(self) -> None:
        """A full disk or a stuck lock lets reads pass, so after a failed write the probe is a write."""
        health = self.write_health
        if not health.probe_bytes:
            if health.failing():
                raise DatabaseDownError(_DOWN)
            await self._transact(probe, _BRIEF_WAIT, slots=self._probes)
            return
        failures, size = health.next_to_record(_FAILURES_AT_ONCE), health.probe_bytes

        def record_and_probe(connection: Connection) -> None:
            record_failures(connection, failures)
            probe(connection, write_bytes=size)

        await self._transact(record_and_probe, _BRIEF_WAIT, slots=self._probes, writing=True)
        health.note_success(failures)

    async def watch_writes_forever(self) -> None:
        """After a failed write, keep probing, so that a recovery is noticed even if nothing is posted."""
        while True:
            await asyncio.sleep(_PROBE_EVERY_SECONDS)
            if self.write_health.probe_bytes:
                self.write_health.tell_other_workers()
                with suppress(DatabaseDownError):
                    await self.check()

    async def tend_history_forever(self) -> None:
        """Check what an earlier release stored, and keep the daily sums of past days complete.

        Neither waits for the other. Until a day is summed, its single scores are read.
        """
        await asyncio.gather(
            _repeat(self._check_backlog, "What an earlier release stored was not checked."),
            _repeat(self._sum_days, "The daily sums were not brought up to date."),
        )

    def close(self) -> None:
        for cancellation in list(self._running):
            cancellation.cancel()
        self.database.close()

    async def _ingest_together(self, posts: list[Post]) -> list[Ingested]:
        failures, climates = self.write_health.next_to_record(_FAILURES_AT_ONCE, posts), self._climates()
        allowed = self._timeout + sum(map(_extra_seconds, posts))

        def save(connection: Connection) -> list[Ingested]:
            record_failures(connection, failures)
            return ingest(connection, posts, climates)

        ingested = await self._transact(save, allowed, writing=True)
        self.write_health.note_success(failures)
        return ingested

    async def _check_backlog(self) -> None:
        """Each part is followed by as long a pause, in which posts get the lock."""
        while await self.read(has_unchecked):
            started = time.monotonic()
            await self.change(partial(check_backlog, climates=self._climates()))
            await asyncio.sleep(time.monotonic() - started)

    async def _sum_days(self) -> None:
        for day in await self.read(partial(days_to_sum, before=now())):
            summing = partial(sum_day, self.database, day)
            await self._attempt(summing, 6 * self._timeout, slots=self._history_reads)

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


async def _repeat(chore: Callable[[], Awaitable[None]], failure_message: str) -> None:
    while True:
        try:
            await chore()
        except Exception as error:
            log.warning(failure_message, exc_info=not isinstance(error, DatabaseDownError))
        await asyncio.sleep(_TEND_EVERY_SECONDS)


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
