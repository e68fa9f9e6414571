"""Real servers, killed or racing each other."""

import itertools
import random
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from threading import Barrier

import httpx
import pytest

from gustcast.store import Database
from gustcast.times import DAY, iso
from tests.calls import batch, case, forecast, observation, observe, results
from tests.servers import serving, wait_until

KILLS = 20
CLIENTS = 8
BATCH = 30


class Writer:
    """Posts forecasts and their observations in either order, and notes what was acknowledged."""

    def __init__(self, server, number):
        self.station = f"s{number}"
        self.http = httpx.Client(base_url=server.url, timeout=60, verify=False)
        self.forecasts, self.observations = set(), set()
        self._days = itertools.count()

    def write_until_killed(self):
        with suppress(httpx.TransportError):
            for day in self._days:
                steps = [self._batch if day % 5 == 0 else self._forecast, self._observe]
                for step in steps if day % 2 else steps[::-1]:
                    step(day * DAY)

    def _forecast(self, start):
        self._acknowledge([forecast(self.http, station=self.station, init_time=iso(start), lead_time=0)])

    def _batch(self, start):
        cases = [case(station=self.station, init_time=iso(start), lead_time=n / 4) for n in range(BATCH)]
        self._acknowledge(batch(self.http, cases))

    def _observe(self, start):
        observe(self.http, observation(11, station=self.station, valid_time=iso(start)))
        self.observations.add((self.station, iso(start)))

    def _acknowledge(self, replies):
        assert "not_stored" not in str(replies)
        self.forecasts.update((reply["station"], reply["valid_time"]) for reply in replies)


def test_kill_9_loses_nothing_acknowledged_and_leaves_each_pair_scored_once(small_models, database):
    pauses = random.Random(0)
    with serving(small_models, database) as server, ThreadPoolExecutor(CLIENTS) as threads:
        writers = [Writer(server, number) for number in range(CLIENTS)]
        for _ in range(KILLS):
            before = [len(writer.forecasts) for writer in writers]
            running = [threads.submit(writer.write_until_killed) for writer in writers]
            try:
                for writer, count in zip(writers, before, strict=True):
                    wait_until(lambda writer=writer, count=count: len(writer.forecasts) > count)
                time.sleep(pauses.uniform(0, 0.1))
            finally:
                server.kill()
            for each in running:
                each.result()
            server.start()
        verified = sum(row["n"] for row in results(server.http, "/verification"))

    with closing(Database(database)) as store, store.reading() as connection:
        forecasts, observations, scores = (
            [
                (name, iso(at))
                for name, at in connection.exec_driver_sql(f"SELECT station, valid_time FROM {table}")
            ]
            for table in ("forecasts", "observations", "scores")
        )
        runs = connection.exec_driver_sql("SELECT count(*) FROM forecasts GROUP BY station, init_time")
        assert set(runs.scalars()) == {1, BATCH}
    for writer in writers:
        writer.http.close()
        assert writer.forecasts <= set(forecasts)
        assert writer.observations <= set(observations)
    assert sorted(scores) == sorted(set(forecasts) & set(observations))
    assert verified == len(scores) > KILLS


def test_replicas_migrate_at_once_and_score_a_simultaneous_pair_once(small_models, database):
    together, times = Barrier(2, timeout=60), [iso(day * DAY) for day in range(60)]

    def post_each(server, post):
        for moment in times:
            together.wait()
            post(server.http, moment)

    posts = [
        lambda http, moment: forecast(http, method="raw", ensemble=[9, 9], init_time=moment, lead_time=0),
        lambda http, moment: observe(http, observation(11, valid_time=moment)),
    ]
    with ExitStack() as stack, ThreadPoolExecutor(3) as threads:
        replicas = list(threads.map(stack.enter_context, [serving(small_models, database) for _ in range(3)]))
        list(threads.map(post_each, replicas, posts))
        (row,) = results(replicas[2].http, "/verification")
        assert (row["n"], row["crps"]) == (len(times), pytest.approx(2))
        assert not [replica.log() for replica in replicas if '"error"' in replica.log()]
