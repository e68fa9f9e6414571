import gzip
import struct

import numpy as np
import pytest

from gustcast.io import ReadOptions, read_cases
from gustcast.tables import limits
from tests.gustcast.tables.samples import MEMBERS, TIMES, assert_clean, refusal, write

NA = -(2**31)


def integers(*values):
    return struct.pack(f">{len(values)}i", *values)


def string(text):
    return integers(0x8009, len(text.encode())) + text.encode()


def pairs(entries):
    return b"".join(integers(0x402, 1) + string(name) + value for name, value in entries.items()) + integers(
        254
    )


def vector(values, **attributes):
    """In R's serial form, as its manual on internals describes it. Bytes are the items of a list."""
    kind, pack = {
        str: (16, string),
        int: (13, integers),
        float: (14, struct.Struct(">d").pack),
        bytes: (19, bytes),
    }[type(values[0])]
    flags = kind | (0x200 if attributes else 0) | (0x100 if "class_" in attributes else 0)
    named = {name.rstrip("_").replace("_", "."): vector(value) for name, value in attributes.items()}
    return integers(flags, len(values)) + b"".join(map(pack, values)) + (pairs(named) if named else b"")


def frame(**changes):
    columns = {
        "location": vector([2, 1, 2], levels=["Köln", "01001"], class_=["factor"]),
        "init_tm": vector(TIMES.astype(float).tolist(), class_=["POSIXct", "POSIXt"], tzone=["Asia/Tokyo"]),
        "fc_step": vector([6, 6, 12]),
        "obs": vector([7.5, np.nan, 9.25]),
        "ens": vector(MEMBERS.T.ravel().tolist(), dim=[3, 3]),
        "ens_mean": vector([1, NA, 3]),
        "T_mean": vector([271.5, 1013.25, 280.125]),
        "flux": vector([-99.0, 12.5, 0.5]),
    } | changes
    return vector(
        list(columns.values()), names=list(columns), class_=["tbl_df", "data.frame"], row_names=[NA, -3]
    )


def rds(content):
    return b"X\n" + integers(2, 0x40000, 0x20300) + content


def rdata(**objects):
    return gzip.compress(b"RDX2\n" + rds(pairs(objects)))


def broken_down(hours, zone):
    parts = {
        "sec": [0.0] * 3,
        "min": [0] * 3,
        "hour": hours,
        "mday": [8, 8, 18],
        "mon": [1] * 3,
        "year": [116] * 3,
    }
    parts |= {"isdst": [0] * 3, "gmtoff": [NA] * 3}
    return vector(
        list(map(vector, parts.values())), names=list(parts), class_=["POSIXlt", "POSIXt"], tzone=[zone]
    )


@pytest.mark.parametrize(
    "content",
    [
        rdata(anything=frame(), add_vars=vector(["T"])),
        rds(frame()),
        rds(frame(location=vector(["01001", "Köln", "01001"]))),
        rds(frame(init_tm=broken_down([0, 0, 12], "UTC"))),
        rds(frame(init_tm=broken_down([1, 1, 13], "Europe/Berlin"))),
        rds(frame(init_tm=vector((TIMES.astype(float) / 86400).tolist(), class_=["Date"]))),
        rds(frame(fc_step=vector([360.0, 360.0, 720.0], class_=["difftime"], units=["mins"]))),
    ],
    ids=["RData", "RDS", "character", "POSIXlt", "local POSIXlt", "Date", "difftime"],
)
def test_data_frames(tmp_path, content):
    assert_clean(read_cases(write(tmp_path, content)))


def test_training_takes_df_train_and_evaluation_df_test(tmp_path):
    path = write(tmp_path, rdata(df_test=frame(obs=vector([1, NA, 3])), df_train=frame()))
    assert_clean(read_cases(path))
    np.testing.assert_array_equal(read_cases(path, ReadOptions(part="test")).obs, [1, np.nan, 3])
    assert_clean(read_cases(path, ReadOptions(part="test", variable="df_train")))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (rdata(a=frame(), b=frame()), "a, b. Choose one with --variable"),
        (rdata(a=vector([1])), "no data frame, only a"),
        (
            rdata(a=frame(location=vector([1, NA, 1], levels=["x"], class_=["factor"]))),
            "(a), row 2, column 'location'",
        ),
        (rds(frame())[:-200], "damaged"),
    ],
    ids=range(4),
)
def test_other_files_are_refused(tmp_path, content, expected):
    assert expected in refusal(write(tmp_path, content))


def test_the_limit_holds_after_decompression(tmp_path, monkeypatch):
    path = write(tmp_path, rdata(a=frame()))
    monkeypatch.setattr(limits, "R_BYTES", path.stat().st_size + 1)
    assert "limit" in refusal(path)
