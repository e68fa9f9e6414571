"""Feeding tasks to a pool of workers, without holding more of their data than needed."""

import itertools
import pickle
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from gustcast.methods import POOLED
from gustcast.support.workers import Pool, start_pool
from training.fitting.tasks import Task, TaskOutcome, run_task
from training.methods import trainer

Label = TypeVar("Label")

_QUEUED_BYTES = 600 * 2**20
"""Tasks wait in a queue up to this size, so that workers stay busy while the next lead time is read."""
_QUEUED_PER_WORKER = 32


class Workers:
    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self.count = pool.count

    def run(
        self, tasks: Iterable[tuple[Label, Task]], *, scratch: Path
    ) -> Iterator[tuple[Label, TaskOutcome]]:
        """Yield the outcomes as they finish. Tasks are drawn only as there is room for them."""
        pending: dict[Future[TaskOutcome], tuple[Label, int]] = {}

        def finished(timeout: float | None) -> Iterator[tuple[Label, TaskOutcome]]:
            for future in wait(pending, timeout, FIRST_COMPLETED).done:
                yield pending.pop(future)[0], future.result()

        # Not `enumerate`, which would keep each task's data alive while the next is loaded.
        numbers = itertools.count()
        for label, task in tasks:
            pending[self._submit(task, scratch / str(next(numbers)))] = label, task.size
            del task
            yield from finished(0)
            while self._full([size for _, size in pending.values()]):
                yield from finished(None)
        while pending:
            yield from finished(None)

    def _submit(self, task: Task, file: Path) -> Future[TaskOutcome]:
        if not self._pool.local:
            return self._pool.submit(run_task, task)
        # Through the pool's pipe, both sides would hold a task's data twice until it ends.
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("wb") as stream:
            pickle.dump(task, stream, protocol=5)
        return self._pool.submit(_run_saved_task, file)

    def _full(self, sizes: list[int]) -> bool:
        count = max(self.count(), 1)
        return len(sizes) >= count and (sum(sizes) > _QUEUED_BYTES or len(sizes) > _QUEUED_PER_WORKER * count)


@contextmanager
def start_workers(*, jobs: int = 1, scheduler: str | None = None) -> Iterator[Workers]:
    with start_pool(jobs=jobs, scheduler=scheduler) as pool:
        # Processes take seconds to start and import, which they can do while the archive is surveyed.
        for _ in range(pool.count() if pool.local else 0):
            pool.submit(_import_first_trainer)
        yield Workers(pool)


def _import_first_trainer() -> None:
    trainer(POOLED)


def _run_saved_task(file: Path) -> TaskOutcome:
    with file.open("rb") as stream:
        task = pickle.load(stream)
    file.unlink()
    return run_task(task)
