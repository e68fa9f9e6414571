"""The database as requests see it: off the event loop, and never waited for without a limit."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TypeVar

from sqlalchemy import Connection

from app.runtime.coalescer import Coalescer
from gustcast.errors import GustcastError
from gustcast.store import Database, DatabaseDownError, StoredForecast, StoredObservation
from gustcast.store.records import StationTime
from gustcast.store.writes import Places, save_forecasts, save_observations

log = logging.getLogger(__name__)

Result = TypeVar("Result")

_DOWN = "The database is not available. Try again shortly."
_SECONDS_PER_ROW = 0.001
_BRIEF_WAIT = 2.0
"""In seconds: for a probe, and for a write while the database is known to be failing."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Write:
    """What one request stores, all or nothing."""

    forecasts: Sequence[StoredForecast] = ()
    places: Places = field(default_factory=dict)
    observations: Sequence[StoredObservation] = ()

    def __len__(self) -> int:
        return len(self.forecasts) + len(self.observations)


class Storage:
    """Every method raises DatabaseDownError, without details: those are for the log."""

    def __init__(self, database: Database, *, timeout: float) -> None:
        self.database = database
        self._timeout = timeout
        self._writes_fail = False
        self._writes = Coalescer(self._write_group)
        # Apart, so that slow reads hold up neither writes nor probes. Spare threads replace any that hang.
        self._readers = ThreadPoolExecutor(16, "read")
        self._writers = ThreadPoolExecutor(16, "write")

    async def read(self, query: Callable[[Connection], Result], *, patience: float = 1) -> Result:
        """Run `query` in a thread. `patience` multiplies the time allowed."""

        def run() -> Result:
            with self.database.reading() as connection:
                return query(connection)

        return await self._attempt(self._readers, run, patience * self._timeout)

    async def write(self, write: Write) -> int:
        """Returns once it is committed, with the number of forecasts that its observations scored."""
        wait = min(_BRIEF_WAIT, self._timeout) if self._writes_fail else self._timeout
        try:
            async with asyncio.timeout(wait + _SECONDS_PER_ROW * len(write)):
                return await self._writes.submit(write)
        except TimeoutError:
            self._writes_fail = True
            raise DatabaseDownError(_DOWN) from None

    async def check(self) -> None:
        """A full disk or a stuck lock lets reads pass, so after a failed write the probe is a write."""
        writing = self._writes_fail

        def probe() -> None:
            with self.database.writing() if writing else self.database.reading() as connection:
                connection.exec_driver_sql(
                    "UPDATE alembic_version SET version_num = version_num"
                    if writing
                    else "SELECT version_num FROM alembic_version"
                ).close()

        await self._attempt(self._writers, probe, _BRIEF_WAIT)
        if writing:
            self._writes_fail = False

    def close(self) -> None:
        for threads in (self._readers, self._writers):
            threads.shutdown(wait=False, cancel_futures=True)
        self.database.close()

    async def _write_group(self, writes: list[Write]) -> list[int]:
        allowed = self._timeout + _SECONDS_PER_ROW * sum(map(len, writes))
        deadline = time.monotonic() + allowed
        try:
            scored = await self._attempt(self._writers, lambda: self._commit(writes, deadline), allowed)
        except DatabaseDownError:
            self._writes_fail = True
            raise
        self._writes_fail = False
        return [
            sum(scored[key] for key in {row.station_time for row in each.observations}) for each in writes
        ]

    def _commit(self, writes: list[Write], deadline: float) -> Counter[StationTime]:
        places = {station: place for write in writes for station, place in write.places.items()}
        with self.database.writing() as connection:
            save_forecasts(connection, [row for write in writes for row in write.forecasts], places)
            scored = save_observations(connection, (row for write in writes for row in write.observations))
            if time.monotonic() > deadline:
                raise TimeoutError  # It was given up, and must not overwrite what has been stored since.
        return scored

    async def _attempt(self, threads: ThreadPoolExecutor, work: Callable[[], Result], wait: float) -> Result:
        try:
            async with asyncio.timeout(wait):
                return await asyncio.get_running_loop().run_in_executor(threads, work)
        except TimeoutError:
            log.error("The database %s did not answer within %.1f s.", self.database.name, wait)
        except GustcastError as error:
            log.error("%s", error)
        raise DatabaseDownError(_DOWN)
