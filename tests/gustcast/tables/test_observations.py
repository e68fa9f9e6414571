import zipfile

import numpy as np
import pytest

from gustcast.errors import InputError
from gustcast.io import ReadOptions, holds_observations, read_observations
from tests.gustcast.tables.samples import CLEAN, read, refusal, write

DWD = """\
STATIONS_ID;MESS_DATUM;QN_8;FX_911;eor
       1001;2016020805;    3;   4.0;eor
       1001;2016020806;    3;   5.8;eor
       1001;2016021900;    3;-999;eor
"""


def joined(folder, *tables, forecasts=CLEAN, **options):
    paths = tuple(write(folder, table, f"obs{at}.txt") for at, table in enumerate(tables))
    return read(folder, forecasts, observations=paths, **options).obs


def test_observations_join_on_station_and_valid_time(tmp_path, capsys):
    others = "Station;Datum;Time;Gust\nKöln;08.02.2016;06:00;4,5\nKöln;08.02.2016;00:00;9\n"
    assert joined(tmp_path, DWD, others).tolist() == [5.8, 4.5, 9.25]
    warnings = capsys.readouterr().err
    assert all(part in warnings for part in ("01001 = 1001", "2 of 3 cases", "In 1 cases"))


def test_the_german_weather_services_zip_is_always_in_metres_per_second(tmp_path):
    with zipfile.ZipFile(tmp_path / "stundenwerte.zip", "w") as archive:
        archive.writestr("Metadaten_Geographie_01001.txt", "Stations_id;Stationshoehe\n")
        archive.writestr("produkt_fx_stunde_20160208_20160219_01001.txt", DWD.replace("\n", "\r\n"))
    observations = read_observations(tmp_path / "stundenwerte.zip", ReadOptions(units="km/h"))
    assert (observations.station.tolist(), observations.value.tolist()) == (["1001", "1001"], [4, 5.8])
    assert observations.valid_time[1] == np.datetime64("2016-02-08T06")


def test_ids_are_not_joined_where_leading_zeros_leave_a_choice(tmp_path, capsys):
    forecasts = "station,init_time,lead_time,ens_1,ens_2\n" + "".join(
        f"{id},2016020800,6,1,2\n" for id in ("01", "1", "2")
    )
    table = "station,time,value\n1,2016020806,3\n02,2016020806,4\n002,2016020806,5\n"
    np.testing.assert_array_equal(joined(tmp_path, table, forecasts=forecasts), [np.nan, 3, np.nan])
    assert "2 with 02 or 002" in capsys.readouterr().err


def test_a_join_that_finds_nothing_shows_both_sides(tmp_path):
    other = write(tmp_path, DWD.replace("1001", "1759").replace("2016", "2025"), "obs.txt")
    message = refusal(write(tmp_path, CLEAN), observations=(other,))
    assert all(part in message for part in ("01001, Köln", "2016-02-08T06", "1759", "2025-02-08T05"))


def test_a_join_needs_dates(tmp_path):
    forecasts = write(tmp_path, "station,lead_time,ens_1,ens_2\na,1,2,3\n")
    assert "--column init_time" in refusal(forecasts, observations=(write(tmp_path, DWD, "obs.txt"),))


def test_repeated_observations(tmp_path, capsys):
    first = write(tmp_path, DWD)
    assert len(read_observations([first, first])) == 2
    assert "Dropped 2 exact" in capsys.readouterr().err
    with pytest.raises(InputError, match=r"b.txt, row 3 conflicts with .*cases.csv, row 3.*5.9 and 5.8"):
        read_observations([first, write(tmp_path, DWD.replace("5.8", "5.9"), "b.txt")])


def test_observations_have_their_own_names_and_units(tmp_path):
    table = "wo,wann,böe\n01001,2016-02-08 07:00+01:00,36\n"
    columns = {"station": "wo", "valid_time": "wann", "obs": "böe"}
    assert joined(tmp_path, table, columns=columns, obs_units="km/h")[0] == pytest.approx(10)


def test_a_forecast_file_gives_its_observations_and_never_its_members(tmp_path):
    assert read_observations(write(tmp_path, CLEAN)).value.tolist() == [7.5, 9.25]
    with pytest.raises(InputError, match="--column obs="):
        read_observations(write(tmp_path, "station,valid_time,member,gust\na,2016020800,1,5\n"))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (DWD, True),
        ("station,valid_time,value\n", True),
        (CLEAN, False),
        (CLEAN.replace("ens_", "lauf"), False),
        ("station,valid_time,member,gust\n", False),
        ("station,lat,lon\n", False),
    ],
    ids=range(6),
)
def test_observation_files_are_told_from_others(tmp_path, content, expected):
    assert holds_observations(write(tmp_path, content)) is expected
