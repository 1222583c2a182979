"""Order scaffolds, or single markers, by their linkage alone.

Pieces are joined in the order of single linkage, the closest first. At each join the shorter chain
goes where it lengthens the longer one least, so near copies stay side by side.
"""

from collections.abc import Callable

import numpy as np

from ...core.arrays import members_by_label, spread

_AT_ONCE = 2000  # pieces whose correlations are all worked out
_PIVOTS = 256

# From columns of the panel to vectors (columns × rows) whose products are their correlations.
Directions = Callable[[np.ndarray], np.ndarray]


def linkage_groups(
    pieces: list[np.ndarray], ends: np.ndarray, directions: Directions, least: float
) -> list[np.ndarray]:
    """The columns of each group, in order. A piece stays whole, but may be turned round. `ends` is
    pieces × 2: the markers that stand for each one's ends. Joins need a correlation of `least`."""
    if len(pieces) > _AT_ONCE:
        chains = [
            2 * some[chain // 2] + chain % 2
            for some in _buckets(ends[:, 0], directions)
            for chain in _chains(ends[some], directions, least)
        ]
    else:
        chains = _chains(ends, directions, least)
    groups = [
        np.concatenate([pieces[end // 2][:: -1 if end % 2 else 1] for end in chain[::2].tolist()])
        for chain in chains
    ]
    if len(pieces) <= _AT_ONCE or 2 * len(groups) > len(pieces):
        return groups
    outer = ends.ravel()[np.array([chain[[0, -1]] for chain in chains])]
    return linkage_groups(groups, outer, directions, least)  # those that the buckets parted


def _buckets(markers: np.ndarray, directions: Directions) -> list[np.ndarray]:
    """Sets of at most `_AT_ONCE` that seldom part near copies: each marker follows the closest of a
    few pivots, and those are in their own order of linkage."""
    pivots = markers[spread(len(markers), _PIVOTS)]
    [chain] = _chains(np.column_stack([pivots, pivots]), directions, -1)
    ordered = directions(pivots[chain[::2] // 2])
    parts = np.array_split(markers, 1 + len(markers) // _AT_ONCE)
    nearest = np.concatenate([np.abs(directions(part) @ ordered.T).argmax(1) for part in parts])
    buckets = [np.empty(0, int)]
    for followers in members_by_label(nearest, len(pivots)):
        for some in np.array_split(followers, 1 + len(followers) // _AT_ONCE):
            if len(buckets[-1]) + len(some) > _AT_ONCE:
                buckets.append(some)
            else:
                buckets[-1] = np.r_[buckets[-1], some]
    return buckets


def _chains(ends: np.ndarray, directions: Directions, least: float) -> list[np.ndarray]:
    """Each chain lists the ends that it passes, two for a piece: those of piece k are 2k and
    2k + 1. Chains come in the order of their first pieces."""
    from scipy.cluster.hierarchy import linkage
    from scipy.spatial.distance import squareform

    chains = dict(enumerate(np.arange(ends.size).reshape(-1, 2)))
    if len(ends) < 2:
        return list(chains.values())
    markers, places = np.unique(ends.ravel(), return_inverse=True)
    vectors = directions(markers)
    # Rounded, so that the order of the sums cannot break a tie.
    distances = np.maximum(1 - np.abs(vectors @ vectors.T), 0).round(4)
    nearer = np.minimum(distances[places[::2]], distances[places[1::2]])
    between = np.minimum(nearer[:, places[::2]], nearer[:, places[1::2]])
    joins = linkage(squareform(between, checks=False), "single")
    for number, (first, second, distance, _) in enumerate(joins.tolist(), len(ends)):
        if 1 - distance < least:
            break
        short, long = sorted((chains.pop(int(second)), chains.pop(int(first))), key=len)
        chains[number] = _inserted(short, long, distances, places)
    return sorted(chains.values(), key=np.min)


def _inserted(
    short: np.ndarray, long: np.ndarray, distances: np.ndarray, places: np.ndarray
) -> np.ndarray:
    heads, tails = places[long[::2]], places[long[1::2]]
    outer = distances[places[short[[0, -1]]]]
    added = np.zeros((2, len(heads) + 1), np.float32)  # either way round × each slot
    added[:, 1:] += outer[:, tails]
    added[:, :-1] += outer[::-1, heads]
    added[:, 1:-1] -= distances[tails[:-1], heads[1:]]
    turned, slot = divmod(int(added.argmin()), added.shape[1])
    return np.concatenate([long[: 2 * slot], short[:: -1 if turned else 1], long[2 * slot :]])
