import netCDF4
import numpy as np
import pytest

from gustcast.errors import InputError
from gustcast.io import ReadOptions, read_cases
from tests.gustcast.tables.samples import read, refusal, write


def forecasts(*leads, **columns):
    header = ",".join(["station,init_time,lead_time,ens_1,ens_2", *columns])
    rows = zip(leads, *columns.values(), strict=True)
    return "\n".join(
        [header, *(",".join(map(str, ["a,2024-01-10T00:00Z", lead, 9, 10, *rest])) for lead, *rest in rows)]
    )


def joined(folder, table, reports, **options):
    rows = "".join(f"a,2024-01-{time}Z,{value}\n" for time, value in reports.items())
    observations = write(folder, f"station,valid_time,obs\n{rows}", "obs.csv")
    return read(folder, table, observations=(observations,), **options).obs.tolist()


HOURLY = {"10T10:00": 30, "10T11:00": 27.5, "10T12:00": 19, "10T13:00": 12}


def test_the_period_comes_from_the_flag_the_file_or_the_models_and_is_otherwise_an_hour(tmp_path, capsys):
    stated = forecasts(12, 13, gust_period=["", 3])
    assert joined(tmp_path, forecasts(12, 13), HOURLY) == [19, 12]
    assert joined(tmp_path, stated, HOURLY) == [19, 27.5]
    assert joined(tmp_path, stated, HOURLY, trained_gust_period={12: 2, 13: 1}.get) == [27.5, 27.5]
    assert not capsys.readouterr().err
    assert joined(tmp_path, stated, HOURLY, gust_period=2) == [27.5, 19]
    assert "replaces the file's own period of 3 h" in capsys.readouterr().err


@pytest.mark.parametrize("minute", [50, 53])
def test_reports_shortly_before_the_hour_count_for_it(tmp_path, capsys, minute):
    assert joined(tmp_path, forecasts(12, 13), {f"10T11:{minute}": 18, f"10T12:{minute}": 19.5}) == [18, 19.5]
    assert not capsys.readouterr().err


def test_a_column_of_periods_is_no_predictor_and_may_have_a_unit(tmp_path):
    cases = read(tmp_path, forecasts(0, 1, 6, **{"gust_period [min]": [0, 60, "PT3H"]}))
    np.testing.assert_array_equal(cases.gust_period, [np.nan, 1, 3])
    assert cases.predictor_names == ()
    assert read(tmp_path, forecasts(1)).gust_period is None


@pytest.mark.parametrize("period", [-1, 25, "long"])
def test_an_impossible_period_is_refused(tmp_path, period):
    assert "row 2, column 'gust_period'" in refusal(write(tmp_path, forecasts(1, gust_period=[period])))


@pytest.mark.parametrize("options", [{"gust_period": 0}, {"gust_period": np.nan}, {"source": ""}])
def test_impossible_options_are_refused(options):
    with pytest.raises(InputError):
        ReadOptions(**options)


def test_one_case_cannot_have_two_periods(tmp_path):
    long = "station,init_time,lead_time,member,gust,gust_period\na,2024011000,6,1,9,3\na,2024011000,6,2,9,"
    assert read(tmp_path, long).gust_period.tolist() == [3]
    for table in (f"{long}6", forecasts(6, 6, gust_period=[3, 6])):
        assert "gust_period is 6 and 3" in refusal(write(tmp_path, table))


def test_a_partly_observed_period_is_named_and_never_replaces_a_whole_one(tmp_path, capsys):
    reports = {f"10T{hour:02}:00": hour for hour in range(1, 13) if hour not in (5, 7, 8, 11)}
    table = forecasts(3, 6, 9, 12, obs=["", "", "", 25])
    np.testing.assert_array_equal(joined(tmp_path, table, reports, gust_period=3), [3, 6, np.nan, 25])
    warnings = capsys.readouterr().err
    assert "In 1 cases the gust's period is only partly observed" in warnings
    assert "In 1 cases the gust's period is partly observed, but less than half" in warnings


