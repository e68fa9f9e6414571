"""Damaged tables are read or refused, and never give a traceback."""

import json
import os
import random
import re

import pytest

from gustcast.errors import InputError
from gustcast.io import ReadOptions, holds_observations, read_cases, read_observations
from tests.gustcast.tables.samples import CLEAN, write

ROUNDS = int(os.environ.get("GUSTCAST_TEST_FUZZ_ROUNDS", "60"))
GUSTS = {"wind_gusts_10m": [36, 40.5], "wind_gusts_10m_member01": [30, None]}
SAMPLES = {
    "cases": CLEAN,
    "long": "station,date,hour,step,member,gust (kt),DD\na,20240101,12,6,0,20,350\na,20240101,12,6,1,22,10\n",
    "legend": "timezone: Europe/Berlin\nFX = gust (0.1 m/s)\n"
    "# STN,YYYYMMDD,HH,FX,QN\n1,20240331,2,90,3\nend\n",
    "parameters": "station;time;tz;parameter;value;unit\n1;2024-01-10 12:00;+01:00;gust;3,5;m/s\n",
    "locations": "location_id,utc_offset_seconds\n0,3600\n\n"
    "location_id,time,wind_gusts_10m\n0,2024-01-10T13:00,7\n",
    "json": json.dumps(
        {"utc_offset_seconds": 0, "hourly": {"time": ["2024-01-10T00:00", "2024-01-10T01:00"], **GUSTS}}
    ),
}
TOKENS = [
    *(
        "",
        ",",
        ";",
        "\n",
        '"',
        "#",
        " ",
        "-",
        "1e999",
        "9" * 30,
        "-999",
        "nan",
        "null",
        "M",
        "[]",
        "{}",
        "0",
        "24",
    ),
    *(
        "time",
        "station",
        "obs",
        "member",
        "units",
        "tz",
        "valid_time",
        "lead_time",
        "ens_1",
        "true",
        "\u0661",
        "²",
    ),
    *("0001-01-01", "2999-12-31T24:00-14", "9999", "(CET)", "Europe/..", "=", ":", "\t", "\u2212", "PT6H"),
]
OPTIONS = [
    {"lead_time": 6},
    {"init_time": "2024-01-01", "station": "s"},
    {"lead_time": 6, "station": "s", "timezone": "America/Chicago", "missing": ("0", "x"), "units": "0.1 kt"},
]


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_table_gives_no_traceback(tmp_path, name):
    rng, read = random.Random(name), 0
    for _ in range(ROUNDS):
        pieces = re.findall(r"[\w.]+|\W", SAMPLES[name])
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(pieces))
            pieces[at : at + rng.randint(0, 2)] = [rng.choice([*TOKENS, *pieces])]
        path, options = write(tmp_path, "".join(pieces)), ReadOptions(**rng.choice(OPTIONS))
        try:
            (read_observations if holds_observations(path, options) else read_cases)(path, options)
            read += 1
        except InputError:
            pass
        except Exception as error:
            pytest.fail(f"{error!r} for {path.read_text()!r} with {options}")
    assert read
