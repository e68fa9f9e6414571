"""Grids that were once misread or refused."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gustcast.io import ReadOptions, read_cases
from tests.gustcast.grids import samples
from tests.gustcast.grids.samples import AT_STATIONS, LAT, LON, PATTERN, encoded, members_of, message

RUN, STEPS = pd.Timestamp("2024-03-05"), pd.to_timedelta([6, 12], "h")
GUSTS = np.array([[10.0, 11.0], [12.0, 13.0]])
"""By step and member, at every point."""


def between_steps(centre, table, number, value, *, height=10):
    """A field of GRIB 1 whose time range indicator says only that it is valid from 3 to 6 hours."""
    keys = {"deleteLocalDefinition": 1, "centre": centre, **samples.regular(), "table2Version": table}
    keys |= {"indicatorOfParameter": number, "indicatorOfTypeOfLevel": 105, "level": height}
    keys |= {"timeRangeIndicator": 2, "P1": 3, "P2": 6, "bitsPerValue": 24}
    return encoded("GRIB1", keys, value + PATTERN / 1000)


@pytest.mark.parametrize(
    ("centre", "flags"),
    [(99, ()), (94, ()), (233, ()), (233, ("--variable", "ugst")), (233, ("--variable", "ugst,vgst"))],
)
def test_harmonies_components(folder, centre, flags):
    file = folder.write("run", [between_steps(centre, 253, 162, -5), between_steps(centre, 253, 163, 12)])
    table = folder.extract(file, *flags)
    assert (table.ens_1.round(2).tolist(), set(table.gust_period)) == ([13, 13], {3})


@pytest.mark.parametrize("flags", [(), ("--variable", "vmax_10m")])
def test_cosmos_maxima_are_no_sums_but_rain_is(folder, flags):
    fields = [between_steps(80, 201, 187, 17), between_steps(80, 2, 15, 288, height=2)]
    table = folder.extract(folder.write("run", [*fields, between_steps(233, 253, 61, 6, height=0)]), *flags)
    found = table.iloc[0][["ens_1", "gust_period", "mx2t6_mean", "tp_0m_per_hour_mean"]]
    assert found.tolist() == pytest.approx([17, 3, 288, 2], abs=0.01)


def test_other_fields_between_two_steps_stay_sums(folder):
    fields = [between_steps(233, 253, 228, 9), between_steps(233, 253, 57, 6, height=0)]
    table = folder.extract(folder.write("run", [*fields, between_steps(99, 253, 181, 12, height=0)]))
    found = table.iloc[0][["ens_1", "e_0m_per_hour_mean", "p99_253_181_0m_per_hour_mean"]]
    assert found.tolist() == pytest.approx([9, 2, 4], abs=0.01)


def test_components_without_names(folder):
    fields = [message(value + 0 * PATTERN, code=(0, 2, number)) for value, number in ((5, 250), (12, 251))]
    file = folder.write("run", fields)
    assert "gust_u=NAME" in folder.refusal(file, "--variable", "p0_2_250,p0_2_251")
    table = folder.extract(file, "--column", "gust_u=p0_2_250", "--column", "gust_v=p0_2_251")
    assert table.ens_1.tolist() == [13, 13]


def test_flags_that_contradict_a_grid_are_named(folder):
    table = folder.extract(folder.write("run", message(9, start=3)), "--gust-period", 1, "--units", "kt")
    np.testing.assert_allclose(table.ens_1, 9 + AT_STATIONS)
    assert "replaces the file's own period of 3 h" in folder.warnings
    assert "read in m/s, as the file declares, not in kt" in folder.warnings


def test_coordinates_with_a_masked_rim(folder):
    lat, lon = (each.ravel() for each in np.meshgrid(LAT, LON, indexing="ij"))
    fields = [
        message(np.where(lat == LAT[0], np.nan, values), code=code, grid=samples.unstructured(lat.size))
        for values, code in ((lat, (0, 191, 1)), (lon, (0, 191, 2)), (7 + PATTERN, samples.GUST))
    ]
    np.testing.assert_allclose(folder.extract(folder.write("run", fields)).ens_1, 7 + AT_STATIONS, atol=1e-4)


@pytest.mark.parametrize("relative", [0, 1])
def test_a_direction_along_the_axes_of_a_rotated_grid_is_left_out(folder, relative):
    grid = {"gridDefinitionTemplateNumber": 1, **samples.regular(), "latitudeOfSouthernPoleInDegrees": -90}
    grid |= {"longitudeOfSouthernPoleInDegrees": 0, "uvRelativeToGrid": relative}
    file = folder.write("run", [message(9, grid=grid), message(90, code=samples.DIRECTION, grid=grid)])
    assert ("wdir10_sin_mean" in folder.extract(file)) == (not relative)
    assert ("from the grid's axes" in folder.warnings) == bool(relative)
    options = ReadOptions(stations=folder.stations, trained_predictors=("wdir10_sin_mean",))
    assert read_cases(file, options).predictor("wdir10_sin_mean") == pytest.approx([1, 1], abs=1e-3)


def grid(name="gust", axes=("time", "number"), attributes=None, **coordinates):
    values = GUSTS[..., None, None] + np.zeros((len(LAT), len(LON)))
    gusts = {name: ((*axes, "lat", "lon"), values, attributes)}
    return xr.Dataset(gusts, {"lat": LAT, "lon": LON} | coordinates)


VALID = {"time": RUN + STEPS, "forecast_reference_time": RUN}
DECLARED = {"standard_name": "time"}


def wrf():
    lat, lon = (np.stack([each] * 2) for each in np.meshgrid(LAT, LON, indexing="ij"))
    axes = "Time", "south_north", "west_east"
    places = {"XLAT": (axes, lat), "XLONG": (axes, lon), "XTIME": ("Time", RUN + STEPS)}
    return xr.Dataset({"WSPD10MAX": (axes, GUSTS[:, :1, None] + 0 * lat)}, places)


LAYOUTS = {
    "a declared valid time along its steps": (
        grid(time=("time", RUN + STEPS, DECLARED), step=("time", STEPS)),
        {},
    ),
    "MeteoSwiss": (grid("VMAX_10M", ("time", "epsd_1"), epsd_1=[0, 1], **VALID), {}),
    "members that are only counted": (grid(axes=("time", "x1"), **VALID), {"columns": {"member": "x1"}}),
    "THREDDS": (
        grid(
            "Wind_speed_gust_surface", ("time1", "ens"), time1=("time1", RUN + STEPS, DECLARED), reftime=RUN
        ),
        {"variable": "Wind_speed_gust_surface", "units": "m/s"},
    ),
    "WRF": (wrf(), {"variable": "WSPD10MAX", "units": "m/s", "init_time": "2024-03-05"}),
    "a zone": (
        grid(time=RUN + STEPS + pd.Timedelta("1h")).assign_attrs(time_zone="UTC+1"),
        {"init_time": "2024-03-05"},
    ),
    "a sampling interval": (grid(attributes={"cell_methods": "time: maximum (interval: 60 s)"}, **VALID), {}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(folder, caplog, layout):
    data, options = LAYOUTS[layout]
    cases = read_cases(folder.write("run.nc", data), ReadOptions(stations=folder.stations, **options))
    assert (set(cases.init_time), cases.lead_time.tolist()) == ({RUN.to_datetime64()}, [6, 6, 12, 12])
    np.testing.assert_array_equal(cases.ensemble, GUSTS.repeat(2, axis=0)[:, : 1 if layout == "WRF" else 2])
    assert (cases.gust_period, caplog.text) == (None, "")


def test_an_unclear_zone_of_a_time_origin_is_asked_about(folder):
    file = folder.write("run.nc", grid(time=("time", [7, 13], {"units": "hours since 2024-03-05 00:00 CET"})))
    assert "--timezone" in folder.refusal(file, "--init-time", RUN)
    assert set(folder.extract(file, "--init-time", RUN, "--timezone", "+01:00").lead_time) == {6, 12}


def test_a_grid_that_moves_is_refused(folder):
    data = wrf()
    data["XLAT"] = data.XLAT + xr.DataArray([0, 1], dims="Time")
    assert "moves with time" in folder.refusal(folder.write("run.nc", data), "--variable", "WSPD10MAX")


def test_a_declared_time_that_is_crossed_with_steps_is_doubted_and_a_flag_settles_it(folder):
    data = grid(axes=("step", "number"), step=STEPS).expand_dims(time=[RUN])
    file = folder.write("run.nc", data.assign_coords(time=data.time.assign_attrs(DECLARED)))
    assert set(folder.extract(file).init_time) == {"2024-03-05T00:00:00Z"}
    assert "--column valid_time=time" in folder.warnings
    assert set(folder.extract(file, "--column", "valid_time=time").init_time.str[8:13]) == {"04T18", "04T12"}
    assert folder.warnings == ""


def test_a_declared_time_comes_before_a_flag(folder):
    start = (), RUN, {"standard_name": "forecast_reference_time"}
    file = folder.write("run.nc", grid(axes=("step", "number"), step=STEPS, time=start))
    assert set(folder.extract(file, "--column", "valid_time=time").init_time) == {"2024-03-05T00:00:00Z"}
    assert "declared as forecast_reference_time, against --column valid_time=time" in folder.warnings


@pytest.mark.parametrize(
    ("name", "flags"), [("lead_minutes", ()), ("x1", ("--column", "lead_time [min]=x1"))]
)
def test_the_unit_of_a_lead_time_without_an_attribute(folder, name, flags):
    file = folder.write("run.nc", grid(axes=(name, "number"), init_time=RUN, **{name: [30, 60]}))
    assert set(folder.extract(file, *flags).lead_time) == {0.5, 1}


def test_a_period_in_the_name(folder):
    assert "--gust-period 6" in folder.refusal(
        folder.write("a.nc", grid("gust_6h", **VALID)), "--variable", "gust_6h"
    )
    assert set(folder.extract(folder.write("b.nc", grid("p10fg6", **VALID))).gust_period) == {6}


@pytest.mark.parametrize(
    ("attributes", "packing", "flags"),
    [
        ({"valid_range": [0.0, 12.0]}, {}, ()),
        ({"valid_max": 12.0}, {}, ()),
        (
            {"valid_range": np.array([0, 120], "i2")},
            {"dtype": "i2", "scale_factor": 0.1, "_FillValue": -1},
            (),
        ),
        ({"valid_range": [0.0, 12.0]}, {"dtype": "i2", "scale_factor": 0.1, "_FillValue": -1}, ()),
        ({}, {}, ("--missing", 13)),
    ],
)
def test_invalid_values_are_gaps(folder, attributes, packing, flags):
    data = grid(attributes=attributes, **VALID)
    data.gust.encoding = packing
    table = folder.extract(folder.write("run.nc", data), *flags)
    np.testing.assert_allclose(members_of(table)[::2], [[10, 11], [12, np.nan]])


def test_the_unit_of_orography(folder):
    def with_heights(units):
        heights = ("lat", "lon"), np.full((len(LAT), len(LON)), 500.0), {"units": units}
        return folder.write("run.nc", grid(**VALID).assign(surface_altitude=heights))

    assert "--exclude model_alt" in folder.refusal(with_heights("fathom"))
    assert "model_alt" not in folder.extract(with_heights("fathom"), "--exclude", "model_alt")
    for units, metres in {"ft": 152.4, "gpm": 500, "meters": 500}.items():
        assert folder.extract(with_heights(units)).model_alt[0] == pytest.approx(metres)


def test_a_missing_library_is_not_blamed_on_the_file(folder):
    program = (
        "import sys, findlibs; findlibs.find = lambda *_, **__: None; "
        "from gustcast.cli import main; main(sys.argv[1:])"
    )
    words = ["extract", folder.write("run", message(9)), "--stations", folder.stations, "--out", folder.out]
    ended = subprocess.run([sys.executable, "-c", program, *words], capture_output=True, text=True)
    assert (ended.returncode, "eccodeslib" in ended.stderr, "damaged" in ended.stderr) == (1, True, False)
