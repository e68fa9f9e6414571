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
    """Yield the networks after each round of training."""
    learner = _Learner(regression, layout, loss, settings, np.random.default_rng(seed))
    steps = int(np.clip(len(examples.obs) // settings.batch_size, *_STEPS_A_ROUND))
    for _ in range(settings.rounds):
        yield learner.run_round(examples, steps)


class _Learner:
    def __init__(
        self,
        regression: Regression,
        layout: FeatureLayout,
        loss: Loss,
        settings: CorrectionSettings,
        rng: np.random.Generator,
    ) -> None:
        self._regression, self._layout, self._loss = regression, layout, loss
        self._settings, self._rng = settings, rng
        columns = np.setdiff1d(np.flatnonzero(layout.encoding.factor), layout.place)
        architecture = Architecture(
            features=len(columns) + 1,
            stations=len(layout.stations) + 1,
            embedding=settings.embedding,
            hidden=(settings.width, settings.width // 2),
            outputs=2,
        )
        self._weights = initial_weights(architecture, rng.spawn(settings.networks))
        self._weights.kernels[-1].zero_()  # They start as no correction at all.
        self._correction = Correction(StackedNetworks(self._weights), columns)
        self._gradient = Weights(architecture, settings.networks)
        self._adam = Adam(self._weights, learning_rate=settings.learning_rate)

    def run_round(self, training: Examples, steps: int) -> Correction:
        """Train for `steps` steps, and return the mean of their weights, which is free of their jitter."""
        settings = self._settings
        average = Weights(self._weights.architecture, settings.networks)
        for _ in range(steps):
            rows = self._rng.integers(len(training.obs), size=settings.networks * settings.batch_size)
            self._step(self._with_dropout(training.take(torch.from_numpy(rows))))
            self._prune(min(_LASSO_PENALTY / len(training.obs), _MAX_LASSO_PULL))
            average.flat.add_(self._weights.flat, alpha=1 / steps)
        return Correction(StackedNetworks(average), self._correction.columns)

    def _with_dropout(self, batch: Examples) -> Examples:
        """Some cases lose their station, some all weather predictors, and some a random third of them."""
        rate = self._settings.dropout
        station, weather = torch.from_numpy(self._rng.random((2, len(batch.obs))))
        chance = torch.where(weather < rate, 1, (weather < 2 * rate) / 3)
        kept = torch.from_numpy(self._rng.random(batch.presence.shape, dtype=np.float32)) >= chance[:, None]
        batch.features[:, self._layout.encoding.weather] *= kept
        batch.presence.mul_(kept)
        batch.station.masked_fill_(station < rate, len(self._layout.stations))
        return batch

    def _step(self, batch: Examples) -> None:
        networks, shape = self._correction.networks, (self._settings.networks, self._settings.batch_size)
        outputs, missing = self._regression(batch)
        inputs = self._correction.inputs(batch, missing)
        trace = networks.trace(inputs.unflatten(0, shape), batch.station.view(shape))
        slope = self._loss.gradient(batch.mean, outputs + trace.outputs.flatten(end_dim=1), batch.obs)
        networks.backward(trace, slope.unflatten(0, shape) / shape[1], out=self._gradient)
        self._adam.step(self._weights, self._gradient)

    def _prune(self, pull: float) -> None:
        """Apply a group lasso to each feature's weights, so that useless predictors drop out altogether."""
        weights = self._weights.kernels[0][:, : len(self._correction.columns)]
        sizes = weights.square().mean(dim=2, keepdim=True).sqrt()
        weights.mul_((1 - self._settings.learning_rate * pull / sizes).clamp(min=0))
