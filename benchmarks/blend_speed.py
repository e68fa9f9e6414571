"""A stored batch by `auto`: a blend of all the default methods, beside the first release's EMOS."""

import subprocess
import sys
import tempfile
from itertools import count
from pathlib import Path
from unittest.mock import patch

from benchmarks.baseline import RELEASE, unpack_release
from benchmarks.service import FIRST_RUN, LEADS, RUN_INTERVAL, STATIONS, batch_request, compare
from benchmarks.service_load import running
from gustcast.io import read_cases
from training import train


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        release, archive = unpack_release(folder), folder / "archive.parquet"
        size = "--stations", STATIONS, "--leads", f"0-{LEADS - 1}", "--days", 5
        for words in (
            ("simulate", archive, *size),
            ("train", archive, "--models", folder / "old", "--methods", "emos"),
        ):
            subprocess.run([sys.executable, "-m", "gustcast", *map(str, words)], cwd=release, check=True)
        cases = read_cases(archive)
        # Only their speed matters, so the networks are hardly trained, and must be kept in spite of that.
        with patch("training.release.blending._LEAST_WEIGHT", 0):
            train(cases, folder / "new", settings={"drn": {"epochs": 1}, "seamless": {"rounds": 1}})
        first = cases.take(cases.init_time == cases.init_time[0])
        run = [
            {
                "station": str(first.station[row]),
                "lead_time": first.lead_time[row],
                "ensemble": first.ensemble[row].round(2).tolist(),
                "predictors": dict(zip(first.predictor_names, first.predictors[row].round(4), strict=True)),
            }
            for row in range(len(first))
        ]
        batches = ([[batch_request(run, start, "auto")]] * 2 for start in count(FIRST_RUN, RUN_INTERVAL))
        old, new = (
            ("gustcast", "serve", "--models", folder / name, "--database", folder / f"{name}.db")
            for name in ("old", "new")
        )
        with (
            running(old, log=folder / "log", source=release) as baseline,
            running(new, log=folder / "log") as now,
        ):
            title = f"A stored batch of {len(run):,} cases"
            compare(title, {RELEASE: baseline, "now": now}, batches, connections=1, rounds=5)


if __name__ == "__main__":
    main()
