"""A model file in memory."""

import json
import os
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from gustcast.registry.plain_arrays import load_arrays
from gustcast.support.arrays import Arrays, Floats, Ints, Strings

Format = Literal["joblib", "onnx"]

ONNX_METADATA_KEY = "gustcast"
"""Under this key a network carries its tables (such as `stations`) as one JSON object of lists."""


class Model:
    """Named arrays and, for a network, the ONNX session that they describe."""

    def __init__(self, arrays: Arrays, session: Any = None) -> None:
        self.arrays = arrays
        self._session = session

    @classmethod
    def from_bytes(cls, content: bytes, file_format: str) -> Self:
        if file_format == "joblib":
            return cls(load_arrays(content))
        # Read at the import. Without it, ONNX Runtime stores a device id and reports its use to Microsoft.
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
        import onnxruntime  # Slow to import, and local models do without it.

        options = onnxruntime.SessionOptions()
        # The networks are small: threads would cost more than they save, and an arena would only grow.
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.enable_cpu_mem_arena = False
        session = onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
        tables = json.loads(session.get_modelmeta().custom_metadata_map[ONNX_METADATA_KEY])
        return cls({name: np.array(values) for name, values in tables.items()}, session)

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.arrays[name]

    def run(self, **inputs: NDArray[Any]) -> Floats:
        """The network's one output."""
        output: Floats = self._session.run(None, inputs)[0].astype(float)
        return output

    def station_index(self, stations: Strings, *, unknown: int | None = None) -> Ints:
        """Each station's position in the array `stations`. Without `unknown`, a new one is a KeyError."""
        positions, names = self._positions, stations.tolist()
        if unknown is None:
            return np.array([positions[name] for name in names], dtype=np.intp)
        return np.array([positions.get(name, unknown) for name in names], dtype=np.intp)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self["stations"].tolist())}
