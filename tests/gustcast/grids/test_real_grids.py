"""Providers' own files, against values from ecCodes' search for the nearest point and from brute force."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gustcast.grids.cf_grids import locate, values_at
from gustcast.grids.cf_roles import with_roles
from gustcast.grids.fields import Reading, Request
from gustcast.grids.pieces import pieces_of, read_piece
from gustcast.grids.points import Points, Sites
from gustcast.io import ReadOptions
from gustcast.tables.notices import FileNotices
from gustcast.values.times import iso, parse_time
from tests.gustcast.grids.samples import members_of

FIELD_NAMES = {
    ("2t", 2): "t2m",
    ("10u", 0): "u10",
    ("10u", 10): "u10",
    ("10v", 10): "v10",
    ("t", 137): "t_hybrid137",
    ("pres", 1): "pres_generalVerticalLayer1_2",
    ("soilw", 0): "soilw_depthBelowLandLayer0_0.1",
}


@pytest.fixture(scope="module")
def grids(real_files):
    return real_files / "data" / "grids"


@pytest.fixture(scope="module")
def expected(grids):
    return pd.read_csv(grids / "expected.csv").fillna({"note": ""})


def field_name(row):
    if row.file.endswith(".nc"):
        return row.variable
    if row.variable[0] == "0":
        return "p" + row.variable.replace(".", "_")
    pressure = f"_{row.level:g}hPa" if row.level >= 300 else ""
    return FIELD_NAMES.get((row.variable, row.level), row.variable + pressure)


def request_for(rows, **options):
    """The request, and each row's station in it."""
    places = rows.groupby(["lat", "lon"])
    lat, lon = np.array(list(places.groups)).T
    return Request(sites=Sites(lat, lon), options=ReadOptions(**options)), places.ngroup().to_numpy()


def check_point(row, points, at, value):
    assert points.inside[at] == (row.status != "outside"), row
    assert value == pytest.approx(row.value, rel=1e-6, abs=1e-6, nan_ok=True), row
    if row.point != "far_outside":  # There ecCodes' own search is not always the nearest.
        assert points.distance[at, 0] == pytest.approx(row.distance_km, rel=0.002, abs=0.002), row
        assert points.lat[at] == pytest.approx(row.grid_lat, abs=1e-4), row
        assert abs(row.grid_lat) == 90 or points.lon[at] == pytest.approx(row.grid_lon, abs=1e-4), row


def matching_field(reading, row):
    member = None if np.isnan(row.member) else row.member
    if row.file in ("ecmwf_hres_10fg3.grib", "ecmwf_reduced_n48.grib"):
        member = None  # ECMWF numbers its deterministic runs 0.
    if row.note.startswith("valid"):
        init_time, start, lead = parse_time(row.note.split()[1]), 0, 0
    else:
        init_time, start, lead = parse_time(row.init_time), row.period_start_h * 3600, row.lead_time_h * 3600
    wanted = field_name(row), member, init_time, round(start), round(lead)
    (field,) = (
        each
        for each in reading.fields
        if (each.name, each.member, each.init_time, each.start, each.lead) == wanted
    )
    return field


NO_FIELDS = ["mogreps_uk_gust_probability.nc", "icon_layout_radians.nc"]
"""Probabilities, and a variable without a time. Only their points and values can be compared."""


def test_every_reference_value_of_a_field_on_a_placed_grid(grids, expected):
    rows = expected[expected.lat.notna() & ~expected.file.isin(NO_FIELDS)]
    assert rows.file.nunique() == 24
    for file, own in rows.groupby("file"):
        request, stations = request_for(own, lead_time=0)
        (piece,) = pieces_of(grids / file, request.options)
        reading = read_piece(piece, request)
        assert isinstance(reading, Reading), reading
        for row, at in zip(own.itertuples(), stations, strict=True):
            field = matching_field(reading, row)
            check_point(row, reading.grids[field.grid], at, field.values[at])


@pytest.mark.parametrize("file", NO_FIELDS)
def test_every_reference_value_of_other_variables(grids, expected, file):
    own = expected[expected.file == file]
    request, stations = request_for(own)
    with xr.open_dataset(grids / file) as opened:
        dataset = with_roles(opened, request.options, FileNotices())
        for row, at in zip(own.itertuples(), stations, strict=True):
            variable = dataset[row.variable]
            variable = variable.sel(threshold=row.level) if "threshold" in variable.dims else variable
            dimensions, points = locate(dataset, variable, Reading(request))
            check_point(
                row, points, at, points.at_stations(values_at(variable, dimensions, points.index))[at]
            )


def test_every_reference_value_of_icon_by_cell(grids, expected):
    """These files come without coordinates, so the cells are given."""
    rows = expected[expected.lat.isna()]
    assert rows.file.nunique() == 3
    for file, own in rows.groupby("file"):
        zeros = np.zeros(len(own))
        request = Request(sites=Sites(zeros, zeros), options=ReadOptions())
        (piece,) = pieces_of(grids / file, request.options)
        (name,) = read_piece(piece, request).lacking
        request.unstructured[name] = Points(
            name, own[["index"]].to_numpy(), zeros[:, None], zeros, zeros, zeros == 0
        )
        reading = read_piece(piece, request)
        for at, row in enumerate(own.itertuples()):
            assert matching_field(reading, row).values[at] == pytest.approx(row.value, rel=1e-6, nan_ok=True)


@pytest.mark.parametrize(
    ("files", "beside", "period"),
    [
        (["ecmwf_ens_10fg3.grib"], ["ecmwf_hres_10fg3.grib"], 3),
        (["ecmwf_hres_10fg3.grib"], [], 3),
        (["mogreps_uk_gust_pt19h.nc", "mogreps_uk_gust_pt16h.nc"], ["mogreps_uk_gust_probability.nc"], 3),
        (["ncep_nam_lambert_multifield.grib2"], [], np.nan),
    ],
)
def test_real_gusts_become_a_case_table(grids, expected, folder, files, beside, period):
    rows = expected[expected.file.isin(files) & expected.variable.str.contains("gust|10fg")]
    rows = rows.assign(
        station=rows.groupby(["lat", "lon"]).ngroup().astype(str), member=rows.member.fillna(0)
    )
    folder.place({row.station: (row.lat, row.lon) for row in rows.itertuples()})
    table = folder.extract(*(grids / file for file in (*beside, *files))).sort_values(
        ["lead_time", "station"]
    )
    wanted = rows.pivot(index=["lead_time_h", "station"], columns="member", values="value")
    np.testing.assert_allclose(members_of(table), wanted, atol=1e-5)
    assert list(zip(table.lead_time, table.station, strict=True)) == list(wanted.index)
    assert set(table.init_time) == {iso(parse_time(rows.init_time.iloc[0]))}
    np.testing.assert_array_equal(table.gust_period, period)
    assert "Stations outside the grid have gaps: " in folder.warnings
    assert all(file in folder.warnings for file in beside)
    if "nam" in files[0]:
        heights = expected[(expected.file == files[0]) & (expected.variable == "orog")].sort_values(
            ["lat", "lon"]
        )
        np.testing.assert_allclose(table.model_alt, heights.value, atol=1e-3)
        assert {"u10_mean", "v10_mean", "t_850hPa_mean"} <= set(table)


def test_probabilities_are_never_taken_for_gusts(grids, folder):
    name = "probability_of_wind_speed_of_gust_above_threshold"
    for flags in ([], ["--variable", name]):
        assert "statistics of the ensemble" in folder.refusal(
            grids / "mogreps_uk_gust_probability.nc", *flags
        )
