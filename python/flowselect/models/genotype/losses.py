"""Held-out conditional log loss of discrete models."""

import numpy as np

from ...core.arrays import members_by_label
from ...core.study import MISSING
from .chromosome import CallDistribution
from .hmm import HiddenMarkov
from .long_range import Axes, flanks_of, tilt
from .placement import centred

_BLOCK = 16
_DRAWS = 64
_SMOOTHING = 0.01
_RIDGE = 5


def log_loss(probabilities: np.ndarray, calls: np.ndarray) -> float:
    """`probabilities` is features × states × samples."""
    chances = np.take_along_axis(probabilities, np.maximum(calls, 0)[:, None], axis=1)[:, 0]
    return float(-np.log(chances[calls != MISSING] + 1e-9).mean())


def unlinked_loss(calls: np.ndarray) -> float:
    """The log loss of each marker's own frequencies."""
    counts = np.stack([np.sum(calls == call, 1) for call in range(3)]) + 1e-9
    return float(-np.sum(counts * np.log(counts / counts.sum(0))) / counts.sum())


def genotype_loss(
    distribution: CallDistribution,
    calls: np.ndarray,
    subsets: np.ndarray,
    rng: np.random.Generator,
    device: str,
) -> float:
    """The mean of two losses for a call: given all others, and given those outside its block.

    Regions are tested on the second, and a model can be good at the first alone.
    """
    markers = np.arange(len(calls))
    single, blocks = (
        distribution.conditionals(calls, subsets, markers, 0, device),
        markers // _BLOCK,
    )
    if isinstance(distribution, HiddenMarkov):
        in_blocks = distribution.conditionals(calls, subsets, blocks, 0, device)
    else:
        in_blocks = np.concatenate(
            [
                _sampled_conditionals(
                    distribution, calls, subsets, markers[blocks == b], rng, device
                )
                for b in np.unique(blocks)
            ]
        )
    return (log_loss(single, calls) + log_loss(in_blocks, calls)) / 2


def long_range_loss(
    hmm: CallDistribution, calls: np.ndarray, columns: np.ndarray, axes: Axes, held_out: int
) -> float:
    """`genotype_loss` of the first `held_out` samples, with the long-range term."""
    markers, subsets, losses = np.arange(len(calls)), np.zeros(calls.shape[1], int), []
    for blocks in (markers, markers // _BLOCK):
        chances = hmm.conditionals(calls, subsets, blocks, 0, "cpu")
        for members in members_by_label(blocks, blocks[-1] + 1):
            own, flanks = slice(members[0], members[-1] + 1), calls[flanks_of(members, len(calls))]
            tilt(chances[own], calls[own], axes.without(columns[own], calls[own]), flanks)
        losses.append(log_loss(chances[..., :held_out], calls[:, :held_out]))
    return float(np.mean(losses))


def regression_gain(
    hmm: CallDistribution, training: np.ndarray, testing: np.ndarray, subsets: np.ndarray
) -> float:
    """The share of an HMM's squared error on `testing` that is saved by regressing each marker on
    the others. If it is large, the markers are linked in ways that a chain cannot follow."""
    training, values = np.split(centred(np.hstack([training, testing])), [training.shape[1]], 1)
    precision = np.linalg.inv(training @ training.T + _RIDGE * np.eye(len(training)))
    linear = precision @ values / precision.diagonal()[:, None]
    chances = hmm.conditionals(testing, subsets, np.arange(len(testing)), 0, "cpu")
    chained = testing - chances[:, 1] - 2 * chances[:, 2]
    seen = testing != MISSING
    return float(1 - (linear[seen] ** 2).sum() / ((chained[seen] ** 2).sum() + 1e-9))


def _sampled_conditionals(
    distribution: CallDistribution,
    calls: np.ndarray,
    subsets: np.ndarray,
    members: np.ndarray,
    rng: np.random.Generator,
    device: str,
) -> np.ndarray:
    """From the drawn candidates alone: the observed one would flatter the model."""
    table = distribution.block_candidates(calls, subsets, members, _DRAWS, rng, device)
    weights = table.weights[1:] + 1e-30
    marks = table.values[1:, ..., None] == np.arange(3)
    probabilities = np.einsum("mi,mijs->jsi", weights / weights.sum(0), marks)
    return (1 - _SMOOTHING) * probabilities + _SMOOTHING / 3
