"""Forecasts that were not stored, or that end early, show wherever an answer rests on what is left."""

import contextlib
import resource
import sqlite3

import pytest
from sqlalchemy import make_url

from app.runtime import storage
from gustcast.store import DatabaseDownError, engines
from gustcast.values.times import HOUR, now, parse_time
from tests.calls import RUN, at, batch, codes, observation, observe, ok, results, run_of, withdraw
from tests.servers import serving, wait_until

NOW = (now() - parse_time(RUN)) // HOUR


def post(http, start, hours=12, *, wind=12, station="a"):
    winds = [wind + hour / 10 for hour in range(hours)]
    return codes(batch(http, run_of(NOW + start, winds, station=station), method="raw")[0])


def problems(http):
    return {each["code"]: each["stations"] for each in ok(http.get("/status"))["problems"]}


def listed(http, field, **query):
    """Both routes must list the same stations, even if they give no rows."""
    query |= {"threshold": 25, "min_probability": 1}
    table, windows = (
        ok(http.get(path, params=query))[field] for path in ("/exceedance", "/exceedance/window")
    )
    assert table == windows
    return table


def noticed(http, code, **query):
    routes = ("/exceedance", "/exceedance/window")
    table, windows = (
        {row["station"] for row in results(http, path, threshold=25, **query) if code in codes(row)}
        for path in routes
    )
    assert table == windows
    return sorted(table)


@pytest.fixture
def locked(sqlite, monkeypatch):
    """Within this context, another program holds the write lock, and the service does not wait for it.

    A short `database_timeout` would also fail the sound requests on a busy machine.
    """

    def begin_at_once(connection, *, writing, timeout):
        engines.begin(connection, writing=writing, timeout=0 if writing else timeout)

    @contextlib.contextmanager
    def locking():
        other = sqlite3.connect(make_url(sqlite).database)
        with contextlib.closing(other), monkeypatch.context() as patch:
            other.execute("BEGIN IMMEDIATE")
            patch.setattr("gustcast.store.database.begin", begin_at_once)
            yield

    return locking


def await_recovery(http):
    wait_until(lambda: http.get("/health/ready").is_success)


def test_a_lost_run_is_named_until_it_or_a_later_one_is_stored(api, open_api, locked):
    for station in "ab":
        post(api, -6, station=station)
    with locked():
        assert "not_stored" in post(api, -3, wind=28)
        assert problems(api) == {"failed_writes": ["a"]}
        assert noticed(api, "failed_writes") == ["a", "b"]
    await_recovery(api)

    for replica in (api, open_api()):
        assert problems(replica) == {"failed_writes": ["a"]}
        assert noticed(replica, "failed_writes") == listed(replica, "stale_stations") == ["a"]
    assert "failed_writes" in codes(results(api, "/forecast", station="a", current=True)[0])
    metrics = api.get("/metrics").text
    assert 'problem_stations{code="failed_writes"} 1.0' in metrics and "failed_writes_total 1.0" in metrics
    post(api, -6)
    assert problems(api) == {"failed_writes": ["a"]}
    post(api, -3)
    assert (problems(api), noticed(api, "failed_writes")) == ({}, [])


def test_lost_observations_are_a_problem_too(api, locked):
    body = {"observations": [observation(9, valid_time=at(NOW))]}
    with locked():
        assert api.post("/observations", json=body).status_code == 503
    assert problems(api) == {"failed_writes": ["a"]}
    ok(api.post("/observations", json=body))
    assert problems(api) == {}


@pytest.fixture
def outage(stored_api, monkeypatch):
    """Within this context, posts fail. Afterwards the service has recovered."""

    def fail(*_):
        raise DatabaseDownError("The disk is full.")

    @contextlib.contextmanager
    def failing():
        with monkeypatch.context() as patch:
            patch.setattr(storage, "ingest", fail)
            yield
        await_recovery(stored_api)

    return failing


def lose(http, outage, gusts):
    with outage():
        body = {"observations": [observation(value, valid_time=at(NOW + hour)) for hour, value in gusts]}
        assert http.post("/observations", json=body).status_code == 503


