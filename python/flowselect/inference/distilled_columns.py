"""The distilled test for a column of a table: straight, curved and interacting effects."""

import numpy as np
from scipy.special import chdtrc, ndtr

from ..responses.base import Residuals
from ..running.kernels import kernel
from . import tails
from .clustered import CLUSTERS_PER_CONTRAST, Clusters
from .multiplicity import cauchy, simes

_INTERACTION_WEIGHT = 0.08
_LEVELS = {3: 0.45, 6: 0.3, 12: 0.1, 24: 0.075, 64: 0.075}  # cosines tested together: weight


def column_test(
    values: np.ndarray,
    weights: np.ndarray,
    bins: np.ndarray,
    cosines: np.ndarray,
    partners: tuple[np.ndarray, np.ndarray, np.ndarray],
    left_out: Residuals,
    further: tuple[np.ndarray, np.ndarray] | None = None,
    clusters: Clusters | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """A p-value, and the z-score of the straight line, for each response.

    `values`, `weights` and `bins` are candidates × rows, the observed first. Each statistic is
    Σ r·h(x), for residuals r from a model that never saw the tested block. Under the null r is a
    constant and x a draw from its row's candidates, which gives the statistic's distribution. The
    column's conditional mean is a constant too, and is taken out of r. The variance is scaled by
    how far the observed values really stray, which tends to one if the feature model is right, and
    gives the response model's variance if it is not. The contrasts h are combined by the Cauchy
    rule, with weights that follow the shapes of the other features' effects. `further` has more
    p-values for that rule and their weights, as responses × tests. With `clusters`, a contrast
    must also pass on their totals.
    """
    means = np.einsum("mi,mi->i", weights, values)
    centred, residuals = values - means, left_out.given(means)
    squares = residuals**2
    line, z = score_test(centred, weights, residuals, left_out.relatedness(centred[:1])[:, 0])
    p, shares = [line], [np.ones(len(z))]
    if cosines.shape[1]:
        curved = np.clip(left_out.curved, 0.15, 0.8)
        shares = [1 - curved]
        for weight, level in _cosine_tests(bins, weights, cosines, residuals, squares):
            p.append(level)
            shares.append(curved * weight)
    if partners[2].any():
        p.append(_interaction_test(centred, weights, residuals, squares, *partners))
        shares.append(np.full(len(z), _INTERACTION_WEIGHT))
    if clusters:
        waves, others = centred_cosines(bins, weights, cosines), partners[0][partners[2]]
        between = _between(clusters, centred[0], waves, others, residuals)
        p = [np.maximum(*pair) for pair in zip(p, between, strict=True)]
    if further:
        p, shares = [*p, further[0]], [*shares, further[1]]
    return cauchy(np.column_stack(p), np.column_stack(shares)), z


def centred_cosines(bins: np.ndarray, weights: np.ndarray, cosines: np.ndarray) -> np.ndarray:
    """Frequencies × rows: the observed value's, less their mean over the row's candidates."""
    means = sum(w[:, None] * cosines[own] for w, own in zip(weights, bins, strict=True))
    return (cosines[bins[0]] - means).T


def _between(
    clusters: Clusters,
    departures: np.ndarray,
    waves: np.ndarray,
    partners: np.ndarray,
    residuals: np.ndarray,
) -> list[np.ndarray]:
    """The same contrasts' p-values, from the clusters' totals."""
    lines = residuals * departures
    p, most = [clusters.each(lines)], max(clusters.count // CLUSTERS_PER_CONTRAST, 1)
    if len(waves):
        totals = np.array([clusters.totals(own * waves[:most]) for own in residuals])
        p += [clusters.together(totals[:, : last + 1]) for last in _levels(len(waves))]
    if len(partners):
        p.append(simes(np.array([clusters.each(own * partners) for own in lines])))
    return p


def score_test(
    centred: np.ndarray, weights: np.ndarray, residuals: np.ndarray, relatedness: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The two-sided p-value and the z-score of Σ r·h, for h centred in each row."""
    power, squares, departures = weights * centred**2, residuals**2, centred[0]
    second, third = power.sum(0), np.einsum("mi,mi->i", power, centred)
    fourth = np.einsum("mi,mi->i", power, centred**2) - 3 * second**2
    variance = squares @ second + 1e-100
    totals, length = residuals @ departures, departures @ departures + 1e-100
    # Without the column's own slope, or a rare value's large effect would count as its variance.
    others = (residuals - np.outer(totals / length, departures)) ** 2
    prior = np.ptp(centred, axis=0).mean() ** 2 + 1e-100  # a row's worth, as for calls
    dispersion = np.maximum(
        others @ departures**2 / (others @ second + 1e-100),
        (length + prior) / (second.sum() + prior),
    )
    skewness = np.einsum("ti,ti,i->t", squares, residuals, third) / variance**1.5
    kurtosis = np.einsum("ti,ti,i->t", squares, squares, fourth) / variance**2
    concentration = (
        kurtosis + 3 * np.einsum("ti,ti,i->t", squares, squares, second**2) / variance**2
    )
    factor = tails.variance_factor(dispersion * relatedness, concentration)
    z = totals / np.sqrt(variance * factor)
    side, varies = np.where(z < 0, -1, 1), variance > 1e-18
    tail, trusted = tails.nearly_normal_tail(np.abs(z), side * skewness, kurtosis)
    for t in np.flatnonzero(~trusted & varies):
        terms = np.ascontiguousarray((side[t] * centred * residuals[t]).T)
        tail[t] = tails.scaled_tail(
            terms, np.ascontiguousarray(weights.T), abs(totals[t]), factor[t]
        )
    return np.where(varies, np.minimum(2 * tail, 1), 1), z * varies


def _cosine_tests(
    bins: np.ndarray,
    weights: np.ndarray,
    cosines: np.ndarray,
    residuals: np.ndarray,
    squares: np.ndarray,
) -> list[tuple[float, np.ndarray]]:
    """Chi-squared tests on the first few cosines, for each number of them in _LEVELS."""
    used = np.bincount(bins.ravel(), minlength=len(cosines)) > 0
    compact, cosines = (np.cumsum(used) - 1).astype(np.uint8).take(bins), cosines[used]
    size, count = cosines.shape
    sums, singles = np.zeros((2, size, len(residuals)))
    pairs, crossed = np.zeros((2, size, size, len(residuals)))
    rows = np.ascontiguousarray(weights), residuals.T.copy()
    _add_bin_moments(compact, *rows, sums, singles, pairs, crossed)
    crossed += pairs
    pairs[np.arange(size), np.arange(size)] -= singles / 2

    def on_cosines(half: np.ndarray) -> np.ndarray:
        inner = (cosines.T @ half.reshape(size, -1)).reshape(count, size, -1)
        matrix = inner.transpose(2, 0, 1) @ cosines
        return matrix + matrix.transpose(0, 2, 1)

    covariance = -on_cosines(pairs)
    ridge = (
        1e-4 * np.abs(np.diagonal(covariance, axis1=1, axis2=2)) + 1e-11 * squares.sum(1)[:, None]
    )
    whiten = np.linalg.inv(
        np.linalg.cholesky(covariance + (ridge + 1e-100)[:, None] * np.eye(count))
    )
    expected, found = (((whiten @ m) * whiten).sum(2) for m in (covariance, on_cosines(crossed)))
    scores = (whiten @ (sums.T @ cosines)[..., None])[..., 0]
    counted = expected > 0.5  # the rest repeat earlier cosines on the values that this column takes
    statistics = np.cumsum(counted * scores**2 / np.maximum(found, 1), axis=1)
    freedom = np.maximum(np.cumsum(counted, axis=1), 1)
    return [(w, chdtrc(freedom[:, k], statistics[:, k])) for k, w in _levels(count).items()]


def _levels(count: int) -> dict[int, float]:
    """The weight of each test on so many cosines, by the place of its last."""
    levels: dict[int, float] = {}
    for level, weight in _LEVELS.items():
        levels[min(level, count) - 1] = levels.get(min(level, count) - 1, 0) + weight
    return levels


@kernel
def _add_bin_moments(
    bins: np.ndarray,
    weights: np.ndarray,
    residuals: np.ndarray,
    sums: np.ndarray,
    singles: np.ndarray,
    pairs: np.ndarray,
    crossed: np.ndarray,
) -> None:
    """A row has an observed bin, with indicator e, and chances c. With d = e - c, Cov(d) is
    diag(c) - cc', and dd' is cc' + (ee' - ec' - ce'). This adds up r·d, and r² times each of c,
    cc' and the bracket. It gives half of a matrix: that plus its transpose is the whole."""
    responses = residuals.shape[1]
    squares, chances = np.empty(responses), np.empty(len(bins))
    places = np.empty(len(bins), np.uint8)
    for i in range(bins.shape[1]):
        count = 0
        for m in range(len(bins)):  # merge the candidates that share a bin
            k = 0
            while k < count and places[k] != bins[m, i]:
                k += 1
            if k == count:
                places[k], chances[k] = bins[m, i], 0.0
                count += 1
            chances[k] += weights[m, i]
        if count == 1:
            continue
        for t in range(responses):
            squares[t] = residuals[i, t] ** 2
        for a in range(count):
            first, chance = places[a], chances[a]
            for t in range(responses):
                sums[first, t] += ((a == 0) - chance) * residuals[i, t]
                singles[first, t] += chance * squares[t]
                crossed[places[0], first, t] += (0.5 * (a == 0) - chance) * squares[t]
            for b in range(a, count):
                second, both = places[b], (0.5 if a == b else 1.0) * chance * chances[b]
                for t in range(responses):
                    pairs[first, second, t] += both * squares[t]


def _interaction_test(
    centred: np.ndarray,
    weights: np.ndarray,
    residuals: np.ndarray,
    squares: np.ndarray,
    partners: np.ndarray,
    partner_squares: np.ndarray,
    outside: np.ndarray,
) -> np.ndarray:
    """The column times each partner (bounded columns × rows) that is outside the tested block."""
    second = np.einsum("mi,mi,mi->i", weights, centred, centred)
    totals = (residuals * centred[0]).astype(np.float32) @ partners.T
    both = np.concatenate([squares * second, squares * centred[0] ** 2], dtype=np.float32)
    variance = np.maximum(*np.split(both @ partner_squares.T, 2))
    z = (np.abs(totals) / np.sqrt(variance + 1e-20))[:, outside].astype(float)
    return simes(2 * ndtr(-z))
