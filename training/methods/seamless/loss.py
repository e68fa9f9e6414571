"""From the model's two outputs to a truncated logistic, and its threshold-weighted CRPS."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import softplus

from training.methods.logistic import LOG_SCALE_CURVATURE

LOG_SCALE_LIMITS = (-4.0, 3.0)
"""Degenerate data cannot push the scale outside 2 cm/s to 20 m/s."""
LOWEST_LOCATION = -3.0
"""In scales. Further down the shape hardly changes, and the CRPS loses its digits."""


def parameters(mean: Tensor, outputs: Tensor) -> tuple[Tensor, Tensor]:
    """Return location and scale. Whatever the outputs (..., 2) do, both grow with the ensemble mean."""
    shift, widening = outputs.unbind(dim=-1)
    scale = (widening + 0.5 * (1 + mean).log()).clamp(*LOG_SCALE_LIMITS).exp()
    return torch.maximum(mean + shift, LOWEST_LOCATION * scale), scale


@dataclass(frozen=True, kw_only=True)
class Loss:
    """The integral of w(x) (F(x) - 1{obs <= x})^2, where w is 1, and 1 + `weight` from `threshold` on."""

    threshold: float = 0.0
    weight: float = 0.0

    def __call__(self, mean: Tensor, outputs: Tensor, obs: Tensor) -> Tensor:
        location, scale = parameters(mean, outputs)
        loss = _crps_above(0.0, location, scale, obs)
        return loss + self.weight * _crps_above(self.threshold, location, scale, obs) if self.weight else loss

    def gradient(self, mean: Tensor, outputs: Tensor, obs: Tensor) -> Tensor:
        """Return the derivatives of each case's loss by its outputs."""
        outputs = outputs.detach().requires_grad_()
        return torch.autograd.grad(self(mean, outputs, obs).sum(), outputs)[0]

    def curvature(self, mean: Tensor, outputs: Tensor) -> Tensor:
        """Approximate the second derivatives by the outputs that are expected if the forecast is right."""
        location, scale = parameters(mean, outputs)
        weight = 1 + self.weight * ((location - self.threshold) / scale).sigmoid()
        return weight[..., None] * torch.stack([1 / (3 * scale), LOG_SCALE_CURVATURE * scale], dim=-1)


def _crps_above(start: float, location: Tensor, scale: Tensor, obs: Tensor) -> Tensor:
    """Return max(obs - start, 0) - 2 (integral of S from start to obs) + (integral of S^2 from start on)."""
    obs = obs.clamp(min=start)
    mass = (location / scale).sigmoid()
    depth = (location - start) / scale
    area = softplus(depth)
    up_to_obs = area - softplus((location - obs) / scale)
    return obs - start + scale * ((area - depth.sigmoid()) / mass - 2 * up_to_obs) / mass
