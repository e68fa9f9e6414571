"""Files that were once misread or refused. Each kind stands beside sound files that resemble it."""

import json
import os
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gustcast.errors import InputError
from gustcast.io import ReadOptions, holds_observations, read_cases, read_observations
from gustcast.support.console import showing_logs
from tests.builders import run_cli
from tests.gustcast.io.hints import follow
from tests.gustcast.tables.samples import write

KNOT, MPH = 1852 / 3600, 0.44704
CASE = "station,init_time,lead_time,{}\nA,2024-03-05T00:00Z,12,{}\n"


@pytest.fixture(autouse=True)
def warnings_as_the_command_line_shows_them():
    with showing_logs():
        yield


@pytest.fixture
def observed(tmp_path):
    return lambda content, **options: read_observations(write(tmp_path, content), ReadOptions(**options))


@pytest.fixture
def forecast(tmp_path):
    return lambda content, **options: read_cases(write(tmp_path, content), ReadOptions(**options))


def times(found):
    return [str(time)[8:16] for time in found.valid_time]


def refused(read, content, **options):
    with pytest.raises(InputError) as raised:
        read(content, **options)
    return str(raised.value)


# Daily values

DAILY = "{}\nA,2024-03-05,11\nA,2024-03-06,27\n"


@pytest.mark.parametrize(
    "content",
    [
        "STATIONS_ID;MESS_DATUM;QN_3;FX;FM;eor\n7;20240305;10;11.0;3.0;eor\n7;20240306;10;27.0;9.0;eor\n",
        "# STN,YYYYMMDD,FXX,FXXH\n7,20240305,110,14\n7,20240306,270,3\n",
        "station,date,tavg,wpgt\n7,2024-03-05,4,39.6\n7,2024-03-06,5,97.2\n",
        "location_id,time,wind_gusts_10m_max (m/s)\n7,2024-03-05,11\n7,2024-03-06,27\n",
    ],
    ids=["DWD", "KNMI", "Meteostat", "Open-Meteo"],
)
def test_a_providers_daily_maximum_joins_the_day_that_it_is_dated_by(tmp_path, forecast, content):
    rows = "".join(f"7,2024-03-0{day}T00:00Z,24,24,9\n" for day in (5, 6))
    gauge = write(tmp_path, content, "gauge")
    cases = forecast(f"station,init_time,lead_time,gust_period,ens_1\n{rows}", observations=[gauge])
    assert cases.obs == pytest.approx([11, 27])


@pytest.mark.parametrize("header", ["station,date,gust", "station,time,gust"])
def test_other_daily_dates_are_asked_about(observed, header):
    assert "--daily-date start" in refused(observed, DAILY.format(header))
    assert times(observed(DAILY.format(header), daily_date="start")) == ["06T00:00", "07T00:00"]
    assert times(observed(DAILY.format(header), daily_date="end")) == ["05T00:00", "06T00:00"]


def test_a_local_day_ends_at_the_local_midnight(observed):
    found = observed("station,date,gust\nA,2024-03-31,9\n", daily_date="start", timezone="Europe/Berlin")
    assert times(found) == ["31T22:00"]


def test_the_valid_date_of_a_daily_forecast_is_asked_about(forecast):
    content = "station,init_time,valid_date,ens_1\nA,2024-03-05,2024-03-06,9\n"
    assert forecast(content).lead_time == 24
    assert "--daily-date" in refused(forecast, content, gust_period=24)
    assert forecast(content, gust_period=24, daily_date="start").lead_time == 48


@pytest.mark.parametrize(
    ("content", "named"),
    [
        ("station,date,gust\nA,2024-03-05 00:00,9\n", False),
        ("STATIONS_ID;MESS_DATUM;QN_8;FX_911\n7;2024030500;3;9\n", False),
        ("station,time,gust\nA,2024-03-05,9\n", True),
        ("station,valid_time,gust\nA,2024-03-05,9\nA,2024-03-06,9\n", True),
    ],
)
def test_an_observation_at_midnight_is_no_daily_value(observed, capsys, content, named):
    assert times(observed(content))[0] == "05T00:00"
    assert ("--daily-date" in capsys.readouterr().err) == named


@pytest.mark.parametrize(
    "content",
    ["station,time,wpgt,tmax\nA,2024-03-05 00:00,36,4\n", "STATIONS_ID;MESS_DATUM;FX\n7;2024030500;9\n"],
)
def test_one_midnight_with_its_clock_is_not_moved_by_a_provider(observed, content):
    assert times(observed(content)) == ["05T00:00"]


def test_a_flag_for_daily_values_leaves_an_hourly_file_of_midnight_alone(tmp_path):
    hourly = write(tmp_path, "station,time,gust\nA,2024-03-05 00:00,8\n", "hourly")
    daily = write(tmp_path, "station,date,gust\nB,2024-03-05,18\n", "daily")
    assert times(read_observations([hourly, daily], ReadOptions(daily_date="start"))) == [
        "05T00:00",
        "06T00:00",
    ]


