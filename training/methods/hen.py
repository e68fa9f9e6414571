"""HEN: networks that give the probabilities of bins, trained on the cross-entropy."""

from dataclasses import replace

import torch
from pydantic import Field
from torch import Tensor
from torch.nn.functional import embedding

from gustcast.cases import Cases
from gustcast.methods.network_inputs import mean_and_spread
from training.methods.base import Context, Fitted
from training.methods.networks.bins import WidthLimits, find_edges
from training.methods.networks.graph import Graph
from training.methods.networks.head import Head
from training.methods.networks.recipe import NetworkSettings, fit_networks, network_trainer


class HenSettings(NetworkSettings):
    bins: int = Field(default=20, ge=2, le=200)
    max_first_width: float = Field(default=2.0, ge=0.1)
    max_width: float = Field(default=5.0, ge=0.5)
    max_last_width: float = Field(default=7.0, ge=0.5)


class HistogramHead(Head):
    """The outputs are the bins' logits, and the targets are bin numbers."""

    def __init__(self, bins: int) -> None:
        self.size = bins
        self._indicators = torch.eye(bins)

    def loss(self, outputs: Tensor, targets: Tensor) -> Tensor:
        return -outputs.log_softmax(dim=2).gather(2, targets[:, :, None])[:, :, 0]

    def gradient(self, outputs: Tensor, targets: Tensor) -> Tensor:
        return outputs.softmax(dim=2).sub_(embedding(targets, self._indicators))

    def combine(self, outputs: Tensor) -> Tensor:
        """Keep each network's probabilities, since serving averages their quantile functions instead."""
        return outputs.softmax(dim=2).transpose(0, 1)

    def combine_in_graph(self, graph: Graph, outputs: str) -> str:
        return graph.node("Transpose", graph.node("Softmax", outputs, axis=2), perm=[1, 0, 2])


def fit(cases: Cases, context: Context[HenSettings]) -> Fitted:
    settings = context.settings
    limits = WidthLimits(settings.max_first_width, settings.max_width, settings.max_last_width)
    # As in the paper the bins span the validation period too, since HEN can forecast nothing above them.
    edges = find_edges(cases.obs, bins=settings.bins, limits=limits)
    bins = len(edges) - 1
    fitted = fit_networks(
        cases,
        context,
        head=HistogramHead(bins),
        gust_inputs=mean_and_spread,
        targets=lambda obs: edges[1:-1].searchsorted(obs, side="right"),
        tables={"edges": edges.tolist()},
    )
    note = f"hen keeps more than {settings.bins} bins, because fewer would break the limits on their width"
    return replace(
        fitted, details={**fitted.details, "bins": bins}, notes=[note] if bins > settings.bins else []
    )


TRAINER = network_trainer(HenSettings, fit)
