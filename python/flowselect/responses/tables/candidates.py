"""Which of some near copies is the cause behind an effect."""

import numpy as np
from scipy.special import logsumexp, softmax

from ..deviance import deviances
from ..mixed import MixedModel
from .space import Space

_CURVES = (0, 3, 8, 64)  # a cause is a line, or a curve of this many cosines


def candidates(
    model: MixedModel, space: Space, features: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The feature whose effect is the group's strongest, if any has one, and the chance that each
    feature is the cause behind it. Exact copies appear as their original, and share its chance."""
    distinct, places = np.unique(features, return_inverse=True)
    strengths = model.chi_squared * np.isin(model.features, distinct)
    replaces = model.features[[strengths.argmax()]] if strengths.any() else np.empty(0, int)
    if len(distinct) == 1:
        return replaces, np.full(len(features), 1 / len(features))
    given, usable, tried = model.without(replaces), space.squares > space.least, []
    for feature in distinct:
        terms = np.flatnonzero((space.terms.features == feature) & usable)
        x = space.kinship.columns(space.terms.columns(terms))
        x = x.combined(np.diag(given.xPx(x) ** -0.5))
        z = x.values @ given.Py / np.sqrt(given.noise)
        tried.append((x, z, np.cumsum(space.terms.curved[terms])))
    strength = max(max(np.sum(z**2 - 1), np.max(z**2, initial=1)) for _, z, _ in tried)
    factors, design_effect = np.full(len(distinct), -np.inf), space.design_effect(given.Py)
    for k, (x, z, cosines) in enumerate(tried):
        if len(z):
            shares = (cosines <= np.array(_CURVES)[:, None]) + 1e-12
            variances = strength * shares / shares.sum(1, keepdims=True)
            scores, log_determinants, means = joint_effects(z, given.gram(x), variances)
            gains = deviances(given, x.combined(means), np.maximum(scores, 0), len(scores))
            factors[k] = logsumexp((gains - log_determinants) / 2 / design_effect)
    return replaces, softmax(np.nan_to_num(factors, neginf=-1e300)[places])


def joint_effects(
    z: np.ndarray, R: np.ndarray, variances: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each row of `variances` as the diagonal D of a normal prior, with M = I + D^½ R D^½:
    the score statistic z'D^½ M⁻¹ D^½ z, log|M|, and the effects' posterior means."""
    roots = np.sqrt(variances)
    matrix = R * roots[:, :, None] * roots[:, None] + np.eye(len(z))
    means = np.linalg.solve(matrix, (z * roots)[..., None])[..., 0] * roots
    return means @ z, np.linalg.slogdet(matrix)[1], means
