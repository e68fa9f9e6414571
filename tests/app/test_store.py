from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from threading import Barrier

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from app.forecasts.current import BestForecasts
from gustcast.distributions import Members
from gustcast.errors import InputError
from gustcast.forecasting import Forecaster
from gustcast.store import Database, Selection, StoredForecast, StoredObservation, schema, tables
from gustcast.store.cases import predictor_names
from gustcast.store.observations import save_observations
from gustcast.store.reads import station_ids
from gustcast.store.writes import save_forecasts
from gustcast.values.times import DAY, iso, now
from tests.builders import run_cli
from tests.calls import batch, case, observation, observe, results


@pytest.fixture
def store(database):
    with closing(Database(database)) as opened:
        yield opened


def row(station, time, *, automatic=False):
    ((kind, members),) = Members([3.0, 5.0]).pack()
    origin = 0, "v", True, automatic, not automatic
    return StoredForecast(station, time, time, "raw", *origin, kind, members, members, "[]")


def count(store, table):
    with store.reading() as connection:
        return connection.exec_driver_sql(f"SELECT count(*) FROM {table}").scalar()


def test_the_migrations_build_the_schema_that_the_code_uses(store):
    assert ScriptDirectory(schema.MIGRATIONS).get_current_head() == tables.REVISION
    assert list(StoredForecast._fields) == tables.forecasts.c.keys()
    with store.reading() as connection:
        context = MigrationContext.configure(connection)
        assert context.get_current_revision() == tables.REVISION
        assert compare_metadata(context, tables.metadata) == []


def test_a_newer_schema_is_refused_by_name(store, database):
    with store.writing() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with closing(Database(database)) as older, pytest.raises(InputError, match="schema 9999"):
        older.migrate()


def test_a_write_is_all_or_nothing(store):
    with pytest.raises(KeyboardInterrupt), store.writing() as connection:
        save_forecasts(connection, [row(str(number), 0) for number in range(500)], {})
        save_observations(connection, [StoredObservation("1", 0, 4.0)])
        raise KeyboardInterrupt
    assert [count(store, table) for table in ("forecasts", "observations", "scores", "stations")] == [0] * 4


def test_station_ids_are_those_of_forecasts_and_of_observations(store):
    with store.writing() as connection:
        assert station_ids(connection) == set()
        save_forecasts(connection, [row("a", 0), row("b", 0)], {})
        save_observations(connection, [StoredObservation(name, time, 4) for name in "bcd" for time in (0, 1)])
        assert station_ids(connection) == set("abcd")


def test_a_forecast_and_its_observation_at_the_same_moment_are_scored_once(store):
    store.migrate()
    together = Barrier(2, timeout=60)

    def write_each(save):
        for time in range(60):
            together.wait()
            with store.writing() as connection:
                save(connection, time)

    savers = [
        lambda connection, time: save_forecasts(connection, [row("a", time)], {}),
        lambda connection, time: save_observations(connection, [StoredObservation("a", time, 4.0)]),
    ]
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(write_each, savers))
    assert count(store, "scores") == 60


def test_work_does_not_grow_with_the_history(sqlite, small_models):
    forecaster = Forecaster.open(small_models)

    def steps_after_storing(store, days):
        steps = []
        with store.writing() as connection:
            save_forecasts(connection, [row(name, -day * DAY) for name in "ab" for day in days], {})
            save_observations(connection, [StoredObservation("a", -day * DAY, 4.0) for day in days])
            sqlite3 = connection.connection.driver_connection
            sqlite3.set_progress_handler(lambda: steps.append(1), 1)
            save_forecasts(connection, [row("a", 0, automatic=True)], {})
            save_observations(connection, [StoredObservation("a", 0, 4.0)])
            for selection in (Selection(), Selection(start=-999 * DAY, end=DAY, method="raw")):
                assert len(list(BestForecasts(connection, forecaster, selection))) == 2
            sqlite3.set_progress_handler(None, 1)
        return len(steps)

    with closing(Database(sqlite)) as store:
        assert steps_after_storing(store, range(10)) * 1.1 > steps_after_storing(store, range(1000))


def test_pruning_keeps_scores_and_a_forecast_posted_again_counts_once(stored_api, database):
    today = iso(now())
    batch(stored_api, [case(), case(station="b"), case(init_time=today)])
    observe(stored_api, observation(12), observation(9, station="b"))
    before = results(stored_api, "/verification")
    assert "Dropped 0 " in run_cli("prune", "--database", database, "--before", "2021-03-01T12:00").out
    assert "Dropped 2 " in run_cli("prune", "--database", database, "--keep-days", 30).out
    assert [each["init_time"] for each in results(stored_api, "/exceedance", threshold=9)] == [today]
    assert results(stored_api, "/verification") == before
    batch(stored_api, [case(predictors={})])
    assert sum(each["n"] for each in results(stored_api, "/verification")) == 2


def test_a_cases_inputs_are_stored_once_and_outlive_pruning_unless_dropped_too(stored_api, store, database):
    posted = case(ensemble=[11, 12, 13], predictors={"heat_sd": None, "heat_mean": 0.1}, source="ICON")
    batch(stored_api, [posted, case(station="b", predictors={})])
    batch(stored_api, [posted | {"predictors": None}], method="raw")
    run_cli("prune", "--database", database, "--keep-days", 1)
    with store.reading() as connection:
        first, second = connection.execute(tables.cases.select().order_by("station"))
        names = predictor_names(connection)
    assert (names[first.predictor_set], first.source, second.predictors) == (
        ("heat_sd", "heat_mean"),
        "ICON",
        None,
    )
    np.testing.assert_equal(np.frombuffer(first.predictors), [np.nan, 0.1])
    assert np.frombuffer(first.ensemble).tolist() == [11, 12, 13]
    run_cli("prune", "--database", database, "--keep-days", 1, "--drop-cases")
    assert count(store, "cases") == 0


def test_a_run_with_a_mistyped_year_can_be_dropped(stored_api, database):
    batch(stored_api, [case(), *(case(station=name, init_time="2221-03-01") for name in "ax")])
    assert "Dropped 2 " in run_cli("prune", "--database", database, "--future").out
    assert [each["init_time"][:4] for each in results(stored_api, "/exceedance", threshold=9)] == ["2021"]
    assert [each["station"] for each in results(stored_api, "/stations")] == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("options", "words"),
    [([], "--keep-days"), (["--before", "May"], "ISO 8601"), (["--keep-days", 1], "no database")],
)
def test_prune_does_not_guess(tmp_path, options, words):
    outcome = run_cli("prune", "--database", tmp_path / "typo.db", *options)
    assert outcome.code == 1
    assert words in outcome.err
    assert not any(tmp_path.iterdir())
