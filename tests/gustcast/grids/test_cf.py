"""NetCDF, Zarr and Datasets in the layouts that providers and libraries use."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

from gustcast.grids import cf_grids
from tests.gustcast.grids.samples import AT_STATIONS, LAT, LON, PATTERN, dataset, expected_gusts, members_of

GUST = "wind_gust_10m"
START = np.datetime64("2024-01-01", "ns")


def assert_gusts(table, expected=None):
    np.testing.assert_allclose(
        members_of(table), expected_gusts() if expected is None else expected, atol=1e-3
    )


def by_valid_time(data):
    """MET Norway's layout: one run, along the valid time."""
    data = data.isel(init_time=0, drop=True).rename(lead_time="time")
    data = data.assign_coords(time=START + data.time.values).expand_dims(height7=[10.0], axis=1)
    return data.assign(forecast_reference_time=START)


def as_cfgrib(data):
    data = data.rename({"init_time": "time", "lead_time": "step", "ensemble_member": "number", GUST: "i10fg"})
    return data.assign_coords(valid_time=data.time + data.step)


def as_cds(data):
    data = data.rename(
        init_time="forecast_reference_time", lead_time="forecast_period", ensemble_member="number"
    )
    return data.assign_coords(forecast_period=("forecast_period", [60, 120], {"units": "minutes"}))


def in_knots(data):
    data[GUST] = (data[GUST] * 3600 / 1852).assign_attrs(units="knots")
    return data


def packed(data):
    data[GUST].encoding = {"dtype": "int16", "scale_factor": 0.001, "add_offset": 10, "_FillValue": -1}
    return data


def in_components(data):
    return xr.Dataset({"x_wind_gust_10m": -0.6 * data[GUST], "y_wind_gust_10m": 0.8 * data[GUST]})


def with_2d_coordinates(data):
    lat, lon = xr.broadcast(data.latitude, data.longitude)
    places = {"lat": (("x", "y"), lat.values.T), "lon": (("x", "y"), lon.values.T)}
    return data.drop_vars(["latitude", "longitude"]).rename(latitude="y", longitude="x").assign(places)


