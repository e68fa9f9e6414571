"""Trained networks as one ONNX file, with the scaling before them and their combination after."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from onnx import TensorProto

from gustcast.errors import GustcastError
from gustcast.registry import Model
from gustcast.support.arrays import Floats, Ints
from training.methods.networks.graph import Graph
from training.methods.networks.head import Head
from training.methods.networks.module import StackedNetworks, Weights, one_thread
from training.methods.networks.scaling import Scaling

CHECKED_CASES = 1000
"""An exported file is compared with the trained model on at most this many cases."""
_TOLERANCE = 1e-4


class ExportError(GustcastError):
    """The exported file does not compute what was trained."""


def export(
    networks: StackedNetworks,
    head: Head,
    scaling: Scaling,
    *,
    tables: Mapping[str, list[Any]],
    features: Floats,
    stations: Ints,
) -> bytes:
    """Return an ONNX file that takes unscaled `features` (n, p) and each case's `station` number (n,).

    Raises ExportError unless ONNX Runtime agrees with the trained networks on a sample of the cases given.
    """
    sample = np.linspace(0, len(stations) - 1, min(len(stations), CHECKED_CASES)).astype(np.intp)
    features, stations = features[sample], stations[sample].astype(np.int64)
    with one_thread():
        expected = head.combine(networks(scaling.apply(features), torch.from_numpy(stations))).numpy()

    graph = Graph()
    outputs = add_networks(
        graph, networks.weights, _add_scaling(graph, scaling), graph.input("station", np.int64)
    )
    content = graph.to_bytes(head.combine_in_graph(graph, outputs), expected.shape[1:], tables)
    check_export(content, expected, features=features, station=stations)
    return content


def check_export(content: bytes, expected: NDArray[Any], **inputs: NDArray[Any]) -> None:
    """Raise ExportError unless the file, run as in serving, gives what the trained model gave."""
    found = Model.from_bytes(content, "onnx").run(**inputs)
    if not (np.isfinite(found).all() and np.allclose(found, expected, rtol=_TOLERANCE, atol=_TOLERANCE)):
        raise ExportError(
            f"ONNX Runtime differs by up to {np.abs(found - expected).max():.3g} from the trained "
            "network, so nothing was published. Install the versions in constraints.txt and train again."
        )


def _add_scaling(graph: Graph, scaling: Scaling) -> str:
    """Standardise in double precision, since a predictor may be large compared with its variation."""
    features = graph.input("features", np.float64, scaling.mean.shape)
    centred = graph.node("Sub", features, graph.constant(scaling.mean, np.float64))
    scaled = graph.node("Mul", centred, graph.constant(scaling.factor, np.float64))
    return graph.node("Cast", scaled, to=TensorProto.FLOAT)


def add_networks(graph: Graph, weights: Weights, features: str, station: str) -> str:
    """Add k networks, which turn scaled features (n, p) and station numbers (n,) into (k, n, outputs)."""
    embedded = graph.node("Gather", graph.constant(weights.embedding.numpy()), station, axis=1)
    for_each = graph.node("Expand", features, graph.constant([weights.count, 1, 1], np.int64))
    values = graph.node("Concat", for_each, embedded, axis=2)
    for layer, (kernel, bias) in enumerate(zip(weights.kernels, weights.biases, strict=True)):
        if layer:
            values = _add_softplus(graph, values)
        values = graph.node(
            "Add", graph.node("MatMul", values, graph.constant(kernel.numpy())), graph.constant(bias.numpy())
        )
    return values


def _add_softplus(graph: Graph, sums: str) -> str:
    """Build softplus from Exp and Log. ONNX Runtime's own is not vectorised, and would take most time."""
    limited = graph.node("Clip", sums, graph.constant(-20), graph.constant(20))
    curve = graph.node("Log", graph.node("Add", graph.node("Exp", limited), graph.constant(1)))
    return graph.node("Max", sums, curve)
