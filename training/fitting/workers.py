"""Where tasks run: in this process, in worker processes, or on a Dask cluster."""

import itertools
import logging
import os
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TypeVar

from joblib import cpu_count
from joblib.externals.loky import ProcessPoolExecutor

from gustcast.errors import GustcastError, InputError
from training.fitting.tasks import Outcome, Task, run_task

log = logging.getLogger(__name__)

Label = TypeVar("Label")

_QUEUED_BYTES = 600 * 2**20
"""Tasks wait in a queue up to this size, so that workers stay busy while the next lead time is read."""
_QUEUED_PER_WORKER = 32

_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


class Workers:
    def __init__(
        self, executor: Executor | None = None, count: Callable[[], int] = lambda: 1, *, local: bool = False
    ) -> None:
        self._executor = executor
        self.count = count
        self._local = local

    def run(self, tasks: Iterable[tuple[Label, Task]], *, scratch: Path) -> Iterator[tuple[Label, Outcome]]:
        """Outcomes as they finish. Tasks are drawn only as there is room for them."""
        pending: dict[Future[Outcome], tuple[Label, int]] = {}

        def finished(timeout: float | None) -> Iterator[tuple[Label, Outcome]]:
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

    def _submit(self, task: Task, file: Path) -> Future[Outcome]:
        if self._executor is None:
            done: Future[Outcome] = Future()
            done.set_result(run_task(task))
            return done
        if not self._local:
            return self._executor.submit(run_task, task)
        # Through the pool's pipe, both sides would hold a task's data twice until it ends.
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("wb") as stream:
            pickle.dump(task, stream, protocol=5)
        return self._executor.submit(_run_saved_task, file)

    def _full(self, sizes: list[int]) -> bool:
        count = max(self.count(), 1)
        return len(sizes) >= count and (sum(sizes) > _QUEUED_BYTES or len(sizes) > _QUEUED_PER_WORKER * count)


@contextmanager
def start_workers(*, jobs: int = 1, scheduler: str | None = None) -> Iterator[Workers]:
    """`jobs` processes, or one a core if it is -1; or the workers of a Dask scheduler."""
    if jobs < 1 and jobs != -1:
        raise InputError(f"--jobs takes a number of processes, or -1 for one a core, not {jobs}.")
    if scheduler is not None:
        with _cluster(scheduler) as workers:
            yield workers
        return
    count = cpu_count() if jobs == -1 else jobs
    if count == 1:
        yield Workers()
        return
    pool = ProcessPoolExecutor(count, env=_ONE_THREAD, initializer=partial(_end_with, os.getpid()))
    try:
        with warnings.catch_warnings():
            # The pool replaces a worker whose memory has grown, which loses no task.
            warnings.filterwarnings("ignore", message="A worker stopped while some jobs")
            yield Workers(pool, lambda: count, local=True)
    except BrokenExecutor as error:
        raise GustcastError(
            "A worker process died, perhaps for lack of memory. Run the command again to resume, "
            "with fewer --jobs if it happens again."
        ) from error
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    from distributed import Client, KilledWorker

    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at --scheduler {address}: {error}") from error
    with client, warnings.catch_warnings():
        # A task carries its data, so that the scheduler can give it to another worker if one dies.
        warnings.filterwarnings("ignore", message="Sending large graph")
        if not client.nthreads():
            log.info(f"Waiting for a worker. Start one with `dask worker {address}`.")
            client.wait_for_workers(1)
        try:
            yield Workers(client.get_executor(pure=False), lambda: sum(client.nthreads().values()))
        except KilledWorker as error:
            raise GustcastError(
                "One task ended several workers in turn, perhaps for lack of memory. "
                "Raise their --memory-limit, and run the command again to resume."
            ) from error


def _run_saved_task(file: Path) -> Outcome:
    with file.open("rb") as stream:
        task = pickle.load(stream)
    file.unlink()
    return run_task(task)


def _end_with(parent: int) -> None:
    """A worker would otherwise outlive a run that is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