@pytest.mark.parametrize("name", ["date", "time"])
def test_several_midnights_with_their_clock_are_pointed_out(observed, capsys, name):
    content = f"station,{name},gust\nA,2024-03-05 00:00,8\nA,2024-03-06 00:00,9\n"
    assert times(observed(content)) == ["05T00:00", "06T00:00"]
    assert "--daily-date start" in capsys.readouterr().err
    assert times(observed(content, daily_date="start")) == ["06T00:00", "07T00:00"]


def test_the_first_rows_decide_for_all_whether_dates_start_their_day(observed, monkeypatch):
    monkeypatch.setattr("gustcast.tables.formats.text.BLOCK_CHARACTERS", 100)
    rows = "".join(f"A,2024-03-0{day} 00:00,8\n" for day in (5, 6, 7))
    found = observed(f"station,time,gust\n{rows}", daily_date="start")
    assert times(found) == ["06T00:00", "07T00:00", "08T00:00"]


# The parts of a time

PARTS = "station,year,month,day,hour,{},gust\nA,2024,3,5,1,{},8\n"


@pytest.mark.parametrize("name", ["minute", "min", "mm", "mn"])
@pytest.mark.parametrize("flagged", [False, True])
def test_minutes_under_any_name(observed, name, flagged):
    assert times(observed(PARTS.format(name, 50), columns={"minute": name} if flagged else {})) == [
        "05T01:50"
    ]


def test_parts_that_a_program_wrote_with_a_point(observed):
    assert times(observed("station,date,hour,min,gust\nA,2024-03-05,1.0,50.0,8\n")) == ["05T01:50"]


@pytest.mark.parametrize(
    "content",
    [
        PARTS.format("min", 23) + "A,2024,3,5,2,23,9\n",
        "station,time,gust,Minuten\nA,2024030501,8,23\n",
        "station,date,hour,min,max,gust\nA,20240305,1,23,30,8\nA,20240305,2,23,30,8\n",
    ],
)
def test_less_certain_minutes_are_asked_about(tmp_path, content):
    known = ["--column minute=min", "--column minute=Minuten"]
    found, flags = follow(partial(read_observations, write(tmp_path, content)), known)
    assert (times(found)[0], len(flags)) == ("05T01:23", 1)


def test_minutes_that_tell_the_rows_of_an_hour_apart(observed):
    assert times(observed(PARTS.format("mm", 10) + "A,2024,3,5,1,20,9\n")) == ["05T01:10", "05T01:20"]


@pytest.mark.parametrize(
    ("name", "values"), [("mm", (0, 5)), ("mm", (2, 0)), ("m", (10, 10)), ("min", (3, 4))]
)
def test_rain_a_height_or_a_minimum_after_the_hour_moves_no_time(observed, capsys, name, values):
    content = PARTS.format(name, values[0]) + f"A,2024,3,5,2,{values[1]},9\n"
    assert times(observed(content)) == ["05T01:00", "05T02:00"]
    assert f"--column minute={name}" in capsys.readouterr().err


def test_minutes_beside_a_clock_of_whole_hours_are_pointed_out(observed, capsys):
    content = "station,time,MI,gust\nA,2024-03-05 01:00,50,8\nA,2024-03-05 02:00,50,9\n"
    observed(content)
    assert "--column minute=MI" in capsys.readouterr().err
    assert times(observed(content, columns={"minute": "MI"})) == ["05T01:50", "05T02:50"]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (("20", "120"), ["05T00:20", "05T01:20"]),
        (("12:30 AM", "1:00 PM"), ["05T00:30", "05T13:00"]),
        (("12 pm", "11:15pm"), ["05T12:00", "05T23:15"]),
        (("0100 UTC", "0200 UTC"), ["05T01:00", "05T02:00"]),
    ],
)
def test_a_clock_beside_a_date(observed, cells, expected):
    rows = "".join(f"A,2024-03-05,{cell},8\n" for cell in cells)
    assert times(observed(f"station,date,time,gust\n{rows}")) == expected


def test_a_clock_is_never_dropped_or_left_without_its_date(observed):
    content = "station,date,HrMn,gust\nA,2024-03-05,0150,8\n"
    assert "--column hour=HrMn" in refused(observed, content, daily_date="start")
    assert times(observed(content, columns={"hour": "HrMn"})) == ["05T01:50"]
    assert "no year" in refused(
        observed, "station,date,time,gust\nA,2024-03-05,13h00,8\n", date_format="%Hh%M"
    )


def test_the_end_of_a_period_beside_its_start_is_pointed_out(observed, capsys):
    content = "station,time,time_end,gust\nA,2024-03-05 12:00,2024-03-05 13:00,8\n"
    observed(content)
    assert "--column valid_time=time_end" in capsys.readouterr().err
    assert times(observed(content, columns={"valid_time": "time_end"})) == ["05T13:00"]


@pytest.mark.parametrize(
    ("name", "hours"), [("lead_d", 48), ("days_ahead", 48), ("second_lead", 2), ("hours_into_day", 2)]
)
def test_the_unit_in_the_name_of_a_lead_time(forecast, name, hours):
    content = f"station,init_time,{name},ens_1\nA,2024030500,2,8\n"
    assert forecast(content, columns={"lead_time": name}).lead_time == hours


