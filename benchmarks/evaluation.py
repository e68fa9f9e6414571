"""The memory and time of `evaluate --report` with every method, on one lead time and on several.

A lead time has 64,000 synthetic cases, as many as in the paper's test year, at fewer stations. The models
are small, so that they train quickly; the paper's forests and networks take longer to run.
"""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from benchmarks.commands import measure
from gustcast.methods import METHODS
from gustcast.support.console import say
from training import train
from training.config import Config
from training.simulation import simulate

STATIONS, TEST_DAYS = 16, 4000
_SMALL: Config = {
    **{name: {"networks": 2, "epochs": 3} for name in ("drn", "bqn", "hen")},
    "seamless": {"networks": 1, "rounds": 1},
    "qrf": {"trees": 20},
    "idr": {"subsamples": 2},
}


def main(leads: Annotated[int, typer.Option(min=2, help="The paper has 22.")] = 3) -> None:
    with tempfile.TemporaryDirectory() as name:
        models, file, report = (Path(name, part) for part in ("models", "test.parquet", "report.html"))
        train(
            simulate(stations=STATIONS, days=200, leads=range(leads)),
            models,
            methods=METHODS,
            settings=_SMALL,
        )
        peaks = []
        for count in (1, leads):
            size = "--stations", STATIONS, "--days", TEST_DAYS, "--leads", f"0-{count - 1}"
            written = measure("simulate", file, *size, "--start", "2011-01-01")
            usage = measure("evaluate", file, "--models", models, "--report", report)
            say(f"{STATIONS * TEST_DAYS * count:,} cases: simulate {written}; evaluate {usage}")
            peaks.append(usage.peak_bytes)
        say(f"{leads} lead times take {peaks[1] / peaks[0]:.2f} times the memory of one.")


if __name__ == "__main__":
    typer.run(main)
