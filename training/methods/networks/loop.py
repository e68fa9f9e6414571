"""Training all networks at once, each as if it were alone: its own start, shuffle and early stopping."""

from collections.abc import Sequence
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

_VALIDATION_CHUNK = 256


class LoopSettings(Settings):
    networks: int = Field(default=10, ge=1, le=100)
    epochs: int = Field(default=150, ge=1)
    patience: int = Field(default=10, ge=1)
    batch_size: int = Field(default=64, ge=1)
    learning_rate: float = Field(default=5e-4, gt=0, le=1)


class Examples(NamedTuple):
    """n cases on the first axis. In a training batch, (k, n) for k networks."""

    features: Tensor
    """Scaled, as float32."""
    stations: Tensor
    """Rows of the embedding, as int64."""
    targets: Tensor
    """Whatever the head's loss takes."""


@dataclass(frozen=True)
class Trained:
    networks: StackedNetworks
    """Each with the weights of its best epoch."""
    best_epochs: list[int]
    """Counted from 1."""
    validation_losses: list[float]


def train_networks(
    architecture: Architecture,
    head: Head,
    training: Examples,
    validation: Examples,
    *,
    settings: LoopSettings,
    seed: int,
) -> Trained:
    """Raises InputError if a network diverges."""
    generators = np.random.default_rng(seed).spawn(settings.networks)
    best_losses = [np.inf] * settings.networks
    best_epochs = [0] * settings.networks
    active = list(range(settings.networks))
    with one_thread():
        best = initial_weights(architecture, generators)
        networks = StackedNetworks(best.select(active))
        adam = Adam(networks.weights, learning_rate=settings.learning_rate)
        for epoch in range(1, settings.epochs + 1):
            order = _shuffles(len(training.stations), [generators[network] for network in active])
            gradient = Weights(architecture, len(active))
            for rows in order.split(settings.batch_size, dim=1):
                _find_gradient(networks, head, _take(training, rows), out=gradient)
                adam.step(networks.weights, gradient)

            losses = _mean_losses(networks, head, validation)
            for position, network in enumerate(active):
                if losses[position] < best_losses[network]:
                    best_losses[network], best_epochs[network] = losses[position], epoch
                    best.put(network, networks.weights, position)

            going_on = [
                at for at, network in enumerate(active) if epoch - best_epochs[network] < settings.patience
            ]
            if not going_on:
                break
            if len(going_on) < len(active):
                active = [active[position] for position in going_on]
                networks = StackedNetworks(networks.weights.select(going_on))
                adam.keep(going_on)
    if 0 in best_epochs:
        raise InputError(
            "A network's validation loss was never finite. Lower the method's learning_rate, "
            "and look for absurd values among the predictors."
        )
    return Trained(StackedNetworks(best), best_epochs, best_losses)


def _shuffles(count: int, generators: Sequence[np.random.Generator]) -> Tensor:
    return torch.from_numpy(np.stack([generator.permutation(count) for generator in generators]))


def _take(examples: Examples, rows: Tensor) -> Examples:
    flat = rows.reshape(-1)
    return Examples(*(part.index_select(0, flat).view(rows.shape + part.shape[1:]) for part in examples))


def _find_gradient(networks: StackedNetworks, head: Head, batch: Examples, *, out: Weights) -> None:
    """Of each network's mean loss over its cases."""
    trace = networks.trace(batch.features, batch.stations)
    slope = head.gradient(trace.outputs, batch.targets)
    networks.backward(trace, slope / slope.shape[1], out=out)


def _mean_losses(networks: StackedNetworks, head: Head, examples: Examples) -> list[float]:
    count = networks.weights.count
    total = torch.zeros(count, dtype=torch.float64)
    for features, stations, targets in zip(
        *(part.split(_VALIDATION_CHUNK) for part in examples), strict=True
    ):
        total += head.loss(networks(features, stations), targets.expand(count, *targets.shape)).sum(dim=1)
    return (total / len(examples.stations)).tolist()
