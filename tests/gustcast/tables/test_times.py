from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gustcast.io import ReadOptions, read_cases
from tests.gustcast.tables.samples import read, refusal, write

NOON = np.datetime64("2016-02-08T12:00")


def table(header, *rows):
    return f"station;{header};ens_1;ens_2\n" + "".join(f"s{at};{row};1;2\n" for at, row in enumerate(rows))


@pytest.mark.parametrize(
    "spelling",
    [
        *("2016-02-08T12:00:00Z", "2016-02-08 12:00", "2016-02-08 12:00:00.000", "2016-02-08 12:00:00 UTC"),
        *("2016-02-08T12", "2016-02-08 12Z", "2016/2/8 12:00", "2016-02-08_12:00:00", "2016-02-08T1200Z"),
        *("2016020812", "201602081200", "20160208120000", "20160208T1200Z", "20160208 12", "2016020812.0"),
        *("2016-02-08T13:00+01:00", "2016-02-08 06:30:00-0530", "2016-02-09T01:00+13", "2016-02-07T24:00-12"),
        *("08.02.2016 12:00", "8 Feb 2016 12:00", "08-FEB-2016 12:00", "February 8, 2016 12:00 PM"),
        *("Mon, 08 Feb 2016 12:00:00 GMT", "1454932800", "1454932800000"),
    ],
)
def test_usual_spellings(tmp_path, spelling):
    assert read(tmp_path, table("init_time", spelling), lead_time=0).init_time == NOON


@given(st.datetimes(datetime(1950, 1, 1), datetime(2100, 1, 1)), st.integers(-48, 56))
def test_any_offset_comes_back_to_utc(tmp_path_factory, moment, quarters):
    moment = moment.replace(microsecond=0)
    offset = timedelta(minutes=15 * quarters)
    local = (moment + offset).replace(tzinfo=timezone(offset)).isoformat()
    assert (
        read(tmp_path_factory.mktemp("t"), table("init_time", local), lead_time=0).init_time[0].item()
        == moment
    )


@pytest.mark.parametrize(
    "spelling",
    [
        "",
        "2016-02-30",
        "2016-13-01",
        "2016020825",
        "08/02/16",
        "2016-02-08 12:00 CET",
        "42408.5",
        "201602081",
        "7",
    ],
)
def test_other_spellings_are_refused(tmp_path, spelling):
    assert "row 3, column 'init_time'" in refusal(
        write(tmp_path, table("init_time", "20160208", spelling)), lead_time=0
    )


def test_day_and_month_are_never_guessed(tmp_path):
    path = write(tmp_path, table("init_time", "02/02/2016 12:00", "08/02/2016 12:00"))
    message = refusal(path, lead_time=0)
    assert "row 3" in message
    assert "--date-format '%d/%m/%Y %H:%M'" in message
    assert read_cases(path, ReadOptions(lead_time=0, date_format="%d/%m/%Y %H:%M")).init_time[1] == NOON


@pytest.mark.parametrize(
    "dates", [("08/02/2016 12:00", "13/02/2016 12:00"), ("2/8/2016 12:00", "2/13/2016 0:00")]
)
def test_a_day_above_twelve_proves_the_order(tmp_path, dates):
    assert read(tmp_path, table("init_time", *dates), lead_time=0).init_time[0] == NOON


def test_both_orders_in_one_column_are_refused(tmp_path):
    assert "row 3" in refusal(write(tmp_path, table("init_time", "13/02/2016", "02/14/2016")), lead_time=0)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        *(
            ("init_time;lead_time", f"2016020812;{lead}")
            for lead in ("+30", "30.0", "30h", "P1DT6H", "1 days 06:00:00")
        ),
        ("init_time;lead_time [min]", "2016020812;1800"),
        ("init_time;lead_hours", "2016020812;30"),
        ("init_time;valid_time", "2016020812;2016020918"),
        ("init_time;time", "2016020812;2016020918"),
        ("valid_time;lead_time", "2016020918;30"),
        ("time;step", "2016020812;30"),
        ("time;step;valid_time", "2016020812;30;2016020918"),
        ("time;forecast_period", "2016020918;30"),
        ("date;time;step", "20160208;1200;30"),
        ("dataDate;dataTime;step", "20160208;1200;30"),
        ("valid_date;valid_hour;step", "20160209;18;30"),
        ("date;hour;step", "2016-02-08;12;30"),
        ("init_date;init_hour;lead", "2016-02-08;12Z;30"),
        ("init_date;init_time;lead", "2016-02-08;12:00;30"),
        ("year;month;day;hour;step", "2016;2;8;12;30"),
        ("init_time;lead_time;year;month;day;hour", "2016020812;30;2016;2;9;18"),
    ],
)
def test_any_two_of_start_lead_and_valid_time(tmp_path, capsys, header, row):
    cases = read(tmp_path, table(header, row))
    assert (cases.init_time[0], cases.lead_time[0], cases.predictor_names) == (NOON, 30, ())
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        ("init_time", "2016020812", "--lead-time"),
        ("init_time;lead_time", "2016020812;", "row 2, column 'lead_time'"),
        ("init_time;lead_time", "2016020812;-1", "row 2, column 'lead_time'"),
        ("init_time;forecast_period", "2016020812;3600", "--column 'lead_time [s]=forecast_period'"),
        ("init_time;lead_time;valid_time", "2016020812;60;2016020813", "start plus the lead time"),
        ("init_time (CET);lead_time", "2016020812;1", "--timezone"),
        ("run_date;hour;step", "20160208;12;1", "--column init_hour=hour"),
        ("year;month;day;step", "2016;2;30;1", "not a date"),
    ],
)
def test_doubtful_times_are_refused(tmp_path, header, row, expected):
    assert expected in refusal(write(tmp_path, table(header, row)))