@pytest.mark.parametrize("cure", ["posted again", "later run"])
def test_a_lost_chunk_is_named_although_the_rest_of_its_run_is_stored(stored_api, outage, cure):
    api, run = stored_api, run_of(NOW - 3, [12, 13, 14, 20, 27, 28, 29, 28, 20, 14, 13, 12])
    post(api, -6, 18)
    batch(api, run[:4], method="raw")
    with outage():
        assert "not_stored" in codes(batch(api, run[4:8], method="raw")[0])
    batch(api, run[8:], method="raw")
    if cure == "posted again":
        steps = [run[4:5], run[7:8], run[5:7]]
    else:
        later = run_of(NOW, [13, 14, 15, 14, 13, 12, 11, 12, 13, 14, 13, 12])
        steps = [later[:3], later[5:], later[3:5]]
    for cases in steps:
        assert problems(api)["failed_writes"] == ["a"]
        assert noticed(api, "failed_writes") == listed(api, "stale_stations") == ["a"]
        batch(api, cases, method="raw")
    assert "failed_writes" not in problems(api)
    assert noticed(api, "failed_writes") == listed(api, "stale_stations") == []


def test_a_lost_observation_is_named_on_the_replies_that_it_could_have_changed(stored_api, outage):
    api = stored_api
    post(api, -6, 24)
    post(api, -6, 24, station="b")
    lose(api, outage, [(-2, 31)])
    observe(api, observation(12, valid_time=at(NOW - 1)))
    assert problems(api) == {"failed_writes": ["a"]}
    assert noticed(api, "failed_writes", updated=True) == listed(api, "stale_stations", updated=True) == ["a"]
    for path, query in {"/exceedance": {"threshold": 25}, "/forecast": {"station": "a"}}.items():
        rows = results(api, path, updated=True, **query)
        named = sorted(row["valid_time"] for row in rows if "failed_writes" in codes(row))
        assert named == [at(NOW + hour) for hour in range(-2, 11)]
    window = results(api, "/exceedance/window", threshold=25, station="a", updated=True)[0]
    assert "31 m/s" in window["warnings"][-1]["message"]
    for unaffected in (
        {"updated": False},
        {"to": at(NOW - 3)},
        {"from": at(NOW + 11)},
        {"as_of": at(NOW - 3)},
    ):
        query = {"updated": True} | unaffected
        assert noticed(api, "failed_writes", **query) == listed(api, "stale_stations", **query) == []

    observe(api, observation(31, valid_time=at(NOW - 2)))
    assert (problems(api), noticed(api, "failed_writes", updated=True)) == ({}, [])
    assert "already_exceeded" in codes(results(api, "/exceedance/window", threshold=25, updated=True)[0])


def test_a_failed_resend_of_an_earlier_run_or_a_stored_observation_is_no_loss(stored_api, outage):
    post(stored_api, -6)
    post(stored_api, -3)
    observe(stored_api, observation(12, valid_time=at(NOW - 2)))
    with outage():
        assert "not_stored" in post(stored_api, -6)
    lose(stored_api, outage, [(-2, 12)])
    assert (problems(stored_api), noticed(stored_api, "failed_writes", updated=True)) == ({}, [])
    lose(stored_api, outage, [(-2, 31)])
    assert problems(stored_api) == {"failed_writes": ["a"]}


def test_a_failed_resend_of_the_current_run_counts_as_lost_because_it_may_be_a_correction(stored_api, outage):
    post(stored_api, -3)
    with outage():
        assert "not_stored" in post(stored_api, -3)
    assert problems(stored_api) == {"failed_writes": ["a"]}


def test_a_resend_of_a_permanently_withdrawn_run_does_not_mend_its_lost_correction(stored_api, outage):
    post(stored_api, -6)
    post(stored_api, -3, wind=9)
    withdraw(stored_api, "/forecast", init_time=at(NOW - 3), permanent=True)
    with outage():
        assert "not_stored" in post(stored_api, -3, wind=14)
    assert "withdrawn" in post(stored_api, -3, wind=9)
    assert problems(stored_api).get("failed_writes") == ["a"]
    post(stored_api, -3, wind=14)
    assert "failed_writes" not in problems(stored_api)


