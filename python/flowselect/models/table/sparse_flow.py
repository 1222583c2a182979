"""An autoregressive flow in which each column has a few parents.

A column's transform is the CDF of a mixture, whose weights, means and scales a small network
reads from its parents. So changing a column touches only its own term and its children's.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor
from torch.nn.functional import silu

from ...running.runner import stop_if_asked
from ...samplers.conditional import LOG_ROOT_TWO_PI
from ...samplers.metropolis import Target
from ...samplers.orbit import BlockProposal, Either
from .torch_density import TorchDensity

LEARNT = ("first", "first_bias", "second", "second_bias", "last", "last_bias")
_COMPONENTS = 4
_HIDDEN = 20
_ROWS_AT_ONCE = 2**11  # which stay in cache

# A saved flow's weights mean what they do only with these.
_REACH = 4.0  # standard deviations, beyond which a network's input grows as a logarithm
_OWN = 0.3  # how far a component moves on its own, for each step that all take together
_LOG_SCALES = -7.0, 7.0  # the least and the most, in units of the column's linear residual
_OUTLIERS = 0.003


class Network:
    """The terms of some columns. Every tensor has those columns on its first axis, and rows on its
    last. `x` is inputs × rows: the encoded columns, and then the context."""

    def __init__(self, columns: Tensor, tensors: dict[str, Tensor]) -> None:
        self.columns, self.tensors = columns, tensors

    def part(self, marks: ArrayLike) -> "Network":
        some = torch.tensor(np.flatnonzero(marks), device=self.columns.device)
        return Network(self.columns[some], {name: t[some] for name, t in self.tensors.items()})

    def residuals(self, x: Tensor) -> Tensor:
        """Each column less its linear prediction from earlier inputs, with unit variance."""
        return self.tensors["linear"] @ x + self.tensors["intercept"]

    def inputs(self, x: Tensor) -> Tensor:
        t = self.tensors
        white = torch.baddbmm(t["centre"], t["whitening"], x[t["parents"]])
        return _REACH * torch.asinh(white / _REACH)

    def mixtures(self, inputs: Tensor) -> Tensor:
        """Of the residuals: columns × (logits, means, log scales) × components × rows. The first
        layer is gated, which makes squares and products easy to learn."""
        t = self.tensors
        gates, values = torch.baddbmm(t["first_bias"], t["first"], inputs).chunk(2, 1)
        hidden = silu(gates) * values
        hidden = hidden + silu(torch.baddbmm(t["second_bias"], t["second"], hidden))
        outputs = torch.baddbmm(t["last_bias"], t["last"], torch.cat([hidden, inputs], 1))
        shared, own = outputs[:, :2, None], outputs[:, 2:].unflatten(1, (3, -1))
        return torch.cat([own[:, :1], shared + _OWN * own[:, 1:]], 1)

    def log_terms(self, x: Tensor) -> Tensor:
        """Each column's log density given the earlier inputs: columns × rows."""
        terms = log_mixture(self.mixtures(self.inputs(x)), self.residuals(x))
        return terms + self._slopes().log()

    def redraw(self, x: Tensor, rng: np.random.Generator) -> None:
        """Draw these columns of `x` again, in place. None may depend on another."""
        log_weights, means, log_scales = _components(self.mixtures(self.inputs(x)))
        shape = len(self.columns), 1, x.shape[1]
        uniform, normal, heavy, outlying = (
            x.new_tensor(noise)
            for noise in (
                rng.random(shape),
                rng.normal(size=shape),
                rng.standard_t(2, shape),
                rng.random(shape) < _OUTLIERS,
            )
        )
        picked = (log_weights.exp().cumsum(1)[:, :-1] < uniform).sum(1, keepdim=True)
        drawn = (means + log_scales.exp() * normal).gather(1, picked).lerp(heavy, outlying)
        x[self.columns] += (drawn[:, 0] - self.residuals(x)) / self._slopes()

    def _slopes(self) -> Tensor:
        return self.tensors["linear"].gather(1, self.columns[:, None])

    def latent(self, x: Tensor) -> Tensor:
        residuals = self.residuals(x)
        log_weights, means, log_scales = _components(self.mixtures(self.inputs(x)))
        white = (residuals[:, None] - means) * (-log_scales).exp()
        usual = (log_weights.exp() * torch.special.ndtr(white)).sum(1)
        outlying = 0.5 + 0.5 * residuals * (2 + residuals.square()).rsqrt()
        return torch.special.ndtri(usual.lerp(outlying, _OUTLIERS).clamp(1e-7, 1 - 1e-7))


