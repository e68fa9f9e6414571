"""GRIB that the real samples lack, written with ecCodes."""

import bz2
import gzip
import random

import numpy as np
import pyproj
import pytest
import xarray as xr

from tests.gustcast.grids import samples
from tests.gustcast.grids.samples import (
    AT_STATIONS,
    LAT,
    LON,
    PATTERN,
    encoded,
    expected_gusts,
    gusts,
    members_of,
    message,
)


def assert_gusts(table, expected):
    np.testing.assert_allclose(members_of(table), expected, atol=1e-4)


def test_a_run_may_be_split_and_packed_in_any_way(folder):
    fields = gusts(members=range(21), steps=(1, 2, 3))
    whole = folder.extract(folder.write("whole", fields))
    assert_gusts(whole, expected_gusts(members=range(21), steps=(1, 2, 3)))
    assert list(whole.columns[:6]) == ["station", "init_time", "lead_time", "gust_period", "ens_1", "ens_2"]
    assert set(whole.gust_period) == {1}
    assert folder.warnings == ""

    random.Random(0).shuffle(fields)
    files = [
        folder.write("a", bz2.compress(b"".join(fields[:10])) + bz2.compress(b"".join(fields[10:20]))),
        folder.write("b", gzip.compress(b"".join(fields[20:40]))),
        folder.write(
            "c", [b"\x01\r\r\nHTXA50 EDZW 010000\r\r\n" + each + bytes(100) for each in fields[40:]]
        ),
        folder.write("fetched twice", fields[0]),
    ]
    assert folder.extract(*files).equals(whole)


@pytest.mark.parametrize("centre", [7, 78, 85, 98, 215])
def test_the_gust_is_known_by_its_code_whatever_the_centre_calls_it(folder, centre):
    assert_gusts(folder.extract(folder.write("run", gusts(centre=centre))), expected_gusts())


def test_components_give_the_gust_and_one_alone_is_named(folder):
    def component(code, value, step):
        return message(np.full(PATTERN.size, value), code=code, member=1, step=step, start=step - 1)

    u = folder.write("u", [component(samples.GUST_U, -3.0, step) for step in (1, 2, 3)])
    v = folder.write("v", [component(samples.GUST_V, 4.0, 1), component(samples.GUST_V, 0.0, 2)])
    assert_gusts(folder.extract(v, u), [[5], [5], [3], [3]])
    assert "u (run 2024-01-01T00:00:00Z, 3 h): One of the gust's two components is missing" in folder.warnings


def test_the_period_follows_the_lead_time_under_any_name(folder):
    fields = gusts(steps=(89, 90), centre=98) + gusts(steps=(93, 96), period=3, centre=98)
    assert folder.extract(folder.write("run", fields)).gust_period.tolist() == [1] * 4 + [3] * 4
    assert folder.warnings == ""


def test_edition_1_gives_a_period_by_name_and_a_sum_as_an_instant(folder):
    def old(parameter, step, value):
        keys = samples.regular() | {"typeOfLevel": "surface", "paramId": parameter, "step": step}
        return encoded("GRIB1", keys, value + PATTERN)

    fields = [old(123, 6, 20), old(123, 12, 21), old(228, 6, 6), old(228, 12, 30)]
    table = folder.extract(folder.write("run", fields))
    assert set(table.gust_period) == {6}
    np.testing.assert_allclose(table.tp_per_hour_mean[2:], 4, atol=1e-4)


def test_a_maximum_comes_before_an_instant_and_a_short_period_before_a_long(folder):
    instant = [message(1, member=member, step=2, centre=98) for member in range(3)]
    long = [message(40, member=member, step=3, start=0, centre=98) for member in range(3)]
    file = folder.write("run", instant + long + gusts(steps=(2, 3), centre=98))
    assert_gusts(folder.extract(file), expected_gusts(steps=(2, 3)))
    assert "Instantaneous gusts were left out" in folder.warnings
    assert "Gusts over a longer period were left out (10fg3)" in folder.warnings
    assert folder.extract(file, "--variable", "10fg3").gust_period.tolist() == [3, 3]
    assert folder.extract(file, "--variable", "i10fg").gust_period.isna().all()


def test_a_gust_aloft_is_not_the_gust(folder):
    assert "No gust is in" in folder.refusal(folder.write("run", gusts(height=100)))


