"""A small table with known values, and ways to write and read it."""

import numpy as np
import pandas as pd
import pytest

from gustcast.errors import InputError
from gustcast.io import ReadOptions, read_cases

CLEAN = """\
station,init_time,lead_time,obs,ens_1,ens_2,ens_3,T_mean,flux
01001,2016-02-08T00:00Z,6,7.5,6.25,7.125,8.5,271.5,-99
Köln,2016-02-08T00:00Z,6,,3.5,4.25,5.75,1013.25,12.5
01001,2016-02-18T12:00Z,12,9.25,9.5,,10.75,280.125,0.5
"""
MEMBERS = np.array([[6.25, 7.125, 8.5], [3.5, 4.25, 5.75], [9.5, np.nan, 10.75]])
TIMES = np.array(["2016-02-08T00", "2016-02-08T00", "2016-02-18T12"], dtype="datetime64[s]")


def assert_clean(cases):
    assert cases.station.tolist() == ["01001", "Köln", "01001"]
    np.testing.assert_array_equal(cases.init_time, TIMES)
    np.testing.assert_array_equal(cases.lead_time, [6, 6, 12])
    np.testing.assert_array_equal(cases.obs, [7.5, np.nan, 9.25])
    np.testing.assert_array_equal(cases.ensemble, MEMBERS)
    assert [name.lower() for name in cases.predictor_names] == ["t_mean", "flux"]
    np.testing.assert_array_equal(cases.predictors, [[271.5, -99], [1013.25, 12.5], [280.125, 0.5]])


def assert_same(cases, expected):
    assert cases.predictor_names == expected.predictor_names
    for field in ("station", "init_time", "lead_time", "obs", "ensemble", "predictors"):
        np.testing.assert_array_equal(getattr(cases, field), getattr(expected, field), err_msg=field)


def as_frame(cases):
    return pd.DataFrame(
        {
            "station": cases.station,
            "init_time": cases.init_time,
            "lead_time": cases.lead_time,
            "obs": cases.obs,
        }
        | {f"ens_{at + 1}": members for at, members in enumerate(cases.ensemble.T)}
        | dict(zip(cases.predictor_names, cases.predictors.T, strict=True))
    )


def write(folder, content, name="cases.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(folder, content, **options):
    return read_cases(write(folder, content), ReadOptions(**options))


def refusal(paths, **options):
    """The message that the files are refused with."""
    with pytest.raises(InputError) as raised:
        read_cases(paths, ReadOptions(**options))
    return str(raised.value)


def with_column(name, *cells):
    return "".join(f"{line},{cell}\n" for line, cell in zip(CLEAN.splitlines(), (name, *cells), strict=True))
