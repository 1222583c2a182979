"""The response model of one outcome:

    y = fixed terms + Cb + a polygenic term + noise,    b ~ N(0, σ²Λ⁻¹),

where C holds the sparse effects' columns and Λ their precisions. With W from `kinship`,

    P = W − WC(C'WC + Λ)⁻¹C'W

takes out all three terms. An outcome that is not normal has the same linear predictor.
"""

from collections.abc import Callable
from dataclasses import InitVar, dataclass, replace
from functools import cache, cached_property

import numpy as np

from .kinds.base import Outcome
from .kinds.continuous import Continuous
from .kinship import RATIOS, Columns, Kinship, Weights, sums_of_squares

_NEWTON_STEPS = 12
_LONGEST_STEP = 3.0  # on the scale of the linear predictor
_FIXED_RIDGE = 0.01  # keeps the effect of a family with no cases finite


@dataclass
class MixedModel:
    """Vectors are on all the kinship's rows, but the outcome has the measured ones alone."""

    outcome: Outcome
    y: Columns  # one: the outcome on the scale that was chosen
    W: Weights
    effects: Columns  # C
    precisions: np.ndarray
    features: np.ndarray  # that each effect belongs to
    known: InitVar[np.ndarray | None] = None  # C'WC, if that is at hand

    def __post_init__(self, known: np.ndarray | None) -> None:
        self._gram = self.W.inner(self.effects, self.effects) if known is None else known
        ridge = self.precisions + 1e-5 * sums_of_squares(self.effects.values) + 1e-30
        self.covariance = np.linalg.inv(self._gram + np.diag(ridge))  # of b, over σ²
        self.df = max(self.W.df - len(self.effects), 2)

    @cached_property
    def predictor(self) -> np.ndarray | None:
        """Under the outcome's own likelihood, or None if that is normal."""
        return None if self.outcome.normal else self.fitted_predictor(self.outcome)

    @cached_property
    def remainder(self) -> Columns:
        """y − Cb. Under another likelihood it is the score, as the predictor holds the effects."""
        if self.predictor is None:
            return self._less_effects(self.y)
        return self.as_column(derivatives(self.outcome, self.predictor)[0])

    @cached_property
    def Py(self) -> np.ndarray:
        return self.W(self.remainder)[0]

    @cached_property
    def yPy(self) -> float:
        response = self.y if self.predictor is None else self.remainder
        return max(float(self.Py.astype(float) @ response.values[0]), 1e-30)

    @classmethod
    def empty(cls, outcome: Outcome, values: np.ndarray, W: Weights) -> "MixedModel":
        """`values` are on the measured rows."""
        y = W.kinship.columns(W.padded(values)[None])
        return cls(outcome, y, W, y[:0], np.empty(0), np.empty(0, int))

    @property
    def noise(self) -> float:
        """σ²."""
        return self.yPy / self.df

    @property
    def means(self) -> np.ndarray:
        """Of b."""
        return self.covariance @ self.W.inner(self.effects, self.y)[:, 0]

    @cached_property
    def chi_squared(self) -> np.ndarray:
        """Of each effect, given the others."""
        noise = max(float(self.P(self.y)[0] @ self.y.values[0]), 1e-30) / self.df
        return self.means**2 / self.covariance.diagonal() / noise

    def without(self, features: np.ndarray, kinship: Kinship | None = None) -> "MixedModel":
        """Leave these features out of the sparse effects and, with a `kinship` that lacks some, out
        of the polygenic term. All that is left is fitted again, but for the variances."""
        kept = ~np.isin(self.features, features)
        rest = self.effects[kept], self.precisions[kept], self.features[kept]
        if kinship is None:
            return MixedModel(self.outcome, self.y, self.W, *rest, self._gram[kept][:, kept])
        return MixedModel(self.outcome, self.y, Weights(kinship, self.W.ratio, self.W.gaps), *rest)

    def with_effects(
        self, columns: Columns, precisions: np.ndarray, features: np.ndarray
    ) -> "MixedModel":
        return replace(
            self,
            effects=Columns.stacked([self.effects, columns]),
            precisions=np.r_[self.precisions, precisions],
            features=np.r_[self.features, features].astype(int),
        )

    def of_response(self, outcome: Outcome, y: Columns) -> "MixedModel":
        return replace(self, outcome=outcome, y=y, known=self._gram)

    def at_best_ratio(self) -> "MixedModel":
        """By restricted maximum likelihood: −2 log L = df·log y'Py + log|V| + log|C'WC + Λ|."""
        both, kinship = Columns.stacked([self.effects, self.y]), self.W.kinship
        plain = both.values @ kinship.weighed(both.values).T
        ridge = np.diag(np.r_[self.precisions, 0] + 1e-6 * plain.diagonal() + 1e-30)

        @cache
        def likelihood(place: int) -> float:
            W = Weights(kinship, RATIOS[place], self.W.gaps)
            matrix = W.inner(both, both, plain) + ridge
            effects = np.linalg.slogdet(matrix[:-1, :-1])[1]
            log_yPy = np.linalg.slogdet(matrix)[1] - effects
            return -(W.df * log_yPy + effects + W.log_determinant)

        start = int(np.searchsorted(RATIOS, self.W.ratio or 0.3))
        count = int(np.searchsorted(RATIOS, self.outcome.largest_ratio(), "right"))
        best = climb(likelihood, climb(likelihood, min(start, count - 1), count, 5), count, 1)
        return replace(self, W=Weights(kinship, float(RATIOS[best]), self.W.gaps))

    def as_column(self, values: np.ndarray) -> Columns:
        """From values on the measured rows."""
        return self.W.kinship.columns(self.W.padded(values)[None])

    def P(self, x: Columns) -> np.ndarray:
        return self.W(self._less_effects(x))

    def _less_effects(self, x: Columns) -> Columns:
        fitted = self.effects.combined(self.W.inner(self.effects, x).T @ self.covariance)
        return Columns(x.values - fitted.values, x.rotated - fitted.rotated)

    def xPx(self, x: Columns) -> np.ndarray:
        """Infinite for a column that the model spans, which then scores nothing."""
        shared = self.W.inner(x, self.effects)
        left = self.W.squares(x) - np.einsum("jk,jk->j", shared @ self.covariance, shared)
        rounding = 3e3 * np.finfo(x.values.dtype).eps + 1e-8
        return np.where(left > rounding * self.W.kinship.squares(x.values), left, np.inf)

    def gram(self, x: Columns) -> np.ndarray:
        """X'PX."""
        shared = self.W.inner(x, self.effects)
        return self.W.inner(x, x) - shared @ self.covariance @ shared.T

    def fitted_predictor(self, outcome: Outcome) -> np.ndarray:
        """The linear predictor under an outcome's own likelihood, on the measured rows.

        It solves the mixed model's equations with the likelihood's score in place of the residual.
        """
        kinship = self.W.kinship
        terms, tests = (
            self.W.measured(np.vstack(each, dtype=float))
            for each in (
                [kinship.fixed, kinship.adjusted(self.effects.values)],
                [kinship.weighed(kinship.fixed), self.W(self.effects)],
            )
        )
        precisions = np.r_[np.full(len(kinship.fixed), _FIXED_RIDGE), self.precisions]
        effects, predictor = np.zeros(len(terms)), np.zeros(terms.shape[1])
        for _ in range(_NEWTON_STEPS):
            score, information = derivatives(outcome, predictor)
            ridge = precisions * information.mean()
            slope = (tests * information) @ terms.T + np.diag(ridge + 1e-12)
            step = np.linalg.solve(slope, tests @ score - ridge * effects)
            step[0] = 0  # the baseline takes the place of the intercept
            change = step @ terms
            share = min(1, _LONGEST_STEP / (np.abs(change).max() + 1e-30))
            effects, predictor = effects + share * step, predictor + share * change
            if information @ change**2 < 0.01:
                break
        return predictor

    @property
    def centre(self) -> float:
        """The mean that `in_units` takes out. Log hazard ratios have none."""
        outcome = self.outcome.reported()
        return float(outcome.in_units(0 * outcome.values).mean())

    def in_units(self) -> Columns:
        """The response whose slopes are reported."""
        outcome, working = self.outcome.reported(), self.W.measured(self.y.values[0])
        if not outcome.normal:
            predictor = self.fitted_predictor(outcome)
            score, information = derivatives(outcome, predictor)
            working = predictor + score / information.mean()
        values = outcome.in_units(working)
        return self.as_column(values - values.mean())


def in_units(model: MixedModel) -> MixedModel:
    """The same terms, as a linear model of the response whose slopes are reported."""
    y = model.in_units()
    return model.of_response(Continuous(model.W.measured(y.values[0])), y)


def derivatives(outcome: Outcome, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's score and information."""
    return outcome.likelihood(predictor)(predictor)[1:]


def climb(height: Callable[[int], float], place: int, count: int, stride: int = 1) -> int:
    """The nearest peak among the places below `count`."""
    for step in (stride, -stride):
        while height(then := int(np.clip(place + step, 0, count - 1))) > height(place):
            place = then
    return place
