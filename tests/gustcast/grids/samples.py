"""Synthetic grids, written with ecCodes and xarray."""

from contextlib import contextmanager

import eccodes
import numpy as np
import pandas as pd
import xarray as xr

from tests.builders import run_cli

LAT, LON = np.arange(54.0, 49.9, -0.5), np.arange(-2.0, 3.1, 0.5)
"""The usual grid: 9 rows of 11 points, across the meridian of Greenwich."""
STATIONS = {"west": (52.1, -1.1), "east": (50.4, 2.6)}
NEAREST = [4 * 11 + 2, 7 * 11 + 9]
"""The flat index of each station's point."""
PATTERN = np.arange(LAT.size * LON.size) / 100
AT_STATIONS = PATTERN[NEAREST]
UUID = "c6b12daa91ad64045b26c1b6452a2a20"

GUST, GUST_U, GUST_V = (0, 2, 22), (0, 2, 23), (0, 2, 24)
TEMPERATURE, RAIN, RADIATION, DIRECTION, HEIGHT = (0, 0, 0), (0, 1, 52), (0, 4, 9), (0, 2, 0), (0, 3, 6)
MEAN, SUM, MAXIMUM = 0, 1, 2


def regular(lat=LAT, lon=LON):
    return {
        "Ni": len(lon),
        "Nj": len(lat),
        "jScansPositively": int(lat[0] < lat[-1]),
        "latitudeOfFirstGridPointInDegrees": lat[0],
        "latitudeOfLastGridPointInDegrees": lat[-1],
        "longitudeOfFirstGridPointInDegrees": lon[0] % 360,
        "longitudeOfLastGridPointInDegrees": lon[-1] % 360,
        "iDirectionIncrementInDegrees": lon[1] - lon[0],
        "jDirectionIncrementInDegrees": abs(lat[1] - lat[0]),
    }


def unstructured(count, uuid=UUID):
    return {"gridDefinitionTemplateNumber": 101, "numberOfDataPoints": count, "uuidOfHGrid": uuid}


@contextmanager
def handle_of(source):
    """From a sample's name, or from a message."""
    new = eccodes.codes_grib_new_from_samples if isinstance(source, str) else eccodes.codes_new_from_message
    handle = new(source)
    try:
        yield handle
    finally:
        eccodes.codes_release(handle)


def encoded(source, keys, values=None):
    with handle_of(source) as handle:
        for key, value in keys.items():
            eccodes.codes_set(handle, key, value)
        if values is not None:
            if np.isnan(values).any():
                eccodes.codes_set(handle, "bitmapPresent", 1)
            eccodes.codes_set_values(handle, np.nan_to_num(values, nan=9999))
        return eccodes.codes_get_message(handle)


def message(
    values, *, code=GUST, member=None, step=6, start=None, over=MAXIMUM, grid=None, height=10, **keys
):
    """One field in GRIB 2. A single number is added to `PATTERN`. With `start`, it is `over` a period."""
    template = keys.pop(
        "template", (0 if start is None else 8) + (member is not None) * (1 if start is None else 3)
    )
    header = {"centre": keys.pop("centre", 78), "tablesVersion": 30, **(grid or regular())}
    header |= {"productDefinitionTemplateNumber": template, "dataDate": 20240101, "dataTime": 0}
    header |= dict(zip(("discipline", "parameterCategory", "parameterNumber"), code, strict=True))
    if height:
        header |= {"typeOfLevel": "heightAboveGround", "level": height}
    if member is not None:
        header |= {"perturbationNumber": member, "typeOfEnsembleForecast": 3}
    header |= (
        {"step": step}
        if start is None
        else {"typeOfStatisticalProcessing": over, "stepRange": f"{start}-{step}"}
    )
    return encoded(
        "GRIB2", header | {"bitsPerValue": 24} | keys, values + PATTERN if np.isscalar(values) else values
    )


def gusts(*, members=(0, 1, 2), steps=(1, 2), period=1, **keys):
    """Member m has 10 + m + step + `PATTERN`."""
    return [
        message(10 + member + step, member=member, step=step, start=step - period, **keys)
        for step in steps
        for member in members
    ]


def dataset(*, runs=1, members=3, leads=(1, 2)):
    """The same gusts as `gusts`, with one more m/s in each later run."""
    values = np.add.outer(np.add.outer(np.arange(runs), leads), np.arange(members))[..., None] + 10 + PATTERN
    return xr.Dataset(
        {
            "wind_gust_10m": (
                ("init_time", "lead_time", "ensemble_member", "latitude", "longitude"),
                values.reshape(runs, len(leads), members, len(LAT), len(LON)),
                {"units": "m s-1"},
            )
        },
        coords={
            "init_time": pd.date_range("2024-01-01", periods=runs),
            "lead_time": pd.to_timedelta(list(leads), "h"),
            "ensemble_member": np.arange(members),
            "latitude": LAT,
            "longitude": LON,
        },
    )


class Folder:
    """Writes files, and extracts them with the command."""

    def __init__(self, path):
        self.path, self.out = path, path / "cases.csv"
        self.place(STATIONS)

    def place(self, stations):
        self.stations = self.path / "stations.csv"
        rows = [f"{name},{lat},{lon}\n" for name, (lat, lon) in stations.items()]
        self.stations.write_text("".join(["station,lat,lon\n", *rows]))

    def write(self, name, content):
        path = self.path / name
        if isinstance(content, xr.Dataset):
            content.to_zarr(path, consolidated=False) if name.endswith(".zarr") else content.to_netcdf(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else b"".join(content))
        return path

    def run(self, *words):
        return run_cli("extract", *words, "--stations", self.stations, "--out", self.out)

    def extract(self, *words):
        """The table. What the command warned of is then in `warnings`."""
        result = self.run(*words)
        assert result.code == 0, result.err
        self.warnings, self.said = result.err, result.out
        return pd.read_csv(self.out, dtype={"station": str})

    def refusal(self, *words):
        result = self.run(*words)
        assert result.code == 1
        assert not self.out.exists()
        return result.err


def members_of(table):
    return table.filter(regex=r"^ens_\d+$").to_numpy()


def expected_gusts(*, members=(0, 1, 2), steps=(1, 2)):
    return np.array([[10 + member + step + at for member in members] for step in steps for at in AT_STATIONS])
