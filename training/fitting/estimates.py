"""A rough forecast of a run's time and disk, from what each method cost on one core at the paper's size."""

import logging
import shutil
from dataclasses import dataclass
from pathlib import Path

from gustcast.registry.manifest import Dataset
from training.fitting.plan import Job, plan

log = logging.getLogger(__name__)

_READING_SECONDS_PER_VALUE = 1.5e-7
"""For all passes over the archive together."""


@dataclass(frozen=True)
class Estimate:
    seconds: float
    size: float


def estimate(jobs: list[Job], dataset: Dataset, *, workers: int) -> Estimate:
    seconds = size = longest = 0.0
    for piece in plan(jobs, dataset):
        job = piece.job
        keys = len(piece.stations or [None])
        cost = job.trainer.cost(job.settings, piece.cases / keys, len(job.preparer.names))
        fitting = keys * cost.seconds * (1.8 if job.trainer.refit and piece.scored else 1)
        seconds, size, longest = seconds + fitting, size + keys * cost.size, max(longest, fitting)
    reading = _READING_SECONDS_PER_VALUE * dataset.cases * (dataset.members + len(dataset.predictors))
    return Estimate(reading + max(seconds / max(workers, 1), longest), size)


def announce(expected: Estimate, folder: Path) -> None:
    free = shutil.disk_usage(folder).free
    disk = f"{_size(expected.size)} of disk ({_size(free)} free)"
    log.info(f"Rough estimate: {_duration(expected.seconds)}, and {disk}.")
    if expected.size > free:
        log.warning(
            f"{folder} may run out of space. If it does, free some and run the command again to resume."
        )


def _duration(seconds: float) -> str:
    if seconds < 60:
        return "under a minute"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def _size(size: float) -> str:
    return f"{max(size / 1e6, 1):.0f} MB" if size < 1e9 else f"{size / 1e9:.1f} GB"
