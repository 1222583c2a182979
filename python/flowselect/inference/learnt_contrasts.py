"""The distilled test with contrasts that were learnt: any effect on the mean or on the spread."""

from dataclasses import dataclass, replace

import numpy as np

from ..responses.base import Residuals
from ..responses.tables.learner import Learners, Redrawn, sizes
from .clustered import Clusters
from .distilled_columns import score_test

_WEIGHT = 0.15  # of each half's test, beside 1 for the fixed contrasts
_SPREAD_WEIGHT = 0.04  # of a straight line in the spread, which every measurement pays for


@dataclass
class LearntTests:
    """Of one block, for some outcomes.

    On half the rows, the trees f that were grown on the other half are a fixed function, and their
    mean over a row's candidates is a constant under the null. So Σ r·(f − Ef) is a statistic like
    any other of `column_test`. It is one-sided, since f says which way the effect should go. The
    two halves' tests depend on each other, which the Cauchy rule allows. One whose trees ignore
    the block has no weight, so an outcome that leaves nothing to learn pays nothing for them.
    """

    residuals: Residuals  # less what the trees predict without the block
    spreads: np.ndarray  # outcomes × rows: the same for their sizes. Zero if not a measurement
    unsettled: np.ndarray  # outcomes × rows: where the trees and the fitted products disagree
    weights: np.ndarray  # candidates × rows
    p: np.ndarray  # outcomes × 4: for the mean on each half, and then for the spread
    shares: np.ndarray
    clusters: np.ndarray | None  # by row. A contrast must then also pass on their totals

    @classmethod
    def of(
        cls,
        learners: Learners,
        columns: np.ndarray,
        drawn: np.ndarray,
        weights: np.ndarray,
        left_out: Residuals,
    ) -> "LearntTests":
        """`drawn` is these columns × candidates × rows, as bins."""
        values, shape = left_out.values.copy(), (len(learners.learnt), 4)
        spreads, unsettled = np.zeros((2, *values.shape))
        residuals = replace(left_out, values=values)
        found = cls(
            residuals,
            spreads,
            unsettled,
            weights,
            np.ones(shape),
            np.zeros(shape),
            learners.clusters,
        )
        for k, learnt in enumerate(learners.learnt):
            if any(learnt.mean.trees):
                mean = learners.redrawn(learnt.mean, columns, drawn, weights)
                rivals = left_out.weighted(k, np.array([mean.expected, left_out.products[k]]))
                values[k], unsettled[k] = _less(values[k], rivals), rivals[0] - rivals[1]
                found._test(k, 0, mean, values[k])
            if learnt.spread:
                spreads[k] = sizes(values[k])
            if learnt.spread and any(learnt.spread.trees):
                spread = learners.redrawn(learnt.spread, columns, drawn, weights)
                spreads[k] = _less(spreads[k], spread.expected[None])
                found._test(k, 2, spread, spreads[k])
        return found

    def _test(self, outcome: int, first: int, fit: Redrawn, residuals: np.ndarray) -> None:
        for place, (rows, departures) in enumerate(fit.departures, first):
            own = residuals[None, rows] - residuals[rows].mean()
            [p], [z] = score_test(departures, self.weights[:, rows], own, np.ones(1))
            p = max(p, self._between(own[0] * departures[0], rows))
            self.p[outcome, place] = p / 2 if z > 0 else 1 - p / 2
            self.shares[outcome, place] = _WEIGHT

    def _between(self, terms: np.ndarray, rows: np.ndarray | slice) -> np.ndarray | float:
        return 0.0 if self.clusters is None else Clusters(self.clusters[rows]).each(terms)

    def beside(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The p-values and their weights, with that of a line in one column's candidates for the
        spread. A faint one is found on all rows, and cannot be learnt from half."""
        means = np.einsum("mi,mi->i", self.weights, values)
        level = means - means.mean()
        spreads = self.spreads - np.outer(self.spreads @ level / (level @ level + 1e-12), level)
        p = score_test(values - means, self.weights, spreads, np.ones(len(spreads)))[0]
        p = np.maximum(p, self._between(spreads * (values[0] - means), slice(None)))
        shares = _SPREAD_WEIGHT * self.spreads.any(1)
        return np.column_stack([self.p, p]), np.column_stack([self.shares, shares])


def _less(values: np.ndarray, terms: np.ndarray) -> np.ndarray:
    return values - np.linalg.lstsq(terms @ terms.T, terms @ values, rcond=1e-10)[0] @ terms