@pytest.mark.parametrize("keys", [{"start": 0, "step": 0}, {"step": 0}, {"start": 0, "step": 1}])
def test_the_zeros_of_step_0_are_no_forecast(folder, keys):
    zeros = folder.write("step0", [message(0 * PATTERN, member=member, **keys) for member in range(3)])
    assert_gusts(folder.extract(zeros, folder.write("run", gusts())), expected_gusts())
    assert ("placeholder" in folder.warnings) == (keys["step"] > 0)
    folder.out.unlink()
    assert "placeholders of step 0" in folder.refusal(zeros)


@pytest.mark.parametrize(
    "keys",
    [
        {"template": 12, "derivedForecast": 0},
        {"template": 12, "derivedForecast": 4},
        {"template": 9},
        {"template": 10, "percentileValue": 90},
        {"template": 8},
        {"centre": 98, "member": 0, "setLocalDefinition": 1, "localDefinitionNumber": 1, "type": "em"},
    ],
    ids=["mean", "spread", "probability", "percentile", "deterministic", "mean by its archive type"],
)
def test_what_is_no_member_is_left_out_by_name(folder, keys):
    other = folder.write("other", message(50, step=1, start=0, **keys))
    table = folder.extract(other, folder.write("run", gusts(members=(1, 2))))
    assert_gusts(table, expected_gusts(members=(1, 2)))
    assert f"{other}: " in folder.warnings


@pytest.mark.parametrize(("date", "members"), [(20260511, (1, 2)), (20260512, (0, 1, 2))])
def test_ecmwf_delivers_its_control_as_the_deterministic_run_since_may_2026(folder, date, members):
    keys = {
        "centre": 98,
        "dataDate": date,
        "setLocalDefinition": 1,
        "localDefinitionNumber": 1,
        "marsClass": "od",
    }
    oper = message(11, step=1, start=0, **keys, type="fc", stream="oper")
    enfo = gusts(members=(1, 2), steps=(1,), **keys, type="pf", stream="enfo")
    table = folder.extract(folder.write("enfo", enfo), folder.write("oper", oper))
    assert_gusts(table, expected_gusts(members=members, steps=(1,)))


def test_members_that_share_a_number_differ_by_the_sign_of_their_perturbation(folder):
    fields = [
        message(value, member=number, typeOfEnsembleForecast=kind)
        for value, number, kind in ((12, 1, 3), (11, 1, 2), (10, 0, 0))
    ]
    assert_gusts(folder.extract(folder.write("run", fields)), AT_STATIONS[:, None] + [10, 11, 12])


def test_two_gusts_for_one_member_are_refused_with_both_files(folder):
    one, other = folder.write("one", gusts()), folder.write("other", message(30, member=1, step=2, start=1))
    assert f"{one} (run 2024-01-01T00:00:00Z, 2 h) and {other} give member 1" in folder.refusal(one, other)


@pytest.mark.parametrize("by_columns", [0, 1])
@pytest.mark.parametrize("north", [1, -1])
@pytest.mark.parametrize("east", [1, -1])
def test_a_lambert_grid_may_be_scanned_in_any_direction(folder, east, north, by_columns):
    projection = pyproj.Proj(proj="lcc", lat_0=52, lat_1=52, lat_2=52, lon_0=0, R=6371229)
    x, y = np.meshgrid(np.arange(-6, 8)[::east] * 40e3, np.arange(-6, 4)[::north] * 40e3)
    lon, lat = projection(x, y, inverse=True)
    grid = {"gridType": "lambert", "shapeOfTheEarth": 6, "Nx": 14, "Ny": 10, "numberOfDataPoints": 140}
    grid |= {"DxInMetres": 40e3, "DyInMetres": 40e3, "LoVInDegrees": 0}
    grid |= dict.fromkeys(("LaDInDegrees", "Latin1InDegrees", "Latin2InDegrees"), 52)
    grid |= {
        "iScansNegatively": int(east < 0),
        "jScansPositively": int(north > 0),
        "jPointsAreConsecutive": by_columns,
    }
    grid |= {
        "latitudeOfFirstGridPointInDegrees": lat[0, 0],
        "longitudeOfFirstGridPointInDegrees": lon[0, 0] % 360,
    }
    values = 20 + x / 40e3 + y / 400e3
    table = folder.extract(folder.write("run", message(values.ravel("F" if by_columns else "C"), grid=grid)))
    own_x, own_y = np.round(np.array(projection(table.lon, table.lat)) / 40e3)
    np.testing.assert_allclose(table.ens_1, 20 + own_x + own_y / 10, atol=1e-4)


