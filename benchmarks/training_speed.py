"""`gustcast train` beside the first release, on synthetic archives."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from benchmarks.baseline import RELEASE, unpack_release
from benchmarks.commands import Usage, measure
from gustcast.registry import Registry
from gustcast.support.console import say

commands = typer.Typer(add_completion=False)
Folder = Annotated[Path, typer.Argument(resolve_path=True, help="For the archives and models: about 1 GB.")]


@commands.command()
def pipeline(folder: Folder, leads: int = 40) -> None:
    """EMOS at 60 stations with 5 years and 60 predictors, where most of the work is not fitting."""
    archive = _archive(folder, stations=60, leads=leads, days=1826, predictors=60)
    release = _ready(folder, "emos")
    before, two, one = (
        _train(folder, archive, source, "--methods", "emos", "--jobs", jobs)
        for source, jobs in ((release, 2), (None, 2), (None, 1))
    )
    say(f"{RELEASE}, --jobs 2: {before}\nNow, --jobs 2: {two}\nNow, --jobs 1: {one}")
    say(f"--jobs 2 takes {two.seconds / before.seconds:.2f} of the release's time")
    say(f"--jobs 2 is {one.seconds / two.seconds:.2f} times as fast as --jobs 1")


@commands.command()
def drn(folder: Folder, epochs: int = 6) -> None:
    """The CPU time of the same steps on 185,000 cases, with few predictors and with the paper's."""
    release = _ready(folder, "drn")
    for predictors in (2, 120):
        archive = _archive(folder, stations=109, leads=1, days=1700, predictors=predictors)
        seconds = []
        for source in (release, None):
            _train(folder, archive, source, "--methods", "drn", "--set", f"drn.epochs={epochs}")
            seconds.append(Registry(folder / "models").open().manifest.methods["drn"].training_seconds)
        before, now = seconds
        say(f"{predictors} predictors: {RELEASE} {before:.1f} s, now {now:.1f} s, {before / now:.2f}x")


def _archive(folder: Path, *, stations: int, leads: int, days: int, predictors: int) -> Path:
    file = folder / f"{stations}-{leads}-{days}-{predictors}.parquet"
    if not file.exists():
        sizes = "--stations", stations, "--days", days, "--predictors", predictors
        measure("simulate", file, "--leads", f"0-{leads - 1}", *sizes)
    return file


def _ready(folder: Path, method: str) -> Path:
    """The release's source. Both versions first train on a few cases, so that neither is timed compiling."""
    release = folder / RELEASE if (folder / RELEASE).exists() else unpack_release(folder)
    small = _archive(folder, stations=2, leads=1, days=60, predictors=2)
    for source in (release, None):
        _train(folder, small, source, "--methods", method)
    return release


def _train(folder: Path, archive: Path, source: Path | None, *options: object) -> Usage:
    shutil.rmtree(folder / "models", ignore_errors=True)
    return measure("train", archive, "--models", folder / "models", *options, source=source)


if __name__ == "__main__":
    commands()