def test_a_bare_time_is_the_start_with_a_warning_unless_a_join_depends_on_it(tmp_path, capsys):
    path = write(tmp_path, table("date;lead_time", "2016020812;6"))
    assert read_cases(path).init_time == NOON
    assert "--column valid_time=date" in capsys.readouterr().err
    assert "--column init_time=date" in refusal(path, observations=(path,))
    assert read_cases(path, ReadOptions(columns={"valid_time": "date"})).valid_time == NOON


def test_lead_time_selects_from_a_file_that_has_them(tmp_path, capsys):
    path = write(tmp_path, table("lead_time", 6, 12))
    assert read_cases(path, ReadOptions(lead_time=12)).station.tolist() == ["s1"]
    assert "only 12 h" in capsys.readouterr().err
    assert "6, 12" in refusal(path, lead_time=3)


@pytest.mark.parametrize(
    ("date", "clock", "cell", "role"),
    [
        ("init_date", "time", "12:00", "init_hour"),
        ("valid_date", "time", "1200", "valid_hour"),
        ("init_time", "run", "12", "init_hour"),
        ("run_date", "HH", "12", "init_hour"),
        ("date", "run", "12z", "hour"),
    ],
)
def test_an_hour_beside_a_date_is_not_dropped(tmp_path, date, clock, cell, role):
    content = table(f"{date};{clock};step", f"2016-02-08;{cell};0")
    assert f"--column {role}={clock} or --exclude {clock}" in refusal(write(tmp_path, content))
    assert read(tmp_path, content, columns={role: clock}).init_time == NOON
    assert read(tmp_path, content, exclude=(clock,)).init_time == np.datetime64("2016-02-08")


def test_columns_that_cannot_be_the_missing_hour_do_no_harm(tmp_path):
    assert read(tmp_path, table("init_time;run;step", "2016020812;12;0")).init_time == NOON
    assert read(tmp_path, table("init_date;time;step", "2016-02-08;2016-02-08 12:00;12")).valid_time == NOON
    assert read(tmp_path, table("init_time;hour;step", "2016-02-08;12;12")).valid_time == NOON


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("date;hour;minute", "2016-02-08;12;50"),
        ("year;month;day;hour;minute", "2016;2;8;12;50"),
        ("valid_date;valid_hour;valid_minute", "2016-02-08;12;50"),
    ],
)
def test_minutes_in_a_column_of_their_own(tmp_path, header, row):
    assert read(tmp_path, table(header, row), lead_time=0).init_time == np.datetime64("2016-02-08T12:50")


@pytest.mark.parametrize(("name", "cell"), [("lead_days", 2), ("offset_mins", 2880), ("fc_sec", 172800)])
def test_the_unit_in_the_name_of_a_mapped_lead_time(tmp_path, name, cell):
    assert read(tmp_path, table(name, cell), columns={"lead_time": name}).lead_time == 48


@pytest.mark.parametrize(
    ("cell", "date_format", "expected"),
    [("1022016", "%d%m%Y", "2016-02-01"), ("1602081200", "%y%m%d%H%M", "2016-02-08T12")],
)
def test_digits_that_could_be_two_dates_are_refused(tmp_path, cell, date_format, expected):
    unsure = {"date_format": date_format} if len(cell) < 8 else {}
    path = write(
        tmp_path, table("init_time", cell, cell.replace("1200", "1800"), cell.replace("1200", "1000"))
    )
    assert "--date-format" in refusal(path, lead_time=0, **unsure)
    cases = read(tmp_path, table("init_time", cell.zfill(8)), lead_time=0, date_format=date_format)
    assert cases.init_time == np.datetime64(expected)


@pytest.mark.parametrize(
    ("cell", "warns"), [("2016-02-08 12:00", True), ("2016020812", True), ("20160208.5", False), ("", False)]
)
def test_dates_under_an_unknown_name_are_pointed_out(tmp_path, capsys, cell, warns):
    assert not read(tmp_path, table("start", cell), lead_time=0).dated
    assert ("--column init_time=start" in capsys.readouterr().err) == warns


def test_minutes_do_not_pass_for_hours(tmp_path, capsys):
    assert "--column 'lead_time [min]=step'" in refusal(write(tmp_path, table("step", 720, 1440)))
    cases = read(tmp_path, table("step", 720, 1440), columns={"lead_time [min]": "step"})
    assert cases.lead_time.tolist() == [12, 24]
    assert read(tmp_path, table("step [h]", 720, 1440)).lead_time.tolist() == [720, 1440]
    assert read(tmp_path, table("step", 1440)).lead_time == 1440
    assert "looks like minutes" in capsys.readouterr().err
