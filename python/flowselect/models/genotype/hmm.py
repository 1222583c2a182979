"""A hidden Markov model of one chromosome, and the conditional distributions that it gives."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.study import MISSING
from ...running.lanes import LANES
from ...running.runner import stop_if_asked
from ...samplers.candidates import Candidates, draw_states
from . import hmm_kernels
from .hmm_kernels import Batches, Chain, Scratch

_MARKERS_AHEAD = 8


@dataclass
class HiddenMarkov:
    """Calls are noisy copies of a hidden ancestor, or pair of haplotypes, that seldom changes.

    Each subset of samples has its own parameters. See `hmm_chain` and `hmm_pair` for their layout.
    """

    paired: bool
    moves: np.ndarray  # subsets (or 1, if shared) × junctions × ...
    # One chain: subsets × markers × states × 3 chances of a call. A pair: subsets × markers × K
    # chances that a haplotype carries the counted allele.
    emissions: np.ndarray
    # The markers into which the state can move, from 0 up, if not all. `moves` is for these alone.
    junctions: np.ndarray | None = None

    def chains(self) -> Chain:
        """The parameters as the kernels take them. They share this model's memory."""
        move_at = np.full(self.emissions.shape[1], -1)
        move_at[self.junction_markers()] = np.arange(self.moves.shape[1])
        emissions = self.emissions[..., None] if self.paired else self.emissions
        return Chain(self.moves, emissions, move_at, self.paired)

    def conditionals(
        self, calls: np.ndarray, subsets: np.ndarray, blocks: np.ndarray, seed: int, device: str
    ) -> np.ndarray:
        """P(call | calls outside the marker's block): markers with a block × 3 × samples."""
        if self.paired and (blocks < 0).any():
            kept = np.flatnonzero((blocks >= 0) | (calls.max(1) != MISSING))
            if 0 < len(kept) < len(calls):
                return self._at(kept).conditionals(calls[kept], subsets, blocks[kept], seed, device)
        wanted = np.flatnonzero(blocks >= 0)
        first = wanted[np.unique(blocks[wanted], return_index=True)[1]]
        last = wanted[::-1][np.unique(blocks[wanted][::-1], return_index=True)[1]]
        firsts = np.full(len(blocks), -1)
        firsts[last] = first
        layout = blocks.astype(np.int64), firsts, np.cumsum(blocks >= 0) - 1
        chains, batches = self.chains(), Batches.of(calls, subsets)
        scratch = Scratch.of(chains, np.max(last - first, initial=0) + 1)
        probabilities = np.empty((len(wanted), 3, calls.shape[1]), np.float32)
        for some in in_turns(np.argsort(batches.rows[:, 0])):  # neighbours share lines of the cache
            hmm_kernels.fill_conditionals(batches, some, chains, *layout, scratch, probabilities)
        return probabilities

    def inheritance(self, calls: np.ndarray, subsets: np.ndarray) -> np.ndarray:
        """In biparental families: the expected copies from one parent, the chance of one copy, and
        the calls with gaps at their means. Each is markers × samples.

        Which parent is counted is chosen to agree between families, as far as their alleles do.
        """
        chains, batches = self.chains(), Batches.of(calls, subsets)
        scratch, found = Scratch.of(chains), np.empty((3, *calls.shape), np.float32)
        for some in in_turns(np.argsort(batches.rows[:, 0])):
            hmm_kernels.fill_inheritance(batches, some, chains, scratch, found)
        slopes = (self.emissions[:, :, 2] - self.emissions[:, :, 0]) @ [0, 1, 2]
        turned = (np.linalg.eigh(slopes @ slopes.T)[1][:, -1] < 0)[subsets]
        found[0] = np.abs(np.float32(2) * turned - found[0])
        return found

    def block_candidates(
        self,
        calls: np.ndarray,
        subsets: np.ndarray,
        members: np.ndarray,
        count: int,
        rng: np.random.Generator,
        device: str,
    ) -> Candidates:
        """The observed block and independent draws given the rest, which are exchangeable."""
        hidden = calls.copy()
        hidden[members] = MISSING
        values = np.empty((count, calls.shape[1], len(members)), np.int8)
        slot = {int(marker): k for k, marker in enumerate(members)}
        first, last = int(members.min()), int(members.max())
        move_at = self.chains().move_at
        for subset, rows, ahead, later in self._messages(hidden, subsets, first, last):
            chances = np.broadcast_to(later[:, None], (len(later), count, len(rows)))
            for marker in range(last, first - 1, -1):
                emission, own = self._call_chances(subset, marker), hidden[marker, rows]
                filtered = ahead[marker - first] * np.where(own == MISSING, 1, emission[:, own])
                states = draw_states(filtered[:, None] * chances, rng)
                if marker in slot:
                    values[:, rows, slot[marker]] = draw_states(emission.T[:, states], rng)
                if move_at[marker] < 0:
                    chances = np.eye(len(later), dtype=np.float32)[:, states]
                else:
                    move = self.moves[subset % len(self.moves), move_at[marker]]
                    chances = self._transitions(move)[:, states]
        observed = calls[members].T
        values[0] = observed
        values[:, observed == MISSING] = MISSING
        return Candidates.equally_likely(members, values)

    def within(self, span: slice) -> "HiddenMarkov":
        if span.stop - span.start == self.emissions.shape[1]:
            return self
        junctions = self.junction_markers()
        first, end = np.searchsorted(junctions, [span.start, span.stop - 1], side="right")
        moves = self.moves[:, first - 1 : end].copy()
        moves[:, 0] = self._shares[:, first - 1, None]
        if moves.shape[2] == 2:
            moves[:, 0, 0] = 0  # no state is kept from before the first marker
        own = None if self.junctions is None else np.r_[0, junctions[first:end] - span.start]
        return HiddenMarkov(self.paired, moves, self.emissions[:, span].copy(), own)

    def _at(self, kept: np.ndarray) -> "HiddenMarkov":
        """A pair's model of these markers alone. A haplotype passes the others by staying at all of
        them, or by a jump that is its last."""
        moves, sizes = self.moves[:, : kept[-1] + 1].astype(float), np.diff(kept, prepend=-1)
        stays = np.cumsum(np.log(np.maximum(moves[:, :, 0, :1], 1e-30)), axis=1)
        last_jumps = moves[:, :, 1] * np.exp(np.repeat(stays[:, kept], sizes, axis=1) - stays)
        passed = np.empty_like(self.moves[:, kept], order="C")
        passed[:, :, 0] = np.exp(np.diff(stays[:, kept], axis=1, prepend=0))
        passed[:, :, 1] = np.add.reduceat(last_jumps, kept + 1 - sizes, axis=1)
        passed[:, 0, 0] = 0
        return HiddenMarkov(True, passed, np.ascontiguousarray(self.emissions[:, kept]))

    @cached_property
    def _shares(self) -> np.ndarray:
        """Subsets × junctions × states: one chain's distribution, before any call is seen."""
        moves = self.moves.astype(float)
        shares = np.empty((*moves.shape[:2], moves.shape[3]))
        shares[:, 0] = _matrices(moves[:, 0])[:, 0]
        for k in range(1, moves.shape[1]):
            before, move = shares[:, k - 1], moves[:, k]
            jumps = moves.shape[2] == 2
            shares[:, k] = (
                before * move[:, 0, :1] + move[:, 1] if jumps else (before[:, None] @ move)[:, 0]
            )
        return shares

    def distances(self) -> np.ndarray:
        """From each marker back to the one before: the log of the factor by which the state
        there says less about the calls ahead. Changes between like states count for nothing."""
        moves, dosages = _matrices(self.moves.astype(float)), self.emissions.astype(float)
        if not self.paired:
            dosages = dosages @ [0, 0.5, 1]
        markers, junctions, shares = dosages.shape[1], self.junction_markers(), self._shares

        def explained(means: np.ndarray, shares: np.ndarray) -> np.ndarray:
            weighted = shares * means
            return np.einsum("fjs,fjs->j", weighted, means) - (
                np.einsum("fjs->fj", weighted) ** 2
            ).sum(0)

        here, before = np.full((2, markers), 1e-9)
        for _ in range(min(_MARKERS_AHEAD, markers - 1)):
            count = np.searchsorted(junctions, dosages.shape[1])
            at = junctions[1:count]
            means = dosages[:, at]
            here[at] += explained(means, shares[:, 1:count])
            dosages[:, at] = means = np.einsum("...ab,...b->...a", moves[:, 1:count], means)
            before[at] += explained(means, shares[:, : count - 1])
            dosages = dosages[:, 1:]
        # Where the states say nothing, rounding can leave either below zero.
        return np.clip(np.log(np.maximum(here, 1e-9) / np.maximum(before, 1e-9)), 0, 5)

    def junction_markers(self) -> np.ndarray:
        return np.arange(self.moves.shape[1]) if self.junctions is None else self.junctions

    def _messages(
        self, calls: np.ndarray, subsets: np.ndarray, first: int, last: int
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
        """Some samples of one subset, their forward messages along a stretch of markers, and
        their backward message at its end."""
        chains, batches = self.chains(), Batches.of(calls, subsets)
        scratch, states = Scratch.of(chains), len(self._call_chances(0, 0))
        for subset in np.unique(subsets):
            for some in in_turns(
                np.flatnonzero(batches.subsets == subset), 4 if self.paired else 16
            ):
                messages = np.empty((len(some), last - first + 2, states, LANES), np.float32)
                hmm_kernels.fill_messages(batches, some, chains, first, scratch, messages)
                rows = batches.rows[some].ravel()
                messages = np.concatenate(list(messages), axis=-1)[..., rows >= 0]
                yield subset, rows[rows >= 0], messages[:-1], messages[-1]

    def _call_chances(self, subset: int, marker: int) -> np.ndarray:
        """states × 3."""
        emission = self.emissions[subset, marker]
        if not self.paired:
            return emission
        first, second = (emission[side] for side in np.triu_indices(len(emission)))
        both, neither = first * second, (1 - first) * (1 - second)
        return np.stack([neither, 1 - both - neither, both], axis=-1)

    def _transitions(self, move: np.ndarray) -> np.ndarray:
        """The full matrix of transitions between states."""
        single = _matrices(move)
        if not self.paired:
            return single
        a, b = np.triu_indices(len(single))
        straight, crossed = single[a][:, a] * single[b][:, b], single[a][:, b] * single[b][:, a]
        return straight + crossed * (a != b)


def _matrices(moves: np.ndarray) -> np.ndarray:
    """The transitions of one chain in full, from either form of move."""
    if moves.shape[-2] > 2:
        return moves
    return moves[..., :1, :1] * np.eye(moves.shape[-1], dtype=moves.dtype) + moves[..., 1:, :]


def in_turns(batches: np.ndarray, at_once: int = 32) -> Iterator[np.ndarray]:
    """A few batches at a time, as a kernel cannot be interrupted."""
    for start in range(0, len(batches), at_once):
        stop_if_asked()
        yield batches[start : start + at_once]
