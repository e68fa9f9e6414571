"""Replay seeded storms with and without a fault, and count the chances that fell with no notice."""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from benchmarks.drill.feed import train_model
from benchmarks.drill.judge import run_seed
from benchmarks.drill.printing import print_story, print_summary
from gustcast.support.workers import start_pool


def main(
    seeds: Annotated[int, typer.Option(min=1, help="How many to replay.")] = 60,
    first: Annotated[int, typer.Option(min=0, help="The first seed.")] = 0,
    jobs: Annotated[int, typer.Option(help="How many processes replay them.")] = 1,
    story: Annotated[int | None, typer.Option(min=0, help="Tell what happened in this seed alone.")] = None,
) -> None:
    with tempfile.TemporaryDirectory() as folder:
        models = Path(folder)
        train_model(models)
        if story is not None:
            print_story(run_seed(models, story))
            return
        with start_pool(jobs=jobs) as pool:
            futures = [pool.submit(run_seed, models, seed) for seed in range(first, first + seeds)]
            print_summary([future.result() for future in futures])


if __name__ == "__main__":
    typer.run(main)
