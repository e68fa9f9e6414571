"""Slow work is stopped in the database, and holds up neither warnings nor a shutdown."""

import asyncio
import threading
from contextlib import closing

import pytest

from app.runtime.storage import Storage
from gustcast.operations.ingest import Post, ingest
from gustcast.store import Database, DatabaseDownError, StoredObservation
from gustcast.store.cancellation import Cancellation, TransactionCancelledError
from gustcast.store.reads import station_ids, stored_stations
from tests.servers import wait_until

SLOW_SQL = {
    "sqlite": "WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1e9) SELECT max(i) FROM n",
    "postgresql": "SELECT pg_sleep(300)",
}
SLEEPING = "SELECT pid FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND datname = current_database()"


class SlowQuery:
    """Takes minutes unless the database stops it."""

    def __init__(self):
        self.started, self.ended = [], []

    def __call__(self, connection):
        self.started.append(1)
        try:
            connection.exec_driver_sql(SLOW_SQL[connection.dialect.name])
        finally:
            self.ended.append(1)

    def wait_for_end(self):
        wait_until(lambda: len(self.ended) == len(self.started) > 0, seconds=10)


def open_storage(url, timeout):
    database = Database(url)
    database.migrate()
    return closing(Storage(database, timeout=timeout))


def test_a_read_that_times_out_is_cancelled(database):
    slow = SlowQuery()
    with open_storage(database, 0.5) as storage:
        with pytest.raises(DatabaseDownError):
            asyncio.run(storage.read(slow))
        slow.wait_for_end()
        with storage.database.reading() as connection:
            assert stored_stations(connection) == {}
            if connection.dialect.name == "postgresql":
                assert connection.exec_driver_sql(SLEEPING).all() == []


def test_reads_leave_room_for_all_else_and_stop_at_shutdown(database):
    slow = SlowQuery()

    async def serve(storage):
        reads = [asyncio.create_task(storage.read_history(slow)) for _ in range(40)]
        await asyncio.to_thread(wait_until, lambda: len(slow.started) == 2)
        assert await storage.read(stored_stations) == await storage.read_long(stored_stations) == {}
        await storage.check()
        assert not any(read.done() for read in reads)
        # As the server does when its grace period is over.
        for read in reads:
            read.cancel()

    with open_storage(database, 60) as storage:
        asyncio.run(serve(storage))
    slow.wait_for_end()
    assert len(slow.started) == 2


def test_a_thread_that_hangs_does_not_hold_up_the_exit(sqlite):
    with open_storage(sqlite, 10) as storage:
        assert asyncio.run(storage.read(lambda _: threading.current_thread().daemon))


def test_a_cancelled_write_stores_nothing_and_frees_the_lock(database):
    cancellation, row = Cancellation(), StoredObservation("a", 0, 9.0)
    with closing(Database(database, timeout=1)) as store:
        with pytest.raises(TransactionCancelledError), store.writing(cancellation) as connection:
            ingest(connection, [Post(observations=[row])], {})
            cancellation.cancel()
        with store.writing() as connection:
            assert station_ids(connection) == set()
