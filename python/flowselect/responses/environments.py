"""How a trait differs between environments, as a few line-level outcomes.

A sample's records y have the covariance V = variance·11' + diag(1 / precisions). For a feature x
with an effect in each environment, the scores of those effects are Σ x·V⁻¹y over the samples. Their
sum is the score of one effect in all. The contrasts are what is left without it. They are functions
of the records and the fixed terms alone.
"""

from dataclasses import dataclass, field

import numpy as np

from ..core.study import Trials
from .base import Residuals
from .genotypes.cause import Cause
from .kinds.continuous import Continuous
from .kinship import Columns, Kinship, Weights
from .mixed import MixedModel

MOST_CONTRASTS = 24  # in a scan. Further ones cost more degrees of freedom than they are worth
_ROWS_PER_TERM = 5  # a smaller environment gets a mean alone, and no effects of the fixed terms


@dataclass
class Interaction:
    """One trait's. The contrasts are uncorrelated, and each has its own polygenic variance."""

    trials: Trials
    fixed: np.ndarray  # terms × rows, the intercept first
    kinship: Kinship
    causes: list[Cause] = field(default_factory=list)  # among markers

    def __post_init__(self) -> None:
        w = self.precisions = self.trials.precisions.T
        self.doubts = self.trials.variance / (1 + self.trials.variance * w.sum(0))
        self._inverses = np.array([self._inverse(own) for own in w])
        scores, shares = self.scores(self.trials.deviations.T), w @ (1 - self.doubts * w.sum(0))
        centring = np.eye(len(w)) - shares[:, None] / shares.sum()
        centring /= np.sqrt(shares)[:, None]
        sizes, axes = np.linalg.eigh(centring @ (scores @ scores.T) @ centring.T)
        kept = np.flatnonzero(sizes > 1e-6 * sizes[-1] + 1e-12)[::-1][: len(w) - 1]
        # Contrasts × environments.
        self.loadings = (axes[:, kept] * np.sqrt(w.shape[1] / sizes[kept])).T @ centring
        self.contrasts = self.as_contrasts(scores)
        self.ratios = np.array([self.model(each).W.ratio for each in np.eye(len(kept))])

    def scores(self, records: np.ndarray) -> np.ndarray:
        """V⁻¹y, less each environment's own effects of the fixed terms. Both are environments ×
        rows."""
        w = self.precisions
        scores = w * (records - self.doubts * (w * records).sum(0))
        return scores - w * self._fit(scores)

    def information(self, instrument: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Environments × environments: how `scores` @ instrument grows with x's effect in each."""
        w = self.precisions
        left = w * (instrument - self._fit(w * instrument)) * x
        return np.diag(left.sum(1)) - (left * self.doubts) @ w.T

    def as_contrasts(self, scores: np.ndarray) -> Columns:
        return self.kinship.columns(self.kinship.weighed(self.loadings @ scores, -1))

    def model(self, direction: np.ndarray) -> MixedModel:
        """The polygenic model of one mix of the first contrasts."""
        y = self.contrasts[: len(direction)].combined(direction[None] / np.linalg.norm(direction))
        W, none = Weights(self.kinship, 0.0), (y[:0], np.empty(0), np.empty(0, int))
        return MixedModel(Continuous(y.values[0]), y, W, *none).at_best_ratio()

    def residuals(self, kinship: Kinship, given: list[np.ndarray]) -> Residuals:
        """Of the contrasts that a scan tests, less the effects of the `given` columns."""
        left, ratios = self.contrasts[:MOST_CONTRASTS], self.ratios[:MOST_CONTRASTS]
        if given:
            left = less_fit(left, kinship.columns(kinship.adjusted(np.array(given))), kinship)
        return Residuals.of(left, kinship, ratios, 0 * ratios)

    def without(self, features: np.ndarray, kinship: Kinship) -> Residuals:
        """Given the causes whose leads are not among these features."""
        return self.residuals(kinship, [c.dosage for c in self.causes if c.lead not in features])

    def _inverse(self, w: np.ndarray) -> np.ndarray:
        rows = np.flatnonzero(w)
        gram = (self.fixed[:, rows] * w[rows]) @ self.fixed[:, rows].T
        sizes, axes = np.linalg.eigh(gram)
        kept = sizes > 1e-6 * sizes[-1]
        if len(rows) >= _ROWS_PER_TERM * kept.sum():
            return (axes[:, kept] / sizes[kept]) @ axes[:, kept].T
        return np.diag(np.arange(len(gram)) == 0) / gram[0, 0]

    def _fit(self, weighted: np.ndarray) -> np.ndarray:
        """Of each environment's values on the fixed terms, from the values times their weights."""
        return np.einsum("est,et->es", self._inverses, weighted @ self.fixed.T) @ self.fixed


def less_fit(y: Columns, x: Columns, kinship: Kinship) -> Columns:
    """What least squares on x leaves."""
    weighed = kinship.weighed(x.values)
    gram = (weighed @ x.values.T).astype(float)
    gram += np.diag(1e-4 * gram.diagonal() + 1e-12)
    fitted = x.combined(np.linalg.solve(gram, weighed @ y.values.T).T)
    return Columns(y.values - fitted.values, y.rotated - fitted.rotated)


@dataclass
class LeftOutContrasts:
    """The interactions of traits that are modelled on the same rows. A task works on a shallow
    copy, which keeps the last residuals: a chromosome's hypotheses mostly share them."""

    rows: np.ndarray
    traits: np.ndarray
    interactions: list[Interaction]
    labels: np.ndarray  # each feature's hypothesis
    apart: np.ndarray  # features with the same number leave the polygenic term together
    _last: tuple[tuple, list[Residuals]] | None = None

    def residuals(self, label: int, features: np.ndarray) -> list[Residuals]:
        leads = [cause.lead for each in self.interactions for cause in each.causes]
        number, own = self.apart[features[0]], [k for k in leads if self.labels[k] == label]
        if self._last is None or self._last[0] != (number, *own):
            kinship = self.interactions[0].kinship.without(np.flatnonzero(self.apart == number))
            found = [each.without(np.array(own), kinship) for each in self.interactions]
            self._last = (number, *own), found
        return self._last[1]
