"""Choose the scale on which an outcome is modelled."""

from collections.abc import Callable

import numpy as np

from .kinds.ordinal import interval_likelihood, ordered_levels
from .kinship import Weights

_BINS = 12


def standardised(values: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """Less their fit on the fixed terms (terms × rows), with unit variance. Zero if that is all."""
    left, terms = (values - values.mean()) / (values.std() or 1), fixed.astype(float)
    left = left - np.linalg.lstsq(terms @ terms.T, terms @ left, rcond=1e-6)[0] @ terms
    return left / left.std() if left.std() > 100 * np.finfo(fixed.dtype).eps + 1e-8 else 0 * left


def best_scale(
    scales: dict[str, np.ndarray], P: Callable[[np.ndarray], np.ndarray], W: Weights, effects: int
) -> str:
    """The one on which the other rows best predict each row's quantile bin. `P` takes out a fitted
    model of so many effects, on the measured rows.

    The bins are the same on every scale, so the scales can be compared. A slipped decimal point
    spoils the raw scale; a long tail that a feature explains spoils the ranks.
    """
    first, kinship = next(iter(scales)), W.kinship
    if len(scales) == 1:
        return first
    shares = np.r_[np.ones(len(kinship.fixed), kinship.basis.dtype), kinship.absorbed(W.ratio)]
    leverage = kinship.weighed(np.einsum("k,ki,ki->i", shares, kinship.basis, kinship.basis))
    diagonal = W.measured(kinship.weighed(np.maximum((1 - leverage) * (1 - effects / W.df), 1e-3)))
    values = {name: (y - y.mean()) / (y.std() or 1) for name, y in scales.items()}
    fits = {name: _held_out_fit(y, P(y), diagonal) for name, y in values.items()}
    fits[first] -= (_BINS - 3) / 2  # what ranks gain by matching the bins' own counts
    return max(fits, key=fits.__getitem__)


def _held_out_fit(y: np.ndarray, Py: np.ndarray, diagonal: np.ndarray) -> float:
    """Given the other rows, yᵢ is normal with mean yᵢ − (Py)ᵢ / Pᵢᵢ and variance σ² / Pᵢᵢ."""
    means, errors = y - Py / diagonal, np.sqrt(np.mean(Py**2 / diagonal) / diagonal) + 1e-9
    levels, order = ordered_levels(y, _BINS), np.argsort(y)
    firsts = np.flatnonzero(np.diff(levels[order])) + 1
    edges = np.r_[-1e3, (y[order][firsts - 1] + y[order][firsts]) / 2, 1e3]
    low, high = (np.clip((edges[levels + k] - means) / errors, -30 + k, 29 + k) for k in (0, 1))
    return float(interval_likelihood(low, high)[0].sum())
