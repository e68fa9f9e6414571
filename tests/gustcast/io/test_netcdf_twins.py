"""What a NetCDF file declares is read alike, whether it holds stations or a grid."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gustcast.errors import InputError
from gustcast.io import ReadOptions, read_cases
from tests.gustcast.io.hints import follow

RUN = pd.Timestamp("2024-03-05")
GUSTS = np.array([[10.0, 11.0], [12.0, 13.0]])
"""By time and member."""
KNOT = 1852 / 3600


def gusts(**attributes):
    times = {"time": RUN + pd.to_timedelta([6, 12], "h"), "forecast_reference_time": RUN}
    return xr.Dataset({"gust": (("time", "number"), GUSTS, attributes)}, times)


def with_steps(**attributes):
    return gusts().rename(time="step").assign_coords(step=("step", [1, 2], attributes))


@pytest.fixture(params=["stations", "grid"])
def read(request, tmp_path):
    """Spread the variables with members over one station, or over a grid around it, and read them."""

    def read(data, known=(), **options):
        places = {"station": ["A"]} if request.param == "stations" else {"lat": [52.0, 51], "lon": [8.0, 9]}
        spread = {name: each.expand_dims(places) for name, each in data.items() if "nv" not in each.dims}
        data.assign(spread).to_netcdf(tmp_path / "run.nc")
        (stations := tmp_path / "stations.csv").write_text("station,lat,lon\nA,52,8\n")
        if known:
            return follow(partial(read_cases, tmp_path / "run.nc"), known, [f"--stations {stations}"])[0]
        return read_cases(tmp_path / "run.nc", ReadOptions(stations=stations, **options))

    return read


@pytest.mark.parametrize(
    ("zone", "leads"), [("GMT-05:00", [11, 17]), ("UTC+1", [5, 11]), ("-05:00", [11, 17])]
)
def test_an_offset_in_the_units_of_time(read, zone, leads):
    time = "time", [6, 12], {"units": f"hours since 2024-03-05 00:00:00 {zone}"}
    assert read(gusts().assign_coords(time=time)).lead_time.tolist() == leads


def test_a_zone_in_the_name_of_the_time_is_asked_about(read):
    data = gusts().drop_vars("forecast_reference_time").rename(time="time_est")
    data = data.assign_coords(step=("time_est", [6, 12]))
    with pytest.raises(InputError, match="--timezone"):
        read(data, columns={"valid_time": "time_est"})
    cases = read(data, columns={"valid_time": "time_est"}, timezone="-05:00")
    np.testing.assert_array_equal(cases.init_time, np.datetime64("2024-03-05T05"))


@pytest.mark.parametrize(
    "data",
    [
        gusts(unit="kt"),
        gusts(Units="knots"),
        gusts(long_name="gust (knots)"),
        gusts().assign_attrs(units="kt"),
    ],
)
def test_units_in_other_attributes(read, data):
    np.testing.assert_allclose(read(data).ensemble, GUSTS * KNOT, atol=1e-6)


@pytest.mark.parametrize(("units", "cause"), [("K", "no speed"), ("Beaufort", "too coarse")])
def test_no_flag_makes_a_speed_of_another_quantity(read, units, cause):
    with pytest.raises(InputError, match=cause):
        read(gusts(units=units), units="kt")


def test_the_unit_of_the_steps(read):
    assert read(with_steps(long_name="lead time in days")).lead_time.tolist() == [24, 48]
    assert read(with_steps(units="Tage"), known=["--column 'lead_time [d]=step'"]).lead_time.tolist() == [
        24,
        48,
    ]


@pytest.mark.parametrize("read", ["grid"], indirect=True)
@pytest.mark.parametrize(
    ("units", "leads"), [("6 hours", [6, 12]), ("3h", [3, 6]), ("15 minutes", [0.25, 0.5])]
)
def test_steps_in_a_multiple_of_a_unit(read, units, leads):
    assert read(with_steps(units=units)).lead_time.tolist() == leads


@pytest.mark.parametrize(
    ("methods", "leads"), [("time: maximum", [12, 18]), ("time: point", [6, 12]), ("", [6, 12])]
)
def test_only_the_gusts_own_methods_move_it_to_the_end_of_the_bounds(read, caplog, methods, leads):
    time = "time", [6, 12], {"units": "hours since 2024-03-05", "bounds": "ends"}
    data = gusts(cell_methods=methods).assign_coords(time=time)
    data["tmax"] = data.gust.assign_attrs(cell_methods="time: maximum")
    data["ends"] = ("time", "nv"), [[6, 12], [12, 18]]
    assert read(data).lead_time.tolist() == leads
    assert ("not the end of its bounds" in caplog.text) == (leads == [6, 12])


def test_a_period_in_the_long_name(read):
    assert read(gusts(long_name="Wind gust in the last 6 hours")).gust_period.tolist() == [6, 6]


@pytest.mark.parametrize(
    ("data", "notice"),
    [
        (gusts(cell_methods="time: minimum"), "a mean or a minimum"),
        (gusts(standard_name="wind_speed"), "a mean or a minimum"),
        (gusts(cell_methods="time: maximum (interval: 3 hours)"), "--gust-period 3"),
        (gusts().assign(gust_lag6h=gusts().gust), "gust_lag6h was read as a predictor"),
        (gusts().assign(gust_control=gusts().gust[:, 0]), "gust_control was read as a predictor"),
        (gusts(standard_name="wind_speed", cell_methods="time: maximum"), ""),
        (gusts().assign(gust_direction=gusts().gust), ""),
    ],
)
def test_what_speaks_against_a_name_is_pointed_out(read, caplog, data, notice):
    np.testing.assert_array_equal(read(data).ensemble, GUSTS)
    assert notice in caplog.text if notice else not caplog.text


@pytest.mark.parametrize("label", ["obs", "mean"])
def test_an_observation_or_a_statistic_is_no_member(read, label):
    with pytest.raises(InputError, match=f"'{label}' among its members"):
        read(gusts().assign_coords(number=["m1", label]))


def test_a_flag_for_a_part_of_a_tables_time_gets_a_notice(read, caplog):
    cases = read(gusts().assign_coords(number=[0, 1]), columns={"minute": "number"})
    np.testing.assert_array_equal(cases.ensemble, GUSTS)
    assert "--column minute=number has no effect" in caplog.text


def test_an_axis_of_models(read):
    data = gusts().rename(number="model").assign_coords(model=["icon", "gfs"])
    np.testing.assert_array_equal(read(data, known=["--column member=model"]).ensemble, GUSTS)
