import json
import threading
from datetime import UTC, date, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pytest

from gustcast.client import Client, ServiceError
from gustcast.errors import InputError
from tests.builders import run_cli
from tests.calls import case, codes, observation, results
from tests.servers import free_port, serving

KEY = "key-0123456789abcdef"


@pytest.fixture(scope="module")
def server(small_models, tmp_path_factory):
    database = tmp_path_factory.mktemp("client") / "gustcast.db"
    with serving(small_models, database, env={"GUSTCAST_API_KEYS": f"write:{KEY}"}) as running:
        running.http.headers["X-API-Key"] = KEY
        yield running


@pytest.fixture
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr("gustcast.client.sleep", taken.append)
    return taken


@pytest.fixture
def scripted():
    """A server that gives the replies in its `script` in turn. A status of None drops the connection."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            listener.paths.append(self.path)
            status, body = listener.script.pop(0)
            if status:
                self.send_response(status)
                self.send_header("Retry-After", "7")
                self.end_headers()
                self.wfile.write(json.dumps(body).encode())

        do_GET = do_POST

    with HTTPServer(("127.0.0.1", 0), Handler) as listener:
        listener.url, listener.paths = f"http://127.0.0.1:{listener.server_port}", []
        threading.Thread(target=listener.serve_forever, args=[0.01]).start()
        yield listener
        listener.shutdown()


def test_no_stations_are_not_all_stations_and_too_many_are_an_error(scripted):
    with Client(scripted.url) as client:
        assert client.exceedance(12, stations=[])["results"] == client.verification(stations=()) == []
        with pytest.raises(InputError, match="fewer stations"):
            client.exceedance(12, stations=[f"station{number}" for number in range(5000)])
    assert scripted.paths == []


def test_a_flag_of_push_need_only_apply_to_one_of_its_files(server, tmp_path, monkeypatch):
    monkeypatch.setenv("GUSTCAST_API_KEY", KEY)
    (tmp_path / "run").write_text("station,init_time,lead_time,a1,a2\np,2021-03-01T00:00Z,12,8,9\n")
    (tmp_path / "gauge").write_text("station,time,peak\np,2021-03-01 13:00,9\n")
    flags = "--column", "ens=a*", "--column", "obs=peak", "--obs-timezone", "+01:00", "--method", "raw"
    outcome = run_cli(
        "push", tmp_path / "run", "--observations", tmp_path / "gauge", *flags, "--url", server.url
    )
    assert (outcome.code, "no effect" in outcome.err) == (0, False)


def test_a_gap_of_pandas_is_a_missing_member(server):
    with Client(server.url, api_key=KEY) as client:
        assert client.forecast(case(ensemble=[10, pd.NA, 14]), method="raw", store=False)["mean"] == 12


def test_a_round_trip_with_numpy_values_and_datetimes(server):
    start = datetime(2021, 3, 1, tzinfo=UTC)
    members = np.array([10, np.nan, 14], dtype=np.float32)
    with Client(server.url, api_key=KEY) as client:
        reply = client.forecast(case(station="c", init_time=start, ensemble=members), method="raw")
        assert (reply["median"], codes(reply)[0]) == (12, "missing_members")
        assert ["error" in each for each in client.forecast_batch([{}, case()], store=False)] == [True, False]
        assert client.observe([observation(57.6, station="c")], units="km/h") == 1
        table = client.exceedance(12, stations=["c", "z"], start=start)
        assert (table["results"][0]["probability"], table["missing_stations"]) == (0.5, ["z"])
        assert client.verification(stations=["c"])[0]["crps"] == pytest.approx(3)
        assert client.models()["synthetic"] is True


@pytest.mark.parametrize("start", [date(2021, 3, 1), *(np.datetime64("2021-03-01", u) for u in ("D", "ns"))])
def test_dates_and_numpy_times_are_sent_as_times(server, start):
    with Client(server.url, api_key=KEY) as client:
        assert client.forecast(case(init_time=start), store=False)["init_time"] == "2021-03-01T00:00:00Z"


def test_a_filter_may_be_a_set_or_none(server):
    with Client(server.url, api_key=KEY) as client:
        assert client.exceedance(12, stations={"y", "z"}, method=None)["missing_stations"] == ["y", "z"]


def test_a_refusal_is_raised_at_once_with_its_problem(server, pauses):
    with Client(server.url, api_key=KEY) as client, pytest.raises(ServiceError, match="ensemble") as raised:
        client.forecast(case(ensemble=[1, float("inf")]))
    assert (raised.value.status, raised.value.problem["errors"][0]["field"]) == (422, "ensemble[1]")
    assert pauses == []


def test_passing_faults_are_retried_and_pages_joined(scripted, pauses):
    pages = [(200, {"results": [1], "next": "abc"}), (503, {}), (200, {"results": [2], "next": None})]
    scripted.script = [(None, None), *pages]
    with Client(scripted.url) as client:
        assert client.exceedance(25) == {"results": [1, 2]}
    assert scripted.paths[-1].endswith("cursor=abc")
    assert pauses[0] < 1
    assert pauses[1:] == [7]


def test_updating_is_asked_for_only_if_wanted(scripted):
    scripted.script = [(200, {"results": [], "next": None})] * 2
    with Client(scripted.url) as client:
        client.exceedance(25)
        client.exceedance(25, updated=True, as_of=date(2021, 3, 1))
    assert "updated" not in scripted.paths[0] and "as_of" not in scripted.paths[0]
    assert scripted.paths[1].endswith("updated=true&as_of=2021-03-01")


def test_retries_end(pauses):
    with Client(f"http://me:secret@127.0.0.1:{free_port()}", retries=2) as client:
        with pytest.raises(ServiceError, match="No reply from http://127") as raised:
            client.models()
        assert (raised.value.status, len(pauses)) == (None, 2)


@pytest.mark.parametrize("options", [{"url": "localhost:8000"}, {"api_key": "secret\n"}])
def test_a_bad_address_or_key_is_refused_without_showing_the_key(options):
    with pytest.raises(InputError) as raised:
        Client(**options)
    assert "secret" not in str(raised.value)


@pytest.fixture
def push(server, tmp_path, monkeypatch):
    """Writes the columns to a file, and pushes that."""
    monkeypatch.setenv("GUSTCAST_API_KEY", KEY)

    def pushed(columns, *options):
        pd.DataFrame(columns).to_csv(tmp_path / "file.csv", index=False)
        return run_cli("push", tmp_path / "file.csv", "--url", server.url, *options)

    return pushed


RUN = {"station": ["01001", "b"], "lead_time": 12, "ens_1": [36, 72], "ens_2": [36, 72], "ens_3": [36, None]}
DATE = "--init-time", "2022-01-01"


def test_push_sends_a_run_and_then_its_observations(push, server):
    sent = push(RUN | {"obs": [None, 90]}, *DATE, "--units", "km/h", "--method", "raw")
    assert (sent.code, sent.out) == (
        0,
        "Stored 2 forecasts.\nStored 1 observations, which scored 1 forecasts.\n",
    )
    assert "missing_members in 1 of 2 cases" in sent.err
    assert push({"station": ["01001"], "valid_time": "2022-01-01T12:00Z", "obs": 13}).code == 0
    rows = results(server.http, "/verification", group_by="station", **{"from": "2022-01-01"})
    assert {row["station"]: row["crps"] for row in rows} == pytest.approx({"01001": 3, "b": 5})


def test_push_sends_the_period_and_the_reports_rather_than_their_maximum(push, server, tmp_path):
    reports = {
        "station": "b",
        "valid_time": [f"2022-02-01T{hour}:00Z" for hour in (10, 11, 12)],
        "obs": [28, 9, 8],
    }
    pd.DataFrame(reports).to_csv(tmp_path / "reports.csv", index=False)
    run = RUN | {"init_time": "2022-02-01", "gust_period": [None, 3]}
    assert push(run, "--method", "raw", "--observations", tmp_path / "reports.csv").code == 0
    day = {"station": "b", "from": "2022-02-01", "to": "2022-02-02"}
    assert [row["value"] for row in results(server.http, "/observations", **day)] == [28, 9, 8]
    assert results(server.http, "/forecast", **day)[0]["gust_period"] == 3

    overlapping = push(
        run | {"station": "b", "lead_time": [14, 15], "gust_period": 3, "obs": 9}, "--method", "raw"
    )
    assert ("overlapping periods" in overlapping.err, overlapping.out) == (True, "Stored 2 forecasts.\n")


def test_the_client_withdraws_and_an_empty_list_of_stations_is_not_all(server):
    start = datetime(2019, 5, 1, tzinfo=UTC)
    with Client(server.url, api_key=KEY) as client:
        client.forecast_batch([case(station=name, init_time=start, lead_time=0) for name in "uvw"])
        reply = client.post_observations([observation(9, station="u", valid_time=start)])
        assert reply == {"stored": 1, "scored": 1, "warnings": []}
        assert client.withdraw_observations(["u"], start=start, end=start) == 1
        assert [client.withdraw_run(start, stations=names) for names in ([], ["v"], None)] == [0, 1, 2]


def test_push_names_suspect_observations_and_can_confirm_them(server, tmp_path, monkeypatch):
    monkeypatch.setenv("GUSTCAST_API_KEY", KEY)
    file = tmp_path / "reports.csv"
    file.write_text("station,valid_time,obs\npeak,2018-01-01T10:00Z,8\npeak,2018-01-01T11:00Z,65\n")
    doubted = run_cli("push", file, "--url", server.url)
    assert doubted.code == 0
    assert "suspect_observation: 1. The first is station 'peak' at 2018-01-01T11:00:00Z" in doubted.err
    assert "suspect_observation" not in run_cli("push", file, "--url", server.url, "--confirmed").err
    assert not any("warnings" in row for row in results(server.http, "/observations", station="peak"))


def test_push_stores_the_good_cases_and_names_a_bad_one(push):
    outcome = push(RUN | {"init_time": "2020-06-01"}, "--method", "emos")
    assert (outcome.code, outcome.out) == (1, "Stored 1 forecasts.\n")
    assert "case 1 (station '01001', 12 h): emos has no model" in outcome.err


def test_push_does_not_guess_the_run(push):
    assert "--init-time" in push(RUN).err
    assert "not one run" in push(RUN | {"station": "b"}, *DATE).err
    assert "its own init_time" in push(RUN | {"init_time": "2020-06-01"}, *DATE).err


@pytest.mark.parametrize(("trained", "sent"), [("DD_mean", 180), ("DD_cos_mean", np.cos(np.radians(10)))])
def test_push_sends_a_direction_as_the_models_know_it(push, monkeypatch, trained, sent):
    posted = []
    models = {"methods": [{"predictors": [trained], "optional_predictors": []}]}
    monkeypatch.setattr(Client, "models", lambda _: models)
    monkeypatch.setattr(Client, "forecast_batch", lambda _, cases, **__: posted.extend(cases) or [])
    push(RUN | {"DD_ens_1": 350, "DD_ens_2": 10}, *DATE)
    assert posted[0]["predictors"][trained] == pytest.approx(sent)


def test_push_fails_if_the_forecasts_were_not_stored(push, scripted):
    scripted.script = [(200, {"results": [{"warnings": [{"code": "not_stored", "message": ""}]}] * 2})]
    outcome = push(RUN, *DATE, "--url", scripted.url)
    assert (outcome.code, outcome.out) == (1, "")
    assert "not stored" in outcome.err
