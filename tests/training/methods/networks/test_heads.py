import numpy as np
import pytest
import torch

from gustcast.distributions import Bernstein, TruncatedLogistic
from training.methods.bqn import BernsteinHead
from training.methods.drn import LogisticHead
from training.methods.hen import HistogramHead


def outputs_and_obs(head, networks=1):
    rng = np.random.default_rng(0)
    outputs = torch.tensor(rng.normal(1, 4, (networks, 200, head.size)), dtype=torch.float32)
    obs = torch.tensor(rng.gamma(2, 5, (networks, 200)), dtype=torch.float32)
    obs[:, :10] = 0
    return outputs, obs


def test_the_logistic_loss_is_the_crps_of_what_is_served():
    head = LogisticHead()
    outputs, obs = outputs_and_obs(head)
    outputs[0, :4] = torch.tensor([[-200, -200], [60, -200], [-200, 60], [60, 60]])
    expected = TruncatedLogistic.from_numbers(head.combine(outputs).numpy()).crps(obs[0].double().numpy())
    np.testing.assert_allclose(head.loss(outputs, obs)[0], expected, rtol=1e-4, atol=1e-5)


def test_the_bernstein_loss_is_the_quantile_loss_of_what_is_served():
    head = BernsteinHead(degree=12, quantiles=99)
    outputs, obs = outputs_and_obs(head)
    levels = np.arange(1, 100) / 100
    errors = Bernstein(head.combine(outputs).numpy()).quantile(levels) - obs.numpy().T
    expected = (errors * ((errors >= 0) - levels)).mean(axis=1)
    np.testing.assert_allclose(head.loss(outputs, obs)[0], expected, rtol=1e-4)


def test_the_histogram_loss_is_the_cross_entropy():
    outputs = torch.tensor([[[0.2, 0.3, 0.5]] * 2]).log()
    np.testing.assert_allclose(
        HistogramHead(3).loss(outputs, torch.tensor([[0, 2]])), -np.log([[0.2, 0.5]]), 1e-6
    )


@pytest.mark.parametrize("head", [LogisticHead(), BernsteinHead(degree=12, quantiles=99), HistogramHead(20)])
def test_closed_form_gradients_equal_autograd(head):
    outputs, obs = outputs_and_obs(head, networks=3)
    if isinstance(head, LogisticHead):
        outputs, obs = outputs.double(), obs.double()
    targets = obs.long() % 20 if isinstance(head, HistogramHead) else obs
    found = head.gradient(outputs, targets)
    head.loss(outputs.requires_grad_(), targets).sum().backward()
    np.testing.assert_allclose(found, outputs.grad, atol=2e-6)
