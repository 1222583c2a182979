"""What the distilled test asks of a response model, and traits as numbers for a predictor."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..core.study import Trait
from .kinds import outcomes
from .kinship import Columns, Kinship, sums_of_squares


@dataclass
class Residuals:
    """r = W(y − sparse effects) for some outcomes, with one hypothesis left out of both terms.

    The hypothesis still had a say in what all features share: the scale, the polygenic variance,
    and where the search for the other effects ended. Given those, r is a constant under its null.
    """

    values: np.ndarray  # outcomes × rows, zero where an outcome was not measured
    kinship: Kinship  # without the hypothesis
    ratios: np.ndarray  # by outcome
    curved: np.ndarray  # by outcome, the share of the other features' effects that bend
    measured: np.ndarray | None = None  # outcomes × rows, if any has gaps
    products: Sequence[np.ndarray] = ()  # by outcome: the interactions that were taken out

    @classmethod
    def of(
        cls,
        left: Columns,
        kinship: Kinship,
        ratios: np.ndarray,
        curved: np.ndarray,
        measured: np.ndarray | None = None,
    ) -> "Residuals":
        """`left` is what the sparse effects leave of each outcome."""
        taken = np.empty_like(left.rotated)
        for ratio in np.unique(ratios):
            taken[ratios == ratio] = kinship.taken(left.rotated[ratios == ratio], ratio)
        values = kinship.weighed(left.values - taken @ kinship.basis)
        return cls(
            values if measured is None else values * measured, kinship, ratios, curved, measured
        )

    def given(self, column: np.ndarray) -> np.ndarray:
        """The residuals, were this column one more fixed term."""
        x, (ratios, places) = (
            self.kinship.columns(column),
            np.unique(self.ratios, return_inverse=True),
        )
        taken = np.array([self.kinship.taken(x.rotated, ratio) for ratio in ratios])
        weighted = self.kinship.weighed(column - taken @ self.kinship.basis)[places]
        slopes = self.values @ column / (weighted @ column + 1e-8 * (column @ column) + 1e-12)
        return self.values - slopes[:, None] * weighted

    def weighted(self, outcome: int, vectors: np.ndarray) -> np.ndarray:
        """Wv for each vector."""
        rotated = self.kinship.columns(vectors).rotated
        return vectors - self.kinship.taken(rotated, self.ratios[outcome]) @ self.kinship.basis

    def totals(self, cells: np.ndarray) -> np.ndarray:
        """From features × rows to outcomes (or one for all) × features: sums over measured rows."""
        return cells.sum(1)[None] if self.measured is None else self.measured @ cells.T

    def relatedness(self, departures: np.ndarray, rotated: np.ndarray | None = None) -> np.ndarray:
        """Outcomes × departures: (d'Wd / d'd) / (tr W / n). `rotated` is d in the kinship's basis.

        A polygenic y gives Σ r·d the variance σ²·d'Wd, where independent rows would give
        σ²·tr(W)·d'd/n. If the feature model is right, d is independent noise and their ratio is 1
        up to O(n^-½). If relatives depart from that model alike, the ratio makes the test a mixed
        model's score test. It is taken from all rows, also for an outcome with gaps.
        """
        kinship, squares = self.kinship, sums_of_squares(departures) + 1e-20
        rotated = kinship.columns(departures).rotated if rotated is None else rotated
        ratios, places = np.unique(self.ratios, return_inverse=True)
        whole = 1 if kinship.weights is None else kinship.squares(departures) / squares
        left = np.array([whole - kinship.explained(rotated, ratio) / squares for ratio in ratios])
        mean = np.array([max(kinship.trace(ratio), 1e-6) for ratio in ratios]) / departures.shape[1]
        return (np.maximum(left, 1e-4) / mean[:, None])[places]

    def unequal_noise(self, outcome: int, departures: Columns) -> np.ndarray:
        """Σ (Wd)²e² over what equal noise in all rows would make it: the sandwich's factor. The
        residuals e are less d's own fitted effect."""
        kinship = self.kinship
        d, r = kinship.weighed(departures.values, 0.5), kinship.weighed(self.values[outcome], -0.5)
        rows = np.ones_like(r) if self.measured is None else self.measured[outcome]
        taken = kinship.taken(departures.rotated, self.ratios[outcome]) @ kinship.basis
        Wd = rows * (d - kinship.weighed(taken, 0.5))
        e = r - Wd * (d @ r / (np.einsum("ji,ji->j", Wd, d) + 1e-20))[:, None]
        return sums_of_squares(Wd * e) / (sums_of_squares(Wd) * (r @ r) / rows.sum() + 1e-30)


class Response(Protocol):
    """The fitted models of some traits that are modelled on the same rows. A task works on a
    shallow copy, so it may keep what it has worked out."""

    rows: np.ndarray
    traits: np.ndarray  # for each outcome, its trait's number; unordered classes have several

    def residuals(self, label: int, features: np.ndarray) -> Residuals:
        """Without a hypothesis, of which these features are tested together."""

    def leftovers(self, label: int) -> Residuals | None:
        """Those of the whole model, which should hold no effect. They are zero for an outcome that
        has one in the hypothesis. None if they are of no use."""


def as_numbers(trait: Trait) -> list[np.ndarray]:
    """With NaN where it was not measured. Censored times become their martingale residuals."""
    columns = []
    for outcome in (each.reported() for each in outcomes(trait)):
        columns.append(np.full(len(trait.values), np.nan))
        first_scale = next(iter(outcome.scales().values()))
        columns[-1][~np.isnan(trait.values)] = outcome.in_units(first_scale)
    return columns
