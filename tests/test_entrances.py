"""One table of inputs, sent through a file, HTTP, the command line and Python. All must agree."""

import csv
import io
import re
from datetime import UTC, date, datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fastapi.testclient import TestClient

from app.main import create_app
from app.settings import Settings
from gustcast.cases import Cases
from gustcast.dependence import DEFAULT_DEPENDENCE, couple_members, window_probability
from gustcast.distributions import Members
from gustcast.errors import InputError
from gustcast.forecasting import Forecaster
from gustcast.io import Archive, read_cases
from gustcast.values import notices
from tests.builders import linear_cases, run_cli
from tests.calls import batch, codes, observation, observe, ok, refusal, results
from training import train
from training.data.survey import take_survey

RUN = "2016-02-08T06:30:00Z"
CASE = {"station": "01001", "init_time": RUN, "lead_time": 6, "ensemble": [10.0, 12.0]}

TIMES = {
    **dict.fromkeys(
        (
            *(RUN, "2016-02-08 06:30", "2016-02-08t06:30z", "2016-02-08T07:30+01:00", "20160208T0630Z"),
            *("2016-02-08T06:30:00,000", "2016-02-08T06:29:59.9996", "2016-W06-1T06:30", "201602080630"),
            *("2016-02-08T07:30 01:00", "08.02.2016 06.30", "2016-02-08T06.30.00", "8 Feb 2016 6:30 am"),
            *("2016-02-07T24:00-06:30", "1454913000", " 2016-02-08_06:30 UTC "),
        ),
        RUN,
    ),
    "2016020806": "2016-02-08T06:00:00Z",
    "2016-02-08": "2016-02-08T00:00:00Z",
    "13/02/2016": "2016-02-13T00:00:00Z",
    "2999-01-01": "2999-01-01T00:00:00Z",
    **dict.fromkeys(
        (
            *("2016-02-08T06.30", "2016-02-08T06:30.5", "2016-02-08+01:00", "2016020812000", "08/02/2016"),
            *("2016-02-30", "1899-12-31", "3000-01-01", "2016-02-08 06:30 CET", "1602080631", "soon"),
        )
    ),
}
"""Each text with the time that it means, or None if it is refused."""

# The models know 01001, Köln, and 07 and 7 as two stations.
STATIONS = {
    **dict.fromkeys(("01001", "1001", "001001", "1001.0", "1,001", " 01001 "), "01001"),
    **{"Ko\u0308ln": "Köln", "07": "07", "7": "7", "007": "007", "x" * 200: "x" * 200, "a\tb": "a\tb"},
    **dict.fromkeys(("", "x" * 201)),
}
TRAINED = ("01001", "Köln", "07", "7")

# A change to the case, its units, and the median member in m/s, or None if the case is refused.
NUMBERS = [
    ({"ensemble": [40, 40]}, "kt", 40 * 1852 / 3600),
    ({"ensemble": [40, 40]}, "knots", 40 * 1852 / 3600),
    ({"ensemble": [540, 540]}, "km h-1", 150),
    ({"ensemble": [0, 0], "lead_time": 2400}, "m/s", 0),
    ({"ensemble": [40, 40]}, "bft", None),
    ({"ensemble": [10, 150.1]}, "m/s", None),
    ({"ensemble": [10, -1]}, "m/s", None),
    ({"lead_time": 2401}, "m/s", None),
    ({"lead_time": -1}, "m/s", None),
]


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    train(linear_cases(stations=TRAINED, days=60, leads=[6]), folder, methods=["emos"])
    return folder


@pytest.fixture
def api(models, tmp_path):
    with TestClient(create_app(Settings(models=models, database=f"sqlite:///{tmp_path}/a.db"))) as client:
        yield client


@pytest.fixture(scope="module")
def shared_api(models, tmp_path_factory):
    """For tests that store nothing."""
    database = f"sqlite:///{tmp_path_factory.mktemp('store')}/a.db"
    with TestClient(create_app(Settings(models=models, database=database))) as client:
        yield client


def write(folder, *cases):
    with (folder / "in.csv").open("w", newline="") as file:
        rows = [[case["station"], case["init_time"], case["lead_time"], *case["ensemble"]] for case in cases]
        csv.writer(file).writerows([["station", "init_time", "lead_time", "ens_1", "ens_2"], *rows])
    return folder / "in.csv"


def by_predict(folder, models, case, *flags):
    out = folder / "out.parquet"
    outcome = run_cli("predict", write(folder, case), "--models", models, "--out", out, *flags)
    assert outcome.code in (0, 1)
    return None if outcome.code else pd.read_parquet(out).iloc[0]


def by_http(api, case, **options):
    reply = api.post("/forecast", json=case | options | {"store": False})
    assert reply.status_code in (200, 422)
    return reply.json() if reply.is_success else None


