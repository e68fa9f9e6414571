"""A rough estimate of training's time and disk space, from each method's measured cost on one core."""

import logging
import shutil
from dataclasses import dataclass
from pathlib import Path

from gustcast.registry.manifest import Dataset
from training.fitting.plan import MethodPlan, plan_tasks

log = logging.getLogger(__name__)

_READING_SECONDS_PER_VALUE = 1.5e-7
"""This covers all passes over the archive together."""
_REFIT_FACTOR = 1.8
"""A method that is ranked and then refitted sees four fifths of the cases, and then all of them."""


@dataclass(frozen=True)
class Estimate:
    seconds: float
    size: float
    """The size of the model files, in bytes."""


def estimate(methods: list[MethodPlan], dataset: Dataset, *, workers: int) -> Estimate:
    seconds = size = longest = 0.0
    for planned in plan_tasks(methods, dataset):
        method = planned.method
        fits = len(planned.stations or [None])
        cost = method.trainer.cost(method.settings, planned.cases / fits, len(method.preparer.names))
        fitting = fits * cost.seconds * (_REFIT_FACTOR if method.trainer.refit and planned.scored else 1)
        seconds += fitting
        size += fits * cost.size
        longest = max(longest, fitting)
    reading = _READING_SECONDS_PER_VALUE * dataset.cases * (dataset.members + len(dataset.predictors))
    return Estimate(reading + max(seconds / max(workers, 1), longest), size)


def announce(expected: Estimate, folder: Path) -> None:
    free = shutil.disk_usage(folder).free
    disk = f"{_format_size(expected.size)} of disk ({_format_size(free)} free)"
    log.info(f"Rough estimate: {_format_duration(expected.seconds)}, and {disk}.")
    if expected.size > free:
        log.warning(
            f"{folder} may run out of space. If it does, free some and run the command again to resume."
        )


def _format_duration(seconds: float) -> str:
    if seconds < 60:
        return "under a minute"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def _format_size(size: float) -> str:
    return f"{max(size / 1e6, 1):.0f} MB" if size < 1e9 else f"{size / 1e9:.1f} GB"
