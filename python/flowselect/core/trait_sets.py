"""Which traits share the set-up of a response model."""

from itertools import chain

import numpy as np

from .study import Trait

SETS_AT_ONCE = 4
# A trait costs about gaps × (axes + gaps) a marker if it borrows, and rows × axes if it does not.
_MOST_GAPS, _MOST_GAP_SHARE = 1024, 0.25


def modelled_rows(trait: Trait, with_gaps: bool) -> np.ndarray:
    """The rows of its set-up: all, if it may have gaps and has few, or else its own. No other
    trait has a say, or its p-values would depend on which were asked for."""
    measured = ~np.isnan(trait.values)
    few = (~measured).sum() <= min(_MOST_GAPS, _MOST_GAP_SHARE * len(measured))
    return measured | (with_gaps and few)


def shared_rows(traits: list[Trait], with_gaps: bool) -> list[list[int]]:
    """The traits' numbers, in sets that are modelled on the same rows, with the same weights."""
    members: dict[bytes, list[int]] = {}
    for number, trait in enumerate(traits):
        rows = np.packbits(modelled_rows(trait, with_gaps)).tobytes()
        weights = b"" if trait.weights is None else trait.weights.tobytes()
        members.setdefault(rows + weights, []).append(number)
    return list(members.values())


def trait_batches(traits: list[Trait], with_gaps: bool) -> list[list[int]]:
    """The traits' numbers, a few whole sets at a time: each set's response model takes memory."""
    sets = shared_rows(traits, with_gaps)
    starts = range(0, len(sets), SETS_AT_ONCE)
    return [sorted(chain.from_iterable(sets[k : k + SETS_AT_ONCE])) for k in starts]
