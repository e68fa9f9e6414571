"""Joblib files that hold a dictionary of plain arrays and nothing else."""

import io
import pickle
from typing import Any

import joblib
import numpy as np
from joblib.numpy_pickle import NumpyArrayWrapper, NumpyUnpickler

from gustcast.support.arrays import Arrays

_PLAIN_KINDS = "biufUM"  # NumPy's codes for booleans, integers, floats, text and times.


def dump_arrays(arrays: Arrays) -> bytes:
    """Return the bytes of a joblib file. It is uncompressed, so that `joblib.load` can memory-map it."""
    for name, array in arrays.items():
        if array.dtype.kind not in _PLAIN_KINDS:
            raise TypeError(f"{name} has dtype {array.dtype}, which a model file cannot hold.")
    buffer = io.BytesIO()
    # Pickle tells equal dtype objects apart; fresh ones make the bytes the same in every process.
    fresh = {name: np.array(array, order="C").view(array.dtype.str) for name, array in arrays.items()}
    joblib.dump(fresh, buffer, protocol=4)
    return buffer.getvalue()


def load_arrays(content: bytes) -> Arrays:
    """Read what `dump_arrays` wrote. Anything else raises `pickle.UnpicklingError` before it can run code."""
    arrays = _PlainUnpickler("", io.BytesIO(content), ensure_native_byte_order=True).load()
    if not isinstance(arrays, dict) or not all(type(array) is np.ndarray for array in arrays.values()):
        raise pickle.UnpicklingError("it is not a dictionary of arrays")
    return arrays


class _PlainArray(NumpyArrayWrapper):  # type: ignore[misc]
    def read(self, unpickler: Any, ensure_native_byte_order: bool) -> Any:
        # Joblib hands an array of objects to an unrestricted pickle.load.
        dtype = self.dtype
        if not isinstance(dtype, np.dtype) or dtype.hasobject or dtype.kind not in _PLAIN_KINDS:
            raise pickle.UnpicklingError("it holds an array of objects")
        return NumpyArrayWrapper.read_array(self, unpickler, ensure_native_byte_order)


class _ArrayClass:
    """Stands for `numpy.ndarray`, which joblib names but never needs to call."""

    __slots__ = ()


_ALLOWED = {
    ("joblib.numpy_pickle", "NumpyArrayWrapper"): _PlainArray,
    ("numpy", "ndarray"): _ArrayClass(),
    ("numpy", "dtype"): np.dtype,
}


class _PlainUnpickler(NumpyUnpickler):  # type: ignore[misc]
    dispatch = NumpyUnpickler.dispatch.copy()

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) not in _ALLOWED:
            raise pickle.UnpicklingError(f"it names {module}.{name}, which is not plain data")
        return _ALLOWED[module, name]

    def load_build(self) -> None:
        # Setting state on an allowed class, not on an instance, could replace the checks above.
        if not isinstance(self.stack[-2], _PlainArray | np.dtype):
            raise pickle.UnpicklingError("it alters something that is not an array")
        super().load_build()

    dispatch[pickle.BUILD[0]] = load_build
