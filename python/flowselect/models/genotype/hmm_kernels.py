"""Compiled forward and backward passes along a chromosome, for LANES samples at a time.

A negative call is missing, and so says nothing about the state.
"""

from typing import NamedTuple

import numpy as np

from ...core.study import MISSING
from ...running.kernels import fastmath_kernel, pass_kernel, step_kernel
from ...running.lanes import LANES, Lanes, equals, filled, load, store
from . import hmm_chain, hmm_pair

Array = np.ndarray


class Chain(NamedTuple):
    """One subset's parameters or, with subsets as their first axis, everyone's."""

    moves: Array
    emissions: Array
    move_at: Array  # which of `moves` leads into each marker; -1 for none, and never in a pair
    paired: bool  # whether the steps are those of `hmm_pair` or of `hmm_chain`


class Batches(NamedTuple):
    """Samples in batches of LANES, each from one subset."""

    subsets: Array
    rows: Array  # batches × LANES; -1 for an empty lane
    calls: Array  # batches × markers × LANES
    weights: Array  # batches × LANES; 0 for an empty lane

    @classmethod
    def of(cls, calls: Array, subsets: Array) -> "Batches":
        sizes = np.bincount(subsets)
        ends = np.repeat(np.cumsum(sizes), -sizes % LANES)
        rows = np.insert(np.argsort(subsets, kind="stable"), ends, -1).reshape(-1, LANES)
        packed = _pack(np.ascontiguousarray(calls, np.int8), rows)
        return cls(subsets[rows[:, 0]].astype(int), rows, packed, (rows >= 0).astype(np.float32))


class Scratch(NamedTuple):
    ahead: Array  # for each marker, P(state | the calls before it)
    unseen: Array  # likewise along one block, without the block's own calls
    start: Array  # the state before the first marker
    later: Array  # P(the calls after a marker | state), up to a factor
    inside: Array  # likewise, without the block's own calls
    work: Array

    @classmethod
    def of(cls, chains: Chain, longest_block: int = 0) -> "Scratch":
        markers, size = chains.emissions.shape[1:3]
        rows = size * (size + 3) // 2 if chains.paired else size
        shapes = (markers, rows), (longest_block, rows), (rows,), (rows,), (rows,), (3 * size,)
        scratch = cls(*(_aligned((*shape, LANES)) for shape in shapes))
        scratch.start[:] = (np.arange(rows) == 0)[:, None]
        return scratch