def test_a_flag_settles_a_foreign_unit_of_time_or_of_height(tmp_path, forecast, capsys):
    path = write(tmp_path, "station,init_time,step (Tage),ens_1\nA,2024030500,2,8\n", "days")
    assert follow(partial(read_cases, path), ["--column 'lead_time [d]=step (Tage)'"])[0].lead_time == 48
    content = CASE.format("ens_1,alt (pies)", "8,1000")
    forecast(content)
    assert "--column 'alt [ft]=alt (pies)'" in capsys.readouterr().err
    assert forecast(content, columns={"alt [ft]": "alt (pies)"}).predictor("alt") == pytest.approx([304.8])


def test_an_unnamed_column_that_looks_like_a_part_of_the_time_is_pointed_out(observed, forecast, capsys):
    observed(PARTS.format("t2", 50))
    assert "--column minute=t2" in capsys.readouterr().err
    forecast("station,init_time,x,lead_time,ens_1\nA,2024-03-05,12,6,8\n")
    assert "--column init_hour=x" in capsys.readouterr().err
    observed("station,time,gust,x\nA,2024030501,8,Asia/Tokyo\n")
    assert "--column zone=x" in capsys.readouterr().err
    forecast("station,init_year,init_month,init_day,lead_time,ens_1\nA,2024,3,5,6,8\n")
    assert "--column year=NAME" in capsys.readouterr().err
    assert "'PM' may belong" in refused(observed, "station,date,time,x,gust\nA,20240305,1:00,PM,8\n")


@pytest.mark.parametrize(
    "content",
    [
        PARTS.format("mm", 0.5),
        PARTS.format("mm", 5.0),
        PARTS.format("temperature", 7),
        "station,time,gust,min,max\nA,2024030501,8,3,9\n",
        "station,time,gust,minute\nA,2024030501,8,0\n",
        "station,time,mm,gust,state\nA,2024-03-05 01:00,5,8,AM\n",
        "station,time,gust,minutes_of_sun\nA,2024030501,8,35\n",
        "STN,YYYYMMDD,HH,FX\n7,20240305,1,50\n",
    ],
)
def test_other_columns_are_not_taken_for_minutes(observed, capsys, content):
    assert (times(observed(content)), capsys.readouterr().err) == (["05T01:00"], "")


BUOY = "#YY  MM DD hh mm WDIR GST WVHT DPD VIS TIDE\n#yr  mo dy hr mn degT m/s m sec nmi ft\n" + "".join(
    f"2024 03 05 0{hour} 50 200 {gust} MM MM MM MM\n"
    for hour, gust in enumerate(["6.5", "MM", "99.0", "9.5"])
)
BUOY_COLUMNS = {"obs": "GST", "year": "YY", "month": "MM", "day": "DD", "hour": "hh", "minute": "mm"}


@pytest.mark.parametrize("options", [{}, {"columns": BUOY_COLUMNS, "missing": "MM"}])
def test_a_buoy(observed, options):
    found = observed(BUOY, station="A", **options)
    assert (times(found), found.value.tolist()) == (["05T00:50", "05T03:50"], [6.5, 9.5])


def test_a_buoys_columns_in_lower_case(observed):
    assert times(observed("station,yyyy,mm,dd,hh,gst\nA,2024,3,5,1,8\n")) == ["05T01:00"]


def test_a_logger(observed):
    content = (
        '"TOA5","mast","model","1","os","program","1","table"\n"TIMESTAMP","RECORD","WS_Max"\n'
        '"TS","RN","miles/hour"\n"","","Max"\n"2024-03-05 01:00:00",0,10\n'
    )
    assert observed(content, station="A", columns={"obs": "WS_Max"}).value == pytest.approx([10 * MPH])


def test_the_parts_of_a_date_can_be_the_valid_time_of_forecasts(forecast):
    content = "station,year,month,day,hour,lead_time,ens_1\nA,2024,3,5,12,6,8\n"
    assert times(forecast(content, columns={"valid_time": "year"})) == ["05T12:00"]


# Zones and units


@pytest.mark.parametrize(
    ("name", "hour"),
    [
        *(("Date Time, GMT-05:00", 17), ("Time GMT+1", 11), ("time_utc+1", 11), ("timeUTC\u22122", 14)),
        *(
            ("time Asia/Tokyo", 3),
            ("timeutc", 12),
            ("time_gmt0", 12),
            ("time_utc00", 12),
            ("cast_time", 12),
            ("fcst_dttm", 12),
            ("last_time", 12),
            ("date et heure", 12),
        ),
    ],
)
def test_a_zone_in_a_header_is_read_whole(observed, name, hour):
    found = observed(f'station,"{name}",gust\nA,2024-03-05 12:00,8\n', columns={"valid_time": name})
    assert times(found) == [f"05T{hour:02}:00"]


