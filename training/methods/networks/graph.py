"""A small builder of ONNX graphs. Each method returns the name of the value that it adds."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import onnx
from numpy.typing import ArrayLike, DTypeLike
from onnx import helper, numpy_helper

from gustcast.registry.model import ONNX_METADATA_KEY

# Pinned, so that a newer `onnx` does not write what an older runtime cannot read.
OPSET = 17
IR_VERSION = 8


class Graph:
    def __init__(self) -> None:
        self._inputs: list[onnx.ValueInfoProto] = []
        self._constants: list[onnx.TensorProto] = []
        self._nodes: list[onnx.NodeProto] = []

    def input(self, name: str, dtype: DTypeLike, shape: Sequence[int] = ()) -> str:
        """Declare an input. `shape` leaves out the first axis, which counts the cases."""
        self._inputs.append(_per_case(name, dtype, shape))
        return name

    def constant(self, values: ArrayLike, dtype: DTypeLike = np.float32) -> str:
        name = f"constant_{len(self._constants)}"
        self._constants.append(numpy_helper.from_array(np.asarray(values, dtype=dtype), name))
        return name

    def node(self, operator: str, *inputs: str, **attributes: Any) -> str:
        name = f"{operator.lower()}_{len(self._nodes)}"
        self._nodes.append(helper.make_node(operator, inputs, [name], **attributes))
        return name

    def to_bytes(self, result: str, shape: Sequence[int], tables: Mapping[str, list[Any]]) -> bytes:
        """Return an ONNX file whose output `forecast` is `result`. `shape` leaves out the first axis."""
        nodes = [*self._nodes, helper.make_node("Identity", [result], ["forecast"])]
        outputs = [_per_case("forecast", np.float32, shape)]
        model = helper.make_model(
            helper.make_graph(nodes, "networks", self._inputs, outputs, self._constants),
            opset_imports=[helper.make_opsetid("", OPSET)],
            ir_version=IR_VERSION,
            producer_name="gustcast",
        )
        helper.set_model_props(model, {ONNX_METADATA_KEY: json.dumps(tables, allow_nan=False)})
        onnx.checker.check_model(model, full_check=True)
        content: bytes = model.SerializeToString(deterministic=True)
        return content


def _per_case(name: str, dtype: DTypeLike, shape: Sequence[int]) -> onnx.ValueInfoProto:
    element = helper.np_dtype_to_tensor_dtype(np.dtype(dtype))
    return helper.make_tensor_value_info(name, element, ["cases", *shape])
