"""Feeding tasks to a pool of workers, without holding more of their data than needed."""

import itertools
import pickle
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from pathlib import Path

from gustcast.methods import POOLED
from gustcast.support.workers import Pool, start_pool
from training.fitting.plan import TaskPlan
from training.fitting.tasks import Task, TaskOutcome, run_task
from training.methods import trainer

_QUEUED_BYTES = 600 * 2**20
"""Tasks wait in a queue up to this size, so that workers stay busy while the next lead time is read."""
_QUEUED_PER_WORKER = 32


def run_tasks(
    pool: Pool, tasks: Iterable[tuple[TaskPlan, Task]], *, scratch: Path
) -> Iterator[tuple[TaskPlan, TaskOutcome]]:
    """Yield the outcomes as they finish. Tasks are drawn only as there is room for them."""
    pending: dict[Future[TaskOutcome], tuple[TaskPlan, int]] = {}

    def finished(timeout: float | None) -> Iterator[tuple[TaskPlan, TaskOutcome]]:
        for future in wait(pending, timeout, FIRST_COMPLETED).done:
            yield pending.pop(future)[0], future.result()

    # Not `enumerate`, which would keep each task's data alive while the next is loaded.
    numbers = itertools.count()
    for planned, task in tasks:
        pending[_submit(pool, task, scratch / str(next(numbers)))] = planned, task.size
        del task
        yield from finished(0)
        while _is_full(pool, [size for _, size in pending.values()]):
            yield from finished(None)
    while pending:
        yield from finished(None)


def _submit(pool: Pool, task: Task, file: Path) -> Future[TaskOutcome]:
    if not pool.local:
        return pool.submit(run_task, task)
    # Through the pool's pipe, both sides would hold a task's data twice until it ends.
    file.parent.mkdir(parents=True, exist_ok=True)
    with file.open("wb") as stream:
        pickle.dump(task, stream, protocol=5)
    return pool.submit(_run_saved_task, file)


def _is_full(pool: Pool, sizes: list[int]) -> bool:
    count = max(pool.count(), 1)
    return len(sizes) >= count and (sum(sizes) > _QUEUED_BYTES or len(sizes) > _QUEUED_PER_WORKER * count)


@contextmanager
def start_workers(*, jobs: int = 1, scheduler: str | None = None) -> Iterator[Pool]:
    with start_pool(jobs=jobs, scheduler=scheduler) as pool:
        # Processes take seconds to start and import, which they can do while the archive is surveyed.
        for _ in range(pool.count() if pool.local else 0):
            pool.submit(_import_first_trainer)
        yield pool


def _import_first_trainer() -> None:
    trainer(POOLED)


def _run_saved_task(file: Path) -> TaskOutcome:
    with file.open("rb") as stream:
        task = pickle.load(stream)
    file.unlink()
    return run_task(task)
