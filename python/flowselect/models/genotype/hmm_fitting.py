"""Fit the three kinds of hidden Markov model by expectation-maximisation.

- family: in a biparental family the state is the number of copies from one parent.
- inbred: each line is a mosaic of a few ancestral lines.
- diploid: each sample is a pair of mosaics of ancestral haplotypes (Scheet and Stephens 2006).

The last two have many parameters, so each fold's are estimated from the other folds' expected
counts (cross-validation EM), and a sample does not shape its own null distribution. Their EM is
stepwise: it renews the parameters after every few samples, and so needs few passes over them all.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...core.arrays import spread
from ...core.study import MISSING
from ...running.kernels import fastmath_kernel
from ...running.lanes import LANES
from . import hmm_kernels
from .hmm import HiddenMarkov, in_turns
from .hmm_kernels import Batches, Scratch

LANDMARKS = 256
_FAMILY_ROUNDS = 5
_RAREST = 1e-4
# Samples in each step of EM. Early steps only find the ancestors, which a few samples can do.
_INBRED_STEPS = [80] * 4, [160] * 2 + [320] * 2 + [640] * 3 + [1920]
_DIPLOID_STEPS = [80] * 14, [160] * 3 + [320] * 2
_EVERYONE = 10**9
_MEMORY = 0.35  # the share of a fold's counts that outlasts a step
_START_WEIGHT = 2  # samples that the starting values count as, for each ancestor in each fold
_EARLY_JUMP_RATE = 0.001
_LINES_PER_JUNCTION = 20  # that change ancestor there, so that a larger panel gets more junctions
# Samples' worth of prior on a state's calls or alleles, a row of transitions and a marker's jumps.
_CALL_PRIOR, _ALLELE_PRIOR, _TRANSITION_PRIOR, _JUMP_PRIOR = 0.3, 0.1, 1, 0.3
# What a family's three states show at a segregating marker, before any data is seen.
_SEGREGATING = np.array([[0.996, 0.003, 0.001], [0.02, 0.96, 0.02], [0.001, 0.003, 0.996]])


def fit_family(
    calls: np.ndarray, subsets: np.ndarray, count: int, founders: np.ndarray
) -> HiddenMarkov:
    prior = np.stack([_family_emissions(calls[:, subsets == family]) for family in range(count)])
    model = HiddenMarkov(False, _sticky_moves(1, len(calls), 3), prior.astype(np.float32))
    batches = Batches.of(calls, subsets)
    for _ in range(_FAMILY_ROUNDS):
        shown, moved = expected_counts(model, batches)
        moves = _full_moves(moved.sum(0, keepdims=True), 2)
        model = HiddenMarkov(False, moves, _proportions(shown + 10 * prior))
    return model


def fit_inbred(
    calls: np.ndarray, subsets: np.ndarray, count: int, founders: np.ndarray
) -> HiddenMarkov:
    """Cheap moves first show where lines change ancestor. Only those junctions then get a full
    matrix of transitions, which is what carries a population's structure across a wide region."""
    fit = _StepwiseFit(calls, subsets, count, founders, False, 0.01)
    fit.run(_INBRED_STEPS[0], _jump_moves)
    jumps = 1 - fit.model.moves[:, :, 0, 0].mean(0, dtype=float)
    lines = max(calls.shape[1], 400)
    stretches = np.cumsum(jumps) * lines // _LINES_PER_JUNCTION
    junctions = np.flatnonzero(np.diff(stretches, prepend=-1))
    fit.model.junctions, fit.model.moves = (
        junctions,
        _sticky_moves(count, len(junctions), founders.shape[1]),
    )
    fit.moved = _START_WEIGHT * fit.model.moves
    steps = [size for size in _INBRED_STEPS[1] if size < lines]
    fit.run([*steps, _EVERYONE], partial(_full_moves, prior_rows=_TRANSITION_PRIOR))
    return fit.model


def fit_diploid(
    calls: np.ndarray, subsets: np.ndarray, count: int, founders: np.ndarray
) -> HiddenMarkov:
    fit = _StepwiseFit(calls, subsets, count, founders, True, _EARLY_JUMP_RATE)
    # Jumps are kept rare at first, or they would patch up bad haplotypes before those improve.
    fit.run(_DIPLOID_STEPS[0], partial(_jump_moves, most=_EARLY_JUMP_RATE))
    fit.run([*_DIPLOID_STEPS[1], _EVERYONE], _jump_moves)
    return fit.model


