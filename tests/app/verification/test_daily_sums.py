"""Daily sums never change what a report says."""

import itertools
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from sqlalchemy import delete, insert, select, update

from gustcast.store import Database, Selection, daily_sums
from gustcast.store.summaries import summarise_scores
from gustcast.store.tables import scores
from gustcast.values.times import DAY, HOUR
from tests.calls import batch, case, observation, observe, results
from tests.servers import wait_until


def add_scores(store, days):
    random = np.random.default_rng(0)
    times = [day * DAY + offset for day in days for offset in (0, 5 * HOUR, DAY - 1)]
    rows = [
        {column.name: random.random() for column in scores.c}
        | {column.name: bool(random.integers(2)) for column in scores.c if column.type.python_type is bool}
        | {"fault": None}
        | {"station": station, "valid_time": time, "init_time": time - lead * HOUR, "method": method}
        | {"lead_time": lead, "model_version": f"v{random.integers(2)}", "observation": 40 * random.random()}
        for station, time, lead, method in itertools.product("ab", times, (1, 2), ("emos", "raw"))
    ]
    with store.writing() as connection:
        connection.execute(insert(scores), rows)


@pytest.fixture
def store(database):
    with closing(Database(database)) as opened:
        add_scores(opened, [-2, -1, 0, 1, 3, 4])
        yield opened


def days_to_sum(store, before=99 * DAY):
    with store.reading() as connection:
        return daily_sums.days_to_sum(connection, before=before)


def sum_all(store):
    for day in days_to_sum(store):
        daily_sums.sum_day(store, day)
    assert days_to_sum(store) == []


def assert_agrees_with_pandas(store, selection, group_by):
    with store.reading() as connection:
        found = pd.DataFrame(summarise_scores(connection, selection, group_by=group_by, limit=999))
        rows = pd.DataFrame(connection.execute(select(scores).where(*selection.conditions(scores))))
    rows = rows.assign(
        day=rows.valid_time // DAY * DAY,
        n=1,
        pit_3=rows.pit < 0.3,
        events_25=rows.observation >= 25,
        mse=rows.mean_error**2,
        brier_p_25=(rows.p_25 - (rows.observation >= 25)) ** 2,
    )
    measures = dict.fromkeys(["n", "covered", "pit_3", "events_25"], "sum")
    measures |= dict.fromkeys(["crps", "mse", "brier_p_25"], "mean")
    expected = rows.groupby(group_by or (lambda _: 0)).agg(measures).reset_index(drop=not group_by)
    pd.testing.assert_frame_equal(found[expected.columns], expected, check_dtype=False, rtol=1e-12)


def test_reports_are_the_same_whichever_days_are_summed(store):
    assert days_to_sum(store, before=4 * DAY + HOUR) == [day * DAY for day in (3, 1, 0, -1, -2)]
    for days in ([-1, 1, 3], [-2, 0, 4]):
        for day in days:
            daily_sums.sum_day(store, day * DAY)
        for selection, group_by in [
            (Selection(), []),
            (Selection(), ["day", "method"]),
            (Selection(start=-DAY, end=2 * DAY - 1), ["station"]),
            (Selection(start=1 - DAY, end=2 * DAY - 2, method="auto"), ["lead_time", "model_version"]),
            (Selection(start=DAY + 1, end=DAY + 6 * HOUR), ["method"]),
            (Selection(stations=["b"], end=3 * DAY), ["day"]),
            (Selection(lead_time=2, method="raw"), ["station"]),
        ]:
            assert_agrees_with_pandas(store, selection, group_by)


def test_every_kind_of_change_outdates_the_sums_of_its_days_alone(store):
    time = scores.c.valid_time
    for change, days in [
        (update(scores).where(time == -1).values(crps=7), [-1]),
        (update(scores).where(time == 0).values(valid_time=DAY + 1), [1, 0]),
        (delete(scores).where(time == 3 * DAY), [3]),
        (delete(scores).where(time >= 4 * DAY), []),
    ]:
        sum_all(store)
        with store.writing() as connection:
            connection.execute(change)
        assert days_to_sum(store) == [day * DAY for day in days]
        assert_agrees_with_pandas(store, Selection(), ["day"])
    add_scores(store, [4])
    assert days_to_sum(store) == [4 * DAY]


def test_sums_are_dropped_if_a_score_changes_while_they_are_made(store, monkeypatch):
    read_sums = daily_sums._rows_of_sums

    def read_then_change(*arguments):
        monkeypatch.undo()
        rows = read_sums(*arguments)
        with store.writing() as connection:
            connection.execute(update(scores).values(crps=7))
        daily_sums.sum_day(store, 0)  # Another worker starts later and finishes first.
        return rows

    monkeypatch.setattr(daily_sums, "_rows_of_sums", read_then_change)
    daily_sums.sum_day(store, 0)
    assert_agrees_with_pandas(store, Selection(), ["day"])


@pytest.mark.parametrize("group_by", [["method"], ["station"]])
def test_a_report_reads_neither_summed_scores_nor_the_history(sqlite, group_by):
    def steps(store, selection):
        counted = []
        with store.reading() as connection:
            driver = connection.connection.driver_connection
            driver.set_progress_handler(lambda: counted.append(1), 10)
            summarise_scores(connection, selection, group_by=group_by, limit=99)
            driver.set_progress_handler(None, 0)
        return len(counted)

    week = Selection(start=HOUR, end=7 * DAY + HOUR)
    with closing(Database(sqlite)) as store:
        add_scores(store, range(8))
        unsummed = steps(store, week)
        sum_all(store)
        summed = steps(store, week)
        assert summed < 0.6 * unsummed
        add_scores(store, range(-100, 0))
        assert steps(store, week) < 1.1 * summed


def test_the_service_sums_past_days_and_a_correction_shows_at_once(database, open_api, monkeypatch):
    monkeypatch.setattr("app.runtime.storage._TEND_EVERY_SECONDS", 0.05)
    api = open_api(database=database)
    batch(api, [case(ensemble=[9, 9])], method="raw")
    with closing(Database(database)) as store:
        for value in (11, 14):
            observe(api, observation(value))
            assert results(api, "/verification")[0]["crps"] == pytest.approx(value - 9)
            wait_until(lambda: days_to_sum(store, before=2**40) == [])
            assert results(api, "/verification")[0]["crps"] == pytest.approx(value - 9)
