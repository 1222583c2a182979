"""A hidden Markov model's chances as small whole numbers, which is how it is saved.

A fit is rounded to these once, so that a model gives the same results before and after saving.
"""

from dataclasses import dataclass

import numpy as np

from .hmm import HiddenMarkov

# Steps to a unit of log odds. The coarse ones cost a call at most 0.0002 in log loss. A family's
# few parameters are known far better, and can afford the fine ones.
_COARSE, _FINE = 8, 2048


@dataclass
class PackedMarkov:
    """Each chance is given by how many steps its log lies below the largest of its row. The first
    subset's codes are taken from those of the others, which they resemble."""

    paired: bool
    jumps: bool  # whether a row of `moves` is the chance to stay, and then to jump to each state
    steps: int
    moves: np.ndarray
    emissions: np.ndarray
    junctions: np.ndarray | None = None

    @classmethod
    def of(cls, model: HiddenMarkov) -> "PackedMarkov":
        moves, emissions, jumps = model.moves, model.emissions, model.moves.shape[2] == 2
        steps = _FINE if emissions.shape[2] == 3 else _COARSE
        if jumps:
            moves = np.concatenate([moves[:, :, 0, :1], moves[:, :, 1]], axis=-1)
        if model.paired:
            emissions = np.stack([1 - emissions, emissions], axis=-1)
        moves, emissions = _codes(moves, steps), _codes(emissions, steps)
        return cls(model.paired, jumps, steps, moves, emissions, model.junctions)

    def restored(self) -> HiddenMarkov:
        moves, emissions = (_chances(each, self.steps) for each in (self.moves, self.emissions))
        if self.jumps:
            moves = np.stack(np.broadcast_arrays(moves[..., :1], moves[..., 1:]), axis=2)
            moves[:, 0, 0] = 0  # nothing comes before the first marker
        if self.paired:
            emissions = emissions[..., 1].copy()
        return HiddenMarkov(self.paired, moves, emissions, self.junctions)


def rounded(model: HiddenMarkov) -> HiddenMarkov:
    return PackedMarkov.of(model).restored()


def packed(model: HiddenMarkov) -> PackedMarkov | HiddenMarkov:
    """A model of an earlier release was not rounded, and stays as it is."""
    found = PackedMarkov.of(model)
    again = found.restored()
    same = (again.moves == model.moves).all() and (again.emissions == model.emissions).all()
    return found if same else model


def _codes(chances: np.ndarray, steps: int) -> np.ndarray:
    """Subsets × a row's entries × ...: like values then lie together, and compress."""
    logs = np.log(np.maximum(np.moveaxis(chances, -1, 1), 1e-13), order="C")
    codes = np.rint((logs.max(1, keepdims=True) - logs) * steps)
    codes = codes.astype(np.uint8 if steps == _COARSE else np.uint16)
    codes[1:] -= codes[0]
    return codes


def _chances(codes: np.ndarray, steps: int) -> np.ndarray:
    codes = codes.copy()
    codes[1:] += codes[0]
    chances = np.exp(-np.arange(np.iinfo(codes.dtype).max + 1) / steps).astype(np.float32)[codes]
    chances /= chances.sum(1, keepdims=True)
    return np.ascontiguousarray(np.moveaxis(chances, 1, -1))