FITTERS: dict[str, Callable[[np.ndarray, np.ndarray, int, np.ndarray], HiddenMarkov]] = {
    "family": fit_family,
    "inbred": fit_inbred,
    "diploid": fit_diploid,
}


def expected_counts(model: HiddenMarkov, batches: Batches) -> tuple[np.ndarray, np.ndarray]:
    """Each subset's calls (for a pair, alleles) by state, and its moves."""
    shown = np.zeros((*model.emissions.shape[:3], 2 if model.paired else 3), np.float32)
    moved = np.zeros((len(shown), *model.moves.shape[1:]), np.float32)
    chains = model.chains()
    scratch = Scratch.of(chains)
    for some in in_turns(np.arange(len(batches.rows))):
        hmm_kernels.add_expected_counts(batches, some, chains, scratch, shown, moved)
    return shown, moved


class _StepwiseFit:
    """A model in the making, and each fold's running counts."""

    def __init__(
        self,
        calls: np.ndarray,
        subsets: np.ndarray,
        count: int,
        founders: np.ndarray,
        paired: bool,
        jump_rate: float,
    ) -> None:
        frequencies = _call_frequencies(calls)[:, None]
        start = np.stack([1 - founders, 0 * founders, founders], axis=-1)
        if paired:
            frequencies, start = frequencies[..., ::2] + frequencies[..., 1:2] / 2, start[..., ::2]
        weight = _ALLELE_PRIOR if paired else _CALL_PRIOR
        self.prior = np.ascontiguousarray(np.broadcast_to(weight * frequencies, start.shape))
        self.shown = np.stack([_START_WEIGHT * (0.75 * start + 0.25 * frequencies)] * count)
        self.moved = np.zeros((count, len(calls), 2, founders.shape[1]), np.float32)
        self.moved[:, :, 0, 0] = _START_WEIGHT * founders.shape[1]
        self.moved[:, :, 1] = _START_WEIGHT * jump_rate
        emissions = np.empty(self.shown.shape[: 3 if paired else 4], np.float32)
        self.model = HiddenMarkov(paired, np.empty_like(self.moved), emissions)
        self.batches = Batches.of(calls, subsets)
        self.queues = [np.flatnonzero(self.batches.subsets == fold) for fold in range(count)]

    def run(self, steps: list[int], moves_from: Callable[[np.ndarray], np.ndarray]) -> None:
        chains = self.model.chains()
        scratch = Scratch.of(chains)
        for samples in steps:
            for fold, queue in enumerate(self.queues):
                taken = queue[: samples // (LANES * len(self.queues))]
                self._maximise(fold, moves_from)
                kept = min(_MEMORY, 1 - len(taken) / max(len(queue), 1))
                self.shown[fold] *= kept
                self.moved[fold] *= kept
                for some in in_turns(taken):
                    hmm_kernels.add_expected_counts(
                        self.batches, some, chains, scratch, self.shown, self.moved
                    )
                self.queues[fold] = np.roll(queue, -len(taken))
        for fold in range(len(self.queues)):
            self._maximise(fold, moves_from)

    def _maximise(self, fold: int, moves_from: Callable[[np.ndarray], np.ndarray]) -> None:
        others = [other for other in range(len(self.queues)) if other != fold] or [fold]
        self.model.moves[fold] = moves_from(self.moved[others].sum(0))
        shown = sum((self.shown[other] for other in others), self.prior)
        if self.model.paired:
            self.model.emissions[fold] = _proportions(shown, 3 * _RAREST)[..., 1]
        else:
            self.model.emissions[fold] = _proportions(shown)


def _proportions(counts: np.ndarray, least: float = _RAREST) -> np.ndarray:
    rows = np.ascontiguousarray(counts, np.float32).reshape(-1, counts.shape[-1])
    return _normalised_rows(rows, np.float32(least)).reshape(counts.shape)


@fastmath_kernel
def _normalised_rows(counts: np.ndarray, least: float) -> np.ndarray:
    """NumPy is slow along so short an axis."""
    shares, size = np.empty_like(counts), counts.shape[1]
    tiny, whole = np.float32(1e-12), np.float32(1 / (1 + size * least))
    for row in range(len(counts)):
        mass = np.float32(0)
        for k in range(size):
            mass += counts[row, k] + tiny
        scale = whole / mass
        for k in range(size):
            shares[row, k] = (counts[row, k] + tiny) * scale + least * whole
    return shares


def _call_frequencies(calls: np.ndarray) -> np.ndarray:
    counts = np.stack([(calls == call).sum(1, dtype=np.int32) for call in range(3)], axis=1)
    return _proportions(counts + 0.02)


def founders_of(
    calls: np.ndarray,
    ancestors: int,
    rng: np.random.Generator,
    landmarks: np.ndarray | None = None,
    start: int = 0,
) -> np.ndarray:
    """Starting haplotypes: real samples, so that they begin with real linkage. Those unlike the
    ones already picked are preferred, as in k-means++, and so are the most homozygous.

    A chromosome's windows must start alike, or their fits would not meet. So each gives the calls
    at the whole chromosome's `landmarks`, and the number of its own first marker.
    """
    some = calls[spread(len(calls), LANDMARKS)] if landmarks is None else landmarks
    homozygous = (some & 1 == 0).mean(0) + 0.01
    points = np.where(some == MISSING, 1, some).astype(np.float32)
    lengths = np.einsum("ji,ji->i", points, points)
    nearest, rows = np.full(calls.shape[1], 4.0 * len(some)), []
    for _ in range(ancestors):
        chances = (nearest**2 + 1e-3) * homozygous**16
        rows.append(row := rng.choice(len(chances), p=chances / chances.sum()))
        nearest = np.minimum(nearest, lengths + lengths[row] - 2 * points[:, row] @ points)
    carries = np.where(calls[:, rows] == MISSING, 0.5, calls[:, rows] / 2)
    rng.random(start * ancestors)  # those of the markers before
    return np.ascontiguousarray(0.9 * carries + 0.1 * rng.random(carries.shape), np.float32)


def _sticky_moves(count: int, markers: int, states: int) -> np.ndarray:
    moves = np.tile(0.99 * np.eye(states) + 0.01 / states, (count, markers, 1, 1))
    moves[:, 0] = 1 / states
    return moves.astype(np.float32)


def _full_moves(counts: np.ndarray, prior_rows: float) -> np.ndarray:
    """Observed transitions, shrunk towards staying put or jumping to a state at random."""
    arrivals = np.einsum("...ab->...b", counts)
    stay = np.einsum("...aa->...", counts) / np.maximum(arrivals.sum(-1), 1e-9)
    shrunk = counts + (prior_rows * (1 - stay[..., None]) * _proportions(arrivals))[..., None, :]
    np.einsum("...aa->...a", shrunk)[:] += prior_rows * stay[..., None]
    return _proportions(shrunk, least=1e-6)


def _jump_moves(counts: np.ndarray, most: float = 1) -> np.ndarray:
    """Moves of two rows, in which a jump has a chance of `most` at most."""
    jumps = (counts[:, 1] + _JUMP_PRIOR / counts.shape[2]) / (counts[:, 0, :1] + _JUMP_PRIOR)
    rates = np.einsum("js->j", jumps)[:, None]
    allowed = np.minimum(rates, most)
    allowed[0] = 1  # nothing comes before the first marker
    moves = np.empty_like(counts)
    moves[:, 0], moves[:, 1] = 1 - allowed, jumps * (allowed / rates)
    return moves


def _family_emissions(calls: np.ndarray) -> np.ndarray:
    """Segregating markers show the state, in phase with their neighbours; others show nothing."""
    frequencies = _call_frequencies(calls)
    allele = frequencies @ np.array([0, 0.5, 1], np.float32)
    segregating = (np.abs(allele - 0.5) < 0.4) & (frequencies[:, 1] < 0.9)
    centred = np.where(calls == MISSING, 0, calls - 2 * allele[:, None]) * segregating[:, None]
    in_phase = _phases(np.ascontiguousarray(centred, np.float32), segregating)
    shown = np.where(in_phase[:, None, None], _SEGREGATING, _SEGREGATING[::-1])
    return np.where(segregating[:, None, None], shown, frequencies[:, None])


@fastmath_kernel
def _phases(centred: np.ndarray, segregating: np.ndarray) -> np.ndarray:
    """Whether each marker agrees with a running average of the markers before it."""
    in_phase = np.ones(len(centred), np.bool_)
    running = np.zeros(centred.shape[1], np.float32)
    for j in range(len(centred)):
        if segregating[j]:
            agreement = 0.0
            for i in range(len(running)):
                agreement += running[i] * centred[j, i]
            in_phase[j] = agreement >= 0
            for i in range(len(running)):
                running[i] = 0.7 * running[i] + (centred[j, i] if in_phase[j] else -centred[j, i])
    return in_phase
