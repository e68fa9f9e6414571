"""Grids given directly to the commands that read cases, and to Python."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gustcast.errors import InputError
from gustcast.grids import read_grids
from gustcast.io import ReadOptions, read_cases
from gustcast.registry import Registry
from tests.builders import run_cli
from tests.gustcast.grids.samples import (
    LAT,
    LON,
    STATIONS,
    Folder,
    dataset,
    expected_gusts,
    gusts,
    message,
    regular,
)
from tests.servers import serving

GUST = "wind_gust_10m"


@pytest.mark.parametrize("out", ["cases.csv", "cases.csv.gz", "cases.parquet"])
def test_grids_give_the_same_cases_directly_and_through_a_table(folder, out):
    run, folder.out = folder.write("run", gusts(steps=(3, 6), period=3)), folder.path / out
    assert folder.run(run).code == 0
    # The flag is for files that declare no unit, and must not convert these again.
    direct, saved = read_cases(run, ReadOptions(stations=folder.stations, units="kt")), read_cases(folder.out)
    np.testing.assert_allclose(direct.ensemble, expected_gusts(steps=(3, 6)), atol=1e-4)
    for name in ("station", "init_time", "lead_time", "ensemble", "gust_period", "predictors"):
        np.testing.assert_array_equal(getattr(direct, name), getattr(saved, name))
    assert set(saved.gust_period) == {3}
    assert direct.predictor_names == saved.predictor_names == ("lat", "lon")
    assert direct.extractions == saved.extractions == ("nearest point; 0.5 x 0.5 degree grid",)


@pytest.mark.parametrize("name", ["run.grib2", "run.nc", "run.zarr"])
def test_inspect_takes_a_grid_with_stations_and_asks_for_them_otherwise(folder, name):
    run = folder.write(name, gusts() if "grib" in name else dataset())
    assert "2: west, east" in run_cli("inspect", run, "--stations", folder.stations).out
    assert "--stations" in run_cli("inspect", run).err


def test_init_time_dates_a_grid_that_has_none_and_never_overrules_one(folder):
    options = ReadOptions(stations=folder.stations, init_time="2025-05-05T12:00")
    cases = read_grids(dataset().isel(init_time=0, drop=True), options)
    assert set(cases.init_time.astype(str)) == {"2025-05-05T12:00:00"}
    with pytest.raises(InputError, match="has its own run, 2024-01-01"):
        read_grids(dataset(), options)


def test_a_dataset_may_be_lazy_or_undecoded(folder):
    data = dataset()
    data[GUST].encoding = {"dtype": "int16", "scale_factor": 0.001, "_FillValue": -1}
    with xr.open_dataset(folder.write("run.nc", data), decode_cf=False) as raw:
        for given in (data, raw, [data.isel(lead_time=1), data.isel(lead_time=[0])]):
            cases = read_grids(given, ReadOptions(stations=folder.stations))
            np.testing.assert_allclose(cases.ensemble, expected_gusts(), atol=1e-3)
    with pytest.raises(InputError, match="to_dataset"):
        read_grids(data[GUST], ReadOptions(stations=folder.stations))
    with pytest.raises(InputError, match="Dataset 1 has wind_gust_10m without a time"):
        read_grids(data.isel(init_time=0, lead_time=0, drop=True), ReadOptions(stations=folder.stations))


def test_only_the_chunks_that_hold_a_station_are_computed(folder):
    pytest.importorskip("dask")
    data, computed = dataset().chunk(latitude=3, longitude=4), []

    def counted(block):
        computed.append(block.shape)
        return block

    data[GUST].data = data[GUST].data.map_blocks(counted, meta=np.empty((0,) * 5))
    cases = read_grids(data, ReadOptions(stations=folder.stations))
    np.testing.assert_allclose(cases.ensemble, expected_gusts())
    assert len(computed) == 2


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """A folder whose `models` were trained directly on synthetic grids."""
    folder, random = Folder(tmp_path_factory.mktemp("grids")), np.random.default_rng(0)
    folder.place(STATIONS | {"abroad": (40, 0)})
    data = dataset(runs=60, members=4, leads=(6,))
    weather = random.uniform(5, 25, 60)
    data[GUST][:] = weather[:, None, None, None, None] + random.normal(size=data[GUST].shape)
    times = (data.init_time + data.lead_time).values.ravel()
    reports = [
        pd.DataFrame({"station": name, "valid_time": times, "obs": weather + 2 + random.normal(size=60)})
        for name in (*STATIONS, "abroad")
    ]
    pd.concat(reports).to_csv(folder.path / "reports.csv", index=False)
    folder.flags = "--stations", folder.stations, "--models", folder.path / "models"
    folder.archive = folder.write("archive.nc", data), "--observations", folder.path / "reports.csv"
    result = run_cli("train", *folder.archive, *folder.flags, "--methods", "emos")
    assert result.code == 0, result.err
    return folder


def test_training_records_the_points_and_predict_warns_of_others(trained):
    manifest = Registry(trained.path / "models").open().manifest
    assert manifest.datasets[manifest.dataset].extractions == ["nearest point; 0.5 x 0.5 degree grid"]
    out = trained.path / "forecasts.csv"
    run = trained.write("today", gusts(members=range(4), steps=(6,), dataDate=20240301))
    assert "extracted" not in run_cli("predict", run, *trained.flags, "--out", out).err
    np.testing.assert_allclose(pd.read_csv(out)["mean"], [20, 20, np.nan], atol=1)

    error = run_cli("predict", run, *trained.flags, "--out", out, "--points", "interpolated").err
    assert (
        "extracted as 'interpolated; 0.5 x 0.5 degree grid', but the models were trained on 'nearest" in error
    )
    grid = regular(LAT[::2], LON[::2])
    coarse = trained.write(
        "coarse", [message(np.full(30, 9.0 + each), member=each, grid=grid) for each in range(4)]
    )
    assert (
        "'nearest point; 1 x 1 degree grid'" in run_cli("predict", coarse, *trained.flags, "--out", out).err
    )


def test_a_deterministic_run_alone_can_be_trained_on(trained, folder):
    archive, *observations = trained.archive
    with xr.open_dataset(archive) as data:
        single = folder.write("single.nc", data.isel(ensemble_member=0, drop=True))
    flags = "--stations", folder.stations, "--models", folder.path / "models"
    assert run_cli("train", single, *observations, *flags, "--methods", "emos").code == 0
    today = folder.write("today", message(17, dataDate=20240301))
    assert run_cli("predict", today, *flags, "--out", folder.out).code == 0
    np.testing.assert_allclose(pd.read_csv(folder.out)["mean"], 19.6, atol=1)


def test_evaluate_takes_grids(trained):
    result = run_cli("evaluate", *trained.archive, *trained.flags)
    assert (result.code, "emos" in result.out) == (0, True), result.err


def test_a_real_storm_goes_from_grib_to_the_service(trained, real_files, tmp_path):
    grids = real_files / "data" / "grids"
    rows = pd.read_csv(grids / "expected.csv").query("file == 'ecmwf_ens_10fg3.grib' and point == 'seam'")
    folder = Folder(tmp_path)
    folder.place({"north-sea": (rows.lat.iloc[0], rows.lon.iloc[0])})
    with serving(trained.path / "models", tmp_path / "store.db") as server:
        flags = "--stations", folder.stations, "--url", server.url, "--method", "raw"
        result = run_cli("push", grids / "ecmwf_ens_10fg3.grib", *flags)
        assert (result.code, result.out) == (0, "Stored 3 forecasts.\n"), result.err
        assert "extracted as 'nearest point; 0.75 x 0.75 degree grid'" in result.err
        query = {"threshold": 20, "from": "2013-10-25", "to": "2013-10-30"}
        results = server.http.get("/exceedance", params=query).json()["results"]
    assert [row["valid_time"] for row in results] == [f"2013-10-28T{hour:02}:00:00Z" for hour in (0, 6, 12)]
    assert [row["gust_period"] for row in results] == [3, 3, 3]
    shares = (rows.value >= 20).groupby(rows.lead_time_h).mean()
    np.testing.assert_allclose([row["probability"] for row in results], shares, atol=1e-6)


def test_without_the_extra_tables_are_read_and_a_grid_names_it(folder):
    run = folder.write("run", gusts())
    folder.extract(run)
    script = (
        "import pathlib, sys; sys.modules.update(dict.fromkeys(['eccodes', 'pyproj', 'zarr', 'xarray']));"
        "import app.main; from gustcast.cli import main; from gustcast.io import ReadOptions, read_cases;"
        "print(len(read_cases(sys.argv[1], ReadOptions(stations=pathlib.Path(sys.argv[3])))));"
        "main(['extract', sys.argv[2], '--stations', sys.argv[3], '--out', sys.argv[1]])"
    )
    command = [sys.executable, "-c", script, folder.out, run, folder.stations]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.stdout == "4\n"
    assert result.stderr == "Error: This needs eccodes. Install gustcast with its [grids] extra.\n"
