"""Exact candidate tables for continuous features, from a density known up to a constant."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import softmax

from .conditional import Conditional

LogDensity = Callable[[np.ndarray], np.ndarray]  # candidates × rows × columns → candidates × rows

FINE = 32  # points of an orbit that resolve a density which is much sharper than its proposal
# The scale of an orbit, in the proposal's standard deviations.
_MATCHED = 0.6
WIDE = 1.5  # reaches the density where the proposal's tails are too thin


class BlockProposal(Protocol):
    """A distribution of some columns in each row, which does not depend on their observed values.
    Its values are candidates × rows × columns."""

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray: ...

    def log_density(self, values: np.ndarray) -> np.ndarray: ...


@dataclass
class Either:
    """Each draw is from one of two proposals, by the toss of a coin."""

    first: BlockProposal
    second: BlockProposal

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        first, second = self.first.draw(count, rng), self.second.draw(count, rng)
        return np.where(rng.random((*first.shape[:2], 1)) < 0.5, first, second)

    def log_density(self, values: np.ndarray) -> np.ndarray:
        both = self.first.log_density(values), self.second.log_density(values)
        return np.logaddexp(*both) - np.log(2)


def orbit(
    observed: np.ndarray, proposal: Conditional, count: int, width: float = _MATCHED
) -> tuple[np.ndarray, np.ndarray]:
    """The points G⁻¹((G(x) + k/M) mod 1) for a logistic CDF G, and the log of its density there."""
    mean, deviation = proposal.moments()
    scale = width * deviation
    start = (observed[:, 0] - mean) / scale
    places = 0.5 + 0.5 * np.tanh(start / 2) + np.arange(count)[:, None] / count
    places -= places >= 1
    np.clip(places, 1e-15, 1 - 1e-15, out=places)
    below, above = np.log(places), np.log(1 - places)
    below[0] = np.minimum(start, 0) - np.log1p(np.exp(-np.abs(start)))  # also in the far tails
    above[0] = below[0] - start
    return (mean + scale * (below - above))[..., None], below + above - np.log(scale)


def sample(
    observed: np.ndarray,
    proposal: BlockProposal,
    log_density: LogDensity,
    count: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Candidates (the observed first) and their weights, for rows × columns of observed values.

    One column: every point of an orbit has the same orbit, and the rotation preserves the proposal.
    So given the orbit, the observed point is drawn in proportion to density / proposal.
    Several: the observed block joins independent draws from the proposal. Given that set, the same
    weights hold. Both are exact whatever the proposal; a poor one only costs power.
    """
    if isinstance(proposal, Conditional) and observed.shape[1] == 1:
        values, log_proposal = orbit(observed, proposal, count)
    else:
        values = np.concatenate([observed[None], proposal.draw(2 * count - 1, rng)])
        log_proposal = proposal.log_density(values)
    log_weights = np.fmax(log_density(values) - log_proposal, -1e300)  # also in place of NaN
    # A row that the density calls impossible is held fixed.
    log_weights[0] = np.where(log_weights[0] <= -1e300, 1e300, log_weights[0])
    return values, softmax(np.minimum(log_weights, 1e300), 0)
