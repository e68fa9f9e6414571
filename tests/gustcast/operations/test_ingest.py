from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from threading import Barrier

import pytest

from gustcast.distributions import Members
from gustcast.forecasting import Forecaster
from gustcast.operations.ingest import Post, ingest
from gustcast.operations.select import BestForecasts
from gustcast.store import Database, Selection, StoredForecast, StoredObservation
from gustcast.store.reads import station_ids
from gustcast.values.times import DAY
from tests.builders import count_rows


def save(connection, **post):
    ingest(connection, [Post(**post)], {})


def row(station, time, *, automatic=False):
    ((kind, members),) = Members([3.0, 5.0]).pack()
    origin = 0, "v", True, automatic, not automatic
    return StoredForecast(station, time, time, "raw", *origin, kind, members, members, "[]")


def test_a_write_is_all_or_nothing(store):
    with pytest.raises(KeyboardInterrupt), store.writing() as connection:
        save(connection, forecasts=[row(str(number), 0) for number in range(500)])
        save(connection, observations=[StoredObservation("1", 0, 4.0)])
        raise KeyboardInterrupt
    assert [count_rows(store, table) for table in ("forecasts", "observations", "scores", "stations")] == [
        0
    ] * 4


def test_station_ids_are_those_of_forecasts_and_of_observations(store):
    with store.writing() as connection:
        assert station_ids(connection) == set()
        save(connection, forecasts=[row("a", 0), row("b", 0)])
        save(connection, observations=[StoredObservation(name, time, 4) for name in "bcd" for time in (0, 1)])
        assert station_ids(connection) == set("abcd")


def test_a_forecast_and_its_observation_at_the_same_moment_are_scored_once(store):
    store.migrate()
    together = Barrier(2, timeout=60)

    def write_each(write):
        for time in range(60):
            together.wait()
            with store.writing() as connection:
                write(connection, time)

    savers = [
        lambda connection, time: save(connection, forecasts=[row("a", time)]),
        lambda connection, time: save(connection, observations=[StoredObservation("a", time, 4.0)]),
    ]
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(write_each, savers))
    assert count_rows(store, "scores") == 60


def test_work_does_not_grow_with_the_history(sqlite, small_models):
    forecaster = Forecaster.open(small_models)

    def steps_after_storing(store, days):
        steps = []
        with store.writing() as connection:
            save(connection, forecasts=[row(name, -day * DAY) for name in "ab" for day in days])
            save(connection, observations=[StoredObservation("a", -day * DAY, 4.0) for day in days])
            sqlite3 = connection.connection.driver_connection
            sqlite3.set_progress_handler(lambda: steps.append(1), 1)
            save(connection, forecasts=[row("a", 0, automatic=True)])
            save(connection, observations=[StoredObservation("a", 0, 4.0)])
            for selection in (Selection(), Selection(start=-999 * DAY, end=DAY, method="raw")):
                assert len(list(BestForecasts(connection, forecaster, selection))) == 2
            sqlite3.set_progress_handler(None, 1)
        return len(steps)

    with closing(Database(sqlite)) as store:
        assert steps_after_storing(store, range(10)) * 1.1 > steps_after_storing(store, range(1000))
