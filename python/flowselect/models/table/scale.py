"""A table's continuous columns on one encoded scale, where models are fitted and compared."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ...core.arrays import spread
from ...core.folds import shuffled_parts
from .context import ContextRegression
from .continuous import Joint, Proposal
from .encoder import Encoder

if TYPE_CHECKING:
    from .torch_density import TorchDensity

_MOST_STOPPING_ROWS = 4000
_MOST_SCORING_ROWS = 1000
_MOST_SCORED_COLUMNS = 100
_QUADRATURE_POINTS = 48


@dataclass
class Split:
    """Three sets of rows. No part of a model sees the scoring rows until it has its score."""

    training: np.ndarray
    stopping: np.ndarray  # for early stopping, shrinkage and the number of components
    scoring: np.ndarray

    @classmethod
    def of(cls, rows: int, seed: int, clusters: np.ndarray | None = None) -> "Split":
        sizes = np.clip(rows // 8, 2, [_MOST_SCORING_ROWS, _MOST_STOPPING_ROWS])
        rng, cuts = np.random.default_rng([seed, 14]), np.cumsum(sizes).tolist()
        scoring, stopping, training = shuffled_parts(rows, cuts, clusters, rng)
        return cls(training, stopping, scoring)

    @property
    def fitting(self) -> np.ndarray:
        return np.concatenate([self.training, self.stopping])

    @property
    def order(self) -> np.ndarray:
        return np.concatenate([self.fitting, self.scoring])


@dataclass
class Columns:
    """A table's continuous columns as they came, and their context."""

    values: np.ndarray
    context: np.ndarray
    guessed: np.ndarray  # the cells of the context that were missing
    tied: np.ndarray
    split: Split
    seed: int

    def first(self, count: int) -> "Columns":
        return replace(self, values=self.values[:, :count], tied=self.tied[:count])

    def scale(self, ranks: bool, whole: bool = False) -> "Scale":
        """Of the fitting rows, or else of all. An untied column is encoded alike in both."""
        fitting = self.split.fitting
        rows = self.split.order if whole else fitting
        values, context = self.values[rows], self.context[rows]
        encoder = Encoder.fit(values, slice(len(fitting)), ranks, self.tied)
        z = encoder.encode(values, np.random.default_rng([self.seed, 7]))
        gaps = np.isnan(z)
        z[gaps] = 0
        regression = ContextRegression.fit(context, z)
        z -= regression.predict(context)
        cut = len(self.split.training)
        parts = slice(cut), slice(cut, len(fitting))
        return Scale(
            encoder, regression, z, gaps, context, self.guessed[rows], *parts, ranks, self.seed
        )

    def log_jacobian(self, scale: "Scale") -> float:
        """Of its encoder, for a stopping row. Tied columns are alike on every scale."""
        total = 0.0
        for j, column in enumerate(self.values[self.split.stopping].T):
            if not self.tied[j] and len(seen := column[~np.isnan(column)]):
                total += scale.encoder.images(j, seen)[2].mean()
        return total

    def losses(self, joint: Joint, device: str = "cpu") -> np.ndarray:
        """Conditional log losses on the scoring rows: columns × rows, with NaN at a gap."""
        values, context = self.values[self.split.scoring], self.context[self.split.scoring]
        rows = joint.rows(values, context, np.random.default_rng([self.seed, 15]), device)
        scored = spread(values.shape[1], _MOST_SCORED_COLUMNS)
        return np.array([rows.losses(j, values[:, j], _QUADRATURE_POINTS) for j in scored])


@dataclass
class Scale:
    """The continuous columns of some rows under one encoder."""

    encoder: Encoder
    regression: ContextRegression
    z: np.ndarray
    gaps: np.ndarray
    context: np.ndarray
    guessed: np.ndarray
    training: slice
    stopping: slice
    ranks: bool
    seed: int

    def joint(self, proposal: Proposal, density: "TorchDensity | None" = None) -> Joint:
        return Joint(self.encoder, self.regression, proposal, density)

    def encoded(self, rows: slice = slice(None)) -> np.ndarray:
        """Rows × (the columns with their context's effect left in, then the context)."""
        context = self.context[rows]
        return np.hstack([self.z[rows] + self.regression.predict(context), context])
