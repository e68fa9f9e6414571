"""Training all networks at once, each with its own initial weights, shuffles and early stopping."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from gustcast.errors import InputError
from training.methods.base import Settings
from training.methods.networks.adam import Adam
from training.methods.networks.head import Head
from training.methods.networks.module import (
    Architecture,
    StackedNetworks,
    Weights,
    initial_weights,
    one_thread,
)

_VALIDATION_CHUNK = 1024


class LoopSettings(Settings):
    networks: int = Field(default=10, ge=1, le=100)
    epochs: int = Field(default=150, ge=1)
    patience: int = Field(default=10, ge=1)
    batch_size: int = Field(default=64, ge=1)
    learning_rate: float = Field(default=5e-4, gt=0, le=1)


class NetworkCases(NamedTuple):
    """The first axis counts the cases. A training batch has one more in front, for the networks."""

    features: Tensor
    """Scaled, as float32."""
    stations: Tensor
    """Rows of the embedding, as int64."""
    targets: Tensor
    """Whatever the head's loss takes."""


@dataclass(frozen=True)
class TrainedNetworks:
    networks: StackedNetworks
    """Each network has the weights of its best epoch."""
    best_epochs: list[int]
    """Counted from 1."""
    validation_losses: list[float]


def train_networks(
    architecture: Architecture,
    head: Head,
    training: NetworkCases,
    validation: NetworkCases,
    *,
    settings: LoopSettings,
    seed: int,
) -> TrainedNetworks:
    """Train each network until its validation loss stops falling. Raises InputError if one diverges."""
    generators = np.random.default_rng(seed).spawn(settings.networks)
    best_losses = [np.inf] * settings.networks
    best_epochs = [0] * settings.networks
    active = list(range(settings.networks))
    with one_thread():
        best = initial_weights(architecture, generators)
        networks = StackedNetworks(best.select(active))
        adam = Adam(networks.weights, learning_rate=settings.learning_rate)
        for epoch in range(1, settings.epochs + 1):
            gradient = Weights(architecture, len(active))
            for batch in _batches(training, [generators[network] for network in active], settings.batch_size):
                trace = networks.trace(batch.features, batch.stations)
                slope = head.gradient(trace.outputs, batch.targets)
                networks.backward(trace, slope / slope.shape[1], out=gradient)  # Of the batch's mean loss.
                adam.step(networks.weights, gradient)

            losses = _mean_losses(networks, head, validation)
            for position, network in enumerate(active):
                if losses[position] < best_losses[network]:
                    best_losses[network], best_epochs[network] = losses[position], epoch
                    best.flat[network] = networks.weights.flat[position]

            improving = [
                at for at, network in enumerate(active) if epoch - best_epochs[network] < settings.patience
            ]
            if not improving:
                break
            if len(improving) < len(active):
                active = [active[position] for position in improving]
                networks = StackedNetworks(networks.weights.select(improving))
                adam.keep(improving)
    if 0 in best_epochs:
        raise InputError(
            "A network's validation loss was never finite. Lower the method's learning_rate, "
            "and look for absurd values among the predictors."
        )
    return TrainedNetworks(StackedNetworks(best), best_epochs, best_losses)


def _batches(
    cases: NetworkCases, generators: Sequence[np.random.Generator], size: int
) -> Iterator[NetworkCases]:
    """Yield one epoch's batches, shuffled anew for each network. NumPy gathers rows faster than PyTorch."""
    count = len(cases.stations)
    order = np.stack([generator.permutation(count) for generator in generators])
    arrays = [part.numpy() for part in cases]
    for start in range(0, count, size):
        rows = order[:, start : start + size]
        yield NetworkCases(*(torch.from_numpy(array.take(rows, axis=0)) for array in arrays))


def _mean_losses(networks: StackedNetworks, head: Head, cases: NetworkCases) -> list[float]:
    count = networks.weights.count
    total = torch.zeros(count, dtype=torch.float64)
    for features, stations, targets in zip(*(part.split(_VALIDATION_CHUNK) for part in cases), strict=True):
        total += head.loss(networks(features, stations), targets.expand(count, *targets.shape)).sum(dim=1)
    return (total / len(cases.stations)).tolist()