@pytest.mark.parametrize(
    ("title", "name"),
    [
        *(
            ("", name)
            for name in ("time_est", "timeCET", "time_utc_1", "time UTC+5.5", "localtime", "time+1")
        ),
        *(("", name) for name in ("time-5", "time_-0500", "est_time")),
        ("# Clock times below are Eastern Standard Time\n", "time"),
        ("# Times are in UTC-4.5\n", "time"),
    ],
)
def test_an_unclear_zone_is_asked_about(observed, title, name):
    content, columns = f"{title}station,{name},gust\nA,2024-03-05 12:00,8\n", {"valid_time": name}
    assert "--obs-timezone" in refused(observed, content, columns=columns)
    assert times(observed(content, columns=columns, obs_timezone="-05:00")) == ["05T17:00"]


@pytest.mark.parametrize(
    ("name", "cell"),
    [("tz_cd", "-05:00"), ("x", "America/New_York"), ("gmt_offset", "-5"), ("zone", "UTC-5")],
)
def test_a_column_of_zones_under_any_name(observed, capsys, name, cell):
    content = f"station,time,gust,{name}\nA,2024-03-05 01:00,8,{cell}\n"
    observed(content)
    assert f"--column zone={name}" in capsys.readouterr().err
    assert (times(observed(content, columns={"zone": name})), capsys.readouterr().err) == (["05T06:00"], "")


@pytest.mark.parametrize("title", ["# utc_offset: -5", "# Horas en UTC-5"])
def test_an_offset_above_the_table(observed, title):
    assert times(observed(f"{title}\nstation,time,gust\nA,2024-03-05 01:00,8\n")) == ["05T06:00"]


@pytest.mark.parametrize(
    ("time", "gust", "flag"),
    [
        *((name, "gust", "--obs-timezone") for name in ("time_brt", "Tid (norsk normaltid)", "lokale tijd")),
        *(("time", name, "--obs-units") for name in ("gust_knts", "gust m/min", "raffica_nodi")),
    ],
)
def test_unknown_words_in_a_name_are_pointed_out_until_a_flag_settles_them(
    observed, capsys, time, gust, flag
):
    content, columns = f"station,{time},{gust}\nA,2024-03-05 01:00,9\n", {"valid_time": time, "obs": gust}
    observed(content, columns=columns)
    assert f"give {flag}" in capsys.readouterr().err
    found = observed(content, columns=columns, obs_timezone="-03:00", obs_units="kt")
    assert (times(found), found.value, capsys.readouterr().err) == (
        ["05T04:00"],
        pytest.approx([9 * KNOT]),
        "",
    )


@pytest.mark.parametrize(
    ("time", "gust"), [("Date/Time", "max_gust_10min"), ("Zeitpunkt", "peak wind speed")]
)
def test_plain_names_get_no_notice(observed, capsys, time, gust):
    observed(f"station,{time},{gust}\nA,2024-03-05 01:00,9\n", columns={"valid_time": time, "obs": gust})
    assert capsys.readouterr().err == ""


def test_a_name_that_contradicts_its_brackets_is_pointed_out(observed, capsys):
    columns = {"valid_time": "time_est (UTC)", "obs": "gust_kt (km/h)"}
    found = observed("station,time_est (UTC),gust_kt (km/h)\nA,2024030501,36\n", columns=columns)
    assert (times(found), found.value) == (["05T01:00"], pytest.approx([10]))
    assert capsys.readouterr().err.count("suggests otherwise") == 2


@pytest.mark.parametrize(("cell", "factor"), [("kt", KNOT), ("wmoUnit:km_h-1", 1 / 3.6), ("m/s", 1)])
def test_a_column_of_units_under_any_name(observed, capsys, cell, factor):
    content = f"station,time,gust,uom\nA,2024030501,9,{cell}\n"
    observed(content)
    assert ("--column units=uom" in capsys.readouterr().err) == (factor != 1)
    assert observed(content, columns={"units": "uom"}).value == pytest.approx([9 * factor])


def test_the_zone_of_observations_that_have_a_start_and_a_lead_time(observed):
    content = "station,init_time,lead_time,obs\nA,2024-03-05 00:00,12,8\n"
    assert times(observed(content, obs_timezone="+02:00")) == ["05T10:00"]


@pytest.mark.parametrize(
    ("name", "factor"),
    [
        *(("windgustmph", MPH), ("peakmph", MPH), ("gustKPH", 1 / 3.6), ("windGustKnots", KNOT)),
        *(("gust mi/h", MPH), ("gust_kt_tenths", KNOT / 10), ("gust_10_kt", KNOT), ("FX10", 1)),
        ("gust dm/s", 0.1),
        *(
            ("X10", 1),
            ("gust_33ft", 1),
            ("gust_2km", 1),
            ("august_max", 1),
            ("gust (10 min)", 1),
            ("gust/10min", 1),
        ),
    ],
)
def test_a_unit_anywhere_in_a_name(observed, name, factor):
    found = observed(f"station,time,{name}\nA,2024030501,20\n", columns={"obs": name})
    assert found.value == pytest.approx([20 * factor])


