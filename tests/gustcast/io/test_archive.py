import errno
import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from gustcast.io import Archive, open_archive, read_cases
from gustcast.tables.formats import parquet, text
from tests.builders import linear_cases, write_csv
from tests.gustcast.tables.samples import (
    CLEAN,
    as_frame,
    assert_clean,
    assert_same,
    read,
    refusal,
    with_column,
    write,
)

HEADER, *ROWS = CLEAN.splitlines(keepends=True)


@pytest.fixture
def small_buffers(monkeypatch):
    monkeypatch.setattr("gustcast.tables.assembly.collection.BYTES_IN_MEMORY", 1000)
    monkeypatch.setattr(text, "BLOCK_CHARACTERS", 20_000)
    monkeypatch.setattr(parquet, "CHUNK_CELLS", 5000)


@pytest.mark.parametrize("writer", ["to_csv", "to_parquet"])
def test_a_spooled_archive_equals_the_cases_in_memory(tmp_path, small_buffers, writer):
    cases = linear_cases(leads=(12, 0.5, 6), days=60)
    cases = cases.take(np.random.default_rng(0).permutation(len(cases)))
    getattr(as_frame(cases), writer)(tmp_path / "cases")
    assert_same(read_cases(tmp_path / "cases"), cases)
    with open_archive(tmp_path / "cases") as archive:
        assert archive.lead_times == Archive.of(cases).lead_times == [0.5, 6, 12]
        for lead_time in (12, 0.5, 6, 12):
            loaded = archive.load(lead_time)
            assert_same(loaded, Archive.of(cases).load(lead_time))
            loaded.ensemble[:] = loaded.obs[:] = 0


def test_memory_does_not_grow_with_the_lead_times(tmp_path, small_buffers):
    def peak(leads):
        as_frame(linear_cases(leads=range(leads), days=500, members=40)).to_parquet(tmp_path / "cases")
        tracemalloc.start()
        with open_archive(tmp_path / "cases") as archive:
            assert sum(len(archive.load(lead)) for lead in archive.lead_times) == 1500 * leads
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(1)  # Imports and caches
    assert peak(8) < 1.5 * peak(2)


def test_a_full_disk_names_the_cure(tmp_path, monkeypatch):
    class Full(io.BytesIO):
        def write(self, data):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("gustcast.tables.assembly.collection.SpooledTemporaryFile", lambda *_, **__: Full())
    assert "TMPDIR" in refusal(write(tmp_path, CLEAN))


def test_parquet_types(tmp_path):
    frame = as_frame(read(tmp_path, CLEAN))
    frame = frame.assign(
        station=frame.station.astype("category"),
        init_time=frame.init_time.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
        lead_time=pd.to_timedelta(frame.lead_time, unit="h"),
        ens_1=frame.ens_1.astype("float32"),
        obs=frame.obs.astype("Float64"),
        checked=True,
        tags=[[1], [], [2, 3]],
    )
    frame.set_index(["station", pd.Index([7, 3, 9])]).to_parquet(tmp_path / "a.parquet")
    assert_clean(read_cases(tmp_path / "a.parquet"))
    assert "damaged" in refusal(write(tmp_path, (tmp_path / "a.parquet").read_bytes()[:-50]))


def test_several_files_are_read_in_order_whatever_their_spelling(tmp_path):
    second = (HEADER.upper() + ROWS[2]).replace(",", ";").replace(".", ",")
    assert_clean(read_cases([write(tmp_path, HEADER + "".join(ROWS[:2]), "z"), write(tmp_path, second, "a")]))


def test_files_that_differ_are_filled_with_gaps_and_a_warning(tmp_path, caplog):
    other = write(tmp_path, "station,init_time,lead_time,ens_1,ens_2,flux\nb,20160208,3,1,2,4\n", "other.csv")
    cases = read_cases([other, write(tmp_path, CLEAN)])
    np.testing.assert_array_equal(cases.ensemble[0], [1, 2, np.nan])
    np.testing.assert_array_equal(cases.predictor("T_mean"), [np.nan, 271.5, 1013.25, 280.125])
    assert cases.predictor("flux").tolist() == [4, -99, 12.5, 0.5]
    warnings = caplog.text
    assert "other.csv: 2 members" in warnings
    assert "other.csv: No numbers for T_mean" in warnings


