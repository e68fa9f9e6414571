"""Overlapping two stages of a loop. NumPy, Arrow and hashing release the GIL, so a thread is enough."""

from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")


def feed(items: Iterable[Item], consume: Callable[[Item], None], *, overlap: bool) -> None:
    """Call `consume` on each item in order. With `overlap`, a second thread does so while the next is made.

    At most two items exist at a time, and errors are raised in the order that they have without `overlap`.
    """
    consuming: Future[None] | None = None
    with ThreadPoolExecutor(1) as thread:
        try:
            for item in items:
                if consuming:
                    consuming.result()
                if overlap:
                    consuming = thread.submit(consume, item)
                else:
                    consume(item)
                del item
        finally:
            if consuming:
                consuming.result()
