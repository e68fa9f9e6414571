"""How reading time and memory grow with a file, beside a plain `pandas.read_csv` or `read_parquet`.

Every figure comes from a process of its own, on synthetic cases. Growth is the cost of a case, relative to
the smallest file: 1 is linear.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Annotated, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import typer

from gustcast.io import open_archive, read_cases

T = TypeVar("T")

STATIONS, MEMBERS = 175, 20
MEGABYTE = 1e6


def main(
    runs: Annotated[
        int, typer.Option(help="The runs in the smallest file, which has 175 stations and 10 predictors.")
    ] = 365,
    archive_runs: Annotated[
        int, typer.Option(help="The runs in the archive of 120 predictors. The paper has about 2,170.")
    ] = 100,
    archive_format: Annotated[str, typer.Option(help="parquet or csv")] = "parquet",
) -> None:
    with tempfile.TemporaryDirectory() as folder:
        print("| Format | Cases | File, MB | CPU, s | Growth | Memory, MB | Growth | CPU / pandas |")
        print("| --- " * 8 + "|")
        for kind in ("csv", "parquet") if runs else ():
            _growth(Path(folder) / f"cases.{kind}", runs)
        print("\n| Lead times | Cases | File, MB | CPU, s | One lead time as doubles, MB | Memory, MB |")
        print("| --- " * 6 + "|")
        for leads in (2, 22) if archive_runs else ():
            path = Path(folder) / f"archive.{archive_format}"
            count = _in_new_process(_write, path, archive_runs, leads, 120)
            seconds, memory = _in_new_process(_measure, _load_each_lead, path)
            lead = count / leads * (MEMBERS + 120) * 8 / MEGABYTE
            size = path.stat().st_size / MEGABYTE
            print(
                f"| {leads} | {count:,} | {size:,.0f} | {seconds:.1f} | {lead:.0f} | {memory:.0f} |",
                flush=True,
            )


def _growth(path: Path, runs: int) -> None:
    usual = None
    for factor in (1, 3, 10):
        count = _in_new_process(_write, path, runs * factor, 1, 10)
        seconds, memory = _in_new_process(_measure, read_cases, path)
        peer, _ = _in_new_process(_measure, _with_pandas, path)
        usual = usual or (seconds, memory)
        print(
            f"| {path.suffix[1:]} | {count:,} | {path.stat().st_size / MEGABYTE:.0f} | {seconds:.2f} "
            f"| {seconds / factor / usual[0]:.2f} | {memory:.0f} | {memory / factor / usual[1]:.2f} "
            f"| {seconds / peer:.1f} |",
            flush=True,
        )


def _in_new_process(function: Callable[..., T], *arguments: object) -> T:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _measure(read: Callable[[Path], object], path: Path) -> tuple[float, float]:
    """Return the CPU seconds, and the megabytes by which the process's peak memory grew."""
    before, started = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    read(path)
    grown = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    return time.process_time() - started, grown * (1 if sys.platform == "darwin" else 1024) / MEGABYTE


def _with_pandas(path: Path) -> pd.DataFrame:
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    return pd.read_csv(path, dtype={"station": str}, parse_dates=["init_time"])


def _load_each_lead(path: Path) -> int:
    with open_archive(path) as archive:
        return sum(len(archive.load(lead_time)) for lead_time in archive.lead_times)


def _write(path: Path, runs: int, leads: int, predictors: int) -> int:
    """Write run by run, so that the lead times are interleaved, and return the number of cases."""
    step = max(1, 250 // leads)  # Some 44,000 cases at a time, so that a large file needs little memory.
    tables = (
        _table(range(start, min(start + step, runs)), leads, predictors) for start in range(0, runs, step)
    )
    first = next(tables)
    kind = pyarrow.parquet.ParquetWriter if path.suffix == ".parquet" else pyarrow.csv.CSVWriter
    with kind(path, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)
    return runs * leads * STATIONS


def _table(runs: range, leads: int, predictors: int) -> pa.Table:
    rng = np.random.default_rng(runs.start)
    run, lead, station = (axis.ravel() for axis in np.indices((len(runs), leads, STATIONS)))
    wind = rng.gamma(4, 2, len(run))
    speeds = ["obs", *(f"ens_{number + 1}" for number in range(MEMBERS))]
    return pa.table(
        {
            "station": np.char.mod("%05d", np.arange(STATIONS))[station],
            "init_time": np.datetime64("2010-01-01", "s") + (runs.start + run) * np.timedelta64(1, "D"),
            "lead_time": lead,
            **{name: (wind + rng.random(len(run))).round(2) for name in speeds},
            **{f"P{number}_mean": (100 * rng.random(len(run))).round(2) for number in range(predictors)},
        }
    )


if __name__ == "__main__":
    typer.run(main)