def test_files_with_and_without_dates_do_not_mix(tmp_path):
    undated = write(tmp_path, "station,lead_time,ens_1,ens_2\nb,3,1,2\n", "other.csv")
    assert "only one of them has dates" in refusal([undated, write(tmp_path, CLEAN)])


def test_exact_duplicates_are_dropped_and_counted(tmp_path, caplog):
    path = write(tmp_path, CLEAN + ROWS[1])
    assert_clean(read_cases([path, path]))
    assert "Dropped 5 exact duplicate rows" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "name"), [("7.5", "", "obs"), ("8.5", "8.6", "member 3"), ("-99", "1", "flux")]
)
def test_conflicting_duplicates_name_both_rows(tmp_path, old, new, name):
    message = refusal([write(tmp_path, CLEAN), write(tmp_path, HEADER + ROWS[0].replace(old, new), "b.csv")])
    assert all(part in message for part in ("b.csv, row 2", "cases.csv, row 2", name))


def test_without_dates_only_distinctive_copies_are_duplicates(tmp_path):
    rows = "a,1,2,3\na,1,3,2\nb,1,2,3\na,1,2,3\na,0,0,0\na,0,0,0\n"
    cases = read(tmp_path, f"station,obs,ens_1,ens_2\n{rows}", lead_time=1)
    assert (cases.ensemble[:, 0].tolist(), cases.dated) == ([2, 3, 2, 0, 0], False)


def test_a_station_table_fills_what_the_cases_lack(tmp_path, caplog):
    table = '"",name,station_id,latitude,height,orog_DE\n1,Jän,1001,70.9,-999,3\n2,x,9,1,2,3\n'
    cases = read(
        tmp_path, with_column("lat", "", 51, 70), stations=write(tmp_path, table.encode("latin-1"), "s.csv")
    )
    assert cases.predictor_names[2:] == ("lat", "alt", "model_alt")
    np.testing.assert_array_equal(
        cases.predictors[:, 2:], [[70.9, np.nan, 3], [51, np.nan, np.nan], [70, np.nan, 3]]
    )
    assert "1 of 2 stations are not in" in caplog.text
    assert cases.take(slice(1)).station_names == {"01001": "Jän"}


@pytest.mark.parametrize(
    ("table", "columns", "expected"),
    [
        ("station,Station Name\n1001,Jan Mayen\nKöln,NA\n", {}, {"01001": "Jan Mayen"}),
        ("station,lat,Ort\n01001,71,\nKöln,51,Wahn\n", {"name": "Ort"}, {"Köln": "Wahn"}),
        ("station_name,lat\nKöln,51\n", {}, {}),
    ],
)
def test_a_station_table_gives_names(tmp_path, table, columns, expected):
    cases = read(tmp_path, CLEAN, stations=write(tmp_path, table, "s.csv"), columns=columns)
    assert cases.station_names == expected


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("station,lat\nx,1\n", "It has x; they have 01001, Köln"),
        ("station,lat\nx,1\nx,2\n", "row 3"),
        ("station,n\nx,1\n", "--column"),
    ],
)
def test_a_useless_station_table_is_refused(tmp_path, table, expected):
    assert expected in refusal(write(tmp_path, CLEAN), stations=write(tmp_path, table, "s.csv"))


def test_a_lead_time_without_predictors_has_the_same_gusts(tmp_path):
    cases = linear_cases(days=5)
    write_csv(cases.take(np.r_[0:30, 2:7]), tmp_path / "repeats.csv")
    with open_archive(tmp_path / "repeats.csv") as read:
        for archive in (read, Archive.of(cases), Archive(read.lead_times, read.load)):
            whole, gusts = archive.load(6), archive.load(6, predictors=False)
            assert (gusts.predictor_names, gusts.predictors.shape) == ((), (15, 0))
            for name in ("station", "init_time", "ensemble", "obs"):
                np.testing.assert_array_equal(getattr(gusts, name), getattr(whole, name))