LAYOUTS = {
    "plain": lambda data: data,
    "by valid time": by_valid_time,
    "cfgrib": as_cfgrib,
    "CDS": as_cds,
    "WeatherBench": lambda data: data.rename(init_time="time", lead_time="prediction_timedelta").transpose(),
    "from 0 to 360": lambda data: data.assign_coords(longitude=LON % 360).sortby(["longitude", "latitude"]),
    "named members": lambda data: data.assign_coords(ensemble_member=["control", "p01", "p02"]).isel(
        ensemble_member=[2, 0, 1]
    ),
    "knots": in_knots,
    "packed": packed,
    "components": in_components,
    "2-D coordinates": with_2d_coordinates,
    "cells": lambda data: data.stack(ncells=["latitude", "longitude"]).reset_index("ncells"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_cases(folder, layout):
    table = folder.extract(folder.write("run.nc", LAYOUTS[layout](dataset())))
    assert_gusts(table)
    assert set(table.init_time) == {"2024-01-01T00:00:00Z"}
    assert table.lead_time.tolist() == [1, 1, 2, 2]
    assert folder.warnings == ""


@pytest.mark.parametrize("chunks", [(1, 2, 3, 4, 4), (2, 1, 1, 9, 11)])
def test_an_archive_in_zarr(folder, monkeypatch, chunks):
    monkeypatch.setattr(cf_grids, "BLOCK_VALUES", 50)
    data = dataset(runs=3)
    data[GUST].encoding["chunks"] = chunks
    table = folder.extract(folder.write("archive.zarr", data))
    assert_gusts(table, np.concatenate([expected_gusts() + run for run in range(3)]))
    assert table.init_time.str[8:10].tolist() == ["01"] * 4 + ["02"] * 4 + ["03"] * 4


def test_a_rotated_grid_needs_no_latitudes(folder):
    pole = {"grid_north_pole_latitude": 40.0, "grid_north_pole_longitude": -170.0}
    rlat, rlon = np.arange(-2, 5, 0.25), np.arange(-9, -2, 0.25)
    data = xr.Dataset(
        {
            "VMAX_10M": (("rlat", "rlon"), 40 + np.add.outer(rlat, 4 * rlon), {"grid_mapping": "pole"}),
            "pole": ((), 0, {"grid_mapping_name": "rotated_latitude_longitude", **pole}),
        },
        coords={"rlat": rlat, "rlon": rlon, "init_time": START, "lead_time": 1},
    )
    table = folder.extract(folder.write("run.nc", data))
    # The rotation by hand: the grid's origin is at 50 N, 10 E.
    lat, lon, tilt = np.radians(table.lat), np.radians(table.lon - 10), np.radians(50)
    x, y, z = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    own_lat = np.degrees(np.arcsin(z * np.cos(tilt) - x * np.sin(tilt)))
    own_lon = np.degrees(np.arctan2(y, x * np.cos(tilt) + z * np.sin(tilt)))
    np.testing.assert_allclose(table.ens_1, 40 + np.round(4 * own_lat) / 4 + np.round(4 * own_lon))


def test_projected_axes_may_be_in_km(folder):
    crs = pyproj.CRS(proj="lcc", lat_0=52, lat_1=52, lat_2=52, lon_0=0, R=6371000)
    axis = np.arange(-300.0, 300, 10)
    data = xr.Dataset(
        {
            "gust": (("y", "x"), 40 + np.add.outer(axis / 1000, axis / 10), {"grid_mapping": "crs"}),
            "crs": ((), 0, crs.to_cf()),
        },
        coords={
            "x": ("x", axis, {"units": "km"}),
            "y": ("y", axis, {"units": "km"}),
            "init_time": START,
            "step": 1,
        },
    )
    table = folder.extract(folder.write("run.nc", data))
    x, y = np.round(np.array(pyproj.Proj(crs)(table.lon, table.lat)) / 10e3)
    np.testing.assert_allclose(table.ens_1, 40 + y / 100 + x)


def test_the_period_comes_from_bounds_whose_end_is_the_valid_time(folder):
    data = by_valid_time(dataset(leads=(3, 9)))
    data[GUST].attrs["cell_methods"] = "time: maximum"
    data.time.attrs["bounds"], data.time.encoding["units"] = "time_bnds", "hours since 2024-01-01"
    data["time_bnds"] = ("time", "ends"), START + np.array([[0, 3], [3, 9]], "m8[h]")
    assert folder.extract(folder.write("run.nc", data)).gust_period.tolist() == [3, 3, 6, 6]
    data["time_bnds"] = ("time", "ends"), START + np.array([[3, 6], [9, 12]], "m8[h]")
    table = folder.extract(folder.write("starts.nc", data))
    assert (table.lead_time.tolist(), set(table.gust_period)) == ([6, 6, 12, 12], {3})


def test_a_run_without_its_start_needs_a_flag(folder):
    file = folder.write("run.nc", by_valid_time(dataset()).drop_vars("forecast_reference_time"))
    assert "does not say when the run of wind_gust_10m started" in folder.refusal(file)
    assert folder.extract(file, "--init-time", "2023-12-31T18:00").lead_time.tolist() == [7, 7, 8, 8]
    assert folder.extract(file, "--lead-time", 1).init_time.str[11:13].tolist() == ["00", "00", "01", "01"]


def test_other_variables_become_predictors_and_orography(folder):
    data = by_valid_time(dataset())
    like = xr.zeros_like(data[GUST]).drop_attrs(deep=False)
    data["precipitation_amount_acc"] = like + xr.DataArray([2, 7], dims="time")
    data["surface_geopotential"] = (like + 9.80665 * 100 * PATTERN.reshape(len(LAT), -1)).assign_attrs(
        units="m^2/s^2"
    )
    data["t"] = like + xr.DataArray([280, 250], coords={"level": ("level", [85000, 50000], {"units": "Pa"})})
    data["land"] = like.isel(time=0, height7=0, ensemble_member=0, drop=True)
    data["q"] = like + xr.DataArray(np.arange(65), dims="hybrid")
    table = folder.extract(folder.write("run.nc", data))
    assert table.precipitation_amount_acc_per_hour_mean.tolist() == [2, 2, 5, 5]
    assert (set(table.t_850hPa_mean), set(table.t_500hPa_mean)) == ({280}, {250})
    np.testing.assert_allclose(table.model_alt[:2], 100 * AT_STATIONS)
    assert "more than 10 levels" in folder.warnings


def changed(**attributes):
    def change(data):
        data[GUST].attrs |= attributes
        return data

    return change


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (changed(units="K"), "in 'K', which is no speed"),
        (changed(cell_methods="realization: mean"), "statistics of the ensemble"),
        (changed(GRIB_dataType="es"), "statistics of the ensemble"),
        (lambda data: data.rename(ensemble_member="percentile"), "statistics of the ensemble"),
        (
            lambda data: data.rename(ensemble_member="height"),
            "along 'height', which is not a time or a member",
        ),
        (lambda data: data.assign_coords(ensemble_member=["p1", "p2", "mean"]), "'mean' among its members"),
        (lambda data: data.drop_vars(["latitude", "longitude"]), "without latitudes and longitudes"),
        (
            lambda data: data.assign_coords(valid_time=data.init_time - data.lead_time),
            "not its run's start plus",
        ),
        (lambda data: data.convert_calendar("360_day", dim="init_time", align_on="date"), "no real dates"),
        (lambda data: data.stack(station=["latitude", "longitude"]).reset_index("station"), "holds stations"),
        (lambda data: data.rename({GUST: "speed"}), "Other fields: speed. Name the gust with --variable"),
    ],
)
def test_a_doubtful_file_is_refused_by_name_and_cause(folder, change, cause):
    file = folder.write("run.nc", change(dataset()))
    error = folder.refusal(file)
    assert cause in error
    assert str(file) in error


def test_a_cut_off_classic_file_is_not_read_as_calm(folder):
    file = folder.path / "run.nc"
    dataset().to_netcdf(file, format="NETCDF3_CLASSIC")
    file.write_bytes(file.read_bytes()[:-900])
    assert f"{file} is damaged or incomplete" in folder.refusal(file)


def test_lagged_members_with_new_numbers_share_their_columns(folder):
    later = dataset().assign_coords(ensemble_member=[3, 4, 5], init_time=[pd.Timestamp("2024-01-01 01:00")])
    table = folder.extract(folder.write("a.nc", dataset()), folder.write("b.nc", later))
    assert_gusts(table, np.tile(expected_gusts(), (2, 1)))