def attempt(read):
    try:
        return read()
    except InputError:
        return None


@pytest.mark.parametrize(("text", "expected"), TIMES.items())
def test_times(shared_api, tmp_path, text, expected):
    case = CASE | {"init_time": text}
    reply = by_http(shared_api, case)
    Path(database := tmp_path / "empty.db").touch()
    pruned = run_cli("prune", "--database", database, "--before", text)
    found = {
        "file": attempt(lambda: f"{read_cases(write(tmp_path, case)).init_time[0]}Z"),
        "python": attempt(lambda: f"{Cases.build(**case).init_time[0]}Z"),
        "http": reply and reply["init_time"],
        "command": None if pruned.code else re.search(r"before (\S+)\.", pruned.out)[1],
    }
    assert found == dict.fromkeys(found, expected)
    assert shared_api.get("/observations", params={"from": text}).is_success == bool(expected)


@pytest.mark.parametrize(
    ("moment", "expected"),
    [
        ("2016020818", "2016-02-08T18:00"),
        ("2016-02-08", "2016-02-08T23:59:59"),
        (date(2016, 2, 8), "2016-02-08T23:59:59"),
        (np.datetime64("2016-02-08T18:00:00.000000000"), "2016-02-08T18:00"),
        (pd.Timestamp("2016-02-08", tz=UTC), "2016-02-08T00:00"),
        (datetime(2016, 2, 8, 19, tzinfo=timezone(timedelta(hours=1))), "2016-02-08T18:00"),
        ("2016-02-08T06.30", None),
        ("2016-02-08+01:00", None),
    ],
)
def test_training_ends_where_it_is_told(moment, expected):
    archive = Archive.of(linear_cases(start="2016-01-01", days=60))
    assert attempt(lambda: take_survey(archive, until=moment).until) == (expected and np.datetime64(expected))


def test_python_takes_numbers_and_gaps_for_times():
    def times(init_time):
        return Cases.build(**CASE | {"init_time": init_time}).init_time.astype(str).tolist()

    assert times(2016020806) == times(1454911200) == times(["2016-02-08T06"]) == ["2016-02-08T06:00:00"]
    assert times(0) == times("1970-01") == ["1970-01-01T00:00:00"]
    assert times(None) == times("NaT") == times([pd.NaT]) == ["NaT"]


def two_cases(**changes):
    return Cases.build(**CASE | {"ensemble": [[10, 12], [11, 13]]} | changes)


@pytest.mark.parametrize("wrong", [2016023000, 20160230, 160208, 1602080631, 1454911200 * 10**9])
def test_python_refuses_an_integer_that_is_no_time(wrong):
    for init_time in (wrong, [2016020800, wrong]):
        with pytest.raises(InputError, match=f"init_time .*'{wrong}'"):
            two_cases(init_time=init_time)


def test_python_reads_each_integer_time_by_itself():
    times = two_cases(init_time=[2016020806, 86400]).init_time
    assert times.astype(str).tolist() == ["2016-02-08T06:00:00", "1970-01-02T00:00:00"]


@pytest.mark.parametrize(
    "durations",
    [
        np.array([90, 1440], "timedelta64[m]"),
        np.array([90, 1440], "timedelta64[m]").astype("timedelta64[ns]"),
        [np.timedelta64(90, "m"), np.timedelta64(1, "D")],
        np.array([np.timedelta64(90, "m"), 24], dtype=object),
        [timedelta(minutes=90), pd.Timedelta(days=1)],
        pd.Series(pd.to_timedelta(["90min", "1D"])),
    ],
)
def test_python_takes_durations_in_their_own_unit(durations):
    cases = two_cases(lead_time=durations, gust_period=durations)
    assert cases.lead_time.tolist() == cases.gust_period.tolist() == [1.5, 24]
    in_hours = window_probability([0.2, 0.3], [1.5, 24], DEFAULT_DEPENDENCE)
    for times in (durations, np.array(["2016-02-08T01:30", "2016-02-09"], "datetime64[s]")):
        assert window_probability([0.2, 0.3], times, DEFAULT_DEPENDENCE) == in_hours


