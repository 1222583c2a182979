"""The distilled test for genotype calls."""

import numpy as np
from scipy.special import chdtrc, ndtr

from ..responses.base import Residuals
from ..running.kernels import fastmath_kernel, kernel
from . import tails
from .multiplicity import SMALLEST_P, cauchy, simes

_WORTH_A_SADDLEPOINT, _WORTH_A_SANDWICH = 2.0, 2.5  # a smaller z-score has no say in a selection
_LEANING = 0.9  # a smaller factor for relatedness leans on the response model


def call_test(
    calls: np.ndarray,
    probabilities: np.ndarray,
    contrast: np.ndarray,
    residuals: Residuals,
    leftovers: Residuals | None = None,
    families: np.ndarray | None = None,
    extras: np.ndarray | None = None,
) -> dict[str, np.ndarray]:
    """Outcomes × markers: `p`, `z`, and `weight`, which is the information on an effect per allele.
    `null` has squared z-scores of the `leftovers`, and `by_family` a test of the `families`' sums.

    The statistic is T = Σ r·d, where d is a contrast of the call less its mean under
    `probabilities` (markers × states × rows), and v its variance. Missing calls add nothing.
    An imputed dosage adds its `extras` to d. Under the null each is taken to be as likely to have
    the other sign, at a size between its own and the usual one.

        Var T = Σ r²v × (d'd / Σv) × (d'Wd / d'd) / (tr W / n)

    Under the null r is a constant and the calls are draws, so the first factor is the variance if
    the feature model is right, and the others tend to one. If the response model is right instead,
    the product estimates σ²·d'Wd, which is the variance given the calls. That takes the noise to be
    equal in all rows, which it is not for cases, so the sandwich may undo a last factor below one.
    """
    r = residuals.values
    departure, second, third, fourth = moments = np.empty((4, *calls.shape), np.float32)
    _fill_moments(
        np.ascontiguousarray(calls), np.ascontiguousarray(probabilities), contrast, moments
    )
    if extras is not None:
        noise = (extras**2 + np.mean(extras**2, 1, keepdims=True)) * (calls >= 0) / 2
        departure += extras
        second += noise
    # Two rows' worth on each side: a marker that its flanks all but decide may stray in no row.
    prior = 2 * np.ptp(contrast) ** 2
    information = residuals.totals(second)
    dispersion = (residuals.totals(departure * departure) + prior) / (information + prior)
    squares, totals = r * r, r @ departure.T
    variance = (squares @ second.T).astype(float) + 1e-20
    side, fourths = np.where(totals < 0, -1, 1), squares * squares
    skewness = side * ((squares * r) @ third.T) / variance**1.5
    kurtosis = fourths @ fourth.T / variance**2
    concentration = kurtosis + 3 * (fourths @ (second * second).T) / variance**2
    columns = residuals.kinship.columns(departure)
    relatedness = residuals.relatedness(departure, columns.rotated)
    factor = dispersion * relatedness
    leaning = (relatedness < _LEANING) & (totals**2 > _WORTH_A_SANDWICH**2 * variance * factor)
    for outcome in np.flatnonzero(leaning.any(1)).tolist():
        own = outcome, leaning[outcome]
        unequal = residuals.unequal_noise(outcome, columns[own[1]])
        factor[own] *= np.clip(unequal, 1, 1 / relatedness[own])
    factor = tails.variance_factor(factor, concentration)
    z = totals / np.sqrt(variance * factor)
    tail, trusted = tails.nearly_normal_tail(np.abs(z), skewness, kurtosis)
    tail = np.where(trusted, tail, ndtr(-np.abs(z)))
    varies = variance > 1e-12
    doubtful = ~trusted & varies & (np.abs(z) > _WORTH_A_SADDLEPOINT)
    for outcome, marker in zip(*np.nonzero(doubtful), strict=True):
        rows = np.flatnonzero(calls[marker] >= 0)
        weights = probabilities[marker].T[rows].astype(float)
        weights /= weights.sum(1, keepdims=True)
        signed = side[outcome, marker] * r[outcome, rows, None]
        values = (contrast - (weights @ contrast)[:, None]) * signed
        if extras is not None:
            step = np.sqrt(noise[marker, rows, None]) * signed
            values, weights = np.hstack([values - step, values + step]), np.tile(weights / 2, 2)
        tail[outcome, marker] = tails.scaled_tail(
            values, weights, abs(float(totals[outcome, marker])), factor[outcome, marker]
        )
    p = np.where(varies, np.minimum(2 * tail, 1), 1.0)
    found = {"p": p, "z": z * varies, "weight": information * relatedness}
    if leftovers is not None:
        left = leftovers.values
        expected = (left * left) @ second.T * dispersion
        expected *= leftovers.relatedness(departure, columns.rotated)
        found["null"] = (left @ departure.T) ** 2 / np.where(expected > 0, expected, np.nan)
    if families is not None:
        found["by_family"] = _family_test(*_family_sums(r, departure, second, families))
    return found


