"""Boosted trees in which all nodes of a level share one split, as in CatBoost.

Such a tree is a table over a few splits. So each split can be chosen again given the others, which
finds the exact corner of an interaction, and to redraw a column flips a few bits of a row's cell.
scikit-learn's trees allow neither, and take far longer to find that there is nothing to learn.
"""

from dataclasses import dataclass

import numpy as np

from ...running.kernels import fastmath_kernel, kernel

_MOST_TREES = 300
_PATIENCE = 12  # trees in a row that bring no gain on the stopping rows
_RATE = 0.3
_STOPPING_SHARE = 5  # one row in so many
_PRIOR_ROWS = 5.0  # of zeros in each cell
_COARSE_BINS = 16
_WIDEST_FOR_TRIPLES = 100  # their cost grows with the cube of the width


@dataclass
class Trees:
    columns: np.ndarray  # trees × levels
    cuts: np.ndarray  # trees × levels: a bin above its cut sets that level's bit
    leaves: np.ndarray  # trees × cells

    def __len__(self) -> int:
        return len(self.leaves)

    def using(self, columns: np.ndarray) -> "Trees":
        some = np.isin(self.columns, columns).any(1)
        return Trees(self.columns[some], self.cuts[some], self.leaves[some])

    def predict(self, bins: np.ndarray) -> np.ndarray:
        """`bins` is columns × rows."""
        return self.redrawn(bins, np.empty(0, int), np.empty((0, 1, bins.shape[1]), bins.dtype))[0]

    def redrawn(self, bins: np.ndarray, columns: np.ndarray, drawn: np.ndarray) -> np.ndarray:
        """Candidates × rows, with `drawn` (these columns × candidates × rows) in their place."""
        places, totals = np.full(len(bins), -1), np.zeros(drawn.shape[1:])
        places[columns] = np.arange(len(columns))
        bins, drawn = np.ascontiguousarray(bins), np.ascontiguousarray(drawn)
        _add_trees(self.columns, self.cuts, self.leaves, bins, places, drawn, totals)
        return totals


def boosted(bins: np.ndarray, target: np.ndarray) -> Trees:
    """Least squares, stopped on the last rows. There are no trees if none helps there."""
    count = len(target) - len(target) // _STOPPING_SHARE
    training, stopping = (np.ascontiguousarray(part) for part in np.split(bins, [count], axis=1))
    left, depth = target - target[:count].mean(), int(np.clip(np.log2(count / 25), 2, 5))
    size = int(bins.max()) + 1
    shift = max(int(np.ceil(np.log2(size / _COARSE_BINS))), 0)
    columns, cuts = np.zeros((2, _MOST_TREES, depth), int)
    leaves = np.zeros((_MOST_TREES, 2**depth))
    seeds, best, least = _seeds(training, left[:count]), 0, left[count:] @ left[count:]
    for k in range(_MOST_TREES):
        seed = seeds.pop(0) if seeds else np.empty((2, 0), int)
        known = min(seed.shape[1], depth)
        columns[k, :known], cuts[k, :known] = seed[:, :known]
        _grow(training, left[:count], known, shift, size, columns[k], cuts[k], leaves[k])
        tree = Trees(columns[k : k + 1], cuts[k : k + 1], leaves[k : k + 1])
        left[count:] -= tree.predict(stopping)
        if (error := left[count:] @ left[count:]) < least:
            best, least = k + 1, error
        elif k + 1 - best >= _PATIENCE:
            break
    return Trees(columns[:best], cuts[:best], leaves[:best])