def test_python_takes_a_masked_value_for_a_gap():
    def second_masked(*values):
        return np.ma.array(values, mask=[False, True])

    rows = [second_masked(20, 0), np.ma.array([11, 13])]
    for ensemble in (rows, np.ma.array(rows)):
        np.testing.assert_array_equal(two_cases(ensemble=ensemble).ensemble, [[20, np.nan], [11, 13]])
        assert Members(ensemble).mean().tolist() == [20, 12]
        np.testing.assert_array_equal(couple_members(Members(rows), ensemble), [[20, np.nan], [11, 13]])
    numbers, hours = second_masked(6, 3), second_masked(*np.array([360, 180], "timedelta64[m]"))
    cases = two_cases(obs=numbers, lead_time=numbers, gust_period=hours, predictors={"t": numbers})
    for values in (cases.obs, cases.lead_time, cases.gust_period, cases.predictor("t")):
        np.testing.assert_array_equal(values, [6, np.nan])
    for start in (2016020806, "2016-02-08T06", np.datetime64("2016-02-08T06", "ns")):
        times = two_cases(init_time=second_masked(start, start)).init_time
        assert times.astype(str).tolist() == ["2016-02-08T06:00:00", "NaT"]
    with pytest.raises(InputError, match="is no station"):
        two_cases(station=second_masked(1001, 1002))
    with pytest.raises(InputError, match="Leave out an hour"):
        window_probability(second_masked(0.2, 0), [1, 2], DEFAULT_DEPENDENCE)


@pytest.mark.parametrize(("text", "expected"), STATIONS.items(), ids=lambda text: repr(text)[:12])
def test_stations(shared_api, models, tmp_path, text, expected):
    case = CASE | {"station": text}
    row, reply = by_predict(tmp_path, models, case), by_http(shared_api, case)
    cases = attempt(lambda: Cases.build(**case))
    if expected is None:
        assert row is reply is cases is None
        return
    forecasts = Forecaster.open(models).forecast(cases)
    assert row.station == reply["station"] == expected
    assert row["mean"] == pytest.approx(reply["mean"]) == forecasts.distribution.mean()[0]
    assert (notices.UNKNOWN_STATION not in codes(reply)) == (expected in TRAINED)


@pytest.mark.parametrize(("change", "units", "expected"), NUMBERS)
def test_units_and_limits(shared_api, models, tmp_path, change, units, expected):
    case = CASE | change
    row = by_predict(tmp_path, models, case, "--units", units, "--method", "raw")
    reply = by_http(shared_api, case, units=units, method="raw")
    if units == "m/s":  # The only unit of `Cases`
        errors = Forecaster.open(models).forecast(Cases.build(**case), method="raw").errors
        assert bool(errors) == (expected is None)
    if expected is None:
        assert row is reply is None
        return
    assert (row.units, row["mean"]) == (reply["units"], pytest.approx(reply["mean"]))
    factor = {"kt": 1852 / 3600, "km/h": 1 / 3.6, "m/s": 1}[row.units]
    assert row["mean"] * factor == pytest.approx(expected)


def test_both_kinds_of_csv_guard_formulas_and_are_read_back(api, models, tmp_path):
    cells = {"=1+1": "'=1+1", "@a": "'@a", "-1+1": "'-1+1", "'s-Bosch": "''s-Bosch", "-12": "-12", "a=": "a="}
    cases = [CASE | {"station": station} for station in cells]
    batch(api, cases)
    run_cli("predict", write(tmp_path, *cases), "--models", models, "--out", tmp_path / "out.csv")
    for text in (api.get("/exceedance?threshold=25&format=csv").text, (tmp_path / "out.csv").read_text()):
        assert {row["station"] for row in csv.DictReader(io.StringIO(text))} == set(cells.values())
    guarded = write(tmp_path, *(CASE | {"station": cell} for cell in cells.values()))
    assert read_cases(guarded).station.tolist() == list(cells)


@pytest.mark.parametrize(("first", "stored"), [("1001", "01001"), ("0042", "0042")], ids=["trained", "new"])
@pytest.mark.parametrize("observed_first", [False, True])
def test_forecasts_observations_and_filters_meet(api, first, stored, observed_first):
    other = f"000{first}"
    posts = [
        lambda station: batch(api, [CASE | {"station": station}]),
        lambda station: observe(api, observation(11, station=station, valid_time="2016-02-08T12:30Z")),
    ]
    posts[observed_first](first)
    posts[not observed_first](other)
    window = {"threshold": 25, "from": "2016-02-08T12:30Z", "to": "2016-02-08T12:30Z"}
    reads = {"/forecast": {}, "/observations": {}, "/exceedance": window, "/exceedance/window": window}
    for path, query in (reads | {"/verification": {"group_by": "station"}}).items():
        assert [row["station"] for row in results(api, path, station=other, **query)] == [stored], path
    assert ok(api.get("/trajectories", params={"station": other}))["station"] == stored


def test_stations_that_are_held_apart_stay_apart(api):
    replies = batch(api, [CASE | {"station": station} for station in ("5", "05")])
    assert [reply["station"] for reply in replies] == ["5", "05"]
    for station in ("5", "05", "005", "7", "07"):
        assert ok(api.post("/forecast", json=CASE | {"station": station}))["station"] == station
        assert [row["station"] for row in results(api, "/forecast", station=station)] == [station]
    assert "has no stored forecast" in refusal(api.get("/trajectories?station=0005"), 404)
