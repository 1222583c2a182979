"""The masked autoregressive flow of format version 1. None is fitted now, but saved ones work."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn
from zuko.flows import MaskedAutoregressiveTransform

from .torch_density import TorchDensity, restored


class FlowNetwork(nn.Module):
    """Whitening, then affine autoregressive layers, onto a Gaussian mixture."""

    whitening: Tensor

    def __init__(self, width: int, components: int, layers: int, hidden: int) -> None:
        super().__init__()
        self.register_buffer("whitening", torch.eye(width))
        orders = torch.arange(width), torch.arange(width).flip(0)
        self.layers = nn.ModuleList(
            MaskedAutoregressiveTransform(
                width, order=orders[k % 2], hidden_features=(hidden, hidden), activation=nn.SiLU
            )
            for k in range(layers)
        )
        self.logits = nn.Parameter(torch.zeros(components))
        self.means = nn.Parameter(torch.zeros(components, width))
        self.log_scales = nn.Parameter(torch.zeros(components, width))
        self.shears = nn.Parameter(torch.zeros(components, width, width))

    def forward(self, z: Tensor) -> tuple[Tensor, Tensor]:
        """The point in the base's space, and the log Jacobian determinant."""
        u, log_jacobian = z @ self.whitening.T, self.whitening.diagonal().log().sum()
        for layer in self.layers:
            u, change = layer().call_and_ladj(u)
            log_jacobian = log_jacobian + change
        return u, log_jacobian

    def log_prob(self, z: Tensor) -> Tensor:
        u, log_jacobian = self(z)
        return self._components(u)[1].logsumexp(0) + log_jacobian

    def latent(self, z: Tensor) -> Tensor:
        white, terms = self._components(self(z)[0])
        return white[terms.argmax(0), torch.arange(len(z), device=z.device)]

    def _components(self, u: Tensor) -> tuple[Tensor, Tensor]:
        width = u.shape[1]
        # Scaled, so that Adam's noise in the many shears does not grow with the width.
        factors = self.shears.tril(-1) / math.sqrt(width) + self.log_scales.exp().diag_embed()
        white = (u - self.means[:, None]) @ factors.mT
        constants = (
            self.logits.log_softmax(0) + self.log_scales.sum(1) - width / 2 * math.log(2 * math.pi)
        )
        return white, constants[:, None] - 0.5 * white.square().sum(2)


@dataclass
class Flow(TorchDensity):
    sizes: list[int]
    weights: dict[str, np.ndarray]

    def network(self, device: torch.device) -> FlowNetwork:
        return restored(partial(FlowNetwork, *self.sizes), self.weights, device)
