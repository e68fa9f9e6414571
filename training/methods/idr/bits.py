"""Sets of points as rows of 64-bit words, for compiled code. Point i is bit i % 64 of word i // 64."""

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros
from numpy.typing import NDArray

from training.methods.compiling import kernel

Words = NDArray[np.int64]

# IDR's inner functions allocate nothing and are called very often. `_nrt=False`, a private option of numba,
# saves counting the references to a dozen arrays on every call.
compiled = kernel(_nrt=False)
inlined = kernel(_nrt=False, forceinline=True)


@inlined
def bit(point: int) -> int:
    return 1 << (point & 63)


@inlined
def lowest(word: int, bits: int) -> int:
    position: int = trailing_zeros(bits)  # type: ignore[call-arg]
    return 64 * word + position


@inlined
def highest(word: int, bits: int) -> int:
    position: int = 63 - leading_zeros(bits)  # type: ignore[call-arg]
    return 64 * word + position
