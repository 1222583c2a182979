"""One outcome on a window's markers: the evidence for each given others, and a stepwise search."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..deviance import deviances, normal_deviances
from ..kinship import Columns
from ..mixed import MixedModel
from .cause import is_likely, log_bayes_factors, prior_variance

DOMINANT = 0.1  # the prior odds of an effect of heterozygosity, beside one of dosage
_MOST_STEPS = 100
_SAME_PEAK = 0.3  # r²: the markers whose Bayes factors add up to a cause's
_LINKED = 0.02  # r²: a new effect may move those this close to it


@dataclass
class Markers:
    """A window's markers, in map order. Its terms are their centred dosages and, in an outbred
    panel, whether each is heterozygous."""

    columns: np.ndarray  # of the panel
    terms: Columns
    unimputed: np.ndarray | None = None  # the terms with gaps at the mean, if these differ

    def __len__(self) -> int:
        return len(self.columns)

    @property
    def has_dominance(self) -> bool:
        return len(self.terms) > len(self.columns)


@dataclass
class Effect:
    column: Columns  # c
    Pc: np.ndarray
    row: np.ndarray  # X'Pc
    precision: float = 0.0


class Regression:
    def __init__(self, model: MixedModel, markers: Markers, log_prior: float) -> None:
        """`log_prior` is the log odds that a cause lies at any one marker, or in the gap after."""
        self.model, self.markers, self.log_prior = model, markers, log_prior
        self.xPx, self.xPy = model.xPx(markers.terms), markers.terms.values @ model.Py
        self._effects: dict[int, Effect] = {}

    def effect_of(self, column: Columns, precision: float = 0.0) -> Effect:
        Pc = self.model.P(column)[0]
        return Effect(column, Pc, (self.markers.terms.values @ Pc).astype(float), precision)

    def term(self, term: int) -> Effect:
        if term not in self._effects:
            self._effects[term] = self.effect_of(self.markers.terms[[term]])
        return self._effects[term]

    def correlations(self, term: int) -> np.ndarray:
        return self.term(term).row / np.sqrt(self.xPx * self.xPx[term])

    def given_terms(self, terms: list[int]) -> "Given":
        return Given(self, [self.term(term) for term in terms])

    def leads(self) -> list[int]:
        """Add the best term while it may well mark a cause, and move or drop those linked to it."""
        leads: list[int] = []
        seen: set[frozenset[int]] = set()
        while (new := self._best(leads, None)) is not None and len(seen) < _MOST_STEPS:
            linked = self.correlations(new) ** 2 > _LINKED
            earlier, leads = [lead for lead in leads if linked[lead]], [*leads, new]
            for lead in earlier:
                leads.remove(lead)
                moved = self._best(leads, self.correlations(lead) ** 2 > _LINKED)
                leads += [] if moved is None else [moved]
            if frozenset(leads) in seen or 4 * len(leads) > self.model.df:
                break
            seen.add(frozenset(leads))
        return leads

    def _best(self, leads: list[int], among: np.ndarray | None) -> int | None:
        given = self.given_terms(leads)
        prior = self.log_prior + np.log(DOMINANT) * (np.arange(len(self.xPx)) >= len(self.markers))

        left = np.where(np.isfinite(given.xPx), given.xPx, 0) / self.xPx

        def log_factors(deviance: np.ndarray) -> np.ndarray:
            top = deviance.argmax()
            alone = self.xPy[top] ** 2 / self.xPx[top] / self.model.noise
            variance = prior_variance(deviance[top], alone * self.model.outcome.normal)
            return log_bayes_factors(np.sqrt(deviance * left), left, variance)

        chi_squared = given.chi_squared if among is None else given.chi_squared * among
        factors = log_factors(normal_deviances(chi_squared, given.df))
        if not is_likely(factors[near := factors > factors.max() - 5], prior[near]):
            return None
        if not self.model.outcome.normal:
            factors = log_factors(deviances(given.model, self.markers.terms, chi_squared, 4))
        best = int(np.argmax(factors + prior))
        peak = self.correlations(best) ** 2 > _SAME_PEAK
        return best if is_likely(factors[peak], prior[peak]) else None


class Given:
    """With these effects C in the model too, P loses PC(C'PC + Λ)⁻¹C'P."""

    def __init__(self, regression: Regression, effects: list[Effect]) -> None:
        self._regression, self.effects, base = regression, effects, regression.model
        rows = np.reshape([each.row for each in effects], (len(effects), len(regression.xPx)))
        C, PC = (
            np.reshape(parts, (len(effects), len(base.Py)))
            for parts in ([e.column.values for e in effects], [e.Pc for e in effects])
        )
        gram = (C @ PC.T).astype(float)
        gram += np.diag([each.precision for each in effects] + 1e-4 * gram.diagonal() + 1e-12)
        self.covariance = np.linalg.inv(gram)
        self.means = self.covariance @ (C @ base.Py)
        self._rows, self.df = rows, max(base.df - len(effects), 2)
        left = regression.xPx - np.einsum("kj,kj->j", self.covariance @ rows, rows)
        self.xPx = np.where(left > 2e-3 * regression.xPx, left, np.inf)
        self.xPy = regression.xPy - self.means @ rows
        self.yPy = max(base.yPy - self.means @ (C @ base.Py), 1e-6 * base.yPy)
        if effects and not base.outcome.normal:
            Py, self.yPy = self.model.Py, self.model.yPy
            self.xPy = regression.markers.terms.values @ Py - (self.covariance @ (C @ Py)) @ rows

    @cached_property
    def model(self) -> MixedModel:
        base = self._regression.model
        if not self.effects:
            return base
        columns = Columns.stacked([each.column for each in self.effects])
        return base.with_effects(columns, self.precisions, np.full(len(columns), -1))

    @property
    def noise(self) -> float:
        return self.yPy / self.df

    @property
    def chi_squared(self) -> np.ndarray:
        """Of each term's score test."""
        return self.xPy**2 / self.xPx / self.noise

    @property
    def precisions(self) -> np.ndarray:
        """For the effects: a prior whose standard deviation is each one's estimate."""
        noise = self._regression.model.noise if not self._regression.model.outcome.normal else None
        return (noise or self.noise) / (self.means**2 + 1e-30)

    def gram(self, terms: np.ndarray) -> np.ndarray:
        """X'PX for some terms."""
        whole, rows = self._regression.model.gram(self._regression.markers.terms[terms]), self._rows
        return whole - rows[:, terms].T @ self.covariance @ rows[:, terms]