def initial_weights(width: int, parents: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """The last layer is zero, so each residual starts close to standard normal."""
    means = np.linspace(-0.5, 0.5, _COMPONENTS) / _OWN
    outputs = np.r_[0, 0, 0 * means, means, 0 * means]
    return {
        "first": rng.normal(0, parents**-0.5, (width, 2 * _HIDDEN, parents)),
        "first_bias": rng.normal(0, 0.5, (width, 2 * _HIDDEN, 1)),
        "second": rng.normal(0, _HIDDEN**-0.5, (width, _HIDDEN, _HIDDEN)),
        "second_bias": np.zeros((width, _HIDDEN, 1)),
        "last": np.zeros((width, len(outputs), _HIDDEN + parents)),
        "last_bias": np.tile(outputs[:, None], (width, 1, 1)),
    }


def _components(mixtures: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    logits, means, log_scales = mixtures.unbind(1)
    return logits.log_softmax(1), means, log_scales.clamp(*_LOG_SCALES)


def log_mixture(mixtures: Tensor, residuals: Tensor) -> Tensor:
    """A small share is Student's t with two degrees of freedom, whatever the network says. So no
    outlier can rule a gradient, and no value is impossible where the network has seen no row."""
    log_weights, means, log_scales = _components(mixtures)
    white = (residuals[:, None] - means) * (-log_scales).exp()
    usual = log_weights - log_scales - 0.5 * white.square()
    outlying = math.log(_OUTLIERS) - 1.5 * (2 + residuals[:, None].square()).log()
    terms = torch.cat([usual + (math.log1p(-_OUTLIERS) - LOG_ROOT_TWO_PI), outlying], 1)
    top = terms.detach().amax(1, keepdim=True)
    # Without the clamp, far components give denormal numbers, which are many times slower.
    return (terms - top).clamp_min(-30).exp().sum(1).log() + top[:, 0]


@dataclass
class SparseFlow(TorchDensity):
    """It models the encoded columns given the context, with the context's effect left in."""

    weights: dict[str, np.ndarray]
    # Of the rows at hand. `beside` adds them, and no file holds them.
    context: np.ndarray | None = None
    offsets: np.ndarray | None = None
    is_local: ClassVar[bool] = True

    def beside(self, context: np.ndarray, offsets: np.ndarray) -> "SparseFlow":
        return SparseFlow(self.weights, context, np.hstack([offsets, 0 * context]))

    def network(self, device: torch.device) -> Network:
        tensors = {name: torch.tensor(w, device=device) for name, w in self.weights.items()}
        return Network(torch.arange(len(tensors["linear"]), device=device), tensors)

    @cached_property
    def parents(self) -> np.ndarray:
        """Columns × inputs: whether each enters the column's network."""
        marks = np.zeros(self.weights["linear"].shape, bool)
        columns, slots = np.nonzero(self.weights["whitening"].any(1))
        marks[columns, self.weights["parents"][columns, slots]] = True
        return marks

    def links(self) -> np.ndarray:
        families = self.parents.copy()
        np.fill_diagonal(families, True)
        return families.T @ families

    def latent(self, z: np.ndarray, device: str) -> np.ndarray:
        network, x = self._placed(z, device)
        parts = [network.latent(rows) for rows in x.split(_ROWS_AT_ONCE, 1)]
        return torch.cat(parts, 1).T.cpu().double().numpy()

    def around(self, z: np.ndarray, device: str) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        """Up to a constant in each row. Columns past the last of `z` are those of the context."""
        network, x = self._placed(z, device)

        def log_density(columns: np.ndarray, values: np.ndarray) -> np.ndarray:
            changed = torch.tensor(values, dtype=x.dtype, device=x.device)
            return self._touched(network, x, columns)(changed).cpu().double().numpy()

        return log_density

    def proposal(
        self, z: np.ndarray, columns: np.ndarray, closed_form: BlockProposal, device: str
    ) -> BlockProposal:
        """A Gaussian's draws of several columns miss their curves, and the flow's own ignore
        their children. Half of each serves wherever either would."""
        network, x = self._placed(z, device)
        return Either(closed_form, _InOrder(self, network, x, columns))

    def targets(self, network: Network, z: Tensor) -> Callable[[Tensor], Target]:
        x = self._inputs(z)

        def target(columns: Tensor) -> Target:
            lines = [self._touched(network, x, line) for line in columns.cpu().numpy()]
            return lambda values: torch.cat(
                [line(own) for line, own in zip(lines, values.split(1), strict=True)]
            )

        return target

    def _placed(self, z: np.ndarray, device: str) -> tuple[Network, Tensor]:
        place = self.place(device)
        return self.network(place), self._inputs(torch.tensor(z, dtype=torch.float32, device=place))

    def _inputs(self, z: Tensor) -> Tensor:
        inputs = torch.cat([z, z.new_tensor(self.context)], 1) + z.new_tensor(self.offsets)
        return inputs.T.contiguous()

    def _touched(
        self, network: Network, x: Tensor, columns: np.ndarray, among: np.ndarray | bool = True
    ) -> Target:
        """From candidates × rows × columns, to the sum of the terms that those columns enter."""
        assert self.offsets is not None
        curved = np.any(self.parents[:, columns], axis=1) & among
        children = network.part(curved)
        # The other terms only shift, so their networks need one pass for all the candidates.
        shifted = network.part(self.weights["linear"][:, columns].any(1) & ~curved & among)
        offsets = x.new_tensor(self.offsets[:, columns])
        index = torch.tensor(columns, device=x.device)

        def log_density(values: Tensor) -> Tensor:
            parts, size = [], max(16, 4 * _ROWS_AT_ONCE // len(values))
            for rows, new in zip(x.split(size, 1), (values + offsets).split(size, 1), strict=True):
                stop_if_asked()
                changed = rows.repeat(1, len(new))
                changed[index] = new.flatten(0, 1).T
                mixtures = shifted.mixtures(shifted.inputs(rows)).repeat(1, 1, 1, len(new))
                terms = log_mixture(mixtures, shifted.residuals(changed)).sum(0)
                parts.append((terms + children.log_terms(changed).sum(0)).view(len(new), -1))
            return torch.cat(parts, 1)

        return log_density


@dataclass
class _InOrder:
    """Some columns drawn in the flow's order, each given the inputs before it."""

    flow: SparseFlow
    network: Network
    x: Tensor
    columns: np.ndarray

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        assert self.flow.offsets is not None
        places = self.flow.weights["places"]
        steps = [self.network.part(places == place) for place in np.sort(places[self.columns])]
        drawn = []
        for rows in self.x.split(max(16, 4 * _ROWS_AT_ONCE // count), 1):
            changed = rows.repeat(1, count)
            for step in steps:
                step.redraw(changed, rng)
            drawn.append(changed[self.columns].T.unflatten(0, (count, -1)))
        return torch.cat(drawn, 1).cpu().numpy() - self.flow.offsets[:, self.columns]

    def log_density(self, values: np.ndarray) -> np.ndarray:
        own = np.isin(np.arange(len(self.network.columns)), self.columns)
        terms = self.flow._touched(self.network, self.x, self.columns, own)
        return terms(self.x.new_tensor(values)).cpu().double().numpy()
