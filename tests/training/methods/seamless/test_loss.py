import pytest
import torch
from scipy.integrate import quad

from gustcast.distributions import TruncatedLogistic
from training.methods.seamless.loss import Loss, parameters


@pytest.mark.parametrize("loss", [Loss(), Loss(threshold=14, weight=3), Loss(threshold=0.5, weight=1)])
@pytest.mark.parametrize(
    ("mean", "outputs", "obs"),
    [(12, (1, -1), 17), (20, (-2, 0), 9), (0, (-5, -1), 0), (0.2, (-0.5, -0.5), 3), (40, (0, -1), 44)],
)
def test_the_loss_is_the_weighted_integral(loss, mean, outputs, obs):
    tensors = [torch.tensor([value], dtype=torch.float32) for value in (mean, outputs, obs)]
    forecast = TruncatedLogistic(*(part.numpy() for part in parameters(*tensors[:2])))

    def integrand(speed):
        weight = 1 + loss.weight * (speed >= loss.threshold)
        return weight * (forecast.cdf(speed).item() - (obs <= speed)) ** 2

    expected = quad(integrand, 0, 150, points=[obs, loss.threshold, mean], limit=200)[0]
    assert loss(*tensors).item() == pytest.approx(expected, rel=1e-4)
