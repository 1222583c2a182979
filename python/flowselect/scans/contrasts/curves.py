"""A column's contrasts: a straight line, curves, and its products with other columns."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.arrays import spread
from ...inference.clustered import Clusters
from ...inference.distilled_columns import column_test
from ...inference.learnt_contrasts import LearntTests
from ...inference.misfit import Probes, model_checks
from ...inference.multiplicity import simes
from ...inference.placebo import discounted
from ...models.bound import BoundModel
from ...responses.base import Response
from ...responses.design import Design
from ...responses.tables.basis import BOUND, CosineBasis
from ...responses.tables.left_out import LeftOutColumns
from ...responses.tables.terms import WIDEST_FOR_PRODUCTS, CurvedTerms
from ...samplers.blocks import Block
from ...samplers.candidates import Candidates
from ..base import Findings
from ..evidence import by_trait

MOST_PARTNERS = 1000
_CHECKED_ROWS = 5000


@dataclass
class Curves:
    design: Design
    basis: CosineBasis
    partners: np.ndarray  # bounded columns × rows, to interact with
    partner_squares: np.ndarray
    partner_features: np.ndarray
    probes: Probes  # the partners and their squares, centred, on the checked rows
    clusters: np.ndarray | None  # by row

    @classmethod
    def of(cls, bound: BoundModel, rows: np.ndarray) -> "Curves":
        values = bound.values()
        values = values if len(rows) == len(values) else values[rows]
        design = Design.of(values, bound.columns, bound.factors)
        matrix = design.matrix(values)
        some = spread(len(matrix), MOST_PARTNERS)
        partners = np.clip(matrix[some], -BOUND, BOUND).astype(np.float32)
        checked = partners[:, spread(len(values), _CHECKED_ROWS)]
        probes = np.concatenate([checked, checked**2])
        probes -= probes.mean(1, keepdims=True)
        basis = CosineBasis.of(matrix)
        owners, clusters = design.features[some], bound.study.clusters_on(rows)
        return cls(design, basis, partners, partners**2, owners, Probes(probes), clusters)

    def clusters_on(self, rows: np.ndarray | slice) -> Clusters | None:
        return None if self.clusters is None else Clusters(self.clusters[rows])

    def terms(self, bound: BoundModel, rows: np.ndarray) -> CurvedTerms:
        values = bound.values()
        lines = self.design.matrix(values if len(rows) == len(values) else values[rows])
        return CurvedTerms.of(lines, self.design.features, self.basis)

    def notes(self, bound: BoundModel) -> list[str]:
        note = (
            f"With over {WIDEST_FOR_PRODUCTS} columns, interactions among the other columns were "
            f"not modelled. Each column was tested for one with up to {MOST_PARTNERS:,} others."
        )
        return [note] * (len(self.design.features) > WIDEST_FOR_PRODUCTS)

    def encoded(self, table: Candidates, rows: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray]:
        """Design columns, and columns × candidates × rows, kept to the range of the data."""
        columns, values = self.design.encode(table.columns, table.values[:, rows])
        return columns, np.clip(values, *self.basis.ranges[columns].T).transpose(2, 0, 1)

    def test(self, block: Block, labels: np.ndarray, response: Response) -> Findings:
        table, measured = block.draws(), response.rows
        rows = measured if len(measured) < table.weights.shape[1] else slice(None)
        columns, values = self.encoded(table, rows)
        outside = labels[self.partner_features] != block.label
        partners = self.partners[:, rows], self.partner_squares[:, rows], outside
        residuals = response.residuals(block.label, block.columns)
        weights, learnt = table.weights[:, rows], None
        bins = np.array([self.basis.bins(k, own) for k, own in zip(columns, values, strict=True)])
        if isinstance(response, LeftOutColumns) and response.learners:
            learnt = LearntTests.of(response.learners, columns, bins, weights, residuals)
        tests, clusters = [], self.clusters_on(rows)
        for column, candidates, own_bins in zip(columns, values, bins, strict=True):
            cosines = self.basis.cosines[:, : self.basis.counts[column]]
            test = partial(
                column_test, candidates, weights, own_bins, cosines, partners, clusters=clusters
            )
            if learnt:
                p, z = test(learnt.residuals, learnt.beside(candidates))
                p, doubtful = discounted(test, p, learnt.residuals, learnt.unsettled)
                tests.append((p, z, doubtful))
            else:
                tests.append((*test(residuals), np.full(len(residuals.values), np.nan)))
        by_column = dict(zip(("p", "z", "doubt"), np.array(tests).transpose(1, 2, 0), strict=True))
        column_p, column_z, column_doubt = by_trait(by_column, response.traits).values()
        p, z, doubt = np.empty((3, len(column_p), len(table.columns)))
        for k, feature in enumerate(table.columns):  # a factor has a column for each level
            own = self.design.features[columns] == feature
            p[:, k], best = simes(column_p[:, own]), column_p[:, own].argmin(1)
            z[:, k] = column_z[:, own][:, 0] if own.sum() == 1 else np.abs(column_z[:, own]).max(1)
            doubt[:, k] = column_doubt[:, own][np.arange(len(best)), best]
        return {"p": p, "z": z, "doubt": doubt}

    def check(self, block: Block, labels: np.ndarray) -> Findings:
        """For a factor, the checks are those of its worst level."""
        table = block.draws()
        total = table.weights.shape[1]
        rows = spread(total, _CHECKED_ROWS) if total > _CHECKED_ROWS else slice(None)
        columns, values = self.encoded(table, rows)
        centred = values - np.einsum("cmi,mi->ci", values, table.weights[:, rows])[:, None]
        variances = np.einsum("cmi,cmi,mi->ci", centred, centred, table.weights[:, rows])
        outside = np.tile(labels[self.partner_features] != block.label, 2)
        checks = model_checks(
            centred[:, 0].astype(np.float32),
            variances.astype(np.float32),
            self.probes,
            outside,
            self.clusters_on(rows),
        )
        checks["informative"] = total * variances.mean(1)
        owned = self.design.features[columns] == table.columns[:, None]
        worst = np.where(owned, checks["leak_z"], -np.inf).argmax(1)
        return {name: values[worst] for name, values in checks.items()}
