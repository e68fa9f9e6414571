"""Compiling the methods' inner loops with numba.

Numba's cache notices changes to a function's own file only. After editing a function that is called from
another file, delete `__pycache__`.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[F], F]:
    """Compile with `numba.njit`, without the GIL. The result is cached if there is a folder to write to."""

    def decorate(function: F) -> F:
        compiled: F
        try:
            compiled = njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # A read-only installation and no home folder, as in many containers.
            compiled = njit(nogil=True, **options)(function)
        return compiled

    return decorate