@pytest.mark.parametrize("name", ["gust_x10", "gust*10", "gust_km", "gust_miles", "gust (m/s x 10)"])
def test_a_part_of_a_unit_is_asked_about(observed, name):
    content, columns = f"station,time,{name}\nA,2024030501,20\n", {"obs": name}
    assert "--obs-units" in refused(observed, content, columns=columns)
    assert observed(content, columns=columns, obs_units="0.1 m/s").value == pytest.approx([2])


@pytest.mark.parametrize("options", [{}, {"units": "m/s"}])
def test_august_is_no_gust(forecast, capsys, options):
    content = "# U850 in knots from August on\n" + CASE.format("obs,ens_1,U850", "11,10,40")
    cases = forecast(content, **options)
    assert (cases.obs, cases.ensemble, capsys.readouterr().err) == (11, 10, "")


def test_a_declaration_comes_before_a_flag_and_a_flag_before_a_title(tmp_path):
    def gust_and_notices(content, *flags):
        outcome = run_cli("inspect", write(tmp_path, content), *flags)
        return outcome.out.partition("Units")[2].split()[0], outcome.err

    titled = "Gusts in knots\n" + CASE.format("ens_1", 20)
    unit, notices = gust_and_notices(titled)
    assert (unit, "give --units" in notices) == ("kt", True)
    unit, notices = gust_and_notices(titled, "--units", "m/s")
    assert (unit, "although a line above the table mentions knots" in notices) == ("m/s", True)
    unit, notices = gust_and_notices(CASE.format("ens_1 (kt)", 20), "--units", "m/s")
    assert (unit, "as the file declares, not in m/s" in notices) == ("kt", True)


def test_the_forecasts_flags_do_not_overrule_the_title_of_joined_observations(tmp_path, forecast):
    gauge = write(
        tmp_path, "Gusts in km/h. Times in UTC\nstation,time,gust\nA,2024-03-05 12:00,36\n", "gauge"
    )
    cases = forecast(CASE.format("ens_1", 20), units="kt", timezone="+01:00", observations=[gauge])
    assert cases.obs == pytest.approx([10])


# Members and periods


@pytest.mark.parametrize("lagged", ["ens_{}_lag3h", "prev_ens_{}", "ens_{}_-6h"])
def test_lagged_members_are_asked_about(forecast, lagged):
    content = CASE.format(f"ens_1,ens_2,{lagged.format(1)},{lagged.format(2)}", "18,19,25,26")
    message = refused(forecast, content)
    members, excluded = message.split("'")[1].removeprefix("ens="), message.split("'")[3]
    assert sorted(forecast(content, columns={"ens": members}).ensemble[0]) == [18, 19, 25, 26]
    cases = forecast(content, exclude=excluded)
    assert (cases.ensemble.tolist(), cases.predictor_names) == ([[18, 19]], ())
    cases = forecast(content, columns={"ens": message.split("'")[5].removeprefix("ens=")})
    assert (cases.ensemble.tolist(), len(cases.predictor_names)) == ([[18, 19]], 2)


@pytest.mark.parametrize(
    ("header", "predictor"),
    [
        ("ens_1,ens_2,z500_ens_1,z500_ens_2", "z500_mean"),
        ("member_1,member_2,z_member_1,z_member_2", "z_mean"),
        ("ens_1,ens_2,ens_z500,T", "ens_z500"),
        ("m1,m2,h_500m,T", "h_500m"),
    ],
)
def test_a_height_is_no_lag(forecast, header, predictor):
    cases = forecast(CASE.format(header, "18,19,5500,5500"))
    assert (cases.ensemble.tolist(), cases.predictor(predictor)) == ([[18, 19]], 5500)


def test_models_that_know_a_lagged_column_as_a_predictor_still_get_it(forecast):
    cases = forecast(CASE.format("ens_1,ens_2,ens_1_lag3h", "18,19,25"), trained_predictors=("ens_1_lag3h",))
    assert cases.predictor("ens_1_lag3h") == 25


@pytest.mark.parametrize(
    ("others", "named"),
    [
        ("ens_1_b,ens_2_b", True),
        ("member_1,member_2", True),
        ("tp_3h_ens_1,tp_3h_ens_2", False),
        ("T_850,ens_q90", False),
    ],
)
def test_other_siblings_of_the_members_are_pointed_out(forecast, capsys, others, named):
    forecast(CASE.format(f"ens_1,ens_2,{others}", "18,19,25,26"))
    assert ("named like members" in capsys.readouterr().err) == named


def stations_file(path, name="gust", attributes=None, **coordinates):
    gusts = {name: (("time", "number", "station_id"), [[[10.0], [99.0]], [[12.0], [13.0]]], attributes)}
    valid = pd.to_datetime(["2024-03-05 06:00", "2024-03-05 12:00"])
    axes = {
        "time": ("time", valid, {"standard_name": "time"}),
        "step": ("time", [6, 12]),
        "station_id": ["A"],
    }
    xr.Dataset(gusts, axes | coordinates).to_netcdf(path)
    return path


def test_a_declared_start_of_stations_comes_before_a_flag(tmp_path, capsys):
    start = "time", pd.to_datetime(["2024-03-05", "2024-03-06"]), {"standard_name": "forecast_reference_time"}
    cases = read_cases(
        stations_file(tmp_path / "a.nc", time=start), ReadOptions(columns={"valid_time": "time"})
    )
    assert times(cases) == ["05T06:00", "06T12:00"]
    assert "against --column valid_time=time" in capsys.readouterr().err


