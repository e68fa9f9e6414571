"""What a file says about its units, zone, gaps and columns is obeyed, or the file is refused."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xarray as xr

from gustcast.errors import InputError
from gustcast.io import ReadOptions, read_cases, read_observations
from gustcast.tables.formats import text
from tests.gustcast.tables.samples import CLEAN, assert_clean, read, refusal, with_column, write

HEADER, ROW = "station,time,gust\n", "a,2024-07-01 12:00,36\n"
TABLE = HEADER + ROW
KNOTS = 36 * 1852 / 3600


def observed(folder, content, **options):
    return read_observations(write(folder, content), ReadOptions(**options))


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("Gusts in km/h\n" + TABLE, {}, 10),
        ("Mean wind in m/s, gusts in knots\n" + TABLE, {}, KNOTS),
        ("# gust: highest of the hour [0.1 m/s]\n# wind = mean (kt)\n" + TABLE, {}, 3.6),
        ("units,gust,tenths of a knot\n" + TABLE, {}, KNOTS / 10),
        ("Days with over 50 kt, converted from knots\n" + TABLE, {}, 36),
        (HEADER + "-,-,0.1 m/s\n" + ROW, {}, 3.6),
        (TABLE.replace("gust", "gust (ft/s)"), {}, 36 * 0.3048),
        (TABLE.replace("gust", "gust (max)"), {"units": "kt"}, KNOTS),
        (TABLE, {"units": "kt", "obs_units": "0.1 m/s"}, 3.6),
        (TABLE, {"units": "cm/s"}, 0.36),
        ("Gusts in km/h\n" + TABLE, {"obs_units": "m/s"}, 36),
        (TABLE + "All speeds in km/h\n", {"units": "km/h"}, 10),
        (TABLE.replace("gust", "FX 0.1 m/s"), {"columns": {"obs": "FX*"}}, 3.6),
        ("STN,time,FX\n1,2024070112,36\n", {}, 36),
    ],
)
def test_units(tmp_path, content, options, expected):
    assert observed(tmp_path, content, **options).value == pytest.approx([expected])


@pytest.mark.parametrize(
    ("content", "options", "hour"),
    [
        ("# timezone: Europe/Berlin\n" + TABLE, {"timezone": "UTC"}, "10:00"),
        ("All times are UTC+5:30\n" + TABLE, {}, "06:30"),
        ("time = end of the hour in GMT-3\n" + TABLE, {}, "15:00"),
        ("sep=,\nUTC Offset Seconds,timezone\n7200,Asia/Tokyo\n" + TABLE, {}, "10:00"),
        ("name,time zone\nHill,UTC+2\n" + TABLE, {}, "10:00"),
        ("Export time 09:15 CET\n" + TABLE, {}, "12:00"),
        (TABLE.replace("time", "time (UTC+1)"), {}, "11:00"),
        (TABLE.replace("time", "time (CET)"), {"timezone": "+01:00"}, "11:00"),
        (TABLE.replace("time", "time_utc"), {"timezone": "+01:00"}, "12:00"),
        (TABLE.replace("12:00", "12:00Z"), {"timezone": "+01:00"}, "12:00"),
        (TABLE, {"timezone": "UTC", "obs_timezone": "America/New_York"}, "16:00"),
        ("station,time,gust,tz\na,2024-07-01 12:00,36,Asia/Tokyo\n", {}, "03:00"),
        ("station,date,hour,gust,utc_offset\na,2024-07-01,12,36,-2.5\n", {}, "14:30"),
    ],
)
def test_zones(tmp_path, content, options, hour):
    assert observed(tmp_path, content, **options).valid_time == np.datetime64(f"2024-07-01T{hour}")


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("Gusts in Beaufort\n" + TABLE, {}, "mentions Beaufort"),
        (TABLE.replace("gust", "gust_bft"), {"columns": {"obs": "gust_bft"}}, "'Beaufort'"),
        ("Speeds in kt or km/h\n" + TABLE, {}, "mentions kt and km/h"),
        (TABLE + "All speeds in km/h\n", {}, "row 3 declares km/h"),
        (TABLE + "# gust = highest value (kt)\n", {}, "--units 'kt'"),
        (TABLE + "Times are in CET\n", {}, "--timezone"),
        (TABLE + "Missing values: 99.9\n", {}, "--missing=99.9"),
        ("Times are local time\n" + TABLE, {}, "--obs-timezone"),
        (HEADER + ",MEZ,m/s\n" + ROW, {}, "'MEZ'"),
        (TABLE.replace("time", "local_time"), {"columns": {"valid_time": "local_time"}}, "--obs-timezone"),
        (TABLE, {"timezone": "CET"}, "--timezone takes"),
        (TABLE, {"obs_units": "0 m/s"}, "--obs-units takes"),
        (TABLE + "b,2024-07-01\n", {}, "cut short"),
        (TABLE + "De Bi", {}, "cut short"),
        (TABLE + "end data\n" + ROW, {}, "row 3"),
        ("station,date,when,gust\na,2024-07-01,12:00,3\n", {}, "--column hour=when"),
        ("station,year,month,day,HH,gust\na,2024,7,1,12,3\n", {}, "--column hour=HH"),
        ("station,time,parameter,value\na,2024070112,wind_speed,3\n", {}, "no gust among"),
        ("station,time,element,value\na,2024070112,gust,3\na,2024070112,FX,4\n", {}, "--variable"),
        ("time,gust\n2024070112,3\n", {}, "--station ID"),
    ],
)
def test_what_cannot_be_obeyed_is_refused(tmp_path, content, options, expected):
    with pytest.raises(InputError) as raised:
        observed(tmp_path, content, **options)
    assert expected in str(raised.value)


def test_the_hour_that_the_clocks_repeat(tmp_path, capsys):
    rows = "".join(f"a,2024-10-27 0{hour}:00,{at}\n" for at, hour in enumerate([1, 2, 2, 3]))
    found = observed(tmp_path, HEADER + rows, timezone="Europe/Berlin")
    assert (found.value.tolist(), np.diff(found.valid_time)) == ([0, 3], np.timedelta64(3, "h"))
    assert "summer time" in capsys.readouterr().err
    forecasts = write(tmp_path, "station,valid_time,ens_1\n" + rows)
    assert "row 3" in refusal(forecasts, timezone="Europe/Berlin", lead_time=1)


def test_parquet_may_note_a_columns_unit(tmp_path):
    fields = [
        ("station", pa.string()),
        ("time", pa.string()),
        pa.field("gust", "int8", metadata={"units": "kt"}),
    ]
    pq.write_table(pa.table([["a"], ["2024070112"], [36]], schema=pa.schema(fields)), tmp_path / "a.parquet")
    assert read_observations(tmp_path / "a.parquet").value == pytest.approx([KNOTS])


def test_only_times_without_a_zone_follow_the_flag(tmp_path):
    times = pd.to_datetime(["2024-07-01 12:00"])
    for written, hour in ((times, 11), (times.tz_localize("UTC"), 12)):
        pd.DataFrame({"station": "a", "time": written, "gust": 3}).to_parquet(tmp_path / "a.parquet")
        found = read_observations(tmp_path / "a.parquet", ReadOptions(timezone="+01:00"))
        assert found.valid_time[0].item().hour == hour


@pytest.mark.parametrize(
    ("above", "gap", "missing"),
    [
        *(("", gap, ()) for gap in ("M", "---", "/////")),
        ("missing_value,G,999.9\n", "999.90", ()),
        ("Missing data are marked with -1.\n", "-1", ()),
        ("", "k.A.", "k.a."),
        ("", "99", ("obs=99", "ens_*=99")),
    ],
)
def test_codes_for_gaps(tmp_path, above, gap, missing):
    assert_clean(read(tmp_path, above + CLEAN.replace(",,", f",{gap},"), missing=missing))


def test_a_count_of_gaps_is_no_code(tmp_path, capsys):
    assert observed(tmp_path, "Missing values: 36\n" + TABLE).value == [36]
    assert "--missing 36" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("title", "obs", "member"),
    [
        ("Observed gusts in km/h", 10, 36),
        ("Forecasts and observations in km/h", 10, 10),
        ("U10 in km/h", 36, 36),
    ],
)
def test_a_title_gives_its_unit_only_to_what_it_is_about(tmp_path, title, obs, member):
    cases = read(tmp_path, f"{title}\nstation,obs,ens_1,U10_mean\na,36,36,5\n", lead_time=1)
    assert (cases.obs[0], cases.ensemble[0, 0]) == pytest.approx((obs, member))


def test_a_code_for_one_column_spares_the_others(tmp_path):
    cases = read(tmp_path, "station,obs,ens_1,RH\na,99,5,99\n", lead_time=1, missing="obs=99")
    assert (np.isnan(cases.obs[0]), cases.predictor("RH")) == (True, 99)


@pytest.mark.parametrize("block", [1, 10**6])
@pytest.mark.parametrize(
    "footer", ["end data", "Source: the service, 2nd edition;\n", "A note,,,,,,,,\nMore\n"]
)
def test_footers(tmp_path, monkeypatch, block, footer):
    monkeypatch.setattr(text, "BLOCK_CHARACTERS", block)
    assert_clean(read(tmp_path, CLEAN + footer))


def test_the_gusts_rows_are_found_in_any_block(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_CHARACTERS", 1)
    rows = "".join(f"a,2024070112,{row}\n" for row in ("wind_speed,9", "gust_direction,120", "wind_gust,14"))
    table = "station,time,variable,value\n" + rows
    assert observed(tmp_path, table).value == [14]
    assert observed(tmp_path, table, variable="wind_speed").value == [9]


@pytest.mark.parametrize("columns", [{"ens": "W.*"}, {"ens": "*"}, {"obs": "W.obs", "ens": "W.*"}])
def test_a_pattern_takes_only_members(tmp_path, columns):
    cases = read(tmp_path, "station,lead_time,W.obs,W.a,W.b,W.mean\ns,6,27,1,2,1.5\n", columns=columns)
    assert (cases.ensemble.tolist(), cases.obs[0] == 27) == ([[1, 2]], "obs" in columns)


@pytest.mark.parametrize(
    ("name", "hint"),
    [("ens_cf", "is a member"), ("ens_3.1", "is a member"), ("measured_max", "was observed")],
)
def test_a_predictor_that_looks_like_something_else_is_pointed_out(tmp_path, capsys, name, hint):
    read(tmp_path, with_column(name, 4, 5, 7))
    assert hint in capsys.readouterr().err


@pytest.mark.parametrize("order", [1, -1])
def test_the_better_checked_version_of_a_value_wins(tmp_path, order):
    header = "STATIONS_ID;MESS_DATUM;QN_8;FX_911\n"
    recent = write(tmp_path, header + "1;2024010100;1;41\n1;2024010101;1;50\n1;2024010102;1;7\n", "recent")
    checked = write(tmp_path, header + "1;2024010100;10;14\n1;2024010101;10;-999\n", "historical")
    assert read_observations([recent, checked][::order]).value.tolist() == [14, 7]


def test_a_lone_text_is_a_path_or_a_name(tmp_path):
    stations, gusts = write(tmp_path, "station,lat\na,50\n", "s"), write(tmp_path, TABLE, "o")
    content = "station,valid_time,lead_time,ens_1,flux\na,2024070112,6,5,1\n"
    for observations in (str(gusts), [str(gusts)]):
        cases = read(tmp_path, content, stations=str(stations), observations=observations, exclude="flux")
        assert (cases.obs, cases.predictor_names) == (36, ("lat",))


def location(offset, **more):
    hourly = {"time": [f"2024-07-01T0{hour}:00" for hour in (5, 7, 8)], "wind_gusts_10m": [1, 36, None]}
    hourly["wind_gusts_10m_member01"] = [1, 18.0, None]
    units = dict.fromkeys(hourly, "km/h") | {"time": "iso8601"}
    return {"utc_offset_seconds": offset, "hourly_units": units, "hourly": hourly, **more}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_each_of_open_meteos_locations_has_its_own_offset(tmp_path, encoding):
    reply = json.dumps([location(0), location(3600, location_id=1)], indent=1).encode(encoding)
    cases = read(tmp_path, reply, init_time="2024-07-01T06:00Z")
    assert (cases.station.tolist(), cases.lead_time.tolist()) == (["0", "1"], [1, 0])
    np.testing.assert_allclose(cases.ensemble, [[10, 5], [10, 5]])


def test_open_meteo_may_list_a_thousand_locations(tmp_path):
    places = "".join(f"{at},50,8,10,{at * 60},Europe/Berlin,X\n" for at in range(1000))
    header = "location_id,latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
    found = observed(
        tmp_path, f"{header}{places}\nlocation_id,time,wind_gusts_10m (kn)\n90,2024-07-01T12:00,36\n"
    )
    assert (found.valid_time, found.value) == (np.datetime64("2024-07-01T10:30"), pytest.approx(KNOTS))


@pytest.mark.parametrize(
    ("reply", "expected"),
    [
        ('{"error": true, "reason": "Too many requests"}', "Too many requests"),
        ('{"daily": {}}', "hourly"),
        (json.dumps(location(0))[:-9], "incomplete"),
    ],
    ids=["error", "daily", "cut off"],
)
def test_other_json_is_refused(tmp_path, reply, expected):
    assert expected in refusal(write(tmp_path, reply))


def test_netcdf_may_name_its_zone_and_lack_its_station(tmp_path):
    time = ("time", [12], {"units": "hours since 2024-07-01", "time_zone": "UTC+2"})
    gusts = {"gust": (("time", "realization"), [[36.0]])}
    xr.Dataset(gusts, {"time": time}, {"units": "km/h"}).to_netcdf(tmp_path / "a.nc")
    cases = read_cases(tmp_path / "a.nc", ReadOptions(station="a", init_time="2024-07-01"))
    assert (cases.station, cases.lead_time, cases.ensemble.tolist()) == ("a", 10, [[10]])
