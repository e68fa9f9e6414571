"""Real servers, killed or racing each other."""

import itertools
import random
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from functools import partial
from threading import Barrier

import httpx
import pytest

from gustcast.store import Database
from gustcast.values.times import DAY, iso, parse_time
from tests.calls import batch, case, forecast, observation, observe, results, withdraw
from tests.servers import serving, wait_until

KILLS = 20
CLIENTS = 8
BATCH = 30
TABLES = ("forecasts", "observations")


def gust(time):
    """It must not look stuck, even if the kills let only every second day be observed."""
    return 8 + time // DAY % 7 / 2


def keys(connection, source):
    rows = connection.exec_driver_sql(f"SELECT station, valid_time FROM {source}")
    return sorted((name, iso(time)) for name, time in rows)


def assert_consistent(connection):
    """Each pair that is in force has one score, and the tables agree on what each run has."""
    forecasts, observations = (keys(connection, f"{name} WHERE NOT withdrawn") for name in TABLES)
    assert not connection.exec_driver_sql("SELECT cause FROM observations WHERE fault IS NOT NULL").all()
    assert keys(connection, "scores") == sorted(set(forecasts) & set(observations))
    assert keys(connection, "cases WHERE NOT withdrawn") == forecasts
    assert connection.exec_driver_sql("SELECT sum(cases) FROM runs").scalar() == len(forecasts)


class Writer:
    """Posts forecasts and their observations in either order, withdraws some, and notes what succeeded."""

    def __init__(self, server, number):
        self.station = f"s{number}"
        self.http = httpx.Client(base_url=server.url, timeout=60, verify=False)
        self.forecasts, self.observations = set(), set()
        self.withdrawn_runs, self.withdrawn_observations = set(), set()
        self._days = itertools.count()

    def write_until_killed(self):
        with suppress(httpx.TransportError):
            for day in self._days:
                steps = [self._batch if day % 5 == 0 else self._forecast, self._observe]
                for step in steps if day % 2 else steps[::-1]:
                    step(day * DAY)
                if day % 3 == 0:
                    (self._withdraw_observation if day % 2 else self._withdraw_run)(iso(day * DAY))

    def _forecast(self, start):
        self._acknowledge([forecast(self.http, station=self.station, init_time=iso(start), lead_time=0)])

    def _batch(self, start):
        leads = [0, *(2 + n / 4 for n in range(BATCH - 1))]
        cases = [case(station=self.station, init_time=iso(start), lead_time=lead) for lead in leads]
        self._acknowledge(batch(self.http, cases))

    def _observe(self, start):
        observe(self.http, observation(gust(start), station=self.station, valid_time=iso(start)))
        self.observations.add((self.station, iso(start)))

    def _withdraw_run(self, start):
        withdraw(self.http, "/forecast", station=self.station, init_time=start)
        self.withdrawn_runs.add((self.station, start))

    def _withdraw_observation(self, time):
        withdraw(self.http, "/observations", station=self.station, **{"from": time, "to": time})
        self.withdrawn_observations.add((self.station, time))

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
        assert_consistent(connection)
        assert verified == len(keys(connection, "scores")) > KILLS
        forecasts, observations = (set(keys(connection, name)) for name in TABLES)
        withdrawn = [set(keys(connection, f"{name} WHERE withdrawn")) for name in TABLES]
        runs = connection.exec_driver_sql(
            "SELECT count(*) FROM forecasts GROUP BY station, init_time, withdrawn"
        )
        assert set(runs.scalars()) == {1, BATCH}
    for writer in writers:
        writer.http.close()
        assert writer.forecasts <= forecasts
        assert writer.observations <= observations
        assert writer.withdrawn_runs <= withdrawn[0]
        assert writer.withdrawn_observations <= withdrawn[1]
    assert all(withdrawn)


def test_replicas_migrate_at_once_and_score_a_simultaneous_pair_once(small_models, database):
    together, times = Barrier(2, timeout=60), [iso(day * DAY) for day in range(60)]

    def post_each(server, post, times=times):
        for moment in times:
            together.wait()
            post(server.http, moment)

    posts = [
        lambda http, moment: forecast(http, method="raw", ensemble=[9, 9], init_time=moment, lead_time=0),
        lambda http, moment: observe(http, observation(gust(parse_time(moment)), valid_time=moment)),
    ]
    withdrawals = [
        lambda http, moment: withdraw(http, "/observations", station="a", **{"from": moment, "to": moment}),
        lambda http, moment: withdraw(http, "/forecast", init_time=moment),
    ]
    with ExitStack() as stack, ThreadPoolExecutor(3) as threads:
        replicas = list(threads.map(stack.enter_context, [serving(small_models, database) for _ in range(3)]))
        list(threads.map(post_each, replicas, posts))
        (row,) = results(replicas[2].http, "/verification")
        errors = [abs(gust(parse_time(moment)) - 9) for moment in times]
        assert (row["n"], row["crps"]) == (len(times), pytest.approx(sum(errors) / len(times)))
        # Each side is posted again while the other is withdrawn, and last while it is withdrawn itself.
        for race in (*zip(posts, withdrawals, strict=True), (posts[0], withdrawals[1])):
            list(threads.map(partial(post_each, times=times[:15]), replicas, race))
            with closing(Database(database)) as store, store.reading() as connection:
                assert_consistent(connection)
        assert not [replica.log() for replica in replicas if '"error"' in replica.log()]
