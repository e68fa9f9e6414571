"""BQN: networks that give the increments of a Bernstein quantile function, trained on the quantile loss."""

from functools import partial

import numpy as np
import torch
from pydantic import Field
from torch import Tensor
from torch.nn.functional import softplus

from gustcast.cases import Cases
from gustcast.distributions.bernstein import bernstein_basis
from gustcast.methods.features import sorted_members
from training.methods.base import Context, Fitted
from training.methods.networks.graph import Graph
from training.methods.networks.head import Head
from training.methods.networks.recipe import NetworkSettings, Widths, fit_networks, network_trainer


class BqnSettings(NetworkSettings):
    hidden: Widths = (48, 24)
    degree: int = Field(default=12, ge=1, le=50)
    quantiles: int = Field(default=99, ge=2, le=9999)


class BernsteinHead(Head):
    def __init__(self, *, degree: int, quantiles: int) -> None:
        self.size = degree + 1
        levels = np.arange(1, quantiles + 1) / (quantiles + 1)
        # (size, quantiles): an increment raises its own coefficient and all later ones.
        effects = bernstein_basis(levels, degree)[:, ::-1].cumsum(axis=1)[:, ::-1].T
        self._effects = torch.tensor(effects.copy(), dtype=torch.float32)
        self._levels = torch.tensor(levels, dtype=torch.float32)
        self._mean_effects = self._effects.T.contiguous() / quantiles
        self._level_term = self._levels @ self._mean_effects

    def loss(self, outputs: Tensor, targets: Tensor) -> Tensor:
        errors = self._errors(outputs, targets)
        return (errors.relu() - self._levels * errors).mean(dim=2)

    def gradient(self, outputs: Tensor, targets: Tensor) -> Tensor:
        too_high = self._errors(outputs, targets).gt_(0)
        return (too_high @ self._mean_effects).sub_(self._level_term).mul_(outputs.sigmoid())

    def combine(self, outputs: Tensor) -> Tensor:
        return softplus(outputs).mean(dim=0).cumsum(dim=1)

    def combine_in_graph(self, graph: Graph, outputs: str) -> str:
        increments = graph.node("ReduceMean", graph.node("Softplus", outputs), axes=[0], keepdims=0)
        return graph.node("CumSum", increments, graph.constant(1, np.int64))

    def _errors(self, outputs: Tensor, targets: Tensor) -> Tensor:
        return (softplus(outputs) @ self._effects).sub_(targets[:, :, None])


def fit(cases: Cases, context: Context[BqnSettings]) -> Fitted:
    members = int(cases.member_count[~context.validation].max(initial=0))
    return fit_networks(
        cases,
        context,
        head=BernsteinHead(degree=context.settings.degree, quantiles=context.settings.quantiles),
        gust_inputs=partial(sorted_members, size=members),
        tables={"members": [members]},
    )


TRAINER = network_trainer(BqnSettings, fit)
