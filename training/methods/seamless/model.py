"""A fitted seamless model in PyTorch, and the same as an ONNX file."""

from dataclasses import dataclass

import numpy as np
import torch
from onnx import TensorProto
from torch import Tensor

from gustcast.methods.seamless_inputs import STRENGTH
from gustcast.support.arrays import Floats
from training.methods.networks.export import CHECKED_CASES, add_networks, check_export
from training.methods.networks.graph import Graph
from training.methods.seamless.correction import Correction
from training.methods.seamless.examples import Examples, FeatureLayout
from training.methods.seamless.loss import LOG_SCALE_LIMITS, LOWEST_LOCATION, Loss, parameters
from training.methods.seamless.regression import LOCAL_COLUMNS, Regression

_SCORED_AT_ONCE = 2048


@dataclass(frozen=True, kw_only=True)
class Seamless:
    layout: FeatureLayout
    regression: Regression
    correction: Correction | None = None

    def outputs(self, examples: Examples) -> Tensor:
        outputs, missing = self.regression(examples)
        if self.correction is not None:
            inputs = self.correction.inputs(examples, missing)
            outputs += self.correction.networks(inputs, examples.station).mean(dim=0)
        return outputs

    def losses(self, examples: Examples, loss: Loss) -> Floats:
        starts = range(0, len(examples.obs), _SCORED_AT_ONCE)
        parts = (examples.take(slice(start, start + _SCORED_AT_ONCE)) for start in starts)
        return torch.cat([loss(part.mean, self.outputs(part), part.obs) for part in parts]).double().numpy()

    def export(self, examples: Examples) -> bytes:
        """Return the ONNX file. Raises ExportError unless it agrees with this model on some examples."""
        graph = Graph()
        tables = {
            "stations": self.layout.stations.tolist(),
            "importance": self.regression.importance.tolist(),
            **self.layout.encoding.tables(),
        }
        content = graph.to_bytes(_add_parameters(graph, self._add_outputs(graph)), (2,), tables)

        sample = examples.thinned(CHECKED_CASES)
        # The check must cover new stations and missing predictors too.
        sample.station[::3] = len(self.layout.stations)
        sample.presence[::4] = 0
        check_export(
            content,
            torch.stack(parameters(sample.mean, self.outputs(sample)), dim=1).numpy(),
            mean=sample.mean.double().numpy(),
            features=sample.features.double().numpy(),
            missing=self.regression(sample)[1].double().numpy(),
            station=sample.station.numpy(),
        )
        return content

    def _add_outputs(self, graph: Graph) -> str:
        node, regression = graph.node, self.regression
        features = _float32_input(graph, "features", regression.shared.shape[:1])
        missing = _float32_input(graph, "missing", (1,))
        station = graph.input("station", np.int64)

        def times(values: str, matrix: Tensor) -> str:
            return node("MatMul", values, graph.constant(matrix.numpy()))

        strength = _columns(graph, features, [STRENGTH])
        both = node("Mul", strength, times(features, regression.by_strength))
        both = node("Add", both, times(features, regression.shared))
        terms = node("Gather", features, graph.constant(np.c_[LOCAL_COLUMNS], np.int64), axis=1)
        slopes = node("Gather", graph.constant(regression.local[:, 1:].numpy()), station)
        both = node(
            "Add",
            both,
            node("ReduceSum", node("Mul", terms, slopes), graph.constant([1], np.int64), keepdims=0),
        )
        both = node("Add", both, node("Gather", graph.constant(regression.local[:, 0].numpy()), station))
        full, bare = _columns(graph, both, [0, 1]), _columns(graph, both, [2, 3])
        outputs = node("Add", full, node("Mul", missing, node("Sub", bare, full)))
        if self.correction is None:
            return outputs
        inputs = node("Concat", _columns(graph, features, self.correction.columns.tolist()), missing, axis=1)
        corrections = add_networks(graph, self.correction.networks.weights, inputs, station)
        return node("Add", outputs, node("ReduceMean", corrections, axes=[0], keepdims=0))


def _add_parameters(graph: Graph, outputs: str) -> str:
    """Add the nodes that do what `loss.parameters` does, with location and scale as (n, 2)."""
    node, constant = graph.node, graph.constant
    mean = node("Unsqueeze", _float32_input(graph, "mean", ()), constant([1], np.int64))
    growth = node("Mul", constant(0.5), node("Log", node("Add", constant(1), mean)))
    log_scale = node("Add", _columns(graph, outputs, [1]), growth)
    scale = node("Exp", node("Clip", log_scale, *map(constant, LOG_SCALE_LIMITS)))
    location = node("Add", mean, _columns(graph, outputs, [0]))
    return node("Concat", node("Max", location, node("Mul", constant(LOWEST_LOCATION), scale)), scale, axis=1)


def _float32_input(graph: Graph, name: str, shape: tuple[int, ...]) -> str:
    return graph.node("Cast", graph.input(name, np.float64, shape), to=TensorProto.FLOAT)


def _columns(graph: Graph, values: str, columns: list[int]) -> str:
    return graph.node("Gather", values, graph.constant(columns, np.int64), axis=1)
