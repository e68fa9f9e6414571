"""`gustcast extract` beside a bare ecCodes loop and xarray with cfgrib, on synthetic global fields.

A run is 204 fields of 0.25 degrees in CCSDS packing: 51 members in a file for each of four steps, as ECMWF
delivers them. Each figure is for a whole process, its start included. Needs `pip install cfgrib`.
"""

import subprocess
import sys
from pathlib import Path
from typing import Annotated

import eccodes
import numpy as np
import pandas as pd
import typer
from scipy.ndimage import gaussian_filter

from benchmarks.commands import Usage, command_line, measure_program

STATIONS, MEMBERS, STEPS, RUNS = 175, 51, (3, 6, 9, 12), 10

_HEADER = {
    "tablesVersion": 30,
    "productDefinitionTemplateNumber": 11,
    "paramId": 228028,
    "numberOfForecastsInEnsemble": MEMBERS,
    "Ni": 1440,
    "Nj": 721,
    "latitudeOfFirstGridPointInDegrees": 90,
    "latitudeOfLastGridPointInDegrees": -90,
    "longitudeOfFirstGridPointInDegrees": 0,
    "longitudeOfLastGridPointInDegrees": 359.75,
    "iDirectionIncrementInDegrees": 0.25,
    "jDirectionIncrementInDegrees": 0.25,
    "packingType": "grid_ccsds",
    "bitsPerValue": 16,
}


def main(
    folder: Annotated[
        Path, typer.Argument(help="For 3 GB of files, which are written unless they are there.")
    ],
    repeats: Annotated[int, typer.Option(help="How often one run is timed. The fastest counts.")] = 3,
    archive: Annotated[bool, typer.Option(help=f"Also measure {RUNS} runs.")] = True,
) -> None:
    stations, out = folder / "stations.csv", folder / "cases.parquet"
    if not stations.exists():
        _write_inputs(folder)
    files = sorted(folder.glob("*.grib2"))

    def extract(runs: int, jobs: int = 1) -> list[str]:
        own = files[: runs * len(STEPS)]
        return command_line("extract", *own, "--stations", stations, "--out", out, "--jobs", jobs)

    def peer(name: str, runs: int) -> list[str]:
        own = files[: runs * len(STEPS)]
        return [sys.executable, "-m", "benchmarks.grids_peers", name, *map(str, [stations, *own])]

    commands = {
        "ecCodes loop": peer("eccodes", 1),
        "xarray and cfgrib": peer("cfgrib", 1),
        "extract": extract(1),
    }
    print("| Runs | Method | Time, s | CPU, s | CPU / loop | Memory, MB |\n" + "| --- " * 6 + "|")
    _compare(1, commands, repeats)
    reference = float(subprocess.run(peer("eccodes", 1), capture_output=True, check=True).stdout)
    np.testing.assert_allclose(
        pd.read_parquet(out).filter(like="ens_").to_numpy().sum(), reference, rtol=1e-8
    )
    if archive:
        commands = {"ecCodes loop": peer("eccodes", RUNS), "extract": extract(RUNS)}
        _compare(RUNS, commands | {"extract --jobs 2": extract(RUNS, 2)}, 1)


def _compare(runs: int, commands: dict[str, list[str]], repeats: int) -> None:
    """Print a row for each command, with its CPU time relative to that of the first."""
    usages: dict[str, list[Usage]] = {name: [] for name in commands}
    for _ in range(repeats):
        for name, command in commands.items():
            usages[name].append(measure_program(command))
    loop = min(usage.cpu_seconds for usage in next(iter(usages.values())))
    for name, own in usages.items():
        seconds, cpu = min(usage.seconds for usage in own), min(usage.cpu_seconds for usage in own)
        memory = max(usage.peak_bytes for usage in own) / 1e6
        print(
            f"| {runs} | {name} | {seconds:.1f} | {cpu:.1f} | {cpu / loop:.2f} | {memory:.0f} |", flush=True
        )


def _write_inputs(folder: Path) -> None:
    """Write the stations and GRIB files. Later runs repeat the first under another date, to save encoding."""
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(0)
    weather = gaussian_filter(random.normal(size=(721, 1440)), 6, mode="wrap")
    weather = 8 * np.exp(0.35 * weather / weather.std()) + random.uniform(0, 0.5, weather.shape)
    handle = eccodes.codes_grib_new_from_samples("GRIB2")
    eccodes.codes_set_key_vals(handle, _HEADER)
    for step in STEPS:
        for member in range(MEMBERS):
            eccodes.codes_set_key_vals(handle, {"number": member, "stepRange": f"{step - 3}-{step}"})
            eccodes.codes_set_values(handle, np.roll(weather, 7 * member + step).ravel())
            for run in range(1, RUNS + 1):
                eccodes.codes_set(handle, "dataDate", 20240100 + run)
                with (folder / f"run{run:02}-{step:02}h.grib2").open("ab" if member else "wb") as file:
                    eccodes.codes_write(handle, file)
    eccodes.codes_release(handle)
    places = {"lat": random.uniform(47.5, 55, STATIONS), "lon": random.uniform(6, 15, STATIONS)}
    pd.DataFrame(places).to_csv(folder / "stations.csv", index_label="station")


if __name__ == "__main__":
    typer.run(main)
