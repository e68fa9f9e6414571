"""The paper's study on synthetic data: 175 stations, 22 lead times, 6 years, 120 predictors."""

import shutil
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from benchmarks.commands import Usage, measure
from gustcast.registry import Registry
from gustcast.support.console import say
from training.fitting.plan import RANKING_STATIONS
from training.methods import trainer

STATIONS, LEADS = 175, 22
_SIZES = {
    "all": (STATIONS, "0-21"),
    "lead": (STATIONS, "12"),
    "leads": (STATIONS, "10-13"),
    "few": (8, "12"),
}

commands = typer.Typer(add_completion=False)
Folder = Annotated[Path, typer.Argument(help="For the archives and models: about 10 GB.")]


class _Run(NamedTuple):
    usage: Usage
    study_seconds: float
    """The CPU time of the methods' fits, scaled to the whole study."""
    other_seconds: float
    """The command's CPU time less that of those fits, not scaled."""


@commands.command()
def whole(folder: Folder) -> None:
    """Train EMOS, MBM and seamless on the whole archive."""
    _train(folder, "all", "emos,mbm,seamless")


@commands.command()
def study(folder: Folder, jobs: int = 2) -> None:
    """Train the paper's eight methods on a part of the data, and scale their cost to the whole study."""
    local, everywhere = "emos,mbm,idr,qrf", "emos_gb,drn,bqn,hen"
    few = _train(folder, "few", local, jobs=jobs, groups=4)
    lead = _train(folder, "lead", everywhere, jobs=jobs)
    # The fits share two cores. All other work is assumed to use one, and to grow with the lead times.
    seconds = (few.study_seconds + lead.study_seconds) / 2 + LEADS * lead.other_seconds
    say(f"The whole study on two cores: {seconds / 3600:.1f} hours")


@commands.command()
def leads(folder: Folder) -> None:
    """Train as `whole` does on four lead times, to show whether memory grows with their number."""
    _train(folder, "leads", "emos,mbm,seamless")


@commands.command()
def networks(folder: Folder) -> None:
    """Measure the worst case for memory: two large networks train while the next lead time is read."""
    options = "--models", folder / "models-networks", "--methods", "bqn", "--set", "bqn.epochs=1", "--jobs", 2
    say(f"train bqn for one epoch, leads: {measure('train', _archive(folder, 'leads'), *options)}")


@commands.command()
def jobs(folder: Folder) -> None:
    """Train the local methods at eight stations, in one process and in two."""
    one, two = (_train(folder, "few", "emos,mbm,idr,emos_gb,qrf", jobs=count, groups=4) for count in (1, 2))
    say(f"--jobs 2 is {one.usage.seconds / two.usage.seconds:.2f} times as fast as --jobs 1")


def _archive(folder: Path, size: str) -> Path:
    file = folder / f"{size}.parquet"
    if not file.exists():
        stations, lead_times = _SIZES[size]
        words = "--stations", stations, "--leads", lead_times, "--years", 6, "--predictors", 120
        say(f"simulate, {size}: {measure('simulate', file, *words)}")
    return file


def _train(folder: Path, size: str, methods: str, *, jobs: int = 2, groups: int = 1) -> _Run:
    models = folder / f"models-{size}"
    shutil.rmtree(models, ignore_errors=True)
    options = "--models", models, "--methods", methods, "--jobs", jobs, "--set", f"mbm.groups={groups}"
    usage = measure("train", _archive(folder, size), *options)
    say(f"train {methods}, {size}, --jobs {jobs}: {usage}")
    manifest = Registry(models).open().manifest
    dataset = manifest.latest_dataset
    factor = STATIONS * LEADS / (len(dataset.stations) * len(dataset.leads))
    study_seconds = 0.0
    for name in methods.split(","):
        method = manifest.methods[name]
        size_on_disk = sum(manifest.files[model.path].size for model in method.models)
        line = f"  {name}: {method.training_seconds:.1f} s of one core, {size_on_disk / 1e6:.1f} MB"
        if factor > 1 and name != "seamless":
            seconds = (
                method.training_seconds
                * _fits_per_key(name, STATIONS)
                / _fits_per_key(name, len(dataset.stations))
            )
            study_seconds += factor * seconds
            minutes, megabytes = factor * seconds / 60, factor * size_on_disk / 1e6
            line += f"; scaled to everything, {minutes:.0f} min and {megabytes:,.0f} MB"
        say(line)
    fitting = sum(manifest.methods[name].training_seconds for name in methods.split(","))
    return _Run(usage, study_seconds, usage.cpu_seconds - fitting)


def _fits_per_key(method: str, stations: int) -> float:
    """Count the final fit, and at the stations that are validated another on five of the six years."""
    return 1 + 5 / 6 * (min(RANKING_STATIONS / stations, 1) if trainer(method).costly else 1)


if __name__ == "__main__":
    commands()
