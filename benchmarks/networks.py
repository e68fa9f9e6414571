"""DRN, BQN and HEN beside plain batched PyTorch, on synthetic data and one thread.

Both sides run the same number of epochs on the same cases, with a validation pass after each.
"""

import argparse
from functools import partial
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import embedding, softplus

from benchmarks.timing import cpu_seconds
from gustcast.cases import Cases
from gustcast.methods import METHODS
from gustcast.methods.features import sorted_members
from gustcast.methods.network_inputs import mean_and_spread, network_features
from gustcast.registry import Model
from training.methods import trainer
from training.methods.base import Context
from training.methods.bqn import BernsteinHead
from training.methods.drn import LogisticHead
from training.methods.hen import HistogramHead
from training.methods.networks.head import Head
from training.methods.networks.module import one_thread
from training.methods.networks.recipe import NetworkSettings, network_predictors
from training.methods.networks.scaling import Scaling
from training.simulation import simulate

NETWORKS = ("drn", "bqn", "hen")


class PlainNetworks(nn.Module):
    """All networks in one module, with the networks on the first axis of every parameter."""

    def __init__(self, features: int, stations: int, outputs: int, settings: NetworkSettings) -> None:
        super().__init__()
        count = settings.networks
        self.first_rows = stations * torch.arange(count)[:, None]
        self.embeddings = nn.Parameter(0.03 * torch.randn(count * stations, settings.embedding))
        shapes = list(pairwise((features + settings.embedding, *settings.hidden, outputs)))
        self.kernels = nn.ParameterList(torch.randn(count, *shape) / shape[0] ** 0.5 for shape in shapes)
        self.biases = nn.ParameterList(torch.zeros(count, 1, width) for _, width in shapes)

    def forward(self, features: Tensor, stations: Tensor) -> Tensor:
        values = torch.cat([features, embedding(stations + self.first_rows, self.embeddings)], dim=2)
        for layer, (kernel, bias) in enumerate(zip(self.kernels, self.biases, strict=True)):
            values = torch.baddbmm(bias, softplus(values) if layer else values, kernel)
        return values


def fit_plain(method: str, cases: Cases, context: Context[NetworkSettings], model: Model) -> None:
    """Train by autograd and fused Adam. This peer is handed `model`'s tables, and exports nothing."""
    settings, index = context.settings, model.station_index(cases.station)
    gust_inputs = partial(sorted_members, size=20) if method == "bqn" else mean_and_spread
    unscaled = network_features(cases, gust_inputs, model["station_features"][index])
    features, stations = Scaling.of(unscaled[~context.validation]).apply(unscaled), torch.tensor(index)
    targets = torch.tensor(cases.obs, dtype=torch.float32)
    head: Head = LogisticHead() if method == "drn" else BernsteinHead(degree=12, quantiles=99)
    if method == "hen":
        head = HistogramHead(len(model["edges"]) - 1)
        targets = torch.tensor(model["edges"][1:-1].searchsorted(cases.obs, side="right"))
    held, training = (
        torch.tensor(np.flatnonzero(rows)) for rows in (context.validation, ~context.validation)
    )
    networks = PlainNetworks(features.shape[1], len(model["stations"]), head.size, settings)
    optimizer = torch.optim.Adam(networks.parameters(), lr=settings.learning_rate, eps=1e-7, fused=True)

    def losses(rows: Tensor) -> Tensor:
        return head.loss(networks(embedding(rows, features), stations[rows]), targets[rows]).mean(dim=1)

    for _ in range(settings.epochs):
        shuffles = torch.stack([training[torch.randperm(len(training))] for _ in range(settings.networks)])
        for rows in shuffles.split(settings.batch_size, dim=1):
            optimizer.zero_grad()
            losses(rows).sum().backward()
            optimizer.step()
        with torch.no_grad():
            for rows in held.split(1024):
                losses(rows.expand(settings.networks, -1))


def simulated(*, stations: int, days: int, predictors: int) -> Cases:
    """Simulate one lead time, with the predictors that the networks take."""
    cases = simulate(stations=stations, days=days, leads=[12], predictors=predictors)
    names = network_predictors(list(cases.predictor_names))
    return cases.with_predictors(names, np.column_stack([cases.predictor(name) for name in names]))


def context_for(method: str, cases: Cases, **settings: int) -> Context[NetworkSettings]:
    """Keep the last sixth for validation, as one of six years is in the paper."""
    validation = np.arange(len(cases)) >= len(cases) * 5 // 6
    return Context(settings=trainer(method).settings(**settings), seed=0, validation=validation)


def fit(method: str, cases: Cases, context: Context[NetworkSettings]) -> Model:
    content = trainer(method).fit(cases, context).model
    assert isinstance(content, bytes)
    return Model.from_bytes(content, "onnx")


def prediction_seconds(method: str, model: Model, cases: Cases, *, calls: int) -> float:
    """Return the mean CPU time for one case."""
    predict = METHODS[method].predict
    seconds, _ = cpu_seconds(lambda: [predict(model, cases) for _ in range(calls)], repeats=1)
    return seconds / calls / len(cases)


def compare_speed(cases: Cases, epochs: int) -> None:
    print("method compiled s    plain s  ratio  one prediction us  a case in a batch us")
    few, many = cases.take(slice(2000)), cases.take(slice(20_000))
    for method in NETWORKS:
        # Neither side pays for its imports.
        warm_up = context_for(method, few, epochs=1, networks=1)
        fit_plain(method, few, warm_up, fit(method, few, warm_up))

        context = context_for(method, cases, epochs=epochs, patience=epochs)
        ours, model = cpu_seconds(partial(fit, method, cases, context), repeats=1)
        peer, _ = cpu_seconds(partial(fit_plain, method, cases, context, model), repeats=1)
        one = prediction_seconds(method, model, cases.take(slice(1)), calls=1000)
        each = prediction_seconds(method, model, many, calls=1)
        print(f"{method:6} {ours:10.2f} {peer:10.2f} {peer / ours:6.1f} {one * 1e6:18.0f} {each * 1e6:21.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=175)
    parser.add_argument("--days", type=int, default=2191)
    parser.add_argument(
        "--predictors", type=int, default=120, help="means and spreads; networks take the means"
    )
    parser.add_argument("--epochs", type=int, default=1)
    options = parser.parse_args()
    cases = simulated(stations=options.stations, predictors=options.predictors, days=options.days)
    print(f"{len(cases):,} synthetic cases with {len(cases.predictor_names)} predictors")
    with one_thread():
        compare_speed(cases, options.epochs)


if __name__ == "__main__":
    main()
