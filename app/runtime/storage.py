"""The database as requests see it: off the event loop, and never waited for without a limit."""

import asyncio
import logging
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import NamedTuple, TypeVar

from sqlalchemy import Connection

from app.runtime.coalescer import Coalescer
from gustcast.errors import GustcastError, InputError
from gustcast.store import Database, DatabaseDownError, StoredForecast, StoredObservation
from gustcast.store.cancellation import Cancellation
from gustcast.store.cases import Predictors
from gustcast.store.daily_sums import days_to_sum, sum_day
from gustcast.store.observation_checks import Climates
from gustcast.store.observations import SavedObservations, save_observations
from gustcast.store.records import CaseKey
from gustcast.store.runs import source_errors
from gustcast.store.writes import Places, save_forecasts
from gustcast.values.times import now

log = logging.getLogger(__name__)

Result = TypeVar("Result")
Work = Callable[[Connection], Result]

_DOWN = "The database is not available. Try again shortly."
_SECONDS_PER_ROW = 0.001
_SECONDS_PER_GAUGE = 0.01
"""For checking a station's observations against its last days."""
_SUM_EVERY_SECONDS = 5.0
_BRIEF_WAIT = 2.0
"""In seconds: for a probe, and for a write while the database is known to be failing."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Write:
    """What one request stores, all or nothing."""

    forecasts: Sequence[StoredForecast] = ()
    places: Places = field(default_factory=dict)
    predictors: Mapping[CaseKey, Predictors] = field(default_factory=dict)
    check_sources: bool = False
    """Whether to refuse a forecast whose source differs from that of the stored ones."""
    observations: Sequence[StoredObservation] = ()

    @property
    def extra_seconds(self) -> float:
        """How much longer than the time-out it may take."""
        rows = len(self.forecasts) + len(self.observations)
        return _SECONDS_PER_ROW * rows + _SECONDS_PER_GAUGE * len({row.station for row in self.observations})


class Written(NamedTuple):
    """What became of a `Write`."""

    forecasts: list[StoredForecast | InputError]
    """Each with the warnings that the checks added, or why its source was refused."""
    observations: SavedObservations


class Storage:
    """Every method raises DatabaseDownError, without details: those are for the log.

    Work that takes too long, or that nobody waits for any more, is cancelled in the database. Each kind of
    work has its own limit on how much runs at once, so that slow reports never hold up warnings.
    """

    def __init__(
        self, database: Database, *, timeout: float, climates: Callable[[], Climates] = dict
    ) -> None:
        self.database = database
        self._timeout = timeout
        self._climates = climates
        self._writes_fail = False
        self._writes = Coalescer(self._write_group)
        self._reads = asyncio.Semaphore(16)
        self._long_reads = asyncio.Semaphore(4)
        self._reports = asyncio.Semaphore(2)
        self._probes = asyncio.Semaphore(4)
        self._running: set[Cancellation] = set()

    async def read(self, query: Work[Result]) -> Result:
        """Run `query` in a thread, within the time-out."""
        return await self._transact(query, self._timeout, slots=self._reads)

    async def read_long(self, query: Work[Result]) -> Result:
        """For a read that computes much. It has three times as long."""
        return await self._transact(query, 3 * self._timeout, slots=self._long_reads)

    async def report(self, query: Work[Result]) -> Result:
        """For a read that may cover the whole history. It has six times as long."""
        return await self._transact(query, 6 * self._timeout, slots=self._reports)

    async def write(self, write: Write) -> Written:
        """Returns once it is committed."""
        wait = min(_BRIEF_WAIT, self._timeout) if self._writes_fail else self._timeout
        try:
            async with asyncio.timeout(wait + write.extra_seconds):
                return await self._writes.submit(write)
        except TimeoutError:
            self._writes_fail = True
            raise DatabaseDownError(_DOWN) from None

    async def change(self, work: Work[Result]) -> Result:
        """Run `work` in a write transaction of its own. It has three times as long as a read."""
        return await self._transact(work, 3 * self._timeout, writing=True)

    async def check(self) -> None:
        """A full disk or a stuck lock lets reads pass, so after a failed write the probe is a write."""
        writing = self._writes_fail

        def probe(connection: Connection) -> None:
            connection.exec_driver_sql(
                "UPDATE alembic_version SET version_num = version_num"
                if writing
                else "SELECT version_num FROM alembic_version"
            ).close()

        await self._transact(probe, _BRIEF_WAIT, slots=self._probes, writing=writing)
        if writing:
            self._writes_fail = False

    async def sum_scores_forever(self) -> None:
        """Keep the daily sums of past days complete. Until a day is summed, reports read its scores."""
        while True:
            await asyncio.sleep(_SUM_EVERY_SECONDS)
            try:
                for day in await self.read(partial(days_to_sum, before=now())):
                    summing = partial(sum_day, self.database, day)
                    await self._attempt(summing, 6 * self._timeout, slots=self._reports)
            except Exception as error:
                unforeseen = not isinstance(error, DatabaseDownError)
                log.warning("The daily sums of scores were not updated.", exc_info=unforeseen)

    def close(self) -> None:
        for cancellation in list(self._running):
            cancellation.cancel()
        self.database.close()

    async def _write_group(self, writes: list[Write]) -> list[Written]:
        allowed = self._timeout + sum(write.extra_seconds for write in writes)
        try:
            save = partial(_save, writes=writes, climates=self._climates())
            written = await self._transact(save, allowed, writing=True)
        except DatabaseDownError:
            self._writes_fail = True
            raise
        self._writes_fail = False
        return written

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


def _save(connection: Connection, writes: list[Write], climates: Climates) -> list[Written]:
    posted = [row for write in writes for row in write.forecasts]
    checked = any(write.check_sources for write in writes)
    errors = source_errors(connection, posted) if checked else [None] * len(posted)
    accepted = [row for row, error in zip(posted, errors, strict=True) if not error]
    places = {station: place for write in writes for station, place in write.places.items()}
    predictors = {case: values for write in writes for case, values in write.predictors.items()}
    saved = iter(save_forecasts(connection, accepted, places, predictors, climates))
    outcomes = (error or next(saved) for error in errors)
    return [
        Written(
            list(islice(outcomes, len(write.forecasts))),
            save_observations(connection, write.observations, climates),
        )
        for write in writes
    ]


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
