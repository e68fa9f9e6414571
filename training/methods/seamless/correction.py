"""Networks that learn what the regression leaves: nonlinear effects, and those that differ by station."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from gustcast.support.arrays import Ints
from training.methods.base import Settings
from training.methods.networks.adam import Adam
from training.methods.networks.module import Architecture, StackedNetworks, Weights, initial_weights
from training.methods.seamless.examples import Examples, FeatureLayout
from training.methods.seamless.loss import Loss
from training.methods.seamless.regression import Regression

_STEPS_A_ROUND = (50, 400)
"""A round is one pass over the cases, within these limits. The validation cases are scored after each."""
_LASSO_PENALTY, _MAX_LASSO_PULL = 300.0, 0.05
"""A step pulls a feature's weights toward zero. The pull is the penalty over the cases, up to the limit."""


class CorrectionSettings(Settings):
    networks: int = Field(default=4, ge=1, le=100)
    width: int = Field(default=48, ge=2, le=1024)
    embedding: int = Field(default=6, ge=1, le=1024)
    rounds: int = Field(default=60, ge=0)
    patience: int = Field(default=5, ge=1)
    batch_size: int = Field(default=256, ge=1)
    learning_rate: float = Field(default=7e-3, gt=0, le=1)
    dropout: float = Field(default=0.1, ge=0, le=0.5)


@dataclass(frozen=True)
class Correction:
    networks: StackedNetworks
    columns: Ints
    """The features that they take. Coordinates are left out, since they would only identify stations."""

    def inputs(self, examples: Examples, missing: Tensor) -> Tensor:
        return torch.cat([examples.features[:, self.columns], missing], dim=1)


def learn_corrections(
    regression: Regression,
    examples: Examples,
    *,
    layout: FeatureLayout,
    loss: Loss,
    settings: CorrectionSettings,
    seed: int,
) -> Iterator[Correction]:
    """Yield the networks after each round, with the mean weights of its steps, which are free of jitter."""
    rng = np.random.default_rng(seed)
    columns = np.setdiff1d(np.flatnonzero(layout.encoding.factor), layout.place)
    architecture = Architecture(
        features=len(columns) + 1,
        stations=len(layout.stations) + 1,
        embedding=settings.embedding,
        hidden=(settings.width, settings.width // 2),
        outputs=2,
    )
    weights = initial_weights(architecture, rng.spawn(settings.networks))
    weights.kernels[-1].zero_()  # They start as no correction at all.
    correction = Correction(StackedNetworks(weights), columns)
    adam = Adam(weights, learning_rate=settings.learning_rate)
    cases = len(examples.obs)
    steps = int(np.clip(cases // settings.batch_size, *_STEPS_A_ROUND))
    pull = settings.learning_rate * min(_LASSO_PENALTY / cases, _MAX_LASSO_PULL)
    gradient = Weights(architecture, settings.networks)
    for _ in range(settings.rounds):
        average = Weights(architecture, settings.networks)
        for _ in range(steps):
            rows = rng.integers(cases, size=settings.networks * settings.batch_size)
            batch = _with_dropout(examples.take(torch.from_numpy(rows)), layout, settings.dropout, rng)
            _find_gradient(regression, correction, loss, batch, out=gradient)
            adam.step(weights, gradient)
            _prune(weights.kernels[0][:, : len(columns)], pull)
            average.flat.add_(weights.flat, alpha=1 / steps)
        yield Correction(StackedNetworks(average), columns)


def _with_dropout(batch: Examples, layout: FeatureLayout, rate: float, rng: np.random.Generator) -> Examples:
    """Some cases lose their station, some all weather predictors, and some a random third of them."""
    station, weather = torch.from_numpy(rng.random((2, len(batch.obs))))
    chance = torch.where(weather < rate, 1, (weather < 2 * rate) / 3)
    kept = torch.from_numpy(rng.random(batch.presence.shape, dtype=np.float32)) >= chance[:, None]
    batch.features[:, layout.encoding.weather] *= kept
    batch.presence.mul_(kept)
    batch.station.masked_fill_(station < rate, len(layout.stations))
    return batch


def _find_gradient(
    regression: Regression, correction: Correction, loss: Loss, batch: Examples, *, out: Weights
) -> None:
    """Write to `out` the gradient of each network's mean loss over its own part of the batch."""
    networks, shape = correction.networks, (out.count, len(batch.obs) // out.count)
    outputs, missing = regression(batch)
    trace = networks.trace(correction.inputs(batch, missing).unflatten(0, shape), batch.station.view(shape))
    slope = loss.gradient(batch.mean, outputs + trace.outputs.flatten(end_dim=1), batch.obs)
    networks.backward(trace, slope.unflatten(0, shape) / shape[1], out=out)


def _prune(weights: Tensor, pull: float) -> None:
    """Apply a group lasso to each feature's weights, so that useless predictors drop out altogether."""
    sizes = weights.square().mean(dim=2, keepdim=True).sqrt()
    weights.mul_((1 - pull / sizes).clamp(min=0))
