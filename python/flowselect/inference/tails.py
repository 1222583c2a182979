"""Tail probabilities of a sum over rows, when each row draws from its own small table."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from ..running.kernels import kernel

Array = np.ndarray

_FEW_ROWS = 8.0  # that are expected to move
_DRAWS = 20_000
_erfc = np.vectorize(math.erfc, otypes=[float])


def nearly_normal_tail(z: Array, skewness: Array, kurtosis: Array) -> tuple[Array, Array]:
    """P(Z >= z) for z >= 0, by the Cornish-Fisher correction for skew, and whether to trust it:
    the next terms must change its logarithm by under 2%, or be of no consequence."""
    error = np.abs(kurtosis) * z**4 / 24 + skewness**2 * z**4 / 8
    trusted = (error < np.maximum(0.03, 0.01 * z**2)) & (np.abs(kurtosis) < 0.5)
    return 0.5 * _erfc((z - skewness * (z**2 - 1) / 6) / math.sqrt(2)), trusted


def variance_factor(factor: Array, concentration: Array) -> Array:
    """A factor on a sum's variance. One below 1 rests on the central limit theorem, so it fades as
    a few rows come to carry the sum. `concentration` is Σ E[term⁴] over the squared variance."""
    return np.where(factor < 1, factor ** np.maximum(1 - concentration**2, 0), factor)


def scaled_tail(values: Array, weights: Array, total: float, factor: float) -> float:
    """`upper_tail`, had the sum `factor` times its variance. Scaling a total up can carry it past
    all that the sum can reach, so the tail is no smaller than scaling its z-score makes it."""
    tail = upper_tail(values, weights, total / math.sqrt(factor))
    if factor >= 1:
        return tail
    return max(tail, float(ndtr(ndtri(upper_tail(values, weights, total)) / math.sqrt(factor))))


def upper_tail(values: Array, weights: Array, total: float) -> float:
    """P(sum >= total). Ties count, so a sum that cannot vary has a p-value of one.

    It is the saddlepoint tail of Lugannani and Rice. Where few rows vary the sum is too lumpy for
    that, and is simulated instead.
    """
    _, mean, variance = _cumulants(values, weights, 0.0)
    moving = _moving_rows(values, weights)
    if moving == 0 or variance <= 0:
        return 1.0
    spread = math.sqrt(variance)
    total -= 1e-6 * spread
    tilt, log_mgf, curvature = _saddlepoint(values, weights, total, mean, variance)
    exponent = max(tilt * total - log_mgf, 0.0)
    bound = math.exp(-exponent) if tilt > 0 else 1.0  # Chernoff's, which always holds
    if moving < _FEW_ROWS:
        return min(bound, simulated_tail(values, weights, total, _DRAWS, 0))
    w = math.copysign(math.sqrt(2 * exponent), tilt)
    u = tilt * math.sqrt(curvature)
    if abs(w) < 0.05:
        return 0.5 * math.erfc((total - mean) / spread / math.sqrt(2))
    if u / w <= 0:
        return bound
    return min(bound, 0.5 * math.erfc((w + math.log(u / w) / w) / math.sqrt(2)))


@kernel
def _moving_rows(values: Array, weights: Array) -> float:
    """The expected number of rows away from their likeliest value."""
    moving = 0.0
    for i in range(len(values)):
        likeliest = values[i, np.argmax(weights[i])]
        for m in range(values.shape[1]):
            if values[i, m] != likeliest:
                moving += weights[i, m]
    return moving


@kernel
def _cumulants(values: Array, weights: Array, tilt: float) -> tuple[float, float, float]:
    """The cumulant generating function of the sum, and its first two derivatives."""
    log_mgf, mean, variance = 0.0, 0.0, 0.0
    for i in range(len(values)):
        top = -np.inf
        for m in range(values.shape[1]):
            if weights[i, m] > 0:
                top = max(top, tilt * values[i, m])
        mass, first, second = 0.0, 0.0, 0.0
        for m in range(values.shape[1]):
            if weights[i, m] > 0:
                gap = values[i, m] - values[i, 0]
                tilted = weights[i, m] * math.exp(tilt * values[i, m] - top)
                mass += tilted
                first += tilted * gap
                second += tilted * gap * gap
        log_mgf += top + math.log(mass)
        mean += values[i, 0] + first / mass
        variance += max(second / mass - (first / mass) ** 2, 0.0)
    return log_mgf, mean, variance


@kernel
def _saddlepoint(
    values: Array, weights: Array, total: float, mean: float, variance: float
) -> tuple[float, float, float]:
    """The tilt whose mean is `total`, by Newton's method inside a bracket."""
    low, high = (0.0, np.inf) if total > mean else (-np.inf, 0.0)
    tilt = (total - mean) / variance
    for _ in range(60):
        log_mgf, slope, curvature = _cumulants(values, weights, tilt)
        if abs(slope - total) <= 1e-3 * math.sqrt(curvature):
            return tilt, log_mgf, curvature
        low, high = (tilt, high) if slope < total else (low, tilt)
        step = tilt + (total - slope) / max(curvature, 1e-300)
        if low < step < high and abs(step) < 4 * abs(tilt):
            tilt = step
        else:
            tilt = (low + high) / 2 if math.isfinite(low + high) else 2 * tilt
    return tilt, _cumulants(values, weights, tilt)[0], 0.0


def simulated_tail(values: Array, weights: Array, total: float, draws: int, seed: int) -> float:
    sums = _drawn_sums(values, weights, draws, np.random.default_rng(seed))
    return (1 + np.count_nonzero(sums >= total)) / (1 + draws)


@kernel
def _drawn_sums(values: Array, weights: Array, draws: int, rng: np.random.Generator) -> Array:
    """Visits only the draws in which a row leaves its likeliest value."""
    sums, base = np.zeros(draws), 0.0
    for i in range(len(values)):
        likeliest = values[i, np.argmax(weights[i])]
        base += likeliest
        away = 0.0
        for m in range(values.shape[1]):
            away += weights[i, m] * (values[i, m] != likeliest)
        draw, rate = -1.0, -math.log1p(-away)
        while away > 0:
            draw += 1 + np.floor(rng.standard_exponential() / rate)
            if draw >= draws:
                break
            left = (1 - rng.random()) * away
            for m in range(values.shape[1]):
                left -= weights[i, m] * (values[i, m] != likeliest)
                if left <= 0:
                    sums[int(draw)] += values[i, m] - likeliest
                    break
    return base + sums
