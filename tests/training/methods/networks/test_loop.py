from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.special import expit
from torch.nn.functional import softplus

from gustcast.errors import InputError
from training.methods.drn import LogisticHead
from training.methods.networks.adam import Adam
from training.methods.networks.loop import LoopSettings, NetworkCases, train_networks
from training.methods.networks.module import Architecture, StackedNetworks, Weights, initial_weights
from training.methods.networks.softplus import apply_softplus

SMALL = Architecture(features=3, stations=4, embedding=2, hidden=(8, 5), outputs=2)


def examples(count, seed):
    rng = np.random.default_rng(seed)
    features = rng.normal(size=(count, 3)).astype(np.float32)
    obs = np.abs(5 + features[:, 0] + rng.normal(size=count)).astype(np.float32)
    return NetworkCases(torch.tensor(features), torch.tensor(rng.integers(4, size=count)), torch.tensor(obs))


def plain_forward(parts, features, stations):
    embedding, *layers = parts
    values = torch.cat([features, embedding[stations]], dim=1) @ layers[0] + layers[1]
    for kernel, bias in zip(layers[2::2], layers[3::2], strict=True):
        values = softplus(values) @ kernel + bias
    return values


def train_alone(generator, training, validation, settings):
    """One network by autograd, with Keras's Adam and early stopping written out."""
    parts = [part[0].double().requires_grad_() for part in initial_weights(SMALL, [generator]).parts]
    means, squares = [0] * len(parts), [0] * len(parts)

    def loss(features, stations, obs):
        return LogisticHead().loss(plain_forward(parts, features.double(), stations)[None], obs[None]).mean()

    best, step, waited = (np.inf,), 0, 0
    for epoch in range(1, settings.epochs + 1):
        for rows in torch.tensor(generator.permutation(len(training.targets))).split(settings.batch_size):
            step += 1
            rate = settings.learning_rate * (1 - 0.999**step) ** 0.5 / (1 - 0.9**step)
            for at, slope in enumerate(torch.autograd.grad(loss(*(part[rows] for part in training)), parts)):
                means[at], squares[at] = 0.9 * means[at] + 0.1 * slope, 0.999 * squares[at] + 0.001 * slope**2
                parts[at].data -= rate * means[at] / (squares[at].sqrt() + 1e-7)
        score, waited = loss(*validation).item(), waited + 1
        if score < best[0]:
            best, waited = (score, epoch, [part.detach().clone() for part in parts]), 0
        if waited >= settings.patience:
            break
    return best


def test_each_network_is_trained_as_if_it_were_alone():
    training, validation = examples(70, 0), examples(300, 1)
    settings = LoopSettings(networks=4, epochs=40, patience=2, batch_size=32, learning_rate=0.03)
    trained = train_networks(SMALL, LogisticHead(), training, validation, settings=settings, seed=3)
    assert len(set(trained.best_epochs)) > 2
    assert max(trained.best_epochs) < settings.epochs - settings.patience
    for network, generator in enumerate(np.random.default_rng(3).spawn(4)):
        loss, epoch, parts = train_alone(generator, training, validation, settings)
        assert trained.best_epochs[network] == epoch
        assert trained.validation_losses[network] == pytest.approx(loss, rel=1e-4)
        for found, expected in zip(trained.networks.weights.parts, parts, strict=True):
            np.testing.assert_allclose(found[network], expected, atol=1e-3)


def test_adam_takes_the_steps_of_pytorchs():
    rng = np.random.default_rng(0)
    weights, gradient = initial_weights(SMALL, rng.spawn(3)), Weights(SMALL, 3)
    theirs = weights.flat.double().requires_grad_()
    adam, optimizer = Adam(weights, learning_rate=0.01), torch.optim.Adam([theirs], lr=0.01)
    sizes = 10 ** rng.uniform(-9, 2, theirs.shape)
    for step in range(1, 301):
        gradient.array[:] = sizes * rng.normal(0.3, 1, theirs.shape)
        adam.step(weights, gradient)
        # Keras adds its epsilon before the bias correction, and PyTorch after.
        optimizer.param_groups[0]["eps"] = 1e-7 / (1 - 0.999**step) ** 0.5
        theirs.grad = gradient.flat.double()
        optimizer.step()
    np.testing.assert_allclose(weights.flat, theirs.detach(), atol=1e-5)


@pytest.mark.parametrize(("hidden", "cases"), [((), 7), ((1,), 1), ((40, 1, 33), 70)])
def test_the_compiled_passes_equal_autograd(hidden, cases):
    architecture = replace(SMALL, hidden=hidden)
    weights = initial_weights(architecture, np.random.default_rng(0).spawn(2))
    weights.flat.add_(0.1)  # Biases start at zero.
    features, stations, _ = (part.unflatten(0, (2, cases)) for part in examples(2 * cases, 0))
    networks, gradient = StackedNetworks(weights), Weights(architecture, 2)
    trace = networks.trace(features, stations)
    networks.backward(trace, trace.outputs.cos(), out=gradient)
    for network in range(2):
        parts = [part[network].double().requires_grad_() for part in weights.parts]
        outputs = plain_forward(parts, features[network].double(), stations[network])
        np.testing.assert_allclose(trace.outputs[network], outputs.detach(), atol=1e-5)
        for found, expected in zip(
            gradient.parts, torch.autograd.grad(outputs.sin().sum(), parts), strict=True
        ):
            np.testing.assert_allclose(found[network], expected, rtol=1e-4, atol=1e-4)


def test_the_series_for_softplus_have_single_precision():
    values = np.linspace(-20, 30, 5001, dtype=np.float32)
    found, slopes = values.copy(), np.empty_like(values)
    apply_softplus(found, slopes)
    np.testing.assert_allclose(found, np.logaddexp(0, values.astype(float)), rtol=1e-6)
    np.testing.assert_allclose(slopes, expit(values.astype(float)), rtol=1e-6)


def test_epsilon_acts_as_in_keras():
    weights, gradient = Weights(SMALL, 1), Weights(SMALL, 1)
    gradient.flat.fill_(1e-6)
    Adam(weights, learning_rate=1).step(weights, gradient)
    root = 0.001**0.5 * 1e-6
    np.testing.assert_allclose(weights.flat, -root / (root + 1e-7), rtol=1e-4)


def test_weights_start_as_in_keras():
    large = Architecture(features=68, stations=175, embedding=10, hidden=(64, 32), outputs=20)
    weights = initial_weights(large, np.random.default_rng(0).spawn(10))
    limits = [0.05, *(np.sqrt(6 / fans) for fans in (78 + 64, 64 + 32, 32 + 20))]
    for part, limit in zip([weights.embedding, *weights.kernels], limits, strict=True):
        assert 0.99 * limit < part.abs().max() <= limit
        assert part.std().item() == pytest.approx(limit / 3**0.5, rel=0.03)
    assert not any(bias.any() for bias in weights.biases)


def test_extreme_features_give_the_plain_networks_outputs():
    weights = initial_weights(SMALL, [np.random.default_rng(0)])
    features, stations, _ = examples(50, 0)
    expected = plain_forward([part[0] for part in weights.parts], 1000 * features, stations)
    np.testing.assert_allclose(StackedNetworks(weights)(1000 * features, stations)[0], expected, atol=1e-3)


def test_divergence_is_an_error():
    training = examples(40, 0)
    training.features[3] = np.inf
    with pytest.raises(InputError, match="never finite"):
        train_networks(SMALL, LogisticHead(), training, examples(10, 1), settings=LoopSettings(), seed=0)
