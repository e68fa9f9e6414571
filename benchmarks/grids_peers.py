"""The peers of `gustcast extract`: `python -m benchmarks.grids_peers PEER STATIONS FILE...`

Both know that the grid is the benchmark's, and check nothing. Each prints the sum of its values.
"""

import sys
from pathlib import Path

import numpy as np

from gustcast.support.arrays import Floats


def with_eccodes(lat: Floats, lon: Floats, files: list[str]) -> float:
    import eccodes

    index = np.rint((90 - lat) * 4).astype(int) * 1440 + np.rint(lon * 4).astype(int) % 1440
    total = 0.0
    for file in files:
        with Path(file).open("rb") as stream:
            while (handle := eccodes.codes_grib_new_from_file(stream)) is not None:
                total += eccodes.codes_get_values(handle)[index].sum()
                eccodes.codes_release(handle)
    return total


def with_cfgrib(lat: Floats, lon: Floats, files: list[str]) -> float:
    import xarray as xr

    places = {"latitude": xr.DataArray(lat), "longitude": xr.DataArray(lon)}
    total = 0.0
    for file in files:
        with xr.open_dataset(file, engine="cfgrib", indexpath="") as dataset:
            (gust,) = dataset.data_vars.values()
            total += gust.sel(places, method="nearest").values.sum(dtype=float)
    return total


if __name__ == "__main__":
    peer, stations, *files = sys.argv[1:]
    lat, lon = np.loadtxt(stations, delimiter=",", skiprows=1, usecols=(1, 2), unpack=True)
    print({"eccodes": with_eccodes, "cfgrib": with_cfgrib}[peer](lat, lon, files))
