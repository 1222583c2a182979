"""Find the families of a panel from its genotypes."""

import numpy as np

from ...core.arrays import spread
from ...core.study import MISSING
from .partition import Families
from .structure import Runs, Whitened

CLUSTERED_ROWS = 6000
_GRAPH_ROWS = 2500
_NEIGHBOURS = 12
_SMALLEST = 10
_AXES = 64
_ROUNDS = 3
# Times the χ² of chance. Pieces of one SoyNAM family reach 1.8, and the closest two families 3.
_DISTINCT = 2.2
_NESTED = 0.98  # of a cluster's typed markers, that another must have to hold them all
_NEAR_A_LOCUS = 0.15  # the share of the runs that is left out of that χ²


def find_families(runs: Runs, calls: np.ndarray) -> Families:
    """Communities of the nearest-neighbour graph, merged until each differs from the others all
    over the genome. `calls` is the runs' markers × samples."""
    rng, markers = np.random.default_rng(0), runs.markers
    calls = calls.take(spread(calls.shape[1], CLUSTERED_ROWS), axis=1)
    whitened = Whitened.of(runs, calls)
    points = whitened.values
    labels = np.zeros(len(points), int)
    # On one chromosome, linkage alone would make communities.
    if np.ptp(runs.chromosomes) and whitened.shared_axes(margin=0.2).size:
        some = spread(len(points), _GRAPH_ROWS)
        communities = _communities(_nearest_neighbours(points[some], rng), rng)
        centres = _centres(points[some], communities)[0]
        nearest = (points @ centres.T - (centres**2).sum(1) / 2).argmax(1)
        labels = np.unique(nearest, return_inverse=True)[1]
        for _ in range(_ROUNDS):
            labels = _merged(points, whitened.runs, _reassigned(points, labels))
        labels = _however_densely_typed(calls, labels)
    centres = _centres(points, _reassigned(points, labels))[0]
    # The nearest centre has the highest score, which is linear in each marker's four marks.
    slopes = centres @ whitened.weights.T
    offsets = -slopes @ whitened.means - (centres**2).sum(1) / 2
    per_copy, if_missing = np.split(slopes, 2, axis=1)
    scores = np.hstack([0 * per_copy, per_copy, 2 * per_copy, if_missing])
    return Families(markers, scores + (offsets / len(markers))[:, None])


