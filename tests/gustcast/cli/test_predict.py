import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gustcast.forecasting import Forecaster
from gustcast.tables.output import products
from tests.builders import linear_cases, run_cli
from tests.gustcast.tables.samples import as_frame, write
from training import train

CASES = linear_cases(days=3, seed=5).take(np.random.default_rng(0).permutation(18))


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    train(linear_cases(days=60, leads=[6]), folder, methods=["emos"])
    return folder


@pytest.fixture
def predict(tmp_path, models):
    def run(frame, *flags, out="out.csv"):
        frame.to_csv(tmp_path / "in.csv", index=False)
        return run_cli("predict", tmp_path / "in.csv", "--models", models, "--out", tmp_path / out, *flags)

    return run


@pytest.mark.parametrize(
    ("out", "load"), [("a.csv", pd.read_csv), ("a.csv.gz", pd.read_csv), ("a.parquet", pd.read_parquet)]
)
def test_a_row_a_case_in_the_files_order(tmp_path, monkeypatch, models, predict, out, load):
    monkeypatch.setattr(products, "_CASES_AT_ONCE", 5)
    outcome = predict(as_frame(CASES), "--quantiles", "0.1,0.9", "--thresholds", "14,2.5", out=out)
    table, expected = load(tmp_path / out), Forecaster.open(models).forecast(CASES)
    assert (table.station.tolist(), table.method.tolist()) == (CASES.station.tolist(), expected.methods)
    np.testing.assert_array_equal(pd.to_datetime(table.valid_time).dt.tz_localize(None), CASES.valid_time)
    np.testing.assert_allclose(table["mean"], expected.distribution.mean())
    np.testing.assert_allclose(table[["q0.1", "q0.9"]], expected.distribution.quantile([0.1, 0.9]))
    np.testing.assert_allclose(table[["p_ge_14", "p_ge_2.5"]], expected.distribution.survival([14, 2.5]))
    assert table.synthetic.all()
    assert "synthetic" in outcome.out


def test_units_apply_in_and_out(tmp_path, predict):
    frame = as_frame(CASES)
    predict(frame)
    frame[frame.filter(regex="ens_|obs").columns] *= 3.6
    predict(frame, "--units", "km/h", out="kmh.csv")
    plain, converted = pd.read_csv(tmp_path / "out.csv"), pd.read_csv(tmp_path / "kmh.csv")
    np.testing.assert_allclose(converted[["mean", "q0.9"]], 3.6 * plain[["mean", "q0.9"]])
    np.testing.assert_allclose(converted[["p_ge_50.4", "p_ge_90"]], plain[["p_ge_14", "p_ge_25"]])


def test_a_case_without_an_answer_does_not_look_calm(tmp_path, predict):
    frame = as_frame(CASES)
    frame.loc[1, frame.filter(like="ens_").columns[1:]] = np.nan
    outcome = predict(frame)
    row = pd.read_csv(tmp_path / "out.csv").iloc[1]
    assert row[["method", "mean", "q0.5", "p_ge_25"]].isna().all()
    assert row.warnings == "no_forecast"
    assert "needs 2 members" in row.error
    assert "1 of 18 cases have no forecast" in outcome.err


def test_netcdf_has_improvers_names(tmp_path, predict):
    frame = as_frame(CASES)
    frame.loc[1, frame.filter(like="ens_").columns] = np.nan
    for out in ("out.csv", "out.nc"):
        predict(frame, "--thresholds", "25,14", "--quantiles", "0.9,0.07", out=out)
    table, dataset = pd.read_csv(tmp_path / "out.csv"), xr.load_dataset(tmp_path / "out.nc")
    probability = dataset.probability_of_wind_speed_of_gust_above_threshold
    np.testing.assert_allclose(probability.sel(threshold=14), table.p_ge_14)
    np.testing.assert_allclose(dataset.wind_speed_of_gust.sel(percentile=7), table["q0.07"])
    np.testing.assert_array_equal(probability.time, CASES.valid_time)
    assert probability.station.to_numpy().tolist() == CASES.station.tolist()
    assert probability[:, 1].isnull().all()
    assert (dataset.threshold.to_numpy().tolist(), dataset.threshold.units) == ([14, 25], "m s-1")
    assert "synthetic" in dataset.title


def test_netcdf_keeps_to_the_cf_version_that_it_declares(tmp_path, predict):
    predict(as_frame(CASES).assign(init_time=CASES.init_time + np.timedelta64(9000, "D")), out="out.nc")
    dataset = xr.load_dataset(tmp_path / "out.nc", decode_cf=False)
    assert dataset.Conventions == "CF-1.8"
    numbers = {each.dtype.name for each in dataset.variables.values() if each.dtype.kind in "iuf"}
    assert numbers <= {"int8", "int16", "int32", "float32", "float64"}
    assert dataset.altitude.positive == "up"
    np.testing.assert_array_equal(dataset.time, CASES.valid_time.astype(int) + 9000 * 86400)


def test_a_file_without_times_gets_the_models_only_lead_time(tmp_path, predict):
    outcome = predict(as_frame(CASES).drop(columns=["init_time", "lead_time"]))
    assert "6 h. Give --lead-time" in outcome.err
    assert set(pd.read_csv(tmp_path / "out.csv").lead_time) == {6}


def test_a_station_is_never_a_formula(tmp_path, predict):
    predict(as_frame(CASES)[:3].assign(station=["=1+1", "-12", "@a"]))
    table = pd.read_csv(tmp_path / "out.csv")
    assert table.station.tolist() == ["'=1+1", "-12", "'@a"]
    assert table.warnings.str.contains("fallback").all()


@pytest.mark.parametrize(
    ("flags", "out", "expected"),
    [
        (["--quantiles", "10,90"], "out.csv", "between 0 and 1"),
        (["--thresholds", "storm"], "out.csv", "--thresholds"),
        (["--method", "qrf"], "out.csv", "It has: auto"),
        (["--method", "emos", "--lead-time", "12"], "out.csv", "No case could be forecast"),
        (["--lead-time", "nan"], "out.csv", "--lead-time"),
        (["--column", "station"], "out.csv", "NAME=YOURS"),
        ([], "out.xlsx", ".parquet"),
    ],
)
def test_a_mistake_leaves_the_old_output(tmp_path, predict, flags, out, expected):
    write(tmp_path, "old", "out.csv")
    outcome = predict(as_frame(CASES), *flags, out=out)
    assert (outcome.code, (tmp_path / "out.csv").read_text()) == (1, "old")
    assert expected in outcome.err


def test_csv_and_parquet_need_no_optional_library(tmp_path, models):
    as_frame(CASES).to_csv(tmp_path / "in.csv")
    absent = "netCDF4", "xarray", "rdata", "python_calamine", "torch", "sklearn", "training"
    script = f"import sys; sys.modules.update(dict.fromkeys({absent})); from gustcast.cli import main; main()"
    words = "predict", tmp_path / "in.csv", "--models", models, "--out", tmp_path / "out.parquet"
    subprocess.run([sys.executable, "-c", script, *words], check=True, capture_output=True)
    assert len(pd.read_parquet(tmp_path / "out.parquet")) == 18