def _seeds(bins: np.ndarray, target: np.ndarray) -> list[np.ndarray]:
    """Columns and cuts for the first trees: the pairs and triples whose signs' product goes with
    the target beyond chance. A greedy search misses those of which no part shows alone."""
    width, medians = len(bins), np.median(bins, axis=1).astype(int)
    medians -= medians == bins.max(1)
    signs = (bins > medians[:, None]).astype(np.float32)
    signs -= signs.mean(1, keepdims=True)
    signs /= signs.std(1, keepdims=True) + 1e-6
    weighted = signs * (target / (np.linalg.norm(target) + 1e-30)).astype(np.float32)
    found = []
    for third in range(-1, width if width <= _WIDEST_FOR_TRIPLES else 0):
        if third < 0:
            squares, chance = (weighted @ signs.T) ** 2, 4 * np.log(width)
        else:
            squares = (weighted[:third] * signs[third] @ signs[:third].T) ** 2
            chance = 6 * np.log(width)
        for pair in np.argwhere(np.triu(squares, 1) > chance):
            found.append((squares[tuple(pair)], [*pair, third][: 2 + (third >= 0)]))
    strongest = sorted(found, reverse=True)[: _PATIENCE // 2]
    return [np.array([some, medians[some]]) for _, some in strongest]


@kernel
def _grow(
    bins: np.ndarray,
    left: np.ndarray,
    known: int,
    shift: int,
    size: int,
    columns: np.ndarray,
    cuts: np.ndarray,
    leaves: np.ndarray,
) -> None:
    """One tree, of which the first `known` splits are given, and take it from `left`. The column
    of a split is found on bins that are 2^shift times as wide, and its cut on the bins themselves.
    The first splits are then chosen again, given the later ones."""
    depth, cells = len(columns), np.zeros(len(left), np.uint8)
    for step in range(depth + 2):
        level = step % depth
        bit = 1 << level
        for i in range(len(cells)):
            cells[i] &= ~bit
        if step >= known:
            count = 1 << min(step, depth)
            wide = ((size - 1) >> shift) + 1
            columns[level] = _best_split(bins, shift, wide, cells, count, left)[0]
            own = bins[columns[level] : columns[level] + 1]
            cuts[level] = _best_split(own, 0, size, cells, count, left)[1]
        for i in range(len(cells)):
            cells[i] |= bit * (bins[columns[level], i] > cuts[level])
    counts = np.full(len(leaves), _PRIOR_ROWS)
    for i in range(len(cells)):
        leaves[cells[i]] += _RATE * left[i]
        counts[cells[i]] += 1
    for cell in range(len(leaves)):
        leaves[cell] /= counts[cell]
    for i in range(len(cells)):
        left[i] -= leaves[cells[i]]


@fastmath_kernel
def _best_split(
    bins: np.ndarray, shift: int, size: int, cells: np.ndarray, count: int, left: np.ndarray
) -> tuple[int, int]:
    """The column and cut that explain most, when every cell is split there."""
    best, found = -1.0, (0, 0)
    tallies, gains = np.empty((count, size, 2)), np.empty(size)
    for column in range(len(bins)):
        tallies[:], gains[:] = 0.0, 0.0
        own = bins[column]
        for i in range(len(cells)):
            tallies[cells[i], own[i] >> shift, 0] += left[i]
            tallies[cells[i], own[i] >> shift, 1] += 1
        for cell in range(count):
            total, rows = 0.0, 0.0
            for cut in range(size):
                total += tallies[cell, cut, 0]
                rows += tallies[cell, cut, 1]
            below, few = 0.0, 0.0
            for cut in range(size if rows else 0):
                below += tallies[cell, cut, 0]
                few += tallies[cell, cut, 1]
                gains[cut] += below**2 / (few + _PRIOR_ROWS)
                gains[cut] += (total - below) ** 2 / (rows - few + _PRIOR_ROWS)
        for cut in range(size):
            if gains[cut] > best:
                best, found = gains[cut], (column, cut)
    return found


@kernel
def _add_trees(
    columns: np.ndarray,
    cuts: np.ndarray,
    leaves: np.ndarray,
    bins: np.ndarray,
    places: np.ndarray,
    drawn: np.ndarray,
    totals: np.ndarray,
) -> None:
    cells = np.empty(bins.shape[1], np.uint8)
    for k in range(len(leaves)):
        for m in range(len(totals)):
            cells[:] = 0
            for level in range(columns.shape[1]):
                column, cut = columns[k, level], cuts[k, level]
                own = bins[column] if places[column] < 0 else drawn[places[column], m]
                for i in range(len(cells)):
                    cells[i] |= (own[i] > cut) << level
            for i in range(len(cells)):
                totals[m, i] += leaves[k, cells[i]]
