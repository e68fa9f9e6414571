import bz2
import gzip
import lzma
import os
import re
import threading
import zipfile

import numpy as np
import pytest

from gustcast.io import read_cases
from gustcast.tables import limits
from gustcast.tables.formats import text
from tests.gustcast.tables.samples import CLEAN, assert_clean, read, refusal, with_column, write

HEADER, *ROWS = CLEAN.splitlines()
SEMICOLONS = CLEAN.replace(",", ";")
GERMAN = SEMICOLONS.replace(".", ",")
SPACES = CLEAN.replace(",,", ",NA,").replace(",", "   ")


def lines(*parts):
    return "\n".join(parts) + "\n"


def numbered(header, pattern, rows=ROWS):
    return lines(header, *(pattern.format(number) + row for number, row in enumerate(rows, 1)))


FORMS = {
    "clean": CLEAN,
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": SPACES,
    "spaces within times": SPACES.replace("8T", "8 "),
    "decimal commas": GERMAN,
    "quoted decimal commas": re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "thousands points": GERMAN.replace("1013", "1.013"),
    "thousands spaces": GERMAN.replace("1013", "1\u202f013"),
    "thousands commas": CLEAN.replace("1013.25", '"1,013.25"'),
    "typographic minus": CLEAN.replace("-99", "\u221299"),
    "exponents": CLEAN.replace("7.5", "0.75E+01"),
    "marked UTF-8": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "unmarked UTF-16": CLEAN.encode("utf-16-be"),
    "Latin-1": CLEAN.encode("latin-1"),
    "decomposed letters": CLEAN.replace("ö", "o\u0308"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "gzip": gzip.compress(GERMAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "title": "Gust forecast by station and lead\nExported: 2016-03-01, by station\n\n" + CLEAN,
    "padded title": "Gusts;;;;;;;;\n;;;;;;;;\n" + GERMAN + ";;;;;;;;\n",
    "separator line": "sep=;\n" + SEMICOLONS,
    "comments": lines(
        '# station, obs and 5" of rain', HEADER, ROWS[0], "# checked", "", "  ", *ROWS[1:], "\x1a"
    ),
    "rules and empty rows": lines(HEADER, "-,,-,-,-,-,-,-,-", *ROWS, "NA," * 8 + "NA", "====="),
    "commented header": "# " + CLEAN,
    "repeated header": lines(HEADER, ROWS[0], "\ufeff" + HEADER, *ROWS[1:]),
    "row of units": lines(HEADER, ",UTC,h,m/s,m/s,m/s,m/s,K,W/m2", *ROWS),
    "capitals": lines(HEADER.upper(), *ROWS),
    "words": lines(HEADER.replace("_", " ").title(), *ROWS),
    "padding": CLEAN.replace(",", " , "),
    "quotes": re.sub(r"([^,\n]+)", r'"\1"', CLEAN),
    "padded quotes": re.sub(r"([^,\n]+)", r'"\1"', CLEAN).replace(",", ", "),
    "line break in a cell": with_column("note", '"one,\ntwo"', '5" of rain', "none"),
    "pandas' row numbers": numbered("," + HEADER, "{},"),
    "pandas' row numbers twice": numbered(",Unnamed: 0," + HEADER, "{0},{0},"),
    "write.csv": numbered('"",' + HEADER, '"{}",'),
    "write.csv twice": numbered("X," + HEADER, "{},"),
    "write.table": numbered(SPACES.splitlines()[0], '"{}" ', SPACES.splitlines()[1:]),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in rows": lines(HEADER, *(row + "," for row in ROWS)),
    "trailing separator in the header": lines(HEADER + ",", *ROWS),
    **{
        f"gaps as {gap}": CLEAN.replace(",,", f",{gap},")
        for gap in ("NA", "NaN", "nan", "#N/A", "null", "-99", "-999", "-9999", "-999.0", "-99.9")
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_reads_as_a_clean_one(tmp_path, capsys, form):
    assert_clean(read(tmp_path, FORMS[form]))
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("form", ["decimal commas", "comments", "write.table", "line break in a cell"])
def test_block_boundaries_change_nothing(tmp_path, monkeypatch, form):
    monkeypatch.setattr(text, "BLOCK_CHARACTERS", 1)
    assert_clean(read(tmp_path, FORMS[form]))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (CLEAN.replace("12.5", "calm"), ["row 3", "'flux'", "'calm'", "--exclude flux"]),
        (CLEAN.replace("-99", "calm"), ["row 2", "'flux'", "'calm'"]),
        ("Title\n\n" + CLEAN.replace("\nKöln", "\n\n# x\nKöln").replace("4.25", "x"), ["row 7", "'ens_2'"]),
        (CLEAN.replace("271.5", "#DIV/0!"), ["row 2", "'T_mean'"]),
        (CLEAN.replace("271.5", "inf"), ["row 2", "finite"]),
        (CLEAN.replace("7.5", "-2"), ["row 2", "'obs'", "negative"]),
        (CLEAN.replace("10.75", "160"), ["row 4", "'ens_3'", "--units"]),
        (CLEAN.replace("Köln", ""), ["row 3", "no station"]),
        (CLEAN.replace("Köln", "#N/A"), ["row 3", "no station"]),
        (CLEAN.replace("Köln", "K" * 201), ["row 3", "limit"]),
        (CLEAN.replace("Köln", '"Köln'), ["row 3", "quotation mark"]),
        (CLEAN.replace("4.25", "4,25"), ["row 3 has 10 cells", "quotes"]),
        (CLEAN[:-20], ["row 4", "cut short"]),
        (CLEAN + "\0" * 100, ["row 5", "not text"]),
        (CLEAN.replace("12.5", '"1,250"'), ["row 3", "1.250 or 1250", "--decimal"]),
        (GERMAN.replace("12,5", "1.250"), ["row 3", "--decimal"]),
        (lines(ROWS[0], HEADER, *ROWS[1:]), ["row 1", "header comes later"]),
        (HEADER, ["no rows"]),
        ("", ["empty"]),
        ("<html><body>Not found</body></html>", ["web page"]),
        (b"GRIB\x00\x01", ["GRIB", "stations"]),
        (gzip.compress(CLEAN.encode())[:-12], ["damaged or incomplete"]),
        (CLEAN.encode("utf-16")[:-1], ["--encoding"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_a_doubtful_file_is_refused_with_its_place(tmp_path, content, expected):
    message = refusal(write(tmp_path, content))
    assert all(part in message for part in ["cases.csv", *expected]), message


@pytest.mark.parametrize(("decimal", "value"), [(",", 1.25), (".", 1250)])
def test_the_decimal_mark_can_be_named(tmp_path, decimal, value):
    cases = read(tmp_path, "station;ens_1;ens_2;x\na;1;2;1,250\n", lead_time=1, decimal=decimal)
    assert cases.predictor("x") == [value]


def test_another_encoding_can_be_named(tmp_path):
    assert (
        read(tmp_path, CLEAN.replace("Köln", "Омск").encode("cp1251"), encoding="cp1251").station[1] == "Омск"
    )
    assert "--encoding" in refusal(write(tmp_path, CLEAN), encoding="klingon")


@pytest.mark.parametrize(("written", "station"), [("2013.0", "2013"), ("1e+05", "100000"), ("12E3", "12E3")])
def test_an_id_that_passed_through_a_number_is_restored(tmp_path, written, station):
    assert read(tmp_path, CLEAN.replace("Köln", written)).station[1] == station


def test_a_row_of_data_behind_a_comment_sign_is_mentioned(tmp_path, capsys):
    assert len(read(tmp_path, CLEAN.replace("Köln", "#Köln"))) == 2
    assert "comment sign" in capsys.readouterr().err


def test_a_zip_file_is_read_if_it_holds_one_table(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("data/cases.csv", CLEAN)
        archive.writestr("__MACOSX/._cases.csv", "\0")
    assert_clean(read_cases(tmp_path / "a.zip"))
    with zipfile.ZipFile(tmp_path / "a.zip", "a") as archive:
        archive.writestr("more.csv", CLEAN)
    assert "more.csv" in refusal(tmp_path / "a.zip")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_text_is_read_from_a_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=write, args=(tmp_path, CLEAN, "pipe"), daemon=True).start()
    assert_clean(read_cases(tmp_path / "pipe"))


def test_what_is_not_a_file_is_named(tmp_path):
    assert "is a folder" in refusal(tmp_path)
    assert "absent.csv: No such file" in refusal(tmp_path / "absent.csv")


def test_verif_text(tmp_path, capsys):
    cases = read(
        tmp_path,
        "# variable: Gust\n# units: $km/h$\n"
        "date leadtime location lat lon altitude obs fcst pit p10 q0.9 e0 e1\n"
        "20120101 6 3 50 10 12 36 18 0.4 0.1 40 18 -999\n",
    )
    assert cases.valid_time == np.datetime64("2012-01-01T06")
    np.testing.assert_allclose([*cases.obs, *cases.ensemble[0]], [10, 5, np.nan])
    assert cases.predictor_names == ("lat", "lon", "alt", "fcst")
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("limit", "value"),
    [("TEXT_BYTES", 100), ("LINE_CHARACTERS", 30), ("COLUMNS", 5), ("VALUES", 10), ("VALUES_IN_MEMORY", 12)],
)
def test_each_limit_is_named_in_its_refusal(tmp_path, monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    assert f"limit of {value} " in refusal(write(tmp_path, gzip.compress(CLEAN.encode())))


def test_a_file_that_unpacks_out_of_proportion_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "ANY_EXPANSION_BYTES", 1_000_000)
    content = gzip.compress(CLEAN.encode() + (b" " * 9999 + b"\n") * 500)
    assert "200 times its size" in refusal(write(tmp_path, content))
