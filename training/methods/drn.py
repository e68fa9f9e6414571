"""DRN: networks that give a truncated logistic's location and scale, trained on its CRPS."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import softplus

from gustcast.cases import Cases
from gustcast.methods.network_inputs import mean_and_spread
from gustcast.support.arrays import Singles
from training.methods.base import Context, Fitted
from training.methods.compiling import kernel
from training.methods.networks.graph import Graph
from training.methods.networks.head import Head
from training.methods.networks.recipe import NetworkSettings, fit_networks, network_trainer
from training.methods.series import softplus_and_slope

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
        flat = _crps_gradient(outputs.numpy().ravel(), targets.numpy().ravel())
        return torch.from_numpy(flat.reshape(outputs.shape))

    def combine(self, outputs: Tensor) -> Tensor:
        return self._parameters(outputs).mean(dim=0)

    def combine_in_graph(self, graph: Graph, outputs: str) -> str:
        mean = graph.node("ReduceMean", graph.node("Softplus", outputs), axes=[0], keepdims=0)
        return graph.node("Add", mean, graph.constant(_FLOORS))

    def _parameters(self, outputs: Tensor) -> Tensor:
        return softplus(outputs) + self._floors


@kernel(error_model="numpy")
def _crps_gradient(outputs: Singles, obs: Singles) -> Singles:
    """Return the derivatives of `LogisticHead.loss`, by the chain rule through `ratio` (a) and `excess` (-z).

    The arrays are flat, so that the loop vectorises. It works in double precision, since large terms cancel.
    """
    gradient = np.empty_like(outputs)
    for case in range(len(obs)):
        location, location_slope = softplus_and_slope(np.float64(outputs[2 * case]))
        scale, scale_slope = softplus_and_slope(np.float64(outputs[2 * case + 1]))
        location, scale = location + _FLOORS[0], scale + _FLOORS[1]
        ratio, excess = location / scale, (location - obs[case]) / scale
        area, mass = softplus_and_slope(ratio)
        beyond, mass_beyond = softplus_and_slope(excess)
        standard = (area / mass - 1 - 2 * (area - beyond)) / mass
        by_ratio = (1 / mass - 1) * (1 - area / mass - mass * standard) - 1
        by_excess = 2 * mass_beyond / mass
        gradient[2 * case] = (by_ratio + by_excess) * location_slope
        gradient[2 * case + 1] = (standard - ratio * by_ratio - excess * by_excess) * scale_slope
    return gradient


def fit(cases: Cases, context: Context[NetworkSettings]) -> Fitted:
    return fit_networks(cases, context, head=LogisticHead(), gust_inputs=mean_and_spread)


TRAINER = network_trainer(NetworkSettings, fit)
