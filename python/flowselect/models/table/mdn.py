"""A mixture density network for each feature, given all the others: the paper's ablation."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from ...core.memory import require_memory
from ...running.devices import resolve_device
from ...samplers.conditional import Conditional
from .continuous import Proposal
from .mixture import Given
from .torch_density import build, restored, weights_of
from .training import Trainer

_COMPONENTS = 5
_HIDDEN = 32


class Networks(nn.Module):
    """Each network corrects a linear prediction of its feature, and never sees that feature."""

    linear: Tensor
    intercepts: Tensor
    spreads: Tensor

    def __init__(self, width: int) -> None:
        super().__init__()
        self.register_buffer("linear", torch.zeros(width, width))
        self.register_buffer("intercepts", torch.zeros(width))
        self.register_buffer("spreads", torch.ones(width))
        self.first = nn.Parameter(torch.randn(width, width, _HIDDEN) / math.sqrt(width))
        self.second = nn.Parameter(torch.randn(width, _HIDDEN, _HIDDEN) / math.sqrt(_HIDDEN))
        self.last = nn.Parameter(torch.zeros(width, _HIDDEN, 3 * _COMPONENTS))
        self.biases = nn.Parameter(torch.zeros(2, width, 1, _HIDDEN))
        start = torch.zeros(width, 1, 3, _COMPONENTS)
        start[:, :, 1] = torch.linspace(-0.5, 0.5, _COMPONENTS)
        self.last_bias = nn.Parameter(start.flatten(2))

    def forward(self, z: Tensor, features: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Log weights, means and log scales: each features × rows × components."""
        others = features[:, None] != torch.arange(z.shape[1], device=z.device)
        hidden = (z @ (self.first[features] * others[..., None]) + self.biases[0, features]).relu()
        hidden = (hidden @ self.second[features] + self.biases[1, features]).relu()
        logits, shifts, log_scales = (
            hidden @ self.last[features] + self.last_bias[features]
        ).chunk(3, 2)
        centre = (self.linear[features] * others) @ z.T + self.intercepts[features, None]
        spread = self.spreads[features, None, None]
        return (
            logits.log_softmax(2),
            centre[..., None] + spread * shifts,
            log_scales.clamp(-5, 5) + spread.log(),
        )

    def log_prob(self, z: Tensor) -> Tensor:
        """The sum of the conditional log densities, up to a constant."""
        log_weights, means, log_scales = self(z, torch.arange(z.shape[1], device=z.device))
        white = (z.T[..., None] - means) * (-log_scales).exp()
        return (log_weights - log_scales - 0.5 * white.square()).logsumexp(2).sum(0)


@dataclass
class MixtureNetworks:
    weights: dict[str, np.ndarray]

    def given(self, z: np.ndarray, device: str = "cpu") -> Given:
        place = resolve_device(device)
        networks = restored(partial(Networks, z.shape[1]), self.weights, place)
        rows = torch.tensor(z, dtype=torch.float32, device=place)

        def conditional(columns: np.ndarray) -> Conditional:
            outputs = networks(rows, torch.tensor(columns, device=place))
            log_weights, means, log_scales = (part[0].T.cpu().double().numpy() for part in outputs)
            return Conditional(log_weights, means[..., None], np.exp(-log_scales)[..., None, None])

        return conditional


def fit_networks(trainer: Trainer, gaussian: Proposal) -> MixtureNetworks:
    rows, width = trainer.z.shape
    require_memory(
        32 * _HIDDEN * width**2, f"Networks for {width:,} columns", 'Use `model="gaussian"`.'
    )
    networks = build(partial(Networks, width), trainer.seed)
    # A Gaussian's conditional means are linear, so the origin and the unit vectors give them.
    given = gaussian.given(np.vstack([np.zeros(width), np.eye(width)]))
    for feature in range(width):
        mean, spread = given(np.array([feature])).moments()
        networks.linear[feature] = torch.tensor(mean[1:] - mean[0])
        networks.intercepts[feature], networks.spreads[feature] = mean[0], spread[0]
    steps = int(np.clip(rows // 256, 10, 100))
    trainer.run(
        "Training the networks", networks, networks.log_prob, 30, steps, 256, 3e-3, patience=4
    )
    return MixtureNetworks(weights_of(networks))
