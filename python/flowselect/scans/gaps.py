"""Win back the rows on which a table's feature is not tested, because a neighbour is missing.

There the feature stands in for the neighbour, if that is a cause. But if each gap is filled with
its mean given the rest of its row, a straight effect is the same on filled rows as on whole ones,
and the response model takes it out (regression calibration). What is left is a curved effect's
share, so the rows return only where the neighbours' effects are too weak for that to matter.
"""

from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np
from scipy.special import ndtri

from ..core.arrays import members_by_label
from ..hypotheses.base import Hypotheses
from ..models.table.bound import BoundTable
from .base import Test
from .batch import Batch
from .evidence import Evidence

_WIDEST = 200
_FEWEST_WON = 0.05  # of a feature's rows
_HOPEFUL = 0.3  # a p-value on the other rows. To keep a larger one can only lose discoveries
# A neighbour with z-score z on n' rows, missing in m of the feature's n, shifts the feature's
# z-score by z·m/√(n·n'), times the feature's correlation with its unmodelled effect. This bounds
# the root sum of squares of the first factor.
_MOST_EXPOSURE = 1.5
_RIDGE = 0.01


class GapRows:
    def __init__(self, test: Test, tested: Hypotheses) -> None:
        self.test, self.tested, bound = test, tested, test.bound
        self.features = np.empty(0, int)  # that have rows to win
        if not isinstance(bound, BoundTable) or not test.plan.quick or len(bound.columns) > _WIDEST:
            return
        if not (gaps := np.isnan(bound.values()).T).any():
            return
        if (own := getattr(bound.view(test.rows, test.plan.sampling), "held", None)) is None:
            return
        held, known = gaps.copy(), bound.places >= 0
        held[bound.places[known]] = own[known]
        alone = np.bincount(tested.labels)[tested.labels] == 1
        for each in tested.sums:
            alone[each.columns] = False
        self.features = np.flatnonzero(
            alone & ((held & ~gaps).sum(1) > _FEWEST_WON * (~gaps).sum(1))
        )
        missing, free = gaps.astype(np.float32), ~held
        neighbours = free[self.features] @ missing.T == 0
        sizes = np.outer((~gaps[self.features]).sum(1), np.maximum(free.sum(1), 1))
        self._exposures = neighbours * (~gaps[self.features] @ missing.T) / np.sqrt(sizes)

    def retest(self, batch: Batch, evidence: Evidence) -> None:
        features, labels = self.features, self.tested.labels
        if not len(features):
            return
        # A neighbour that was tested on few rows may hide a strong effect, so noise counts too.
        squares = np.maximum(ndtri(evidence.feature_p / 2) ** 2, 1) @ self._exposures.T**2
        wanted = (squares < _MOST_EXPOSURE**2) & (evidence.feature_p[:, features] < _HOPEFUL)
        if not len(traits := np.flatnonzero(wanted.any(1))):
            return
        places, wanted = np.full(len(labels), -1), wanted[traits]
        places[features] = np.arange(len(features))
        tested = Hypotheses("with gaps filled", list(map(str, features)), places)
        found = Batch.of(self._filled, [batch.traits[k] for k in traits]).test(tested, wanted)
        evidence.take(np.ix_(traits, features), found, np.s_[:, features], wanted)
        evidence.p[:, labels[features]] = evidence.feature_p[:, features]

    @cached_property
    def _filled(self) -> Test:
        """The response model sees the filled table. The sampler still sees the gaps."""
        test, bound = self.test, cast(BoundTable, self.test.bound)
        numbers = np.setdiff1d(bound.columns, list(bound.factors)).astype(int)
        values = bound.values().copy()
        values[:, numbers] = conditional_means(values[:, numbers])
        filled = replace(bound, table=replace(bound.table, values=values))
        again = type(test)(filled, test.kind, test.plan, test.runner)
        again.fixed_terms = test.fixed_terms
        again.sampler = bound.sampler(
            test.rows, replace(test.plan.sampling, holds_neighbours=False)
        )
        return again


def conditional_means(values: np.ndarray, rounds: int = 10) -> np.ndarray:
    """With each gap filled by its regression on the rest of its row: a Gaussian's fit by EM."""
    gaps, centres, scales = np.isnan(values), np.nanmean(values, 0), np.nanstd(values, 0) + 1e-300
    z, width = np.nan_to_num((values - centres) / scales), values.shape[1]
    patterns, owners = np.unique(gaps, axis=0, return_inverse=True)
    unexplained = np.diag(gaps.sum(0).astype(float))
    for _ in range(rounds):
        mean = z.mean(0)
        scatter = (z - mean).T @ (z - mean) + unexplained
        precision = np.linalg.inv(scatter / len(z) + _RIDGE * np.eye(width))
        unexplained = np.zeros((width, width))
        for pattern, rows in zip(
            patterns, members_by_label(owners.ravel(), len(patterns)), strict=True
        ):
            block = np.ix_(pattern, pattern)
            covariance = np.linalg.inv(precision[block])
            z[np.ix_(rows, pattern)] -= (z[rows] - mean) @ precision[:, pattern] @ covariance
            unexplained[block] += len(rows) * covariance
    return np.where(gaps, centres + scales * z, values)
