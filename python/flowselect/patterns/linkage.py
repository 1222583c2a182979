"""What correlations between markers say of their order and coding, where the labels do not."""

from typing import Any

import numpy as np
import pandas as pd

_MOST_PAIRS = 500
_MOST_SAMPLES = 1000


def neighbour_linkage(values: Any, order: np.ndarray) -> float:
    """How far r² between neighbours in this order exceeds that of distant pairs; 0 if in doubt."""
    if len(order) < 20:
        return 0.0
    at = np.unique(np.linspace(0, len(order) - 2, _MOST_PAIRS).astype(int))
    left, right = (_directions(columns_of(values, order[at + step])) for step in (0, 1))
    near, far = ((left * np.roll(right, by, axis=1)).sum(axis=0) ** 2 for by in (0, len(at) // 2))
    excess = near - far
    return float(excess.mean()) if excess.mean() > 4 * excess.std() / np.sqrt(len(at)) else 0.0


def closest_linkage(block: np.ndarray) -> float:
    """The mean r² of each column with its best partner. Misread calls lower it."""
    directions = _directions(block)
    squares = (directions.T @ directions) ** 2
    np.fill_diagonal(squares, 0)
    return float(squares.max(axis=1).mean())


def columns_of(values: Any, columns: np.ndarray) -> np.ndarray:
    """These columns of a numeric array, sparse matrix or DataFrame, for a spread of the rows."""
    rows = slice(None, None, 1 + values.shape[0] // _MOST_SAMPLES)
    if isinstance(values, pd.DataFrame):
        return values.iloc[rows, columns].to_numpy(dtype=np.float64, na_value=np.nan)
    block = values[rows][:, columns]
    return np.asarray(block.toarray() if hasattr(block, "toarray") else block, dtype=np.float64)


def _directions(block: np.ndarray) -> np.ndarray:
    seen = np.isfinite(block)
    block = np.where(seen, block, 0)
    block = (block - block.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)) * seen
    return block / (np.linalg.norm(block, axis=0) + 1e-9)
