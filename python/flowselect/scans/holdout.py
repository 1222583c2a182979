"""The holdout test in a scan: train on some rows, and ask of the others whether the real block
predicts them better than its draws do."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.folds import shuffled_parts
from ..core.study import Trait
from ..errors import InputError
from ..inference.holdout import Holdout
from ..responses.base import as_numbers
from ..responses.design import Design
from ..responses.fixed import covariate_terms
from ..responses.predictors import Learner, is_classifier
from ..samplers.blocks import Block
from .base import Contrasts, Findings, Fits, LeftOut, Ready, Test


class HoldoutTest(Test):
    def _tested_rows(self, count: int) -> np.ndarray:
        rng, size = np.random.default_rng([self.plan.seed, 10]), self.plan.holdout_share * count
        parts = shuffled_parts(count, [max(2, round(size))], self.bound.study.clusters, rng)
        return np.sort(parts[0])

    @cached_property
    def _inputs(self) -> tuple[np.ndarray, Design, np.ndarray]:
        bound, values = self.bound, self.bound.values()
        design = Design.of(np.delete(values, self.rows, axis=0), bound.columns, bound.factors)
        adjusts = self.kind.holdout_adjusts and not self.plan.paper
        fixed = self.fixed_terms if adjusts else bound.study.covariates.to_numpy(float)
        scaled = (fixed - fixed.mean(0)) / (fixed.std(0) + 1e-12)
        X = np.hstack([design.matrix(values, values.dtype.type).T, scaled], dtype=values.dtype)
        known = covariate_terms(bound.study.covariates.to_numpy(float))
        if known.size and self.plan.predictor in ("lasso", "ridge"):
            # The covariates are then free of the penalty. A draw still moves its own column alone.
            for part in np.array_split(X, 1 + X.shape[1] // 1024, axis=1):
                part[:] = _net_of(known, part)
        return X, design, known

    def ready(self, traits: list[Trait], fits: list[Fits]) -> Ready:
        """One predictor of each trait serves every resolution."""
        clusters = self.bound.study.clusters
        shared = (*self._inputs, self.rows, self.learner, clusters)
        holdouts = self.runner.map("Training predictors", _train, shared, traits, keep=False)
        draws, held = self.plan.n_samples, self.bound.study.clusters_on(self.rows)
        return lambda tested, _: (_Scorer(holdouts, draws, self.contrasts, tested.labels, held), ())


def _net_of(covariates: np.ndarray, values: np.ndarray) -> np.ndarray:
    standard = (covariates - covariates.mean(0)) / (covariates.std(0) + 1e-12)
    return values - standard @ (np.linalg.pinv(standard, 1e-8) @ values)


def _train(
    shared: tuple[np.ndarray, Design, np.ndarray, np.ndarray, Learner, np.ndarray | None],
    trait: Trait,
) -> Holdout:
    X, design, known, held_out, learner, clusters = shared
    Y = np.column_stack(as_numbers(trait))
    measured = ~np.isnan(trait.values)
    training = np.setdiff1d(np.flatnonzero(measured), held_out)
    rows = np.flatnonzero(measured[held_out])
    if len(training) < 5 or len(rows) == 0:
        raise InputError(
            f"Trait {trait.name!r} has too few values to split for the holdout test. Use "
            '`test="distilled"`, which needs no split.'
        )
    if known.size and not is_classifier(learner.predictor):
        # Held-out traits may help here: the null holds every trait and covariate fixed.
        Y[measured] = _net_of(known[measured], Y[measured])
    own = None if clusters is None else clusters[training]
    predictor, name = learner.fit(X[training], Y[training], trait.is_classes, own)
    testing = held_out[rows]
    return Holdout(predictor, name, design, rows, predictor.prepare(X[testing]), Y[testing])


@dataclass
class _Scorer:
    holdouts: list[Holdout]
    n_samples: int | None  # Monte Carlo draws; None for the saddlepoint
    contrasts: Contrasts
    labels: np.ndarray
    clusters: np.ndarray | None  # of the held-out rows

    @property
    def predictors(self) -> list[str]:
        return [holdout.name for holdout in self.holdouts]

    def tally(self, columns: np.ndarray, observed: np.ndarray, sampled: np.ndarray) -> np.ndarray:
        return np.array([each.count_as_good(columns, observed, sampled) for each in self.holdouts])

    def score(self, block: Block, responses: Sequence[LeftOut]) -> Findings:
        """The test is joint, so all members get the same p-value."""
        table, draws = block.draws(), self.n_samples if block.tally is None else None
        tests = [holdout.test(table, draws, next(block.seeds)) for holdout in self.holdouts]
        p, z = map(np.array, zip(*tests, strict=True))
        if block.tally is not None and self.n_samples:
            p = (1 + block.tally) / (1 + self.n_samples)
        if self.clusters is not None:
            p = np.maximum(p, [each.between(self.clusters, table) for each in self.holdouts])
        checks = self.contrasts.check(block, self.labels)
        return {"p": np.broadcast_to(p[:, None], z.shape), "z": z, **checks}