def _centres(points: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    members = (labels == np.arange(labels.max() + 1)[:, None]).astype(np.float32)
    sizes = members.sum(1)
    return members @ points / sizes[:, None], sizes


def _reassigned(points: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Move each sample to the nearest centre. It has no say in its own, or none would move."""
    centres, sizes = _centres(points, labels)
    lengths, rows = np.einsum("ij,ij->i", points, points), np.arange(len(points))
    distances = lengths[:, None] - 2 * points @ centres.T + (centres**2).sum(1)
    distances[rows, labels] *= (sizes / np.maximum(sizes - 1, 1))[labels] ** 2
    distances -= lengths.mean() / sizes  # a small cluster's centre is off by its own noise
    distances[:, sizes < min(_SMALLEST, sizes.max())] = np.inf
    return np.unique(distances.argmin(1), return_inverse=True)[1]


def _merged(points: np.ndarray, runs: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Join the closest clusters while any two are alike. Two families differ in most runs. The
    halves of one differ only near the locus that splits them."""
    centres, sizes = _centres(points, labels)
    noise = np.bincount(runs, (points - centres[labels]).var(0)) + 1e-6
    starts = np.flatnonzero(np.diff(runs, prepend=-1))
    while len(sizes) > 1:
        by_run = np.array([np.add.reduceat((centres - one) ** 2, starts, 1) for one in centres])
        by_run = np.sort(by_run / noise[runs[starts]])[..., : -1 - int(_NEAR_A_LOCUS * len(starts))]
        chi_squared = by_run.mean(2) / (1 / sizes + 1 / sizes[:, None])
        np.fill_diagonal(chi_squared, np.inf)
        nearest = chi_squared.argmin(1)
        alike = chi_squared.min(1) < _DISTINCT
        if not alike.any():
            return labels
        mutual = alike & (nearest[nearest] == np.arange(len(sizes)))
        joined = np.where(mutual, np.minimum(nearest, np.arange(len(sizes))), np.arange(len(sizes)))
        labels = np.unique(joined[labels], return_inverse=True)[1]
        centres, sizes = _centres(points, labels)
    return 0 * labels


def _however_densely_typed(calls: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Join a cluster to one that has the same alleles, and only more markers typed, as when a
    trait's extremes are. Two families of a NAM panel each have markers that the other lacks."""
    own = [np.ma.masked_equal(calls[:, labels == k], MISSING) for k in range(labels.max() + 1)]
    typed = np.array([each.count(1) > each.shape[1] / 2 for each in own])
    means = np.ma.array([each.mean(1) for each in own]).filled(0)
    errors = np.ma.array([each.var(1) / each.count(1) for each in own]).filled(0)
    joined = np.arange(len(own))
    for sparse in np.argsort(-typed.sum(1), kind="stable"):
        has = typed[sparse]
        squares = (means - means[sparse]) ** 2 / (errors + errors[sparse] + 1e-4)
        chi_squared = squares[:, has].sum(1) / max(has.sum(), 1)
        denser = (typed[:, has].sum(1) >= _NESTED * has.sum()) & (
            _NESTED * typed.sum(1) > has.sum()
        )
        if (denser & (chi_squared < _DISTINCT)).any():
            joined[sparse] = joined[np.where(denser, chi_squared, np.inf).argmin()]
    return np.unique(joined[labels], return_inverse=True)[1]


def _nearest_neighbours(points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Along the first principal components, each weighted by how far it stands above noise."""
    points = points / (np.linalg.norm(points, axis=1, keepdims=True) + 1e-9)
    axes = rng.normal(size=(len(points), min(_AXES, *points.shape))).astype(np.float32)
    for _ in range(4):
        axes = np.linalg.qr(points @ (points.T @ axes))[0]
    variances, turn = np.linalg.eigh((axes.T @ points) @ (points.T @ axes))
    scores = axes @ turn * np.sqrt(variances - variances[:1])
    scores /= np.linalg.norm(scores, axis=1, keepdims=True) + 1e-9
    similarity = scores @ scores.T
    np.fill_diagonal(similarity, -2)
    count = min(_NEIGHBOURS, len(similarity) - 1)
    return np.argpartition(similarity, -count, axis=1)[:, -count:]


def _communities(neighbours: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Label propagation: a sample takes the commonest label among its neighbours."""
    size = len(neighbours)
    labels = np.arange(size)
    for _ in range(40):
        seen = labels[neighbours]
        votes = (seen[:, :, None] == seen[:, None, :]).sum(2)
        # Ties go to the larger community, so that the pieces of one family merge.
        votes = votes + np.bincount(labels, minlength=size)[seen] / (size + 1)
        moving = rng.random(size) < 0.7
        labels[moving] = seen[np.arange(size), votes.argmax(1)][moving]
    return np.unique(labels, return_inverse=True)[1]


def are_biparental(calls: np.ndarray, families: np.ndarray) -> bool:
    """Whether nine in ten of the markers that segregate in a family do so about one to one."""
    even = segregating = 0
    for family in np.unique(families):
        own = calls[:, families == family]
        seen = np.count_nonzero(own != MISSING, axis=1)
        from_half = np.abs(np.maximum(own, 0).sum(1) / np.maximum(2 * seen, 1) - 0.5)
        varies = (from_half < 0.45) & (seen >= _SMALLEST)
        even += np.sum(from_half[varies] < 0.1 + 0.75 / np.sqrt(seen[varies]))
        segregating += varies.sum()
    return bool(even > 0.9 * segregating)