def _family_test(totals: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Under the null the families' z-scores are independent normals. For an allele that many carry,
    their mean and their scatter about it are combined by Fisher's rule. For one that a single
    family does, they are by Simes's."""
    informative = variances > 0.02 * variances.mean(-1, keepdims=True) + 1e-20
    z, count = informative * totals / np.sqrt(variances + 1e-20), np.maximum(informative.sum(-1), 1)
    mean = z.sum(-1).astype(float) ** 2 / count
    scatter = np.maximum((z * z).sum(-1) - mean, 0)
    product = chdtrc(1, mean) * chdtrc(np.maximum(count - 1, 1), scatter) + SMALLEST_P
    alone = simes(2 * ndtr(-np.abs(z).astype(float)), informative)
    return cauchy(np.stack([product * (1 - np.log(product)), alone], -1), np.array([0.85, 0.15]))


@fastmath_kernel
def _family_sums(
    r: np.ndarray, departures: np.ndarray, variances: np.ndarray, families: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Outcomes × markers × families: Σ r·d, and the mean of Σ r²v and Σ r²d². The second keeps a
    normal tail safe where a few rows carry the sum."""
    sums = np.zeros((3, len(departures), families.max() + 1, len(r)), np.float32)
    by_row = r.T.copy()
    for j in range(len(departures)):
        for i, family in enumerate(families):
            d, v = departures[j, i], variances[j, i]
            for t in range(len(r)):
                sums[0, j, family, t] += by_row[i, t] * d
                sums[1, j, family, t] += by_row[i, t] ** 2 * v
                sums[2, j, family, t] += (by_row[i, t] * d) ** 2
    return sums[0].transpose(2, 0, 1), ((sums[1] + sums[2]) / 2).transpose(2, 0, 1)


@kernel
def _fill_moments(
    calls: np.ndarray, probabilities: np.ndarray, contrast: np.ndarray, moments: np.ndarray
) -> None:
    """For each cell: the contrast less its mean, and its second, third and fourth cumulants."""
    moments[:] = 0
    for j in range(len(calls)):
        departure, second, third, fourth = (
            moments[0, j],
            moments[1, j],
            moments[2, j],
            moments[3, j],
        )
        mean, seen = np.zeros_like(second), (calls[j] >= 0).astype(np.float32)
        for state in range(len(contrast)):
            for i in range(len(mean)):
                mean[i] += probabilities[j, state, i] * contrast[state]
        for state in range(len(contrast)):
            for i in range(len(mean)):
                gap = seen[i] * (contrast[state] - mean[i])
                square = probabilities[j, state, i] * gap * gap
                departure[i] += gap if calls[j, i] == state else np.float32(0)
                second[i] += square
                third[i] += square * gap
                fourth[i] += square * gap * gap
        for i in range(len(mean)):
            fourth[i] -= np.float32(3) * second[i] * second[i]
