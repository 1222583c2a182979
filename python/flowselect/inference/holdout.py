"""The holdout randomization test (Tansey et al. 2022)."""

from dataclasses import dataclass

import numpy as np

from ..responses.design import Design
from ..responses.predictors import Predictor
from ..samplers.candidates import Candidates
from . import tails
from .clustered import Clusters


@dataclass
class Holdout:
    """A predictor of one trait, and its loss on rows that it never saw.

    The predictor is a fixed function on those rows. So under the null, the observed loss is one
    draw from the losses that the candidates give. Ties count against a discovery: a feature that
    the predictor ignores gets p = 1.
    """

    predictor: Predictor
    name: str
    design: Design
    rows: np.ndarray  # the held-out rows where the trait was measured, among all held-out rows
    prepared: np.ndarray
    targets: np.ndarray

    def errors(self, features: np.ndarray, observed: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Target less prediction, with each of `values` (candidates × rows × features) in place."""
        columns, encoded = self.design.encode(features, values[:, self.rows])
        change = encoded - self.design.encode(features, observed[self.rows])[1]
        return self.targets - self.predictor.changed(self.prepared, columns, change)

    def test(self, table: Candidates, draws: int | None, seed: int) -> tuple[float, np.ndarray]:
        """The p-value, by saddlepoint or by `draws` samples, and each feature's signed z-score."""
        errors = self.errors(table.columns, table.values[0], table.values)
        losses = (errors**2).sum(2)
        gains = np.ascontiguousarray((losses[0] - losses).T)
        gains[np.abs(gains) <= tie_tolerance(losses[0])] = 0
        weights = np.ascontiguousarray(table.weights[:, self.rows].T)
        if draws:
            p = tails.simulated_tail(gains, weights, 0.0, draws, seed)
        else:
            p = tails.upper_tail(gains, weights, 0.0)
        return p, self.slopes(table, np.einsum("mi,mio->io", weights.T, errors))

    def between(self, clusters: np.ndarray, table: Candidates) -> float:
        """Where rows depend on each other: the p-value that the gain's totals by cluster give."""
        losses = (self.errors(table.columns, table.values[0], table.values) ** 2).sum(2)
        gains = np.einsum("mi,mi->i", table.weights[:, self.rows], losses - losses[0])
        return float(Clusters(clusters[self.rows]).above_zero(gains))

    def count_as_good(self, features: np.ndarray, observed: np.ndarray, sampled: np.ndarray) -> int:
        """How many of the sampled columns predict no worse than the observed one."""
        errors = self.errors(features, observed, np.concatenate([observed[None], sampled]))
        losses = (errors**2).sum((1, 2))
        return int((losses[1:] <= losses[0] + tie_tolerance(losses[0])).sum())

    def slopes(self, table: Candidates, errors: np.ndarray) -> np.ndarray:
        """How each feature's departure from its mean goes with the errors; this gives direction."""
        values = np.nan_to_num(table.values[:, self.rows].astype(float))
        departures = values[0] - np.einsum("mi,mif->if", table.weights[:, self.rows], values)
        z = errors.T @ departures / np.sqrt(errors.T**2 @ departures**2 + 1e-300)
        return z[0] if len(z) == 1 else np.abs(z).max(0)


def tie_tolerance(losses: np.ndarray) -> float:
    """A threaded forest adds its trees in any order, so equal losses can differ by rounding."""
    return 1e-11 * float(losses.mean())
