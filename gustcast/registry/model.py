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
        # Unless this is set before its import, ONNX Runtime stores a device id and sends usage to Microsoft.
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
        """Run the network, and return its one output. It and the inputs have the cases on the first axis."""
        count = len(next(iter(inputs.values())))
        if count == 1:
            # ONNX Runtime has a kernel for a single row, which rounds differently from the one for a batch.
            inputs = {name: values.repeat(2, axis=0) for name, values in inputs.items()}
        output: Floats = self._session.run(None, inputs)[0][:count].astype(float)
        return output

    def station_index(self, stations: Strings, *, unknown: int | None = None) -> Ints:
        """Return each station's position in the model. A new one gets `unknown`, or raises KeyError."""
        positions, names = self._positions, stations.tolist()
        if unknown is None:
            return np.array([positions[name] for name in names], dtype=np.intp)
        return np.array([positions.get(name, unknown) for name in names], dtype=np.intp)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self["stations"].tolist())}
