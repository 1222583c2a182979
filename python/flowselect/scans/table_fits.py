"""The response models of a batch of traits, on a table."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from ..responses.base import Response
from ..responses.fixed import orthonormal
from ..responses.kinds.base import Outcome
from ..responses.mixed import MixedModel
from ..responses.tables.basis import CosineBasis
from ..responses.tables.fit import Fit, fit_outcome
from ..responses.tables.learner import FEWEST_ROWS, Learners, learn
from ..responses.tables.left_out import LeftOutColumns, remainders
from ..responses.tables.space import Space
from ..responses.tables.terms import WIDEST_FOR_PRODUCTS, CurvedTerms
from .base import Fits, ResponseModel
from .contrasts.curves import Curves


class TableResponses(ResponseModel[Space]):
    contrasts: Curves

    def _set_up(self, rows: np.ndarray, weights: np.ndarray | None) -> Space:
        terms, clusters = self.contrasts.terms(self.bound, rows), self.bound.study.clusters_on(rows)
        return Space(terms, orthonormal(self.fixed[rows]), weights, clusters)

    def _fit(
        self, rows: np.ndarray, traits: np.ndarray, outcomes: list[Outcome], gaps: list[np.ndarray]
    ) -> "TableFits":
        space = self.set_up
        shared = space, self.sparse
        fits = self.runner.map("Modelling traits", fit_outcome, shared, outcomes, keep=False)
        return TableFits(rows, traits, [fit.scale for fit in fits], self, space, fits)


@dataclass
class TableFits(Fits):
    source: TableResponses
    space: Space
    fits: list[Fit]

    @cached_property
    def models(self) -> list[MixedModel]:  # type: ignore[override]
        return [fit.model(self.space) for fit in self.fits]

    def leave_out(self, labels: np.ndarray, wanted: np.ndarray) -> Response:
        own = np.where(wanted[:, labels] & (labels >= 0), labels, -1)
        shared, jobs = (self.space, self.source.sparse), list(zip(self.fits, own, strict=True))
        found = self.source.runner.map("Leaving out", remainders, shared, jobs, keep=False)
        ratios = np.array([fit.ratio for fit in self.fits])
        return LeftOutColumns(
            self.rows, self.traits, self.space.kinship, labels, ratios, found, self.learners
        )

    @cached_property
    def learners(self) -> Learners | None:
        source, bins = self.source, cast(CurvedTerms, self.space.terms).bins
        if not source.sparse or len(bins) > WIDEST_FOR_PRODUCTS or len(self.rows) < FEWEST_ROWS:
            return None
        covariates = source.bound.study.covariates.to_numpy(float)[self.rows].T
        basis = CosineBasis.of(covariates)
        bins = np.vstack([bins, *(basis.bins(k, each) for k, each in enumerate(covariates))])
        shared = self.space, bins, (clusters := source.bound.study.clusters_on(self.rows))
        learnt = source.runner.map("Learning", learn, shared, self.fits, keep=False)
        return Learners(bins, learnt, clusters)
