"""The sample files in providers' layouts, with the values that they stand for."""

import numpy as np
import pytest

from gustcast.io import ReadOptions, holds_observations, read_cases, read_observations

KNOT = 1852 / 3600


@pytest.fixture
def folder(real_files):
    return real_files / "data/providers"


@pytest.mark.parametrize(
    ("name", "station", "gusts"),
    [
        ("obs_knmi.txt", "901", {"10T12:00": 21, "10T13:00": 24, "11T00:00": 9}),
        ("obs_knmi_calm.csv", "901", {"10T12:00": 6, "10T13:00": 9, "11T00:00": 4}),
        ("obs_iem_M.csv", "901", {"10T11:53": 35 * KNOT, "10T12:53": 38 * KNOT}),
        ("obs_midas.csv", "901", {"10T12:00": 14 * KNOT, "10T13:00": 12 * KNOT}),
        ("obs_smhi.csv", "901", {"10T12:00": 21, "10T13:00": 24, "10T14:00": 22.5}),
        ("obs_meteostat.csv", "given", {"10T12:00": 21, "10T13:00": 24}),
        ("obs_open_meteo_local.csv", "0", {"10T12:00": 20, "10T13:00": 25}),
        ("obs_dwd_poi.csv", "00901", {"10T12:00": 50 / 3.6, "10T13:00": 15}),
        ("obs_frost.csv", "SN901:0", {"10T12:00": 21, "10T13:00": 24}),
        ("obs_meteoswiss.csv", "901", {"10T12:00": 21, "10T13:00": 24}),
        ("obs_other_parameter.csv", "901", {"10T13:00": 14.8}),
        ("obs_two_parameters.csv", "00901", {"10T12:00": 22.4}),
    ],
)
def test_observations(folder, name, station, gusts):
    assert holds_observations(folder / name)
    found = read_observations(folder / name, ReadOptions(station=station if station == "given" else None))
    own = found.station == station
    times = [str(time)[8:16] for time in found.valid_time[own]]
    assert dict(zip(times, found.value[own], strict=True)) == pytest.approx(gusts)


@pytest.mark.parametrize(
    ("name", "count", "largest"),
    [("knmi.csv", 10, 9), ("midas.csv", 630, 40 * KNOT), ("dwd_poi.csv", 25, 35 / 3.6)],
)
def test_real_observations(folder, name, count, largest):
    found = read_observations(folder / "real" / name)
    assert (len(found), found.value.max()) == (count, pytest.approx(largest))


@pytest.mark.parametrize(
    ("name", "options", "lead_times", "members"),
    [
        ("fc_lagged.nc", {}, [13], [24, 26, 27]),
        ("open_meteo_ens.json", {"station": "a", "init_time": "2024-01-10"}, [0, 1], [20, 21, 19]),
        ("open_meteo_ens_one_site.csv", {"station": "a", "init_time": "2024011000"}, [0, 1, 2], [20, 21, 19]),
        ("open_meteo_ens_local.csv", {"init_time": "2024-01-10"}, [12, 13, 12, 13], [20, 21, 19]),
        ("open_meteo_ens_run.csv", {"init_time": "2024-01-10T00:00Z"}, [6, 12], [10, 11, 9]),
    ],
)
def test_forecasts(folder, capsys, name, options, lead_times, members):
    cases = read_cases(folder / name, ReadOptions(**options))
    assert (cases.init_time == np.datetime64("2024-01-10")).all()
    assert (cases.lead_time.tolist(), cases.ensemble[0].tolist()) == (lead_times, pytest.approx(members))
    assert capsys.readouterr().err == ""


def test_verifs_netcdf_needs_no_warning(folder, capsys):
    assert read_cases(folder / "real/verif.nc").init_time[0] == np.datetime64("2014-01-01")
    assert capsys.readouterr().err == ""
