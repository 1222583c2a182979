"""Cosines on a stretched scale: bounded functions of a column, from smooth to wiggly."""

from dataclasses import dataclass

import numpy as np

from ...running.lookup import count_below

BOUND = 3.0  # standardised columns are clipped here, so that one outlier cannot be a product
_QUANTILES = 512


@dataclass
class CosineBasis:
    """Each column is cut into the same number of bins. Their width goes as density^(-1/3), so
    tails get some bins, and the gap between two modes gets few."""

    edges: np.ndarray  # columns × (bins - 1)
    ranges: np.ndarray  # columns × 2
    counts: np.ndarray  # how many cosines each column can tell from a straight line
    cosines: np.ndarray  # bins × frequencies

    @classmethod
    def of(cls, matrix: np.ndarray) -> "CosineBasis":
        """`matrix` is columns × rows."""
        rows = matrix.shape[1]
        bins, frequencies = int(np.clip(rows // 8, 16, 256)), int(np.clip(rows // 25, 3, 64))
        edges, counts = np.empty((len(matrix), bins - 1)), np.empty(len(matrix), int)
        for k, column in enumerate(matrix):
            edges[k], distinct = _edges(column, bins)
            counts[k] = min(frequencies, distinct - 1) if distinct > 2 else 0
        cosines = np.cos(
            np.pi * np.outer((np.arange(bins) + 0.5) / bins, 1 + np.arange(frequencies))
        )
        return cls(edges, np.column_stack([matrix.min(1), matrix.max(1)]), counts, cosines)

    def bins(self, column: int, values: np.ndarray) -> np.ndarray:
        return count_below(self.edges[column], values).astype(np.uint8)


def _edges(column: np.ndarray, bins: int) -> tuple[np.ndarray, int]:
    ordered = np.sort(column)
    picks = np.linspace(0, len(ordered) - 1, min(_QUANTILES, max(8, len(ordered) // 8))).astype(int)
    knots = np.unique(ordered[picks])
    if len(knots) < 2:
        return np.full(bins - 1, np.inf), 1
    ranks = sum(np.searchsorted(ordered, knots, side) for side in ("left", "right"))
    lengths = np.diff(knots) ** (2 / 3) * np.diff(ranks) ** (1 / 3)
    lengths = np.minimum(lengths, 20 * np.median(lengths))  # an outlier must not take every bin
    places = np.concatenate([[0], np.cumsum(lengths)]) / lengths.sum()
    return np.interp(np.arange(1, bins) / bins, places, knots), len(knots)