def _aligned(shape: tuple[int, ...]) -> Array:
    """No vector of it straddles two lines of the cache."""
    size = int(np.prod(shape))
    spare = np.empty(size + LANES, np.float32)
    return spare[-spare.ctypes.data // spare.itemsize % LANES :][:size].reshape(shape)


@fastmath_kernel
def _pack(calls: Array, batches: Array) -> Array:
    packed = np.empty((len(batches), len(calls), LANES), np.int8)
    for start in range(0, len(calls), 64):  # markers few enough to stay in cache
        for batch in range(len(batches)):
            for j in range(start, min(start + 64, len(calls))):
                for lane in range(LANES):
                    row = batches[batch, lane]
                    packed[batch, j, lane] = calls[j, row] if row >= 0 else MISSING
    return packed


@step_kernel
def _own(chains: Chain, subset: int) -> Chain:
    moves = chains.moves[subset % len(chains.moves)]
    return Chain(moves, chains.emissions[subset], chains.move_at, chains.paired)


@step_kernel
def _advance(source: Array, target: Array, calls: Lanes, chain: Chain, j: int, work: Array) -> None:
    """From marker j to the next."""
    emission, move = chain.emissions[j], chain.move_at[j + 1]
    if chain.paired:
        hmm_pair.advance(source, target, calls, emission, chain.moves[move], work)
    elif move >= 0:
        hmm_chain.advance(source, target, calls, emission, chain.moves[move], work)
    else:
        hmm_chain.stay(source, target, calls, emission)


@step_kernel
def _retreat(later: Array, calls: Lanes, chain: Chain, j: int, work: Array) -> None:
    """From marker j to the one before."""
    emission, move = chain.emissions[j], chain.move_at[j]
    if chain.paired:
        hmm_pair.retreat(later, calls, emission, chain.moves[move], work)
    elif move >= 0:
        hmm_chain.retreat(later, calls, emission, chain.moves[move], work)
    else:
        hmm_chain.stay(later, later, calls, emission)


@step_kernel
def _fill(message: Array, value: float) -> None:
    for s in range(len(message)):
        store(message, s, value)


@step_kernel
def _copy(source: Array, target: Array) -> None:
    for s in range(len(target)):
        store(target, s, load(source, s))


@step_kernel
def _begin(calls: Array, chain: Chain, last: int, scratch: Scratch) -> None:
    """Fill `ahead` as far as marker `last`, and set `later` for the chromosome's end."""
    source, own = scratch.start, filled(MISSING)
    for j in range(last + 1):
        _advance(source, scratch.ahead[j], own, chain, j - 1, scratch.work)
        source, own = scratch.ahead[j], load(calls, j)
    _fill(scratch.later, 1)


@pass_kernel
def fill_messages(
    batches: Batches, some: Array, chains: Chain, first: int, scratch: Scratch, messages: Array
) -> None:
    """For each batch: `ahead` at the markers from `first` on, and then `later` at the last."""
    count = messages.shape[1] - 1
    for k, batch in enumerate(some):
        calls, chain = batches.calls[batch], _own(chains, batches.subsets[batch])
        _begin(calls, chain, first + count - 1, scratch)
        for j in range(len(calls) - 1, first + count - 1, -1):
            _retreat(scratch.later, load(calls, j), chain, j, scratch.work)
        for j in range(count):
            _copy(scratch.ahead[first + j], messages[k, j])
        _copy(scratch.later, messages[k, count])


@pass_kernel
def add_expected_counts(
    batches: Batches, some: Array, chains: Chain, scratch: Scratch, shown: Array, moved: Array
) -> None:
    """The E step. Each subset has its counts of calls in `shown`, and of moves in `moved`."""
    for batch in some:
        subset, calls = batches.subsets[batch], batches.calls[batch]
        chain, weights = _own(chains, subset), load(batches.weights, batch)
        _begin(calls, chain, len(calls) - 1, scratch)
        for j in range(len(calls) - 1, -1, -1):
            _count(
                calls, weights, chain, j, scratch, shown[subset, j], moved[subset, chain.move_at[j]]
            )
            _retreat(scratch.later, load(calls, j), chain, j, scratch.work)


@step_kernel
def _count(
    calls: Array, weights: Lanes, chain: Chain, j: int, scratch: Scratch, shown: Array, moved: Array
) -> None:
    ahead, later, work = scratch.ahead[j], scratch.later, scratch.work
    own, emission, move = load(calls, j), chain.emissions[j], chain.moves[chain.move_at[j]]
    if chain.paired:
        hmm_pair.count(ahead, later, own, weights, emission, move, work, shown, moved)
        return
    scale = hmm_chain.count_calls(ahead, later, own, weights, emission, work, shown)
    if chain.move_at[j] < 0:
        return
    if len(move) == 2:
        hmm_chain.count_jumps(move, weights, scale, work, moved)
        return
    before = scratch.ahead[j - 1] if j > 0 else scratch.start
    own = load(calls, j - 1) if j > 0 else filled(MISSING)
    hmm_chain.count_transitions(before, own, chain.emissions[j - 1], move, scale, work, moved)


@pass_kernel
def fill_conditionals(
    batches: Batches,
    some: Array,
    chains: Chain,
    blocks: Array,
    firsts: Array,
    slots: Array,
    scratch: Scratch,
    probabilities: Array,
) -> None:
    """probabilities[slots[j]] = P(call at j | all calls outside j's block), for blocks[j] >= 0.

    `firsts[j]` is the first marker of the block that ends at j, or -1 if none ends there.
    """
    ahead, unseen, _, later, inside, work = scratch
    lowest, highest = len(blocks), -1  # a flank needs a pass in one direction only
    for j in range(len(blocks)):
        if firsts[j] >= 0:
            lowest, highest = min(lowest, j), max(highest, firsts[j])
    for batch in some:
        calls, rows = batches.calls[batch], batches.rows[batch]
        chain = _own(chains, batches.subsets[batch])
        _begin(calls, chain, highest, scratch)
        for last in range(len(calls) - 1, lowest - 1, -1):
            first = firsts[last]
            if first >= 0:
                _copy(ahead[first], unseen[0])
                for j in range(first, last):
                    own = filled(MISSING) if blocks[j] == blocks[last] else load(calls, j)
                    _advance(unseen[j - first], unseen[j - first + 1], own, chain, j, work)
                _copy(later, inside)
                for j in range(last, first - 1, -1):
                    own = load(calls, j)
                    if blocks[j] == blocks[last]:
                        own, chances = filled(MISSING), probabilities[slots[j]]
                        _predict(unseen[j - first], inside, chain, j, work, rows, chances)
                    if j > first:
                        _retreat(inside, own, chain, j, work)
            _retreat(later, load(calls, last), chain, last, work)


@step_kernel
def _predict(
    ahead: Array, later: Array, chain: Chain, j: int, work: Array, rows: Array, chances: Array
) -> None:
    if chain.paired:
        zero, one, two = hmm_pair.predict(ahead, later, chain.emissions[j])
    else:
        zero, one, two = hmm_chain.predict(ahead, later, chain.emissions[j])
    scale = 1 / (zero + one + two)
    store(work, 0, zero * scale)
    store(work, 1, one * scale)
    store(work, 2, two * scale)
    for lane in range(LANES):
        if rows[lane] >= 0:
            row = np.uintp(rows[lane])
            for call in range(3):
                chances[call, row] = work[call, lane]


@pass_kernel
def fill_inheritance(
    batches: Batches, some: Array, chains: Chain, scratch: Scratch, found: Array
) -> None:
    """For a chain of three states, given all calls: found[0] = E[state], found[1] = P(state = 1),
    and found[2] is the call, or its mean if it is missing."""
    ahead, _, _, later, inside, work = scratch
    for batch in some:
        calls, rows = batches.calls[batch], batches.rows[batch]
        chain = _own(chains, batches.subsets[batch])
        _begin(calls, chain, len(calls) - 1, scratch)
        for j in range(len(calls) - 1, -1, -1):
            own, emission = load(calls, j), chain.emissions[j]
            hmm_chain.stay(later, inside, own, emission)
            zero, one, two = hmm_chain.predict(ahead[j], inside, emission)
            scale, gap = 1 / (zero + one + two), equals(own, MISSING)
            middle = load(ahead[j], 1) * load(inside, 1) * scale
            store(work, 0, middle + 2 * load(ahead[j], 2) * load(inside, 2) * scale)
            store(work, 1, middle)
            store(work, 2, gap * (one + 2 * two) * scale + (1 - gap) * own)
            for lane in range(LANES):
                if rows[lane] >= 0:
                    row = np.uintp(rows[lane])
                    for k in range(3):
                        found[k, j, row] = work[k, lane]
            _retreat(later, own, chain, j, work)
