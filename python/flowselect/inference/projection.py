"""A hypothesis's importance to the response itself, where no model was trained beforehand.

Let Δ be the departure of E[y | all features] from its mean over redraws of the hypothesis. A redraw
raises the squared error by 2·E[Δ²]. Δ is estimated by projecting the residuals that leave the
hypothesis out onto contrasts of it. An effect that no contrast shows is not counted.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from .clustered import Clusters

_PRICE = 3  # that a further contrast's chi-squared must pay on average; noise gives 1


@dataclass
class Projection:
    axes: np.ndarray  # orthonormal × rows
    residuals: np.ndarray  # responses × rows

    @classmethod
    def of(cls, lines: np.ndarray, residuals: np.ndarray, known: np.ndarray) -> "Projection":
        """`known` are functions of the other features. They only take out noise."""
        others = _orthonormal(known - known.mean(1, keepdims=True))
        return cls(_orthonormal(lines), residuals - residuals @ others.T @ others)

    @property
    def fitted(self) -> np.ndarray:
        return self.residuals @ self.axes.T @ self.axes

    @property
    def left(self) -> np.ndarray:
        return self.residuals - self.fitted

    def extend(self, contrasts: np.ndarray, clusters: Clusters | None) -> None:
        """For one response, add as many of the first of these as pay their way."""
        axes = _orthonormal(
            contrasts - contrasts @ self.axes.T @ self.axes, 1e-6 * (contrasts**2).sum(1)
        )
        scores = _totals(axes * self.left, clusters)
        profits = np.cumsum(scores.sum(1) ** 2 / ((scores**2).sum(1) + 1e-300) - _PRICE)
        self.axes = np.vstack([self.axes, axes[: np.r_[0, profits].argmax()]])

    def importance(self, clusters: Clusters | None) -> np.ndarray:
        """Responses × (estimate, low, high).

        The fitted sum of squares is counted for what it has beyond chance, by the sandwich. Its
        root is close to normal even near zero, so the interval is made there.
        """
        fitted, rows = self.fitted, self.axes.shape[1]
        left = self.residuals - fitted
        squares, count = (fitted**2).sum(1), clusters.count if clusters else rows
        chance = np.zeros(len(left))
        for axis in self.axes:
            chance += (_totals(axis * left, clusters) ** 2).sum(1)
        influence = _totals(2 * left * fitted + fitted**2 - squares[:, None] / rows, clusters)
        df = max(count - 1, 1)
        error = np.sqrt((influence**2).sum(1) * count / df / (4 * squares + 1e-300))
        root = np.sqrt(np.maximum(squares - chance, 0))
        ends = root[:, None] + stdtrit(df, 0.975) * np.outer(error, [0, -1, 1])
        return 2 * np.maximum(ends, 0) ** 2 / rows


def _totals(terms: np.ndarray, clusters: Clusters | None) -> np.ndarray:
    return terms if clusters is None or not terms.size else clusters.totals(terms)


def _orthonormal(vectors: np.ndarray, least: np.ndarray | None = None) -> np.ndarray:
    """Gram-Schmidt, in order, without those that have a sum of squares under `least` left."""
    least = 1e-6 * (vectors**2).sum(1) if least is None else least
    axes, count = np.empty(vectors.shape), 0
    for vector, floor in zip(vectors, least, strict=True):
        rest = vector - (axes[:count] @ vector) @ axes[:count]
        if (length := rest @ rest) > floor + 1e-20:
            axes[count], count = rest / np.sqrt(length), count + 1
    return axes[:count]
