"""Time `gustcast train` with EMOS, where most work is not fitting, beside only decoding its archive."""

import sys
import tempfile
from pathlib import Path

import typer

from benchmarks.commands import measure, measure_program
from gustcast.support.console import say

_DECODE_ONLY = """
import sys, pyarrow.parquet
for batch in pyarrow.parquet.ParquetFile(sys.argv[1]).iter_batches(): pass
"""


def main(stations: int = 60, leads: int = 40, days: int = 1826) -> None:
    """The synthetic archive has 60 predictors, and by default takes about 1 GB in TMPDIR."""
    with tempfile.TemporaryDirectory() as folder:
        small, archive = Path(folder, "small.parquet"), Path(folder, "archive.parquet")
        # A first, small training fills numba's cache, so that compiling is not timed.
        measure("simulate", small, "--stations", 2, "--leads", 0, "--days", 60)
        measure("train", small, "--models", Path(folder, "small"), "--methods", "emos")
        size = "--stations", stations, "--leads", f"0-{leads - 1}", "--days", days, "--predictors", 60
        measure("simulate", archive, *size)

        floor = measure_program([sys.executable, "-c", _DECODE_ONLY, str(archive)])
        say(f"Decoding {stations * leads * days:,} cases with PyArrow: {floor}")
        for jobs in (1, 2):
            models = Path(folder, f"models-{jobs}")
            usage = measure("train", archive, "--models", models, "--methods", "emos", "--jobs", jobs)
            say(f"train --jobs {jobs}: {usage}; {usage.seconds / floor.seconds:.1f} times as long")


if __name__ == "__main__":
    typer.run(main)
