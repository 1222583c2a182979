"""Random splits of the rows that keep each cluster whole."""

import numpy as np


def shuffled_parts(
    rows: int, cuts: list[int], clusters: np.ndarray | None, rng: np.random.Generator
) -> list[np.ndarray]:
    """The rows in a random order, split at `cuts`. With clusters, each cut moves to the nearest
    end of one that leaves no part empty."""
    order = rng.permutation(rows)
    if clusters is None:
        return np.split(order, cuts)
    _, firsts, owners = np.unique(clusters[order], return_index=True, return_inverse=True)
    turns = firsts.argsort().argsort()[owners]
    ends, moved, last = np.cumsum(np.bincount(turns)), [], -1
    for left, cut in zip(range(len(cuts), 0, -1), cuts, strict=True):
        last = max(min(max(int(np.abs(ends - cut).argmin()), last + 1), len(ends) - 1 - left), 0)
        moved.append(ends[last])
    return np.split(order[np.argsort(turns, kind="stable")], moved)
