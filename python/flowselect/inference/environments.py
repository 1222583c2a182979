"""The distilled test for an effect that differs between environments."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from ..responses.base import Residuals
from .multiplicity import SMALLEST_P, cauchy

# Of the error rate, for a trait in several environments. The rest is for its mean.
INTERACTION_SHARE = 0.25


class Joint(NamedTuple):
    """By feature."""

    p: np.ndarray
    chi_squared: np.ndarray
    df: np.ndarray
    directions: np.ndarray  # × contrasts: the mix of them in which it shows best


def interaction_test(
    departures: np.ndarray, variances: np.ndarray, residuals: Residuals, rotated: np.ndarray
) -> Joint:
    """A χ² test of T = Σ r·d, where r is a sample's vector of contrasts, and d its departure from
    the feature model's mean. `rotated` is d in the kinship's basis.

    Under the null r is a constant and the samples' d are independent draws, so T has the covariance
    Σ v·rr', whatever the records' own covariance. Relatedness is allowed for as in `call_test`.
    Half of v is replaced by d², which keeps the tail safe where a few rows carry the sum.
    """
    r, squares = residuals.values, departures * departures
    dispersion = (squares.sum(1) + 1e-12) / (variances.sum(1) + 1e-12)
    spread = ((variances * np.maximum(dispersion, 1)[:, None] + squares) / 2).astype(r.dtype)
    first, second = np.triu_indices(len(r))
    covariance = np.empty((len(departures), len(r), len(r)))
    covariance[:, first, second] = covariance[:, second, first] = spread @ (r[first] * r[second]).T
    scales = residuals.relatedness(departures, rotated).T ** -0.5
    totals = departures @ r.T * scales
    # A feature that varies in a few environments only has fewer degrees of freedom.
    ridge = 1e-4 * np.trace(covariance, axis1=1, axis2=2) / len(r) + 1e-20
    inverse = np.linalg.inv(covariance + ridge[:, None, None] * np.eye(len(r)))
    directions = np.einsum("jkl,jl->jk", inverse, totals)
    chi_squared = np.einsum("jk,jk->j", directions, totals)
    df = np.maximum(len(r) - ridge * np.trace(inverse, axis1=1, axis2=2), 1)
    return Joint(np.maximum(chdtrc(df, chi_squared), SMALLEST_P), chi_squared, df, directions)


def either(mean: np.ndarray, interaction: np.ndarray) -> np.ndarray:
    """One p-value, for no effect in any environment."""
    shares = np.array([1 - INTERACTION_SHARE, INTERACTION_SHARE])
    return cauchy(np.stack([mean, interaction], -1), shares)
