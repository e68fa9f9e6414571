import numpy as np
import pytest
import xarray as xr

from gustcast.io import ReadOptions, read_cases
from gustcast.tables.formats import netcdf
from tests.gustcast.tables.samples import refusal, write

RUNS = np.array(["2017-01-01T00", "2017-01-02T12"], dtype="datetime64[ns]")
GUSTS = np.arange(48).reshape(2, 4, 2, 3) / 4
"""By station, member, run and step."""
MEMBERS = GUSTS.transpose(2, 3, 0, 1).reshape(12, 4)


def euppbench():
    axes = "station_id", "number", "time", "step", "surface"
    return xr.Dataset(
        {
            "p10fg6": (axes, GUSTS[..., None].copy(), {"units": "m s**-1"}),
            "t2m": (axes, 270 + GUSTS[..., None]),
        },
        coords={
            "station_id": [11101, 460],
            "number": range(4),
            "time": RUNS,
            "step": np.array([0, 6, 12], dtype="timedelta64[h]").astype("timedelta64[ns]"),
            "surface": [0.0],
            "station_name": ("station_id", ["Bregenz", "Berus"]),
            "station_altitude": ("station_id", [424.0, 362]),
            "station_latitude": ("station_id", [47.5, 49.3]),
            "model_latitude": ("station_id", [47.5, 49.25]),
            "model_orography": ("station_id", [600.0, 300]),
        },
    )


def improver(ids=("03002", "03005")):
    named = {"standard_name": "wind_speed_of_gust", "units": "knots"}
    return xr.Dataset(
        {"wind_speed_of_gust": (("realization", "spot_index"), [[10.0, 20], [12, 22]], named)},
        coords={
            "spot_index": [0, 1],
            "wmo_id": ("spot_index", np.array(ids, dtype="S5")),
            "altitude": ("spot_index", [15.0, 82]),
            "height": ((), 10.0, {"standard_name": "height"}),
            "forecast_period": ((), 43200, {"units": "seconds", "standard_name": "forecast_period"}),
            "forecast_reference_time": RUNS[0],
            "time": RUNS[0] + np.timedelta64(12, "h"),
        },
    )


def saved(folder, dataset, name="cases.nc", **arguments):
    dataset.to_netcdf(folder / name, **arguments)
    return folder / name


@pytest.mark.parametrize("slab", [1, 10_000])
@pytest.mark.parametrize("order", [(...,), ("step", "surface", "number", ...)])
def test_euppbench_layout(tmp_path, monkeypatch, capsys, slab, order):
    monkeypatch.setattr(netcdf, "SLAB_VALUES", slab)
    dataset = euppbench()
    cases = read_cases(
        saved(tmp_path, dataset.assign_coords(valid_time=dataset.time + dataset.step).transpose(*order))
    )
    np.testing.assert_array_equal(cases.ensemble, MEMBERS)
    assert cases.station.tolist() == ["11101", "460"] * 6
    np.testing.assert_array_equal(cases.init_time, RUNS.repeat(6))
    assert cases.lead_time.tolist() == [0, 0, 6, 6, 12, 12] * 2
    assert set(cases.predictor_names) == {"t2m_mean", "t2m_sd", "alt", "lat", "model_alt"}
    np.testing.assert_allclose(cases.predictor("t2m_mean"), 270 + MEMBERS.mean(axis=1))
    np.testing.assert_allclose(cases.predictor("t2m_sd"), MEMBERS.std(axis=1, ddof=1))
    assert cases.predictor("model_alt")[:2].tolist() == [600, 300]
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT"])
def test_improver_layout_with_its_own_units(tmp_path, kind):
    cases = read_cases(saved(tmp_path, improver(), format=kind))
    np.testing.assert_allclose(cases.ensemble, np.array([[10, 12], [20, 22]]) * 1852 / 3600)
    assert (cases.station.tolist(), cases.lead_time.tolist()) == (["03002", "03005"], [12, 12])
    assert (cases.init_time == RUNS[0]).all()
    assert (cases.predictor_names, cases.predictors.tolist()) == (("alt",), [[15], [82]])


