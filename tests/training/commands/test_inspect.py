import re

import pytest

from tests.builders import linear_cases, run_cli
from tests.gustcast.tables.samples import CLEAN, as_frame, write


def report(*words):
    outcome = run_cli("inspect", *words)
    assert outcome.code == 0, outcome.err
    return dict(re.split(r"\s\s+", line.strip(), maxsplit=1) for line in outcome.out.splitlines())


def test_what_was_understood(tmp_path):
    shown = report(
        write(tmp_path, CLEAN.replace("station", "sid").replace("flux", "ens_sd")), "--units", "kt"
    )
    assert shown["Cases"] == "3, of which 2 can be trained on"
    assert (shown["Stations"], shown["Lead times"], shown["Members"]) == ("2: 01001, Köln", "2: 6, 12 h", "3")
    assert "2016-02-08T00:00Z to 2016-02-18T12:00Z" in shown["Period"]
    assert (shown["Predictors"], shown["Ignored"], shown["Units"][:2]) == ("T_mean", "ens_sd", "kt")
    assert "station = sid" in shown["Columns"]
    assert "1 cases without an observation; 1 cases with missing members; 5 combinations" in shown["Gaps"]
    assert shown["emos"].startswith("no")


def test_which_methods_have_enough_data(tmp_path):
    frame = as_frame(linear_cases(days=40, leads=[6])).drop(columns="lead_time")
    frame[(frame.station != "c") | (frame.index < 15)].to_csv(tmp_path / "a.csv")
    shown = report(tmp_path / "a.csv")
    assert "--lead-time" in shown["Lead times"]
    assert (shown["emos_pooled"], shown["drn"]) == ("yes", "yes")
    assert shown["emos"].startswith("yes, but 1 of 3")
    assert re.fullmatch(r"partly: .* 2 of 3 have", shown["qrf"])


@pytest.mark.parametrize("joined", [False, True])
def test_one_flag_takes_several_files_of_observations(tmp_path, joined):
    first = write(tmp_path, "station,time,gust\nKöln,2016020806,4\n", "a.csv")
    second = write(tmp_path, "station,time,gust\n01001,2016020806,40\n", "b.csv")
    flag = [f"--observations={first}"] if joined else ["--observations", first]
    shown = report(write(tmp_path, CLEAN), *flag, second, "--exclude", "flux,T*")
    assert (shown["Cases"], shown["Predictors"]) == ("3, of which 3 can be trained on", "none")
    assert shown["Gusts"].endswith("reach 40.0")


def test_observations_and_station_tables(tmp_path):
    assert report(write(tmp_path, "station,time,gust\na,2016020806,4\n"))["Stations"] == "1: a"
    assert report(write(tmp_path, "station,height\na,4\nb,\nc,7\n"))["alt"] == "4 to 7, for 2 stations"
