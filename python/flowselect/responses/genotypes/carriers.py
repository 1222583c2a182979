"""The evidence for an allele that only some families carry.

Arrays are ... × families. A family's log likelihood is b·score − ½b²·information. Its effect b is
zero, or with chance π is normal about a common mean. The Bayes factor is the average, over a grid
of π and of that normal, of Π (1 − π + π·BF) over the families.
"""

import numpy as np
from scipy.special import expit

from ...running.kernels import fastmath_kernel
from .cause import log_bayes_factors

_CARRYING = np.array([0.1, 0.3, 0.6, 0.85])  # π
# The carriers' standard deviation over their mean: one variant has none, and a series of alleles or
# a linked cause adds some. They may also differ in sign, about a mean of zero.
_SPREADS = (0.05, 0.4)
_STEP = 1.15  # between sizes
_PRIORS_TRIED = 6


def carrier_log_factors(scores: np.ndarray, information: np.ndarray) -> np.ndarray:
    """By candidate. The whole grid is tried on the best by each of two χ² tests. The others take
    the part of it that suits those, or are given up if they are far behind."""
    excess = np.sum(scores**2 / (information + 1e-12) - (information > 0), axis=1)
    pooled = scores.sum(1) ** 2 / (information.sum(1) + 1e-12)
    promise, best = np.maximum(pooled, excess), np.unique([pooled.argmax(), excess.argmax()])
    tried = promise > max(0.75 * promise.max() - 30, 5)
    found = np.full(len(scores), -2.0)
    if tried.any():
        means, variances = _priors(scores[best], information[best])
        grid = _mixtures(scores[best], information[best], means, variances, _CARRYING)
        some = np.unique(np.argsort(-grid.max(2))[:, :_PRIORS_TRIED])
        parts = _mixtures(
            scores[tried], information[tried], means[some], variances[some], _CARRYING
        )
        found[tried] = np.logaddexp.reduce(parts.reshape(len(parts), -1), 1) - np.log(grid[0].size)
    return found


def carrier_effects(scores: np.ndarray, information: np.ndarray) -> np.ndarray:
    """One candidate's posterior means, under the likeliest prior."""
    means, variances = _priors(scores, information)
    [parts] = _mixtures(scores[None], information[None], means, variances, _CARRYING)
    prior, share = np.unravel_index(parts.argmax(), parts.shape)
    mean, variance, carrying = means[prior], variances[prior], _CARRYING[share]
    centred = scores - mean * information
    log_odds = mean * (scores + centred) / 2 + log_bayes_factors(centred, information, variance)
    chances = expit(log_odds + np.log(carrying / (1 - carrying)))
    return chances * (mean + centred / (information + 1 / variance))


def _priors(scores: np.ndarray, information: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The carriers' means and variances. Sizes go from the least that all families together could
    show, to the most that one does."""
    total = information.sum(-1).max() + 1e-12
    least, floor = 2.5 / np.sqrt(total), 0.1 * total / scores.shape[-1]
    most = max(np.max((np.abs(scores) - np.sqrt(information)) / (information + floor)), 3 * least)
    sizes = least * _STEP ** np.arange(min(np.log(most / least) / np.log(_STEP) + 1, 40))
    means = np.r_[np.tile(np.r_[sizes, -sizes], len(_SPREADS)), 0 * sizes]
    return means, np.r_[np.outer(np.repeat(_SPREADS, 2), sizes).ravel(), sizes] ** 2


@fastmath_kernel
def _mixtures(
    scores: np.ndarray,
    information: np.ndarray,
    means: np.ndarray,
    variances: np.ndarray,
    carrying: np.ndarray,
) -> np.ndarray:
    """Candidates × priors × shares: Σ log(1 − π + π·BF) over the families."""
    found = np.zeros((len(scores), len(means), len(carrying)))
    products = np.empty(len(carrying))
    for j in range(len(scores)):
        for k in range(len(means)):
            products[:], total = 1.0, 0.0
            for f in range(scores.shape[1]):
                centred = scores[j, f] - means[k] * information[j, f]
                shrink = 1 / (1 + variances[k] * information[j, f])
                gain = (
                    means[k] * (scores[j, f] + centred) + centred**2 * variances[k] * shrink
                ) / 2
                small, total = np.exp(-min(abs(gain), 50.0)), total + max(gain, 0.0)
                without, within = (small, 1.0) if gain > 0 else (1.0, small)
                within *= np.sqrt(shrink)
                for s in range(len(carrying)):
                    products[s] *= (1 - carrying[s]) * without + carrying[s] * within
                if f % 32 == 31:  # before they underflow
                    found[j, k] += np.log(products)
                    products[:] = 1.0
            for s in range(len(carrying)):
                found[j, k, s] += total + np.log(products[s])
    return found
