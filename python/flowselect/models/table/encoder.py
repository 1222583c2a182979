"""An increasing map of each continuous column, to the scale on which densities are fitted."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from ...running.lookup import count_below, interpolated

_FAR = 1e6
_TIED_SHARE = 0.05
_MOST_ATOMS = 200


@dataclass
class Encoder:
    """Piecewise linear through knots. A tied value has two knots, and is spread between them at
    random. Decoding gives the value back, so the hypothesis is unchanged."""

    values: list[np.ndarray]
    scores: list[np.ndarray]

    @classmethod
    def fit(
        cls, columns: np.ndarray, training: np.ndarray | slice, ranks: bool, tied: np.ndarray
    ) -> "Encoder":
        """Normal scores for tied columns, and for all if `ranks`; else standardisation."""
        knots = []
        for column, has_ties in zip(columns.T, tied, strict=True):
            column = column if has_ties else column[training]  # every tied value needs its knots
            seen = np.sort(column[~np.isnan(column)])
            if len(seen) == 0 or seen[0] == seen[-1] or not (ranks or has_ties):
                knots.append(_linear_knots(seen))
            else:
                knots.append(_tied_knots(seen) if has_ties else _rank_knots(seen))
        return cls([values for values, _ in knots], [scores for _, scores in knots])

    def encode(self, columns: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        encoded = np.empty(columns.shape)
        for j, (values, scores) in enumerate(zip(self.values, self.scores, strict=True)):
            column, uniform = columns[:, j].copy(), rng.random(len(columns))
            encoded[:, j] = interpolated(column, values, scores)
            if len(firsts := (values[1:] == values[:-1]).nonzero()[0]):
                knots = firsts[count_below(values[firsts[:-1]], column)]
                atom = np.flatnonzero(values[knots] == column)
                low, high = ndtr(scores)[knots[atom] + np.array([[0], [1]])]
                encoded[atom, j] = ndtri(low + uniform[atom] * (high - low))
        return encoded

    def decode(self, column: int, scores: np.ndarray) -> np.ndarray:
        return interpolated(scores, self.scores[column], self.values[column])

    def images(self, column: int, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The lowest and highest score of each tied value, and the log Jacobian at the others.

        A value for which the encoder leaves no room, such as a count that it never saw, is taken
        as the nearest that it has.
        """
        knots, scores = self.values[column], self.scores[column]
        pieces = np.flatnonzero(np.diff(scores) > 0)
        starts, ends, points = knots[pieces], knots[pieces + 1], np.nan_to_num(values)
        nearest = np.searchsorted((ends[:-1] + starts[1:]) / 2, points)
        following = np.minimum(nearest + 1, len(pieces) - 1)
        piece = pieces[np.where(ends[following] == points, following, nearest)]
        low, high, run = scores[piece], scores[piece + 1], knots[piece + 1] - knots[piece]
        return low, np.where(run > 0, low, high), np.log((high - low) / np.where(run > 0, run, 1))


def tied_columns(columns: np.ndarray) -> np.ndarray:
    """Columns that no density could fit as they are: counts, or values heaped on a few points."""
    tied = []
    for column in columns.T:
        seen = np.sort(column[~np.isnan(column)][:20_000])
        heap = max(3, math.ceil(_TIED_SHARE * len(seen)))
        heaped = (seen[heap - 1 :] == seen[: 1 - heap]).any()
        distinct = 1 + np.count_nonzero(seen[1:] != seen[:-1])
        tied.append(heaped or distinct <= min(_MOST_ATOMS, len(seen) / 10))
    return np.array(tied, bool)


def _linear_knots(seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean, scale = (seen.mean(), seen.std() or 1.0) if len(seen) else (0.0, 1.0)
    scores = np.array([-_FAR, -10, 10, _FAR])  # the inner knots keep the usual range precise
    return mean + scale * scores, scores


def _rank_knots(ordered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    places, middles = _knot_places(len(ordered))
    values = ordered[places]
    values = values[np.concatenate([[True], values[1:] > values[:-1]])]
    scores = middles[ordered.searchsorted(values) + ordered.searchsorted(values, "right")]
    # Beyond the data, go on in a straight line.
    reach = _FAR * (values[-1] - values[0]) / (scores[-1] - scores[0])
    values = np.concatenate([[values[0] - reach], values, [values[-1] + reach]])
    return values, np.concatenate([[scores[0] - _FAR], scores, [scores[-1] + _FAR]])


@lru_cache(16)
def _knot_places(rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The ranks that get a knot, and the normal score of each half rank."""
    middles = ndtri((np.arange(2 * rows + 1) / 2 + 0.02) / (rows + 0.04))
    return _evenly(middles[1::2], rows), middles


def _evenly(scores: np.ndarray, rows: int) -> np.ndarray:
    grid = np.linspace(scores[0], scores[-1], int(np.clip(np.sqrt(rows) / 2, 4, 100)))
    return np.searchsorted(scores, grid).clip(max=len(scores) - 1)


def _tied_knots(seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    distinct, counts = np.unique(seen, return_counts=True)
    above = (np.cumsum(counts) + 0.02) / (len(seen) + 0.04)
    below = np.concatenate([[1 - above[-1]], above[:-1]])
    middle = ndtri((below + above) / 2)
    atom = (len(distinct) <= _MOST_ATOMS) | (counts >= max(3, len(seen) / _MOST_ATOMS))
    plain = np.setdiff1d(_evenly(middle, len(seen)), np.flatnonzero(atom))
    values = np.concatenate([distinct[atom], distinct[atom], distinct[plain]])
    scores = np.concatenate([ndtri(below[atom]), ndtri(above[atom]), middle[plain]])
    order = np.lexsort((scores, values))
    return values[order], scores[order]
