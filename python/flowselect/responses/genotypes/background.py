"""A first response model of a panel: the background against which each window is searched."""

from dataclasses import replace

import numpy as np

from ..kinds.base import Outcome
from ..kinship import Columns, Kinship, Weights
from ..mixed import MixedModel
from ..scales import best_scale, standardised

_LEAST_CHI_SQUARED = 6.0  # a weaker effect is left to the polygenic term


def polygenic_model(outcome: Outcome, kinship: Kinship, gaps: np.ndarray) -> MixedModel:
    """With no sparse effect, on the scale that is safe for any data."""
    W = Weights(kinship, 0.0, gaps)
    y = standardised(next(iter(outcome.scales().values())), W.measured(kinship.fixed))
    return MixedModel.empty(outcome, y, W).at_best_ratio()


def with_leads(
    model: MixedModel, columns: Columns, precisions: np.ndarray, markers: np.ndarray
) -> tuple[MixedModel, str]:
    """And the scale that the model is on.

    Each window found its leads alone. In a structured panel, some of them stand for a cause on
    another chromosome, and they are dropped here, the weakest first.
    """
    model = model.with_effects(columns, precisions, np.arange(len(markers))).at_best_ratio()
    covariance, means, kept = model.covariance, model.means, list(range(len(markers)))
    noise = float(model.P(model.y)[0] @ model.y.values[0]) / model.df
    while kept:
        chi_squared = means[kept] ** 2 / covariance.diagonal()[kept] / (noise + 1e-30)
        if chi_squared.min() >= _LEAST_CHI_SQUARED:
            break
        weakest = kept.pop(int(chi_squared.argmin()))
        slopes = covariance[weakest] / covariance[weakest, weakest]
        means = means - slopes * means[weakest]
        covariance = covariance - np.outer(slopes, covariance[weakest])
    model = model.without(np.setdiff1d(model.features, kept))
    model, W = replace(model, features=markers[kept]), model.W

    scales = model.outcome.scales()
    scale = best_scale(scales, lambda y: W.measured(model.P(model.as_column(y))[0]), W, len(kept))
    y = model.as_column(standardised(scales[scale], W.measured(W.kinship.fixed)))
    outcome = model.outcome.likeliest(model.fitted_predictor)
    scale = scale if outcome.normal else next(iter(outcome.scales()))
    return model.of_response(outcome, y).at_best_ratio(), scale