@pytest.mark.parametrize(
    ("leads", "hour", "period", "named"),
    [((24, 48), 0, 1, True), ((9, 10, 33), 9, 1, True), ((24, 48), 0, 24, False), ((18, 42), 18, 6, False)],
)
def test_daily_values_beside_shorter_periods_are_named(tmp_path, capsys, leads, hour, period, named):
    reports = {f"{day}T{hour:02}:00": day for day in (10, 11, 12)}
    joined(tmp_path, forecasts(*leads), reports, gust_period=period)
    assert ("one value a day" in capsys.readouterr().err) == named


@pytest.mark.parametrize(("ends", "expected"), [([1, 2, 6], [1, 1, 3]), ([0.5, 1.5, 4.5], None)])
def test_time_bounds_give_the_period_if_the_time_is_their_end(tmp_path, capsys, ends, expected):
    with netCDF4.Dataset(tmp_path / "run.nc", "w") as file:
        for name, size in {"station": 1, "time": 3, "realization": 2, "nv": 2}.items():
            file.createDimension(name, size)
        file.createVariable("station", "i4", ("station",))[:] = 901
        file.createVariable("gust", "f4", ("time", "realization", "station"))[:] = 9
        file.createVariable("time_bounds", "f8", ("time", "nv"))[:] = [[0, 1], [1, 2], [3, 6]]
        file.createVariable("time", "f8", ("time",))[:] = ends
        file.createVariable("init_time", "f8")[...] = 0
        file["time"].bounds = "time_bounds"
        file["time"].units = file["init_time"].units = "hours since 2024-01-10"
    np.testing.assert_array_equal(read_cases(tmp_path / "run.nc").gust_period, expected)
    assert ("time is not the end of its bounds" in capsys.readouterr().err) == (expected is None)


def test_the_source_comes_from_a_column_or_the_flag_and_all_must_agree(tmp_path, capsys):
    icon, ifs = (
        write(tmp_path, forecasts(at, source=[name]), f"{name}.csv")
        for at, name in enumerate(["icon", "ifs"])
    )
    assert (read_cases(icon).source, read_cases(icon, ReadOptions(part="test")).source) == (None, "icon")
    assert read_cases(icon, ReadOptions(source="ICON")).source == "ICON"
    assert "several weather models: ifs, icon" in refusal(icon, source="ifs")
    assert read_cases([icon, ifs], ReadOptions(part="test")).source is None
    assert read(tmp_path, forecasts(1, 2, source=["icon", "ifs"]), part="test").source is None
    assert "several weather models: icon, ifs" in capsys.readouterr().err
    numbered = read(tmp_path, forecasts(1, 2, source=[7, 7]), part="test")
    assert (numbered.source, numbered.predictor_names) == (None, ("source",))


@pytest.mark.parametrize(
    ("cases", "reports", "columns", "expected"),
    [
        ("fc_hourly.csv", "obs_10min.txt", {"obs": "FX_10"}, [18.4, 19.1]),
        ("fc_max_3h.nc", "obs_hourly.csv", {}, [27.5]),
    ],
)
def test_providers_reports_give_the_maximum_of_the_period(real_files, cases, reports, columns, expected):
    folder = real_files / "data/providers"
    options = ReadOptions(observations=(folder / reports,), columns=columns)
    assert read_cases(folder / cases, options).obs.tolist() == expected


def test_real_ten_minute_extremes_give_each_hours_maximum(real_files, tmp_path):
    table = forecasts(1, 2, 3).replace("a,2024-01-10", "1766,2018-12-03")
    reports = real_files / "data/providers/real/dwd_10_minute_extremes.zip"
    cases = read(tmp_path, table, observations=(reports,), columns={"obs": "FX_10"})
    assert cases.obs.tolist() == [6.9, 7.5, 7.5]
