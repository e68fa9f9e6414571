"""DRN: networks that give a truncated logistic's location and scale, trained on its CRPS."""

import torch
from torch import Tensor
from torch.nn.functional import softplus

from gustcast.cases import Cases
from gustcast.methods.network_inputs import mean_and_spread
from training.methods.base import Context, Fitted
from training.methods.networks.graph import Graph
from training.methods.networks.head import Head
from training.methods.networks.recipe import NetworkSettings, fit_networks, network_trainer, split_cases

# Added to location and scale, in m/s. In single precision softplus can round to 0, which is no valid scale.
_FLOORS = (0.0, 1e-3)


class LogisticHead(Head):
    """With z = (obs - location) / scale, a = location / scale and the mass p = sigmoid(a) above zero,

    CRPS = obs + scale c, where c = (softplus(a) - p) / p^2 - 2 (softplus(a) - softplus(-z)) / p.
    The location is not negative, so p is at least a half and nothing small is divided by.
    """

    size = 2

    def __init__(self) -> None:
        self._floors = torch.tensor(_FLOORS)

    def loss(self, outputs: Tensor, targets: Tensor) -> Tensor:
        location, scale = self._parameters(outputs).unbind(dim=2)
        ratio = location / scale
        mass, area = ratio.sigmoid(), softplus(ratio)
        beyond = softplus((location - targets) / scale)
        return targets + scale * ((area / mass - 1 - 2 * (area - beyond)) / mass)

    def gradient(self, outputs: Tensor, targets: Tensor) -> Tensor:
        location, scale = self._parameters(outputs).unbind(dim=2)
        ratio, excess = location / scale, (location - targets) / scale
        mass, area = ratio.sigmoid(), softplus(ratio)
        standard = (area / mass - 1 - 2 * (area - softplus(excess))) / mass
        odds = 1 / mass - 1
        by_ratio = odds * (1 - area / mass - mass * standard) - 1
        by_excess = 2 * excess.sigmoid() / mass
        by_scale = standard - ratio * by_ratio - excess * by_excess
        return torch.stack([by_ratio + by_excess, by_scale], dim=2).mul_(outputs.sigmoid())

    def combine(self, outputs: Tensor) -> Tensor:
        return self._parameters(outputs).mean(dim=0)

    def combine_in_graph(self, graph: Graph, outputs: str) -> str:
        mean = graph.node("ReduceMean", graph.node("Softplus", outputs), axes=[0], keepdims=0)
        return graph.node("Add", mean, graph.constant(_FLOORS))

    def _parameters(self, outputs: Tensor) -> Tensor:
        return softplus(outputs) + self._floors


def fit(cases: Cases, context: Context[NetworkSettings]) -> Fitted:
    training, validation = split_cases(cases, context)
    return fit_networks(training, validation, context, head=LogisticHead(), gust_inputs=mean_and_spread)


TRAINER = network_trainer(NetworkSettings, fit)
