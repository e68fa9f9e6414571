"""Forecasts that were not stored, or that end early, show wherever an answer rests on what is left."""

import contextlib
import resource
import sqlite3

import pytest
from sqlalchemy import make_url

from app.runtime import storage
from gustcast.store import DatabaseDownError
from gustcast.values.times import HOUR, now, parse_time
from tests.calls import RUN, at, batch, codes, observation, observe, ok, results, run_of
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


def test_a_lost_run_is_named_until_it_or_a_later_one_is_stored(open_api, sqlite):
    api = open_api(database_timeout=0.3)
    for station in "ab":
        post(api, -6, station=station)
    with contextlib.closing(sqlite3.connect(make_url(sqlite).database)) as other:
        other.execute("BEGIN IMMEDIATE")
        assert "not_stored" in post(api, -3, wind=28)
        assert problems(api) == {"failed_writes": ["a"]}
        assert noticed(api, "failed_writes") == ["a", "b"]
    ok(api.get("/health/ready"))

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


def test_lost_observations_are_a_problem_too(open_api, sqlite):
    api, body = open_api(database_timeout=0.3), {"observations": [observation(9, valid_time=at(NOW))]}
    with contextlib.closing(sqlite3.connect(make_url(sqlite).database)) as other:
        other.execute("BEGIN IMMEDIATE")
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
        ok(stored_api.get("/health/ready"))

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


def test_a_failed_resend_loses_only_what_is_new(stored_api, outage):
    post(stored_api, -6)
    post(stored_api, -3)
    observe(stored_api, observation(12, valid_time=at(NOW - 2)))
    with outage():
        assert "not_stored" in post(stored_api, -6)
    lose(stored_api, outage, [(-2, 12)])
    assert (problems(stored_api), noticed(stored_api, "failed_writes", updated=True)) == ({}, [])
    lose(stored_api, outage, [(-2, 31)])
    assert problems(stored_api) == {"failed_writes": ["a"]}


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
        wait_until(lambda: http.get("/health/ready").is_success)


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