def test_a_classic_file_that_grows_along_time(tmp_path):
    path = saved(
        tmp_path, euppbench().transpose("time", ...), format="NETCDF3_64BIT", unlimited_dims=["time"]
    )
    np.testing.assert_array_equal(read_cases(path).ensemble, MEMBERS)
    assert "incomplete" in refusal(write(tmp_path, path.read_bytes()[:-8]))


def test_sites_without_an_id_are_skipped_with_a_warning(tmp_path, capsys):
    assert read_cases(saved(tmp_path, improver(("None", "03005")))).station.tolist() == ["03005"]
    assert "without a wmo_id" in capsys.readouterr().err


def test_packing_fill_values_and_time_encodings(tmp_path):
    dataset = euppbench()
    dataset.p10fg6[0, 1, 0, 0] = np.nan
    encoding = {
        "p10fg6": {"dtype": "int16", "scale_factor": 0.25, "add_offset": 5, "_FillValue": 32767},
        "time": {"units": "days since 1900-01-01 06:00:00", "dtype": "float64"},
        "step": {"units": "minutes"},
    }
    cases = read_cases(saved(tmp_path, dataset, encoding=encoding))
    np.testing.assert_array_equal(cases.ensemble, np.where(MEMBERS == 1.5, np.nan, MEMBERS))
    np.testing.assert_array_equal(cases.valid_time[-1], RUNS[1] + np.timedelta64(12, "h"))


def test_observations_and_stations_from_netcdf(tmp_path):
    observations = saved(tmp_path, euppbench().isel(number=2, drop=True), "obs.nc")
    options = ReadOptions(observations=(observations,), stations=observations)
    cases = read_cases(saved(tmp_path, euppbench().reset_coords(drop=True)), options)
    np.testing.assert_array_equal(cases.obs, MEMBERS[:, 2])
    assert cases.predictor("alt")[:2].tolist() == [424, 362]


def test_a_file_without_gusts_says_what_it_holds(tmp_path):
    path = saved(tmp_path, euppbench().rename(p10fg6="boe"))
    assert all(part in refusal(path) for part in ("boe (m s**-1), t2m", "--variable"))
    assert "boe, t2m" in refusal(path, variable="gust")
    np.testing.assert_array_equal(read_cases(path, ReadOptions(variable="boe")).ensemble, MEMBERS)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda data: data.expand_dims(latitude=[1, 2], longitude=[3, 4]), "extracted first"),
        (lambda data: data.expand_dims(year=[2001, 2002]), "along 'year'"),
        (lambda data: data.isel(number=0), "no ensemble"),
        (lambda data: data.isel(time=slice(0)), "no rows"),
        (lambda data: data.drop_vars(["station_id", "station_name"]), "--column station="),
        (lambda data: data.assign(p10fg6=data.p10fg6.assign_attrs(units="K")), "'K'"),
        (
            lambda data: data.assign(p10fg6=data.p10fg6.where(data.p10fg6 != 11.75, -1)),
            "time[1] step[2] station_id[1]",
        ),
        (
            lambda data: data.assign_coords(
                time=("time", [0, 1], {"units": "days since 2000-1-1", "calendar": "360_day"})
            ),
            "360_day",
        ),
    ],
)
def test_other_files_are_refused(tmp_path, change, expected):
    assert expected in refusal(saved(tmp_path, change(euppbench())))


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_file_that_is_cut_short_is_not_read_as_calm(tmp_path, kind):
    assert "incomplete" in refusal(
        write(tmp_path, saved(tmp_path, euppbench(), format=kind).read_bytes()[:-16])
    )


def reforecasts():
    """Year 20 has the gusts of year 1, plus 20 m/s."""
    years = xr.DataArray([0, 20], coords={"year": [1, 20]})
    return (euppbench() + years).transpose("station_id", "time", "number", "year", ...)


REFORECAST_RUNS = np.array(
    ["1997-01-01T00", "1997-01-02T12", "2016-01-01T00", "2016-01-02T12"], dtype="datetime64[ns]"
)


