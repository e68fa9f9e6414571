import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gustcast.errors import InputError
from gustcast.io import Archive
from gustcast.registry import Registry
from tests.builders import linear_cases, run_cli, write_csv
from training import evaluation, train
from training.data.survey import take_survey

CASES = linear_cases(stations=["a"], days=60, leads=[12])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Cases without observations, hourly reports that peak two hours before each, and models of both."""
    folder = tmp_path_factory.mktemp("periods")
    write_csv(replace(CASES, obs=np.full(len(CASES), np.nan)), folder / "cases.csv")
    reports = [
        pd.DataFrame(
            {"station": "a", "time": CASES.valid_time - np.timedelta64(early, "h"), "obs": share * CASES.obs}
        )
        for early, share in enumerate([0.7, 0.8, 1, 1.1])
    ]
    pd.concat(reports).to_csv(folder / "reports.csv", index=False)
    flags = "--gust-period", 3, "--source", "ifs", "--methods", "emos"
    assert run(folder, "train", *flags, "--observations", folder / "reports.csv").code == 0
    return folder


def run(folder, command, *flags):
    return run_cli(command, folder / "cases.csv", "--models", folder / "models", *flags)


def test_training_joins_by_the_period_and_records_it(folder):
    manifest = Registry(folder / "models").open().manifest
    dataset = manifest.datasets[manifest.dataset]
    assert (dataset.source, dataset.gust_period(12), dataset.stations["a"].record) == (
        "ifs",
        3,
        CASES.obs.max(),
    )


def test_inspect_shows_the_period(folder):
    assert "not given, so 1 h" in run_cli("inspect", folder / "cases.csv").out
    assert "3 h up to the valid time" in run_cli("inspect", folder / "cases.csv", "--gust-period", 3).out


def test_evaluation_joins_by_the_models_period_and_names_another(folder):
    flags = "--observations", folder / "reports.csv", "--json", folder / "scores.json"
    assert "gust period" not in run(folder, "evaluate", *flags).err
    expected = evaluation.evaluate(CASES, folder / "models")["methods"]["raw"]["crps"]
    assert json.loads((folder / "scores.json").read_text())["methods"]["raw"]["crps"] == pytest.approx(
        expected
    )
    assert "gust period is 1 h; training had 3 h" in run(folder, "evaluate", *flags, "--gust-period", 1).err


def test_predict_gives_the_period(folder):
    for name in ("out.csv", "out.nc"):
        assert "other_gust_period" not in run(folder, "predict", "--out", folder / name).err
    assert set(pd.read_csv(folder / "out.csv").gust_period) == {3}
    assert set(xr.load_dataset(folder / "out.nc", decode_timedelta=False).gust_period.values) == {3}
    assert (
        "other_gust_period in 60 of 60"
        in run(folder, "predict", "--out", folder / "out.csv", "--gust-period", 6).err
    )


def test_cases_of_another_weather_model_are_refused(folder):
    for words in (
        ["predict", "--out", folder / "icon.csv"],
        ["evaluate", "--observations", folder / "reports.csv"],
    ):
        outcome = run(folder, *words, "--source", "icon")
        assert (outcome.code, "trained for 'ifs'" in outcome.err) == (1, True)


def test_a_lead_time_has_one_period_in_training(tmp_path, caplog):
    take_survey(Archive.of(replace(CASES, gust_period=np.resize([np.nan, 3.0], len(CASES)))))
    assert "a gust period of 3 h, and others none" in caplog.text
    with pytest.raises(InputError, match="At lead time 12 h the cases have gust periods from 1 to 3 h"):
        train(replace(CASES, gust_period=np.resize([1.0, 3.0], len(CASES))), tmp_path, methods=[])


@pytest.mark.parametrize("change", [{"source": "icon"}, {"gust_period": np.full(len(CASES), 3.0)}])
def test_a_method_is_not_kept_from_other_cases_of_another_source_or_period(tmp_path, change):
    cases = replace(CASES, source="ifs")
    train(cases, tmp_path, methods=["emos"])
    assert (
        "emos"
        not in train(replace(cases, obs=cases.obs + 1, **change), tmp_path, methods=[]).manifest.methods
    )
