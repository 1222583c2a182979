"""What trees learn of an outcome's mean and spread, beyond its sum of single effects.

Each half of the rows is predicted by trees that were grown on the other. On that half they are a
fixed function, so they may use the very feature that is being tested.
"""

from dataclasses import dataclass

import numpy as np

from ...core.folds import shuffled_parts
from ...core.options import FIXED_SEED
from .fit import Fit, remainder
from .space import Space
from .trees import Trees, boosted

_MOST_TRAINING_ROWS = 10_000
FEWEST_ROWS = 100


def halves(rows: int, clusters: np.ndarray | None) -> list[np.ndarray]:
    return shuffled_parts(
        rows, [(rows + 1) // 2], clusters, np.random.default_rng([FIXED_SEED, 19])
    )


@dataclass
class CrossFit:
    trees: list[Trees]  # for each half, those that never saw it
    predictions: np.ndarray  # by row


@dataclass
class Learnt:
    mean: CrossFit
    spread: CrossFit | None  # of a measurement. Classes and events have none apart from the mean


def learn(shared: tuple[Space, np.ndarray, np.ndarray | None], fit: Fit) -> Learnt:
    """`shared` also has the binned columns × rows, and the rows' clusters."""
    space, bins, clusters = shared
    left = space.weighted(remainder(fit.effects(space), fit.outcome)[None], fit.ratio)[0]
    means, spreads, parts = [], [], halves(len(left), clusters)
    for other in reversed(parts):
        rows = other[:_MOST_TRAINING_ROWS]
        own = bins[:, rows]
        means.append(boosted(own, left[rows]))
        if fit.outcome.normal:
            spreads.append(boosted(own, sizes(left[rows] - means[-1].predict(own))))

    def crossed(trees: list[Trees]) -> CrossFit:
        predictions = np.empty(len(left))
        for some, rows in zip(trees, parts, strict=True):
            predictions[rows] = some.predict(bins)[rows]
        return CrossFit(trees, predictions)

    return Learnt(crossed(means), crossed(spreads) if spreads else None)


def sizes(residuals: np.ndarray) -> np.ndarray:
    """Centred, along the last axis. Unlike squares, they are not carried by a few outliers."""
    found = np.abs(residuals)
    return found - found.mean(-1, keepdims=True)


@dataclass
class Redrawn:
    """A cross-fit, with a block's candidates in place of its values."""

    expected: np.ndarray  # by row, over the candidates: no function of which was observed
    departures: list[tuple[np.ndarray, np.ndarray]]  # a half's rows, and candidates × those


@dataclass
class Learners:
    """Of the outcomes that share some rows."""

    bins: np.ndarray  # (the design's columns, then the covariates) × rows
    learnt: list[Learnt]
    clusters: np.ndarray | None = None

    def __post_init__(self) -> None:
        self._halves = [
            (rows, self.bins[:, rows]) for rows in halves(self.bins.shape[1], self.clusters)
        ]

    def redrawn(
        self, fit: CrossFit, columns: np.ndarray, drawn: np.ndarray, weights: np.ndarray
    ) -> Redrawn:
        """`drawn` is these columns × candidates × rows, as bins, with the observed first."""
        expected, departures = fit.predictions.copy(), []
        for trees, (rows, bins) in zip(fit.trees, self._halves, strict=True):
            if len(trees) and len(own := trees.using(columns)):
                values = own.redrawn(bins, columns, drawn[:, :, rows])
                values -= np.einsum("mi,mi->i", weights[:, rows], values)
                expected[rows] -= values[0]
                departures.append((rows, values))
        return Redrawn(expected, departures)

    def gain(self, outcome: int, columns: np.ndarray, left: np.ndarray) -> float:
        """The sum of squares of `left` that the trees surely explain by these columns: half the
        rise when they come from another row, less two standard errors."""
        fit, own = self.learnt[outcome].mean, self.bins[columns]
        drawn, weights = np.stack([own, np.roll(own, 1, axis=1)], 1), np.zeros((2, len(left)))
        weights[1] = 1
        shuffled = self.redrawn(fit, columns, drawn, weights).expected
        rises = ((left - shuffled) ** 2 - (left - fit.predictions) ** 2) / 2
        return max(float(rises.sum() - 2 * np.linalg.norm(rises)), 0)