@pytest.mark.parametrize("slab", [1, 10_000])
def test_reforecasts_and_their_observations_are_dated_by_year(tmp_path, monkeypatch, capsys, slab):
    monkeypatch.setattr(netcdf, "SLAB_VALUES", slab)
    dataset = reforecasts()
    observations = saved(tmp_path, dataset.isel(number=2, drop=True), "obs.nc")
    starts = xr.DataArray(REFORECAST_RUNS.reshape(2, 2).T, dims=("time", "year"))
    path = saved(tmp_path, dataset.assign_coords(valid_time=starts + dataset.step))
    cases = read_cases(path, ReadOptions(observations=(observations,)))
    np.testing.assert_array_equal(cases.init_time, REFORECAST_RUNS.repeat(6))
    np.testing.assert_array_equal(cases.ensemble, np.concatenate([MEMBERS, MEMBERS + 20]))
    np.testing.assert_array_equal(cases.obs, cases.ensemble[:, 2])
    assert "obs.nc: Dated as" in capsys.readouterr().err


def test_one_year_or_one_day_of_reforecasts(tmp_path):
    year = read_cases(saved(tmp_path, reforecasts().sel(year=20)))
    np.testing.assert_array_equal(year.init_time, REFORECAST_RUNS[2:].repeat(6))
    day = read_cases(saved(tmp_path, reforecasts().isel(time=1)))
    np.testing.assert_array_equal(day.init_time, REFORECAST_RUNS[1::2].repeat(6))


def test_reforecast_dates_are_not_guessed(tmp_path):
    dataset = reforecasts()
    contradicted = dataset.assign_coords(valid_time=dataset.time + dataset.step)
    assert "not the run's start plus" in refusal(saved(tmp_path, contradicted))
    leap = dataset.assign_coords(time=np.array(["2020-02-28", "2020-02-29"], dtype="datetime64[ns]"))
    assert "year[1] time[1]" in refusal(saved(tmp_path, leap))


def counted_from(origin):
    return euppbench().assign_coords(time=("time", [0, 24], {"units": f"hours since {origin}"}))


@pytest.mark.parametrize(
    "origin",
    [
        *(
            "2017-01-01 12",
            "2017-01-01T12Z",
            "2017-1-1 12 UTC",
            "2017-01-01  12:00:00",
            "2017-01-01_12:0:0.0",
        ),
        *("2017-01-01 06:00 -6:00", "2017-01-01T17:30:00+0530", "2017-01-01 12:00:00 0:00", "2017-01-02 +12"),
    ],
)
def test_the_hour_of_a_time_origin_counts(tmp_path, origin):
    assert read_cases(saved(tmp_path, counted_from(origin))).init_time[0] == np.datetime64("2017-01-01T12")


@pytest.mark.parametrize("origin", ["2017-01-01 1200", "2017010112"])
def test_an_unclear_time_origin_is_refused(tmp_path, origin):
    assert f"counts time in 'hours since {origin}'" in refusal(saved(tmp_path, counted_from(origin)))


def test_an_unclear_zone_of_a_time_origin_is_asked_about(tmp_path):
    path = saved(tmp_path, counted_from("2017-01-01 12:00:00 CET"))
    assert "--timezone" in refusal(path)
    assert read_cases(path, ReadOptions(timezone="+01:00")).init_time[0] == np.datetime64("2017-01-01T11")


def test_an_undeclared_fill_value_is_not_averaged_into_a_predictor(tmp_path, capsys):
    dataset = euppbench()
    dataset.t2m[0, 0, 0, 0] = -999
    assert read_cases(saved(tmp_path, dataset)).predictor("t2m_mean")[0] == 270 + MEMBERS[0, 1:].mean()
    assert "Fill values in 't2m'" in capsys.readouterr().err


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_station_names_as_characters(tmp_path, encoding):
    assert read_cases(saved(tmp_path, improver(("Köln".encode(encoding), b"B")))).station[0] == "Köln"


@pytest.mark.parametrize("attribute", ["unit", "Units"])
def test_other_spellings_of_the_units_attribute(tmp_path, attribute):
    dataset = euppbench()
    dataset.p10fg6.attrs = {attribute: "km/h"}
    np.testing.assert_allclose(read_cases(saved(tmp_path, dataset)).ensemble, MEMBERS / 3.6)
