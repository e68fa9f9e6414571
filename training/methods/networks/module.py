"""Several networks of one architecture, computed together.

Each call from Python costs about as much as a step of one small network, so all k take their steps at once.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
import scipy.linalg  # noqa: F401  The compiled passes use its BLAS, which `one_thread` must find loaded.
import torch
from threadpoolctl import threadpool_limits
from torch import Tensor

from gustcast.support.arrays import Ints, Singles
from training.methods.networks import passes

_EMBEDDING_LIMIT = 0.05
"""Embeddings start uniform within this limit. It is Keras's default, on which the paper's results rest."""
_CASES_AT_ONCE = 128
"""The layers' values for more cases would outgrow the processor's cache."""


@dataclass(frozen=True, kw_only=True)
class Architecture:
    """The features and a station's embedding, through softplus layers, to linear outputs."""

    features: int
    stations: int
    embedding: int
    hidden: tuple[int, ...]
    outputs: int

    @property
    def widths(self) -> tuple[int, ...]:
        """The number of inputs of each layer, and then the number of outputs."""
        return (self.features + self.embedding, *self.hidden, self.outputs)

    @property
    def shapes(self) -> list[tuple[int, int]]:
        """The shapes of one network's embedding, and then of each layer's kernel and bias."""
        shapes = [(self.stations, self.embedding)]
        for fan_in, fan_out in pairwise(self.widths):
            shapes += [(fan_in, fan_out), (1, fan_out)]
        return shapes


class Weights:
    """The weights of k networks, or their gradient. `flat` has a row a network; the rest are views of it."""

    def __init__(self, architecture: Architecture, count: int) -> None:
        self.architecture = architecture
        self.count = count
        sizes = [math.prod(shape) for shape in architecture.shapes]
        self.flat = torch.zeros((count, sum(sizes)), dtype=torch.float32)
        self.array = self.flat.numpy()
        parts = zip(self.flat.split(sizes, dim=1), architecture.shapes, strict=True)
        self.parts = [part.view(count, *shape) for part, shape in parts]
        self.embedding, self.kernels, self.biases = self.parts[0], self.parts[1::2], self.parts[2::2]

    def select(self, networks: Sequence[int]) -> Self:
        """Return a copy of some of the networks."""
        selected = type(self)(self.architecture, len(networks))
        selected.flat.copy_(self.flat[list(networks)])
        return selected


def initial_weights(architecture: Architecture, generators: Sequence[np.random.Generator]) -> Weights:
    """Start a network from each generator, as Keras does: Glorot-uniform kernels and zero biases."""
    weights = Weights(architecture, len(generators))
    limits = [_EMBEDDING_LIMIT, *(math.sqrt(6 / sum(kernel.shape[1:])) for kernel in weights.kernels)]
    for part, limit in zip([weights.embedding, *weights.kernels], limits, strict=True):
        for network, generator in enumerate(generators):
            part[network] = torch.from_numpy(generator.uniform(-limit, limit, part.shape[1:]))
    return weights


class ForwardPass(NamedTuple):
    """The outputs (k, n, outputs), and what the backward pass needs to know of how they arose."""

    outputs: Tensor
    stations: Ints
    inputs: Singles
    slopes: Singles


class StackedNetworks:
    def __init__(self, weights: Weights) -> None:
        self.weights = weights
        self._widths = np.array(weights.architecture.widths)

    def __call__(self, features: Tensor, stations: Tensor) -> Tensor:
        """Run all networks on the same cases: (n, features) and (n,) give (k, n, outputs)."""
        count = self.weights.count
        chunks = zip(features.split(_CASES_AT_ONCE), stations.split(_CASES_AT_ONCE), strict=True)
        outputs = [
            self.trace(part.expand(count, -1, -1), at.expand(count, -1)).outputs for part, at in chunks
        ]
        return torch.cat(outputs, dim=1)

    def trace(self, features: Tensor, stations: Tensor) -> ForwardPass:
        """Run each network on its own cases, (k, n, features) and (k, n), and keep what `backward` needs."""
        rows = stations.contiguous().numpy()
        outputs, inputs, slopes = passes.forward(
            self.weights.array, self._widths, features.contiguous().numpy(), rows
        )
        return ForwardPass(torch.from_numpy(outputs), rows, inputs, slopes)

    def backward(self, trace: ForwardPass, slope: Tensor, *, out: Weights) -> None:
        """Turn a loss's gradient by the outputs, (k, n, outputs), into its gradient by the weights."""
        passes.backward(
            self.weights.array,
            self._widths,
            self.weights.architecture.features,
            trace.stations,
            trace.inputs,
            trace.slopes,
            slope.contiguous().numpy(),
            out.array,
        )


@contextmanager
def one_thread() -> Iterator[None]:
    """Compute on one thread. More gain nothing here, and would make the rounding depend on the machine."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_num_threads(before)