def test_a_period_in_the_name_of_the_gust(tmp_path, forecast):
    assert read_cases(stations_file(tmp_path / "a.nc", "p10fg6")).gust_period.tolist() == [6, 6]
    assert forecast(CASE.format("10fg3_m1,10fg3_m2", "8,9")).gust_period == 3
    content, columns = CASE.format("gust_6h_m1,gust_6h_m2", "8,9"), {"ens": "gust*"}
    assert "--gust-period 6" in refused(forecast, content, columns=columns)
    assert forecast(content, columns=columns, gust_period=1).gust_period == 1
    assert forecast(content.replace("6h", "1h"), columns=columns).gust_period is None


@pytest.mark.parametrize(("hours", "options"), [(12, {}), (6, {"trained_gust_period": lambda lead: 6})])
def test_hours_in_a_name_are_no_question_if_they_are_the_lead_time_or_models_have_a_period(
    forecast, capsys, hours, options
):
    cases = forecast(CASE.format(f"gust_{hours}h_m1", 8), columns={"ens": "gust*"}, **options)
    assert (cases.ensemble, cases.gust_period) == (8, None)
    assert f"--gust-period {hours}" in capsys.readouterr().err


def test_a_flag_that_replaces_the_period_in_a_name_is_named(forecast, capsys):
    assert forecast(CASE.format("10fg6_m1,10fg6_m2", "8,9"), gust_period=1).gust_period == 1
    assert "own period of 6 h" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "later", "named"), [("gust (3h)", 4, True), ("gust (3h)", 6, False), ("fkl010h1", 4, False)]
)
def test_observed_maxima_that_overlap_are_pointed_out(observed, capsys, name, later, named):
    observed(f"station,time,{name}\nA,2024030503,8\nA,202403050{later},9\n", columns={"obs": name})
    assert ("a maximum over" in capsys.readouterr().err) == named


def test_stations_follow_a_declared_valid_time_and_a_valid_range(tmp_path, capsys):
    cases = read_cases(stations_file(tmp_path / "a.nc", attributes={"valid_range": [0.0, 90.0]}))
    assert times(cases) == ["05T06:00", "05T12:00"]
    np.testing.assert_array_equal(cases.ensemble, [[10, np.nan], [12, 13]])
    assert "outside its valid range" in capsys.readouterr().err


@pytest.mark.parametrize("limits", [np.array([0, 900], "i2"), [0.0, 90.0]])
def test_the_valid_range_of_packed_values(tmp_path, limits):
    with xr.open_dataset(stations_file(tmp_path / "a.nc", attributes={"valid_range": limits})) as dataset:
        dataset = dataset.load()
    dataset.gust[1, 1] = np.nan
    dataset.to_netcdf(
        tmp_path / "b.nc", encoding={"gust": {"dtype": "i2", "scale_factor": 0.1, "_FillValue": 7}}
    )
    np.testing.assert_allclose(read_cases(tmp_path / "b.nc").ensemble, [[10, np.nan], [12, np.nan]])


@pytest.mark.parametrize("daily_date", [None, "start"])
def test_an_observed_maximum_is_valid_at_the_end_of_its_bounds(tmp_path, capsys, daily_date):
    time = ("time", [0, 1], {"units": "days since 2024-03-05", "bounds": "ends"})
    gusts = {
        "gust": ("time", [8.0, 9.0], {"cell_methods": "time: maximum"}),
        "ends": (("time", "n"), [[0, 1], [1, 2]]),
    }
    xr.Dataset(gusts, {"time": time}).to_netcdf(tmp_path / "a.nc")
    found = read_observations(tmp_path / "a.nc", ReadOptions(station="A", daily_date=daily_date))
    assert (times(found), bool(capsys.readouterr().err)) == (["06T00:00", "07T00:00"], bool(daily_date))


@pytest.mark.parametrize(
    ("header", "row", "columns", "expected"),
    [
        ("ugust_m1,ugust_m2,vgust_m2,vgust_m1", "-6,5,12,8", {}, [10, 13]),
        (
            "a1 (kt),b1 (kt),a2 (kt),b2 (kt)",
            "-6,8,5,-999",
            {"gust_u": "a*", "gust_v": "b*"},
            [10 * KNOT, np.nan],
        ),
        ("member,ugst,vgst", "0,6,8", {}, [10]),
        ("member,ugst,vgst", "0,-99.9,8", {}, [np.nan]),
        ("member,ugst (m/s),vgst (km/h)", "0,12,18", {}, [13]),
        ("member,ugst,vgst", "0,6,8", {"gust": "ugst"}, [10]),
        ("member,ugst,vgst,gust", "0,6,8,11", {}, [11]),
    ],
)
def test_the_components_of_a_gust_in_a_table(forecast, header, row, columns, expected):
    np.testing.assert_allclose(forecast(CASE.format(header, row), columns=columns).ensemble, [expected])


