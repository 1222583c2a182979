"""A masked autoregressive flow that starts as the best Gaussian mixture, and learns from there."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn
from zuko.flows import MaskedAutoregressiveTransform

from ...core.memory import require_memory
from .mixture import GaussianMixture, Moments, Shrinkage
from .model import Proposal
from .torch_density import TorchDensity, build, restored, weights_of
from .training import Trainer

_NARROW = 30  # up to this many columns, depth is cheap and most of the gain is nonlinear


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

    @torch.no_grad()
    def start_at(self, mixture: GaussianMixture) -> None:
        """Make the layers the identity, and the base the mixture seen through the whitening."""
        for layer in self.layers:
            for parameter in list(layer.parameters())[-2:]:  # the last weight and bias
                parameter.zero_()
        roots = np.linalg.inv(mixture.factors)
        pooled = np.einsum(
            "k,kij->ij", np.exp(mixture.log_weights), roots @ roots.transpose(0, 2, 1)
        )
        colouring = np.linalg.cholesky(pooled)
        whitening, factors = np.linalg.inv(colouring), mixture.factors @ colouring
        for tensor, value in (
            (self.whitening, np.tril(whitening)),
            (self.logits, mixture.log_weights),
            (self.means, mixture.means @ whitening.T),
            (self.log_scales, np.log(np.diagonal(factors, axis1=1, axis2=2))),
            (self.shears, factors * math.sqrt(len(pooled))),
        ):
            tensor.copy_(torch.tensor(value))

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


def fit_flow(trainer: Trainer, proposal: Proposal) -> Flow:
    rows, width = trainer.z.shape
    require_memory(100 * width**2, f"A flow of {width:,} columns", 'Use `model="gaussian"`.')
    starts = [proposal] if isinstance(proposal, GaussianMixture) else []
    if not starts or (width <= _NARROW and len(starts[0].means) > 1):
        # A mixture that windows a curved ridge is a local optimum, so try one Gaussian too.
        shrinkage = Shrinkage(diagonal=min(0.9, 1e-5 + (width / rows) ** 2))
        starts.append(Moments(trainer.z, np.ones((1, rows))).mixture(shrinkage))
    layers = 0 if width == 1 else 4 if width <= _NARROW else 2
    hidden = int(np.clip(width, 32 if rows < 5000 else 64, 256))
    fits = []
    for start in starts:
        sizes = [width, len(start.means), layers, hidden]
        network = build(partial(FlowNetwork, *sizes), trainer.seed)
        network.start_at(start)
        rate = 4e-3 if width <= _NARROW else 1e-3
        steps = int(np.clip(rows // 256, 20, 100))
        loss = trainer.run(
            "Training the flow", network, network.log_prob, 40, steps, 256, rate, patience=4
        )
        fits.append((loss, Flow(sizes, weights_of(network))))
    return min(fits, key=lambda fit: fit[0])[1]
