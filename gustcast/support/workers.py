"""Where work runs: in this process, in worker processes, or on a Dask cluster."""

import logging
import multiprocessing
import os
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, TypeVar

from joblib import cpu_count
from joblib.externals.loky import ProcessPoolExecutor

from gustcast.errors import GustcastError, InputError

log = logging.getLogger(__name__)

Result = TypeVar("Result")

_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
_IDLE_SECONDS = 30  # Then the process of `submit_apart` ends, and frees its memory.


@dataclass(frozen=True, slots=True)
class Pool:
    executor: Executor | None = None
    """Without one, work is done in this process as it is submitted."""
    count: Callable[[], int] = lambda: 1
    """How many workers there are now."""
    local: bool = False
    """Whether the workers are other processes on this machine."""

    def submit(self, function: Callable[..., Result], *arguments: Any) -> Future[Result]:
        if self.executor is not None:
            return self.executor.submit(function, *arguments)
        done: Future[Result] = Future()
        done.set_result(function(*arguments))
        return done


@contextmanager
def start_pool(*, jobs: int = 1, scheduler: str | None = None) -> Iterator[Pool]:
    """Yield a pool of `jobs` processes (one a core if it is -1), or of the workers of a Dask `scheduler`."""
    if jobs < 1 and jobs != -1:
        raise InputError(f"--jobs takes a number of processes, or -1 for one a core, not {jobs}.")
    if scheduler is not None:
        with _cluster(scheduler) as cluster:
            yield cluster
        return
    count = cpu_count() if jobs == -1 else jobs
    if count == 1:
        yield Pool()
        return
    executor = ProcessPoolExecutor(
        count, env=_ONE_THREAD, initializer=partial(_exit_with_parent, os.getpid())
    )
    try:
        with warnings.catch_warnings():
            # The pool replaces a worker whose memory has grown, which loses no task.
            warnings.filterwarnings("ignore", message="A worker stopped while some jobs")
            yield Pool(executor, lambda: count, local=True)
    except BrokenExecutor as error:
        raise GustcastError(
            "A worker process died, perhaps for lack of memory. Run the command again to resume, "
            "with fewer --jobs if it happens again."
        ) from error
    finally:
        executor.shutdown(kill_workers=True)


def submit_apart(function: Callable[..., Result], *arguments: Any) -> Future[Result]:
    """Call a function that may crash its process in another one. A crash then raises BrokenExecutor."""
    if multiprocessing.current_process().daemon:  # It may not have children.
        return Pool().submit(function, *arguments)
    try:
        return Pool(_lone_worker(os.getpid())).submit(function, *arguments)
    except BrokenExecutor:  # The call before crashed.
        _lone_worker.cache_clear()
        return Pool(_lone_worker(os.getpid())).submit(function, *arguments)


@cache
def _lone_worker(parent: int) -> Executor:
    """The process is kept between calls, since starting it takes longer than most of them."""
    executor: Executor = ProcessPoolExecutor(
        1,
        timeout=_IDLE_SECONDS,
        env=_ONE_THREAD | {"PYTHONFAULTHANDLER": ""},  # The caller explains a crash better than a traceback.
        initializer=partial(_exit_with_parent, parent),
    )
    return executor


@contextmanager
def _cluster(address: str) -> Iterator[Pool]:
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
            yield Pool(client.get_executor(pure=False), lambda: sum(client.nthreads().values()))
        except KilledWorker as error:
            raise GustcastError(
                "One task ended several workers in turn, perhaps for lack of memory. "
                "Raise their --memory-limit, and run the command again to resume."
            ) from error


def _exit_with_parent(parent: int) -> None:
    """Make this worker exit when its `parent` process does, which it would outlive if that were killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
