"""Columns that give one another exactly: shares of a whole, a total and its items, a ratio."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import spread

_WIDEST = 1000
_MOST_ROWS = 3000
_SPARE_ROWS = 10
# Eigenvalues of the correlations, beside the least that chance gives. Below the first a relation
# is exact, and below the second it is if rounding accounts for it.
_EXACT, _ROUNDED = 1e-6, 5e-3
_BEYOND_CHANCE = 30.0  # a member's squared t-statistic in a relation
_SAME_RELATION = 0.3  # a cosine between two members' coefficients
_MOST_DECIMALS = 6


@dataclass
class Sum:
    """Some weighted sums of these columns, or of their logarithms, are constant."""

    columns: np.ndarray
    relations: np.ndarray  # orthonormal × columns: the weights, for standardised columns

    @property
    def free(self) -> int:
        """How many of the columns give the rest."""
        return len(self.columns) - len(self.relations)


def find_sums(values: np.ndarray, columns: np.ndarray) -> list[Sum]:
    """Among these columns of `values` (rows × features). Two columns are near copies, not a sum.
    Nor are the points of a smooth curve, such as a spectrum, of which a few give all the rest."""
    if not 3 <= len(columns) <= _WIDEST:
        return []
    rows, found = values[spread(len(values), _MOST_ROWS)], list[Sum]()
    gaps = np.isnan(rows[:, columns]).sum(0)
    order = np.argsort(gaps, kind="stable")  # the gappiest go, until enough rows are complete
    complete = np.logical_and.accumulate(~np.isnan(rows[:, columns[order]]), 1)
    width = int(np.sum(complete.sum(0) >= 1.05 * np.arange(1, len(columns) + 1) + _SPARE_ROWS))
    if width < 3 or (width < len(columns) and gaps[order[width]] == 0):
        return []
    columns, rows = np.sort(columns[order[:width]]), rows[complete[:, width - 1]]
    columns = columns[np.ptp(rows[:, columns], axis=0) > 0]
    x = rows[:, columns]
    errors, positive = _rounding(x), (x > 0).all(0)
    for some, lines, noise in (
        (columns, x, errors),
        (columns[positive], np.log(x[:, positive]), (errors / (x + (x <= 0)) ** 2)[:, positive]),
    ):
        taken = [column for each in found for column in each.columns]
        for each in _sums(some, lines, noise.mean(0)) if len(some) >= 3 else []:
            plain = len(each.columns) >= 3 and len(each.relations) <= each.free
            found += [each] * bool(plain and not np.isin(each.columns, taken).any())
    return found


def _rounding(x: np.ndarray) -> np.ndarray:
    """1 × columns: the variance of rounding to each one's last decimal. Marks are exact."""
    steps, some = np.zeros(x.shape[1]), x[:200]
    for step in 10.0 ** np.arange(-_MOST_DECIMALS, 1):
        steps[(np.abs(some / step - np.round(some / step)) < 0.01).all(0)] = step
    return (steps**2 / 12 * (np.ptp(x, axis=0) > 2.5 * steps))[None]


def _sums(columns: np.ndarray, x: np.ndarray, noise: np.ndarray) -> list[Sum]:
    (rows, width), scales = x.shape, x.std(0)
    standard = (x - x.mean(0)) / scales
    variances, axes = np.linalg.eigh(standard.T @ standard / rows)
    chance = (1 - np.sqrt(width / rows)) ** 2
    rounded = np.minimum(2 * (noise / scales**2) @ axes**2, _ROUNDED * chance)
    null = variances < rounded + _EXACT * chance
    if not null.any():
        return []
    from scipy.sparse.csgraph import connected_components

    # A column outside every relation still gets weights, as in a regression with that much noise.
    error = np.maximum(variances[null], 1e-12).sum() / (rows - width)
    errors = error * (axes[:, ~null] ** 2 / variances[~null]).sum(1)
    members = np.flatnonzero((axes[:, null] ** 2).sum(1) > _BEYOND_CHANCE * errors)
    weights = axes[members][:, null]
    unit = weights / np.linalg.norm(weights, axis=1, keepdims=True)
    count, owners = connected_components(np.abs(unit @ unit.T) > _SAME_RELATION, directed=False)
    found = []
    for own in (owners == k for k in range(count)):
        _, sizes, relations = np.linalg.svd(weights[own].T, full_matrices=False)
        found.append(Sum(columns[members[own]], relations[sizes > 0.5]))
    return [each for each in found if len(each.relations)]
