"""DRN, BQN and HEN beside ten plain PyTorch networks in turn, on synthetic data and one thread.

Both sides run the same number of epochs on the same cases, with a validation pass after each.
"""

import argparse
import copy
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy, softplus

from benchmarks.timing import cpu_seconds
from gustcast.cases import Cases
from gustcast.distributions.bernstein import bernstein_basis
from gustcast.methods import METHODS
from gustcast.methods.features import sorted_members
from gustcast.methods.network_inputs import mean_and_spread, network_features
from gustcast.registry import Model
from training.methods import trainer
from training.methods.base import Context
from training.methods.networks.module import one_thread
from training.methods.networks.recipe import NetworkSettings, network_predictors
from training.methods.networks.scaling import Scaling
from training.simulation import simulate

NETWORKS = ("drn", "bqn", "hen")
_LEVELS = torch.arange(1, 100) / 100
_BASIS = torch.tensor(bernstein_basis(_LEVELS.double().numpy(), 12).T, dtype=torch.float32)


class PlainNetwork(nn.Module):
    def __init__(self, features: int, stations: int, outputs: int, settings: NetworkSettings) -> None:
        super().__init__()
        self.embedding = nn.Embedding(stations, settings.embedding)
        self.layers = nn.Sequential()
        for fan_in, fan_out in pairwise((features + settings.embedding, *settings.hidden)):
            self.layers.extend([nn.Linear(fan_in, fan_out), nn.Softplus()])
        self.layers.append(nn.Linear(settings.hidden[-1], outputs))

    def forward(self, features: Tensor, stations: Tensor) -> Tensor:
        outputs: Tensor = self.layers(torch.cat([features, self.embedding(stations)], dim=1))
        return outputs


def logistic_crps(outputs: Tensor, obs: Tensor) -> Tensor:
    location, scale = softplus(outputs).unbind(dim=1)
    ratio = location / scale
    mass, area, beyond = ratio.sigmoid(), softplus(ratio), softplus((location - obs) / scale)
    return (obs + scale * (area / mass - 1 - 2 * (area - beyond)) / mass).mean()


def quantile_loss(outputs: Tensor, obs: Tensor) -> Tensor:
    errors = softplus(outputs).cumsum(dim=1) @ _BASIS - obs[:, None]
    return (errors * ((errors > 0).float() - _LEVELS)).mean()


def fit_in_turn(method: str, cases: Cases, context: Context[NetworkSettings], model: Model) -> None:
    """The peer. It is handed the station features and the bins of `model`, and exports nothing."""
    settings, index = context.settings, model.station_index(cases.station)
    gust_inputs = partial(sorted_members, size=20) if method == "bqn" else mean_and_spread
    unscaled = network_features(cases, gust_inputs, model["station_features"][index])
    features, stations = Scaling.of(unscaled[~context.validation]).apply(unscaled), torch.tensor(index)
    targets = torch.tensor(cases.obs, dtype=torch.float32)
    loss: Callable[[Tensor, Tensor], Tensor]
    loss, outputs = (logistic_crps, 2) if method == "drn" else (quantile_loss, 13)
    if method == "hen":
        loss, outputs = cross_entropy, len(model["edges"]) - 1
        targets = torch.tensor(model["edges"][1:-1].searchsorted(cases.obs, side="right"))
    held, training = (
        torch.tensor(np.flatnonzero(rows)) for rows in (context.validation, ~context.validation)
    )

    for _ in range(settings.networks):
        network = PlainNetwork(features.shape[1], len(model["stations"]), outputs, settings)
        optimizer = torch.optim.Adam(network.parameters(), lr=settings.learning_rate, eps=1e-7)
        best_loss, best_weights = np.inf, network.state_dict()
        for _ in range(settings.epochs):
            for rows in training[torch.randperm(len(training))].split(settings.batch_size):
                optimizer.zero_grad()
                loss(network(features[rows], stations[rows]), targets[rows]).backward()
                optimizer.step()
            with torch.no_grad():
                held_loss = loss(network(features[held], stations[held]), targets[held]).item()
            if held_loss < best_loss:
                best_loss, best_weights = held_loss, copy.deepcopy(network.state_dict())
        network.load_state_dict(best_weights)


def simulated(*, stations: int, days: int, predictors: int) -> Cases:
    """One lead time, with the predictors that the networks take."""
    cases = simulate(stations=stations, days=days, leads=[12], predictors=predictors)
    names = network_predictors(list(cases.predictor_names))
    return cases.with_predictors(names, np.column_stack([cases.predictor(name) for name in names]))


def context_for(method: str, cases: Cases, **settings: int) -> Context[NetworkSettings]:
    """The last sixth is for validation, as one of six years is in the paper."""
    validation = np.arange(len(cases)) >= len(cases) * 5 // 6
    return Context(settings=trainer(method).settings(**settings), seed=0, validation=validation)


def fit(method: str, cases: Cases, context: Context[NetworkSettings]) -> Model:
    content = trainer(method).fit(cases, context).model
    assert isinstance(content, bytes)
    return Model.from_bytes(content, "onnx")


def prediction_seconds(method: str, model: Model, cases: Cases, *, calls: int) -> float:
    """The mean time a case."""
    predict = METHODS[method].predict
    seconds, _ = cpu_seconds(lambda: [predict(model, cases) for _ in range(calls)], repeats=1)
    return seconds / calls / len(cases)


def compare_speed(cases: Cases, epochs: int) -> None:
    print("method  batched s  in turn s  ratio  one prediction us  a case in a batch us")
    few, many = cases.take(slice(2000)), cases.take(slice(20_000))
    for method in NETWORKS:
        # Neither side pays for its imports.
        warm_up = context_for(method, few, epochs=1, networks=1)
        fit_in_turn(method, few, warm_up, fit(method, few, warm_up))

        context = context_for(method, cases, epochs=epochs, patience=epochs)
        ours, model = cpu_seconds(partial(fit, method, cases, context), repeats=1)
        peer, _ = cpu_seconds(partial(fit_in_turn, method, cases, context, model), repeats=1)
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
