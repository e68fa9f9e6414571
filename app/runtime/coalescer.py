"""Doing the work of simultaneous requests together."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from typing import Generic, TypeVar

from gustcast.errors import GustcastError

Item = TypeVar("Item")
Result = TypeVar("Result")


class Coalescer(Generic[Item, Result]):
    """Handles one group of jobs at a time; those that arrive meanwhile form the next group.

    A job alone starts at once. Under load, one call of a model or one commit serves many requests.
    """

    def __init__(self, handle: Callable[[list[Item]], Awaitable[Sequence[Result]]]) -> None:
        self._handle = handle
        self._waiting: list[tuple[Item, asyncio.Future[Result]]] = []
        self._task: asyncio.Task[None] | None = None

    def submit(self, job: Item) -> asyncio.Future[Result]:
        """Cancelling the future withdraws the job, unless it has started."""
        future: asyncio.Future[Result] = asyncio.get_running_loop().create_future()
        self._waiting.append((job, future))
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._drain())
        return future

    async def _drain(self) -> None:
        while group := [entry for entry in self._waiting if not entry[1].done()]:
            self._waiting = []
            await self._run(group)
        self._waiting = []

    async def _run(self, group: list[tuple[Item, asyncio.Future[Result]]]) -> None:
        try:
            results = await self._handle([job for job, _ in group])
        except Exception as error:
            if len(group) > 1 and not isinstance(error, GustcastError):
                # Retry each job alone, so that a bug hit by one does not fail the others.
                for entry in group:
                    await self._run([entry])
                return
            for _, future in group:
                if not future.done():
                    future.set_exception(error)
        else:
            for (_, future), result in zip(group, results, strict=True):
                if not future.done():
                    future.set_result(result)