def test_components_of_different_members_are_no_pair(forecast):
    assert "for each member" in refused(
        forecast, CASE.format("ugust_m1,ugust_m2,vgust_m2,vgust_m3", "3,6,8,4")
    )


def test_one_component_is_no_gust(forecast, observed):
    rows = "station,time,parameter,value\nA,2024030501,ugust,6\nA,2024030501,gust,10\n"
    assert observed(rows).value == [10]
    assert "one component" in refused(observed, rows, variable="ugust")
    assert "gust_v=NAME" in refused(forecast, CASE.format("member,ugst", "0,6"), columns={"gust": "ugst"})


# Faulty rows and flags


def test_impossible_values_can_be_left_out_and_are_listed(forecast, capsys):
    content = CASE.format("obs,ens_1,ens_2", "-3,412.5,9")
    assert "--drop-impossible" in refused(forecast, content)
    cases = forecast(content, drop_impossible=True)
    np.testing.assert_array_equal([*cases.obs, *cases.ensemble[0]], [np.nan, np.nan, 9])
    assert "2 in all: -3 in row 2 of 'obs', 412.5 in row 2 of 'ens_1'" in capsys.readouterr().err


def test_a_row_of_totals(observed, capsys):
    rows = "station,time,gust\nA,2024030501,8\nTotal,,812\n"
    assert observed(rows).value == [8]
    assert "totals below the table" in capsys.readouterr().err
    assert "row 3, column 'time'" in refused(observed, rows + "B,2024030501,8\n")


def test_a_row_with_a_time_is_no_row_of_totals(observed, forecast):
    assert observed(
        "operator,station,time,gust\nX,A,2024030501,8\nTotal,B,2024030501,9\n"
    ).value.tolist() == [8, 9]
    assert observed("station,year,month,day,hour,gust\nTotal,2024,3,5,1,8\n").station == "Total"
    assert forecast("kind,station,lead_time,ens_1\naverage,A,12,8\n").ensemble == 8


@pytest.mark.parametrize("station", ["A\tB", "St\x92John"])
def test_a_station_may_have_control_characters(observed, station):
    assert observed(f"station,time,gust\n{station},2024030501,8\n").station == station
    assert observed("time,gust\n2024030501,8\n", station=station).station == station


def test_a_station_cannot_send_control_codes_to_the_terminal(tmp_path):
    outcome = run_cli("inspect", write(tmp_path, CASE.format("ens_1", 8).replace("A", "A\x1b[2J")))
    assert (outcome.code, "\x1b" in outcome.out + outcome.err) == (0, False)


@pytest.mark.parametrize("stuck_at", [0, 0.4, 31])
def test_a_stuck_gauge_is_not_blamed_on_units(forecast, observed, capsys, stuck_at):
    rows = [f"A,2024-03-{day:02}T06:00Z,{stuck_at if day > 4 else day + 4},8" for day in range(1, 29)]
    content = "\n".join(["station,valid_time,obs,ens_1", *rows])
    forecast(content, lead_time=6)
    observed(content)
    assert "units" not in capsys.readouterr().err


@pytest.mark.parametrize(
    "flag",
    [
        *("--variable gust", "--points interpolated", "--obs-units kt", "--timezone +01:00", "--station B"),
        *("--obs-timezone +01:00", "--daily-date start", "--column obs=FX", "--missing x=9", "--exclude x"),
        "--date-format %d/%m/%Y",
    ],
)
def test_a_flag_without_anything_to_apply_to_is_named(tmp_path, flag):
    outcome = run_cli("inspect", write(tmp_path, CASE.format("ens_1", 8)), *flag.split())
    assert outcome.err.startswith(f"Warning: {flag.split()[0]} ")
    assert (outcome.code, outcome.err.count("has no effect")) == (0, 1)


@pytest.mark.parametrize("role", ["hour", "month", "date", "time", "member"])
def test_a_column_that_is_named_but_not_needed_gets_a_notice(forecast, capsys, role):
    cases = forecast(CASE.format("ens_1,ens_2,x", "8,9,6"), columns={role: "x"})
    assert (times(cases), cases.ensemble.tolist()) == (["05T12:00"], [[8, 9]])
    assert f"--column {role}=x" in capsys.readouterr().err


def test_beside_a_start_run_is_the_name_of_a_predictor(forecast):
    assert forecast(CASE.format("ens_1,r", "8,7"), columns={"run": "r"}).predictor("run") == 7


@pytest.mark.parametrize("columns", [{"run": "a", "step": "b"}, {"a": "init_time", "b": "lead_time"}])
def test_roles_have_their_usual_names_in_flags(forecast, columns):
    assert times(forecast("station,a,b,ens_1\nA,2024030500,6,8\n", columns=columns)) == ["05T06:00"]


def test_a_flag_for_the_observations_does_not_rename_the_cases_columns(tmp_path, forecast):
    gauge = write(tmp_path, "station,time,value,gust\nB,2024030512,1,7\nA,2024030512,1,9\n", "gauge")
    cases = forecast(CASE.format("obs,ens_1", "5,8"), observations=[gauge], columns={"obs": "gust"})
    assert (cases.obs, cases.ensemble) == (9, 8)


