"""The importance of each hypothesis of a table, for traits whose response models are fitted."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..core.options import FIXED_SEED
from ..hypotheses.base import Hypotheses
from ..inference.distilled_columns import centred_cosines
from ..inference.projection import Projection
from ..models import FeatureModel
from ..models.bound import Chunk, Sampler, Sampling
from ..models.redraws import Redraws, redrawn_share
from ..responses.base import Residuals
from ..responses.kinship import Columns
from ..responses.mixed import MixedModel, in_units
from ..responses.tables.learner import Learners
from ..running.runner import stop_if_asked
from ..samplers.candidates import Candidates
from .base import Findings, Test
from .batch import Batch
from .contrasts.curves import Curves
from .evidence import Evidence
from .table_fits import TableFits

_CANDIDATES = 8
_SHOWN_P = 0.01  # below it, an effect is searched for curves and interactions
_MOST_PRODUCTS = 10


class Importances:
    """All rows serve, whichever test was run."""

    def __init__(self, model: FeatureModel, test: Test, tested: Hypotheses) -> None:
        bound, rows = test.bound, np.arange(len(test.bound.study.features.samples))
        self.test, self.shares_contrasts = test, test.plan.quick
        self.curves = cast(Curves, test.contrasts) if test.plan.quick else Curves.of(bound, rows)
        sampling = Sampling(_CANDIDATES, None, FIXED_SEED, test.plan.device)
        self.sampler = test.sampler if test.plan.quick else bound.sampler(rows, sampling)
        grouped = np.bincount(tested.labels[bound.columns]).max() > 1
        self.redraws = Redraws(model, bound, FIXED_SEED, sampling.device) if grouped else None

    def of(self, batch: Batch, evidence: Evidence) -> np.ndarray:
        """Traits × hypotheses × (estimate, low, high). Unordered classes add theirs up. A column
        that others add up to cannot be redrawn given them, and has none."""
        labels, found = evidence.hypotheses.labels, np.zeros((*evidence.p.shape, 3))
        sets = [
            _Fitted(
                fits.rows,
                [in_units(model) for model in fits.models],
                evidence.p[fits.traits] < _SHOWN_P,
                fits.learners if self.shares_contrasts else None,
            )
            for fits in cast(list[TableFits], batch.fits)
        ]
        shared = _Sizer(self.sampler, self.redraws, self.curves, labels, sets)
        parts = self.test.runner.map("Sizing", _sized, shared, self.test.bound.chunks(labels))
        owners = np.concatenate([fits.traits for fits in batch.fits])
        for part in parts:
            np.add.at(found, (owners, part["labels"][:, None]), part["sizes"])
        for each in evidence.hypotheses.sums:
            found[:, labels[each.columns]] = np.nan
        return found


@dataclass
class _Fitted:
    rows: np.ndarray
    models: list[MixedModel]  # by outcome, in its own units
    shown: np.ndarray  # outcomes × hypotheses
    learners: Learners | None

    def left_out(self, features: np.ndarray) -> Residuals:
        models = [
            m.without(features) if np.isin(m.features, features).any() else m for m in self.models
        ]
        ratios, left = np.array([m.W.ratio for m in models]), [m.remainder for m in models]
        kinship = models[0].W.kinship.without(features)
        return Residuals.of(Columns.stacked(left), kinship, ratios, 0 * ratios)


@dataclass
class _Sizer:
    sampler: Sampler
    redraws: Redraws | None
    curves: Curves
    labels: np.ndarray
    sets: list[_Fitted]

    def candidates(self, chunk: Chunk) -> Iterator[tuple[int, Candidates, float]]:
        if self.redraws is None:
            tables = ((block.label, block.draws()) for block in self.sampler.blocks(chunk))
            return ((label, table, redrawn_share([table])) for label, table in tables)
        return ((k, *self.redraws.of(np.flatnonzero(self.labels == k))) for k in chunk.labels)

    def sizes(self, label: int, table: Candidates, fitted: _Fitted) -> np.ndarray:
        """Outcomes × 3."""
        curves, weights = self.curves, table.weights[:, fitted.rows]
        columns, values = curves.encoded(table, fitted.rows)
        left_out = fitted.left_out(np.flatnonzero(self.labels == label))
        kinship, means = left_out.kinship, np.einsum("cmi,mi->ci", values, weights)
        roots = kinship.weighed(np.ones(len(fitted.rows)), 0.5)
        lines, known = roots * (values[:, 0] - means), roots * means
        clusters = curves.clusters_on(fitted.rows)
        straight = Projection.of(lines, left_out.values / roots, known)
        found, departures = straight.importance(clusters), straight.fitted

        shown = np.flatnonzero(fitted.shown[:, label])
        if len(shown):
            bins = np.array(
                [curves.basis.bins(*pair) for pair in zip(columns, values, strict=True)]
            )
            waves = [
                roots * centred_cosines(own, weights, curves.basis.cosines[:, :count])
                for own, count in zip(bins, curves.basis.counts[columns], strict=True)
            ]
            partners = curves.partners[self.labels[curves.partner_features] != label][
                :, fitted.rows
            ]
        for k in shown:
            own, learnt = replace(straight, residuals=straight.residuals[k : k + 1]), 0 * lines[:1]
            if fitted.learners and any((trees := fitted.learners.learnt[k].mean).trees):
                redrawn = fitted.learners.redrawn(trees, columns, bins, weights)
                learnt[0] = roots * (trees.predictions - redrawn.expected)
                own = Projection.of(
                    lines, own.residuals, np.vstack([known, roots * redrawn.expected])
                )
            own.extend(_products(lines, partners, own.left[0]), clusters)
            for contrasts in (*waves, learnt):
                own.extend(contrasts, clusters)
            found[k], departures[k] = own.importance(clusters)[0], own.fitted[0]
        return found / _kept(left_out, departures / roots)[:, None] ** 2


def _sized(sizer: _Sizer, chunk: Chunk) -> Findings:
    found = {}
    for label, table, fresh in sizer.candidates(chunk):
        stop_if_asked()
        found[label] = np.vstack([sizer.sizes(label, table, each) for each in sizer.sets]) / fresh
    return {"labels": np.array(list(found)), "sizes": np.array(list(found.values()))}


def _kept(left_out: Residuals, departures: np.ndarray) -> np.ndarray:
    """By outcome, the share of its departures that the polygenic term leaves in the residuals."""
    kinship = left_out.kinship
    pairs = zip(kinship.columns(departures).rotated, left_out.ratios, strict=True)
    taken = np.concatenate([kinship.explained(own[None], ratio) for own, ratio in pairs])
    return np.maximum(1 - taken / (kinship.squares(departures) + 1e-30), 1e-2)


def _products(lines: np.ndarray, partners: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Those of a line and a partner that stand out among so many, strongest first."""
    terms = (lines * residuals).astype(partners.dtype)
    squares = (terms @ partners.T) ** 2 / (terms**2 @ partners.T**2 + 1e-30)
    best = np.argsort(-squares, axis=None)[:_MOST_PRODUCTS]
    best = best[squares.ravel()[best] > 2 * np.log(20 * squares.size + 1)]
    own, others = np.unravel_index(best, squares.shape)
    return lines[own] * partners[others]
