"""How much a model's residuals still depend on the other columns, in nats a row.

A rank's cosines are orthonormal, so half the sum of the squared correlations between two columns'
cosines is their mutual information, to second order. Each sum is a χ² if there is none.
"""

import numpy as np
from scipy.special import chdtri

from .continuous import Proposal

_RESIDUAL_COSINES = 4
_INPUT_COSINES = 6
_WIDEST_FOR_TRIPLES = 150  # their cost grows with the cube of the width
_FALSE_ALARMS = 0.005  # for a whole table


def quantiles(lines: np.ndarray) -> np.ndarray:
    """Each value's place in its line, from 0 to 1. Equal values share one."""
    ordered = np.sort(lines, axis=1)
    ranks = [
        table.searchsorted(line) + table.searchsorted(line, "right")
        for table, line in zip(ordered, lines, strict=True)
    ]
    return np.array(ranks, np.float32) / (2 * lines.shape[1])


def cosines(places: np.ndarray, count: int) -> np.ndarray:
    """Lines × count × rows."""
    frequencies = np.pi * np.arange(1, count + 1, dtype=np.float32)[:, None]
    return np.float32(np.sqrt(2)) * np.cos(frequencies * places[:, None].astype(np.float32))


def orthonormal(terms: np.ndarray) -> np.ndarray:
    """Each line's terms, centred and whitened. Those that a line has too few values for are 0."""
    centred = terms - terms.mean(2, keepdims=True)
    variances, axes = np.linalg.eigh((centred @ centred.transpose(0, 2, 1)).astype(float))
    variances /= terms.shape[2]
    scales = np.where(variances > 1e-4, np.maximum(variances, 1e-4) ** -0.5, 0)
    return (axes * scales[:, None]).transpose(0, 2, 1).astype(np.float32) @ centred


def dependence(residuals: np.ndarray, places: np.ndarray, level: float) -> np.ndarray:
    """Residuals × inputs: what each input says of each residual, alone or in a product with
    another. Both come as quantiles, and the first inputs are the columns of the residuals.
    `level` is the chance that a residual that depends on nothing gets any figure above 0."""
    (width, rows), inputs = residuals.shape, len(places)
    left = orthonormal(cosines(residuals, _RESIDUAL_COSINES))
    right = orthonormal(cosines(places, _INPUT_COSINES))
    products = left.reshape(-1, rows) @ right.reshape(-1, rows).T
    squares = (products**2).reshape(width, _RESIDUAL_COSINES, inputs, -1).sum((1, 3)) / rows
    found = _beyond_chance(squares, _RESIDUAL_COSINES * _INPUT_COSINES, level / inputs, rows)
    if inputs <= _WIDEST_FOR_TRIPLES:
        found += _beyond_chance(_best_triples(residuals, places), 1, level / inputs**2, rows)
    np.fill_diagonal(found, 0)
    return found


def _best_triples(residuals: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Residuals × inputs: the largest χ² of the input's product with any other. Three columns can
    depend on each other when no two of them do."""
    left, right = (orthonormal(cosines(lines, 1))[:, 0] for lines in (residuals, places))
    best = np.zeros((len(left), len(right)))
    for k in range(1, len(right)):
        pairs = right[:k] * right[k]
        squares = (left @ pairs.T) ** 2 / (np.einsum("ji,ji->j", pairs, pairs) + 1e-9)
        np.fill_diagonal(squares, 0)  # a column's residual depends on the column itself
        squares[k : k + 1] = 0
        best[:, :k], best[:, k] = np.maximum(best[:, :k], squares), squares.max(1)
    return best


def room_left(proposal: Proposal, z: np.ndarray, inputs: np.ndarray) -> float:
    """What the worst-fitted column could still gain, from its shape and its best input."""
    given, (rows, width) = proposal.given(z), z.shape
    # If the proposal is right, each of these is uniform whatever the other columns are.
    residuals = np.array([given(j).cdf(z[:, j[0]]) for j in np.arange(width)[:, None]])
    squares = (cosines(residuals, _RESIDUAL_COSINES).sum(2) ** 2).sum(1) / rows
    shapes = _beyond_chance(squares, _RESIDUAL_COSINES, _FALSE_ALARMS / width, rows)
    links = dependence(residuals, quantiles(inputs.T), _FALSE_ALARMS / width)
    return float((shapes + links.max(1)).max())


def _beyond_chance(squares: np.ndarray, df: int, level: float, rows: int) -> np.ndarray:
    return np.where(squares > chdtri(df, level), (squares - df) / (2 * rows), 0)
