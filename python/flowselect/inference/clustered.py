"""Tests where rows depend on each other, and only clusters of them do not.

Under the null each row's term r·h still has mean zero, since h is a contrast of the feature less
its mean given the rest of the row. So each cluster's total has mean zero, and the totals are
independent. Their own spread then gives the sum's variance, whatever goes on within a cluster.
"""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.special import betainc, ndtri

from ..responses.kinship import Kinship
from .multiplicity import SMALLEST_P

CLUSTERS_PER_CONTRAST = 4  # for contrasts that are tested together


class Clusters:
    def __init__(self, labels: np.ndarray) -> None:
        """`labels` is by row."""
        owners = np.unique(labels, return_inverse=True)[1]
        self._members = csr_matrix((np.ones(len(owners)), (owners, np.arange(len(owners)))))
        self.count = self._members.shape[0]

    def totals(self, terms: np.ndarray) -> np.ndarray:
        """From ... × rows to ... × clusters."""
        flat = self._members @ terms.reshape(-1, terms.shape[-1]).T
        return flat.T.reshape(*terms.shape[:-1], -1)

    def each(self, terms: np.ndarray) -> np.ndarray:
        """The two-sided t test of each sum's totals."""
        totals = self.totals(terms)
        return self._tail(totals.sum(-1) ** 2 / ((totals**2).sum(-1) + 1e-300), 1)

    def above_zero(self, terms: np.ndarray) -> np.ndarray:
        """The one-sided test."""
        half = self.each(terms) / 2
        return np.where(terms.sum(-1) > 0, half, 1 - half)

    def z_scores(self, terms: np.ndarray) -> np.ndarray:
        """The sizes of normal deviates with the same tails."""
        return -ndtri(np.maximum(self.each(terms), SMALLEST_P) / 2)

    def together(self, totals: np.ndarray) -> np.ndarray:
        """Hotelling's test, of ... × contrasts × clusters."""
        _, sizes, axes = np.linalg.svd(totals, full_matrices=False)
        counted = sizes > 1e-6 * sizes[..., :1]
        score = (counted * axes.sum(-1) ** 2).sum(-1)
        return self._tail(score, np.maximum(counted.sum(-1), 1))

    def _tail(self, score: np.ndarray, df: np.ndarray | int) -> np.ndarray:
        """score / clusters is the R² of a constant on the totals, which has a beta distribution."""
        left = np.maximum(self.count - score, 0)
        return betainc(np.maximum(self.count - df, 1e-9) / 2, df / 2, left / (left + score))

    def design_effect(
        self, influence: np.ndarray, residuals: np.ndarray, kinship: Kinship
    ) -> float:
        """The variance of an estimate, Σ influence·y, over what independent rows would give it.

        The fit pulls each cluster's residuals towards zero, the more so the more alike its rows
        are. Had the cluster been left out they would be (I − H)⁻¹r, for its block H of the hat
        matrix. This is that jackknife, to first order, for a ridge on all the lines.
        """
        shares = np.r_[np.ones(len(kinship.fixed)), kinship.absorbed(1.0)]
        basis, weighed, terms = kinship.basis, kinship.weighed(influence), influence * residuals
        moved = shares @ (self.totals(basis * weighed) * self.totals(basis * residuals))
        alone = terms + (shares @ basis**2) * weighed * residuals
        return max(float(np.sum((self.totals(terms) + moved) ** 2) / (alone @ alone + 1e-300)), 1.0)