def test_a_name_that_the_terminal_cannot_show(tmp_path):
    path = write(tmp_path, CASE.format("ens_1", 8).replace("A", "Świnoujście"))
    command = [sys.executable, "-m", "gustcast", "inspect", path, "--no-quality-control"]
    ended = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert (ended.returncode, b"?winouj?cie" in ended.stdout) == (0, True)


# Several deterministic models


def test_a_long_table_of_models_is_an_ensemble(tmp_path, forecast):
    rows = "".join(f"A,2024-03-05T12:00Z,{row}\n" for row in ("ifs,9,280", "gfs,12,282", "icon,7,281"))
    content = f"station,valid_time,model,gust,T\n{rows}"
    cases = forecast(content, init_time="2024-03-05")
    assert (cases.ensemble.tolist(), cases.predictor_names) == ([[12, 7, 9]], ("T_mean", "T_sd"))
    assert not holds_observations(write(tmp_path, content), ReadOptions(init_time="2024-03-05"))


def test_a_long_table_of_models_with_members_of_their_own(forecast, capsys):
    rows = "".join(f"A,2024030500,6,{row}\n" for row in ("icon,1,10", "icon,2,11", "gfs,1,12"))
    content = f"station,init_time,lead_time,model,member,gust\n{rows}"
    refused(forecast, content)
    assert "--column member=model,member" in capsys.readouterr().err
    assert forecast(content, columns={"member": "model,member"}).ensemble.tolist() == [[12, 10, 11]]


@pytest.mark.parametrize(("labels", "named"), [((10, 50, 90), True), (range(1, 51), False)])
def test_percentiles_among_the_members_are_pointed_out(forecast, capsys, labels, named):
    forecast("station,lead_time,member,gust\n" + "".join(f"A,6,p{label:02},8\n" for label in labels))
    assert ("percentiles" in capsys.readouterr().err) == named


def open_meteo(kind, hourly):
    hourly = {"time": ["2024-03-05T13:00"]} | {name: [value] for name, value in hourly.items()}
    units = {name: "km/h" if "gusts" in name else "°C" for name in hourly} | {"time": "iso8601"}
    if kind == "JSON":
        return json.dumps({"utc_offset_seconds": 3600, "hourly_units": units, "hourly": hourly})
    header = ",".join(name if name == "time" else f"{name} ({units[name]})" for name in hourly)
    place = "latitude,longitude,elevation,utc_offset_seconds,timezone\n50,8,90,3600,Europe/Berlin\n"
    return f"{place}\n{header}\n{','.join(str(value) for (value,) in hourly.values())}\n"


@pytest.mark.parametrize("kind", ["JSON", "CSV"])
def test_open_meteos_models_are_an_ensemble(forecast, capsys, kind):
    hourly = {"wind_gusts_10m_icon_d2": 36, "temperature_2m_icon_d2": 4, "wind_gusts_10m_gfs_global": 72}
    reply = open_meteo(kind, hourly | {"temperature_2m_gfs_global": 6, "wind_gusts_10m_ecmwf_ifs025": 54})
    read = partial(forecast, station="A", init_time="2024-03-05")
    cases = read(reply)
    assert (cases.lead_time, cases.predictor("temperature_2m_mean")) == (12, 5)
    np.testing.assert_allclose(cases.ensemble, [[15, 20, 10]])
    np.testing.assert_allclose(read(reply, exclude="*gfs*").ensemble, [[15, 10]])
    np.testing.assert_allclose(read(reply, columns={"ens": "wind_gusts_10m_icon_d2"}).ensemble, [[10]])
    ensembles = {f"wind_gusts_10m{member}_{model}": 36 for member in ("", "_member01") for model in "ab"}
    assert read(open_meteo(kind, ensembles)).ensemble.shape == (1, 4)
    earlier_runs = {"wind_gusts_10m_previous_day1": 36, "wind_gusts_10m_previous_day2": 72}
    assert "--column" in refused(read, open_meteo(kind, earlier_runs))


@pytest.mark.parametrize("kind", ["JSON", "CSV"])
def test_open_meteos_spreads_and_earlier_runs_are_no_models(forecast, kind):
    read = partial(forecast, station="A", init_time="2024-03-05")
    models = {"wind_gusts_10m_gfs": 36, "wind_gusts_10m_icon_ensemble_mean": 72}
    spreads, earlier = (
        {name.replace("10m", f"10m_{word}"): 9 for name in models} for word in ("spread", "previous_day1")
    )
    np.testing.assert_allclose(read(open_meteo(kind, models | spreads)).ensemble, [[10, 20]])
    message = refused(read, open_meteo(kind, models | earlier))
    cases = read(open_meteo(kind, models | earlier), exclude=message.split("'")[3].split(","))
    np.testing.assert_allclose(cases.ensemble, [[10, 20]])
    assert "no ensemble" in refused(
        read, open_meteo(kind, {"wind_gusts_10m_mean": 36, "wind_gusts_10m_spread": 4})
    )
