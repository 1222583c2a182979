"""From score statistics to twice the log likelihood ratios.

The two differ for a strong effect, and for rare cases at a rare allele, where a normal likelihood
is many times too sure.
"""

import numpy as np

from .kinship import Columns
from .mixed import MixedModel

_NEWTON_STEPS = 8
_MOST_ROUNDS = 6
_WORTH_A_FIT = 4.0  # a smaller χ² decides nothing


def normal_deviances(chi_squared: np.ndarray, df: float) -> np.ndarray:
    return -df * np.log1p(-np.minimum(chi_squared / df, 1 - 1e-6))


def deviances(model: MixedModel, x: Columns, chi_squared: np.ndarray, most: int) -> np.ndarray:
    """Of each column as one more effect. If the outcome is not normal, its own likelihood is used
    until the best `most` have had it."""
    if model.predictor is None:
        return normal_deviances(chi_squared, model.df)
    found, waiting = chi_squared.copy(), chi_squared > _WORTH_A_FIT
    for _ in range(_MOST_ROUNDS):
        best = np.argsort(-found)[:most]
        if not len(best := best[waiting[best]]):
            break
        found[best], waiting[best] = found[best] * own_over_normal(model, x[best]), False
    return found


def own_over_normal(model: MixedModel, x: Columns) -> np.ndarray:
    """The likelihood ratio along each column, over what a normal likelihood would give."""
    if model.predictor is None:
        return np.ones(len(x))
    likelihood = model.outcome.likelihood(model.predictor)
    directions = model.W.measured(model.P(x)).astype(float)
    directions /= np.abs(directions).max(1, keepdims=True) + 1e-30
    start, score, information = likelihood(model.predictor)
    normal = (directions @ score) ** 2 / (information.mean() * (directions**2).sum(1) + 1e-30)
    shifts, gains = np.zeros(directions.shape), np.zeros(len(directions))
    for _ in range(_NEWTON_STEPS):  # on the slope and the intercept
        total = information.sum(-1, keepdims=True)
        centred = directions - (information * directions).sum(1, keepdims=True) / total
        slopes = (score * centred).sum(1) / ((information * centred**2).sum(1) + 1e-12)
        shifts += np.clip(slopes, -2, 2)[:, None] * centred
        shifts += np.clip(score.sum(-1, keepdims=True) / total, -1, 1)
        log_likelihood, score, information = likelihood(model.predictor + shifts)
        before, gains = gains, np.maximum(gains, log_likelihood.sum(1) - start.sum())
        if (gains - before).max() < 0.05:
            break
    return 2 * gains / np.maximum(normal, 1e-30)
