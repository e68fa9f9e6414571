"""Several networks of one architecture, computed together as batched matrix products.

A step of one such network is mostly call overhead, so k of them cost far less than k times one. For the
same reason all weights lie in one flat tensor, and the backward pass is written out.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

_EMBEDDING_LIMIT = 0.05
# Softplus is 2e-9 here: nothing beside its other values, yet far from the slow subnormal numbers.
_LOWEST_SUM = -20.0


@dataclass(frozen=True, kw_only=True)
class Architecture:
    """The features and a station's embedding, through softplus layers, to linear outputs."""

    features: int
    stations: int
    embedding: int
    hidden: tuple[int, ...]
    outputs: int

    @property
    def shapes(self) -> list[tuple[int, int]]:
        """Of one network's embedding, and then of each layer's kernel and bias."""
        shapes = [(self.stations, self.embedding)]
        for fan_in, fan_out in pairwise((self.features + self.embedding, *self.hidden, self.outputs)):
            shapes += [(fan_in, fan_out), (1, fan_out)]
        return shapes


class Weights:
    """One number for each weight of k networks: `flat`, and views of it with the network first."""

    def __init__(self, architecture: Architecture, count: int) -> None:
        self.architecture = architecture
        self.count = count
        shapes = [(count, *shape) for shape in architecture.shapes]
        sizes = [math.prod(shape) for shape in shapes]
        self.flat = torch.zeros(sum(sizes), dtype=torch.float32)
        self.parts = [part.view(shape) for part, shape in zip(self.flat.split(sizes), shapes, strict=True)]
        self.embedding, self.kernels, self.biases = self.parts[0], self.parts[1::2], self.parts[2::2]

    def select(self, networks: Sequence[int]) -> Self:
        """A copy of some of the networks."""
        selected = type(self)(self.architecture, len(networks))
        for target, source in zip(selected.parts, self.parts, strict=True):
            target.copy_(source[list(networks)])
        return selected

    def put(self, network: int, source: "Weights", position: int) -> None:
        """Overwrite one network with the one at `position` in `source`."""
        for target, part in zip(self.parts, source.parts, strict=True):
            target[network] = part[position]


def initial_weights(architecture: Architecture, generators: Sequence[np.random.Generator]) -> Weights:
    """Keras's defaults, a network for each generator: Glorot-uniform kernels and zero biases."""
    weights = Weights(architecture, len(generators))
    limits = [_EMBEDDING_LIMIT, *(math.sqrt(6 / sum(kernel.shape[1:])) for kernel in weights.kernels)]
    for part, limit in zip([weights.embedding, *weights.kernels], limits, strict=True):
        for network, generator in enumerate(generators):
            part[network] = torch.from_numpy(generator.uniform(-limit, limit, part.shape[1:]))
    return weights


class Trace(NamedTuple):
    """What the backward pass needs of a forward pass."""

    embedding_rows: Tensor
    inputs: list[Tensor]
    """Of each layer."""
    slopes: list[Tensor]
    """Of each hidden layer's activation."""
    outputs: Tensor


class StackedNetworks(torch.nn.Module):
    def __init__(self, weights: Weights) -> None:
        super().__init__()
        self.weights = weights
        self._first_rows = torch.arange(weights.count)[:, None] * weights.architecture.stations

    def forward(self, features: Tensor, stations: Tensor) -> Tensor:
        """The same n cases for each network: (n, features) and (n,) -> (k, n, outputs)."""
        return self.trace(features.expand(self.weights.count, -1, -1), stations).outputs

    def trace(self, features: Tensor, stations: Tensor) -> Trace:
        """Each network's own cases: (k, n, features) and (k, n)."""
        weights = self.weights
        rows = (stations + self._first_rows).view(-1)
        embedded = weights.embedding.flatten(end_dim=1).index_select(0, rows)
        inputs = [torch.cat([features, embedded.unflatten(0, features.shape[:2])], dim=2)]
        slopes = []
        for kernel, bias in zip(weights.kernels[:-1], weights.biases[:-1], strict=True):
            sums = torch.baddbmm(bias, inputs[-1], kernel).clamp_(min=_LOWEST_SUM)
            # Softplus by way of its slope, which saves the backward pass an exponential.
            slopes.append(sums.sigmoid())
            inputs.append(sums.sub_(slopes[-1].log()))
        return Trace(rows, inputs, slopes, torch.baddbmm(weights.biases[-1], inputs[-1], weights.kernels[-1]))

    def backward(self, trace: Trace, slope: Tensor, *, out: Weights) -> None:
        """From the gradient of a loss by the outputs, (k, n, outputs), to its gradient by the weights."""
        kernels = self.weights.kernels
        for layer in reversed(range(len(kernels))):
            torch.bmm(trace.inputs[layer].mT, slope, out=out.kernels[layer])
            torch.sum(slope, dim=1, keepdim=True, out=out.biases[layer])
            if layer:
                slope = torch.bmm(slope, kernels[layer].mT).mul_(trace.slopes[layer - 1])
        slope = torch.bmm(kernels[0][:, self.weights.architecture.features :], slope.mT).mT
        out.embedding.zero_().flatten(end_dim=1).index_add_(0, trace.embedding_rows, slope.flatten(end_dim=1))


@contextmanager
def one_thread() -> Iterator[None]:
    """More threads gain nothing at this size, and would make the rounding depend on the machine's cores."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)