def test_a_resend_of_a_permanently_withdrawn_gust_does_not_mend_its_lost_correction(stored_api, outage):
    false, true = (observation(value, valid_time=at(NOW - 2)) for value in (2, 31))
    observe(stored_api, false)
    withdraw(stored_api, "/observations", station="a", permanent=True, to=at(NOW), **{"from": at(NOW - 2)})
    lose(stored_api, outage, [(-2, 31)])
    assert codes(observe(stored_api, false)) == ["withdrawn"]
    assert problems(stored_api) == {"failed_writes": ["a"]}
    observe(stored_api, true)
    assert problems(stored_api) == {}


def test_a_long_outage_is_recorded_in_parts_and_what_is_posted_again_meanwhile_is_not_lost(
    api, locked, monkeypatch
):
    sizes, record = [], storage.record_failures

    def count_and_record(connection, failures):
        sizes.append(len(failures))
        record(connection, failures)

    monkeypatch.setattr(storage, "record_failures", count_and_record)
    monkeypatch.setattr(storage, "_FAILURES_AT_ONCE", 5)
    with locked():
        for station in "abc":
            assert "not_stored" in post(api, -3, station=station)
    assert "not_stored" not in post(api, -3, station="c")
    # Each check of readiness records one more part.
    wait_until(lambda: api.get("/health/ready").is_success and sizes[-1] < 5)
    assert max(sizes) <= 5 + 12
    assert problems(api)["failed_writes"] == ["a", "b"]


@pytest.mark.skipif(
    not hasattr(resource, "prlimit"), reason="Only Linux limits the files of a running process"
)
def test_a_full_database_is_not_ready_until_it_has_room_again(small_models, tmp_path):
    with serving(small_models, tmp_path / "gustcast.db") as server:
        http, pid = server.http, server.process.pid
        post(http, -6)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (900_000, resource.RLIM_INFINITY))
        assert any("not_stored" in post(http, -6, station=f"x{number}") for number in range(200))
        assert "not_stored" in post(http, -3, wind=28)
        assert http.get("/health/ready").json()["database"] == "down"
        assert "a" in problems(http)["failed_writes"]
        assert noticed(http, "failed_writes", station="a") == ["a"]
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        await_recovery(http)


def test_a_run_that_is_cut_short_is_named_where_the_answer_needs_its_end(stored_api):
    for station, hours in {"a": 3, "b": 12}.items():
        post(stored_api, -12, station=station)
        post(stored_api, -6, station=station)
        post(stored_api, 0, hours, station=station, wind=13)
    assert problems(stored_api) == {"short_horizon": ["a"]}
    assert 'problem_stations{code="short_horizon"} 1.0' in stored_api.get("/metrics").text
    assert noticed(stored_api, "short_horizon") == listed(stored_api, "incomplete_stations") == ["a"]
    covered = {"to": at(NOW + 5)}
    assert (
        noticed(stored_api, "short_horizon", **covered)
        == listed(stored_api, "incomplete_stations", **covered)
        == []
    )
    post(stored_api, 0, wind=13)
    assert problems(stored_api) == {}


def test_runs_that_are_short_at_some_hours_of_every_day_are_no_problem(api):
    for start in range(-42, 1, 6):
        post(api, start, 8 if start % 12 else 24)
        assert start < -18 or "short_horizon" not in problems(api)


def test_a_station_with_two_of_twelve_hours_is_incomplete(api):
    for station, hours in {"a": 2, "b": 12, "c": 12}.items():
        post(api, 0, hours, station=station)
    period = {"from": at(NOW), "to": at(NOW + 11)}
    assert listed(api, "incomplete_stations", **period) == listed(api, "incomplete_stations") == ["a"]
    csv = api.get("/exceedance", params={"threshold": 25, "format": "csv"} | period)
    assert csv.headers["Gustcast-Incomplete-Stations"] == "1"