def test_a_regular_grid_may_be_stored_by_columns(folder):
    values = (10 + PATTERN).reshape(len(LAT), len(LON)).ravel("F")
    table = folder.extract(
        folder.write("run", message(values, grid=samples.regular() | {"jPointsAreConsecutive": 1}))
    )
    assert_gusts(table, 10 + AT_STATIONS[:, None])


def test_fields_of_one_message_may_share_a_bitmap(folder):
    def sections(field):
        found, at = {}, 16
        while at < len(field) - 4:
            found[field[at + 4]] = field[at : at + int.from_bytes(field[at : at + 4])]
            at += len(found[field[at + 4]])
        return found

    masked = np.where(np.arange(PATTERN.size) < 60, np.nan, PATTERN)
    first, second = (message(10 + member + masked, member=member) for member in (0, 1))
    later = sections(second)
    body = first[16:-4] + later[4] + later[5] + bytes([0, 0, 0, 6, 6, 254]) + later[7] + b"7777"
    table = folder.extract(folder.write("run", first[:8] + (16 + len(body)).to_bytes(8) + body))
    assert_gusts(table, [[np.nan, np.nan], AT_STATIONS[1] + np.array([10, 11])])
    assert "Masked or missing values leave gaps at: west." in folder.warnings


def test_edition_1_counts_the_length_of_a_large_message_in_other_units(folder):
    lat, lon = np.linspace(60, 40, 2001), np.linspace(-10, 11, 2101)
    keys = samples.regular(lat, lon) | {
        "typeOfLevel": "surface",
        "paramId": 49,
        "step": 1,
        "bitsPerValue": 32,
    }
    large = encoded("GRIB1", keys, np.repeat(lat - 40, len(lon)))
    assert len(large) > 2**24
    file = folder.write("run", [large, message(0, code=samples.TEMPERATURE, height=2)])
    assert_gusts(folder.extract(file), [[12.1], [10.4]])


class TestIcon:
    ORDER = np.random.default_rng(1).permutation(PATTERN.size)
    GRID = samples.unstructured(PATTERN.size)
    PLACES = tuple(each.ravel() for each in np.meshgrid(LAT, LON, indexing="ij"))

    def run(self, **keys):
        return [
            message(11 + member + PATTERN[self.ORDER], member=member, step=1, start=0, grid=self.GRID, **keys)
            for member in (1, 2)
        ]

    def coordinates(self, uuid=samples.UUID):
        grid = samples.unstructured(PATTERN.size, uuid)
        return [
            message(values[self.ORDER], code=(0, 191, number), grid=grid, height=0, step=0)
            for number, values in enumerate(self.PLACES, 1)
        ]

    @pytest.mark.parametrize("given", ["two files", "any names", "the same file", "grid file"])
    def test_coordinates_come_from_wherever_their_uuid_is(self, folder, given):
        lat, lon = self.coordinates()
        heights = message(
            100 * PATTERN[self.ORDER],
            code=samples.HEIGHT,
            grid=self.GRID,
            height=0,
            dataDate=20200101,
            typeOfSecondFixedSurface=101,
        )
        files = [folder.write("vmax.bz2", bz2.compress(b"".join(self.run()))), folder.write("hsurf", heights)]
        if given == "the same file":
            files.append(folder.write("all", [*self.run(), lon, lat]))
        elif given == "grid file":
            places = {
                name: ("cell", np.radians(values[self.ORDER]), {"units": "radian"})
                for name, values in zip(("clat", "clon"), self.PLACES, strict=True)
            }
            uuid = "c6b12daa-91ad-6404-5b26-c1b6452a2a20"
            files.append(folder.write("icon_0047.nc", xr.Dataset(places, attrs={"uuidOfHGrid": uuid})))
        else:
            names = ("clat", "clon") if given == "two files" else ("y", "z")
            files += [
                folder.write("other", self.coordinates("0" * 31 + "1")),
                *map(folder.write, names, (lat, lon)),
            ]
        table = folder.extract(*files)
        assert_gusts(table, expected_gusts(members=(1, 2), steps=(1,)))
        np.testing.assert_allclose(table.model_alt, 100 * AT_STATIONS, atol=1e-3)
        assert folder.warnings == ""

    def test_the_coordinates_of_another_grid_are_not_used(self, folder):
        run, other = folder.write("vmax", self.run()), folder.write("clat_clon", self.coordinates("ab" * 16))
        error = folder.refusal(run, other)
        assert f"{run} is on the unstructured grid {samples.UUID} of 99 points, and no file gives" in error
        assert "ab" * 16 in error
