"""From stepwise leads to causes, in a panel of haplotypes.

An untyped cause often takes several markers to stand for it. So the strongest lead is placed first,
and takes in each weaker one for which a single variant explains the trait better than two causes.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from ..deviance import own_over_normal
from ..kinship import semidefinite
from .cause import (
    LEAST_CHI_SQUARED,
    UNTYPED,
    Cause,
    log_bayes_factors,
    on_one_scale,
    prior_variance,
)
from .stepwise import DOMINANT, Effect, Given, Regression
from .untyped import REACH, UNLINKED, Proxies, UntypedCause, unbroken_block

# The prior of an untyped cause only approximates a real variant, so its likelihood is tempered: by
# a half where χ²·(1 − r²)² reaches this, for the r² of the panel's proxies.
_MISFIT = 20
# A real variant is often close to one marker, which a normal prior then puts it beside, however
# far away that is. So its place is blurred by this share of the distance to a proxy,
_BLUR = 0.35
_BY_PROXY = 0.3  # and with this chance it is as far from a typed peak as markers are from proxies
_NOISE = 1.5  # of a z-score, that a leftover may have gained by chance
_NEAREST, _STRONGEST = 160, 160  # markers of a locus: by linkage and distance, and by their χ²
_REFILLED = 64
_REWEIGHED = 24  # markers of a locus that get the outcome's own likelihood


def haplotype_causes(regression: Regression, leads: list[int]) -> list[Cause]:
    count, whole = len(regression.markers), regression.given_terms(leads)
    strengths = whole.means**2 * regression.xPx[leads] / whole.noise
    waiting = dict(
        sorted(zip(leads, strengths, strict=True), key=lambda each: -_alone(regression, *each))
    )
    causes: list[Cause] = []
    placed: list[Effect] = []
    while waiting:
        lead = next(iter(waiting))
        strength = waiting.pop(lead)
        near = {t: s for t, s in waiting.items() if abs(t % count - lead % count) <= REACH}
        far = [regression.term(term) for term in waiting if term not in near]
        locus = _Locus(regression, Given(regression, placed + far), lead, strength, near, whole)
        for term in locus.take_in():
            del waiting[term]
        waiting = {t: s for t, s in waiting.items() if t in near or not locus.explains(t, s)}
        causes.append(locus.cause())
        placed.append(regression.effect_of(causes[-1].column, causes[-1].precision))
    return causes


def _alone(regression: Regression, term: int, strength: float) -> float:
    """Its χ², with or without the other leads, whichever is less: near copies with opposite signs
    make each other look strong."""
    alone = regression.xPy[term] ** 2 / regression.xPx[term] / regression.model.noise
    return min(alone, strength) + 0.01 * alone


@dataclass
class _Evidence:
    """For one cause at a locus, given some of the neighbouring leads."""

    typed: np.ndarray  # log Bayes factors
    untyped: np.ndarray
    weights: np.ndarray  # the posterior mean, on the markers' z-scores
    chi_squared: np.ndarray
    total: float  # the log Bayes factor of the cause and those leads together


class _Locus:
    """The markers around a lead, as z-scores and their correlations. The neighbouring leads come
    after them."""

    def __init__(
        self,
        regression: Regression,
        given: Given,
        lead: int,
        strength: float,
        near: dict[int, float],
        whole: Given,
    ) -> None:
        self.regression, self.given, self.near = regression, given, list(near)
        markers, count = regression.markers, len(regression.markers)
        self.lead = lead % count
        signed = regression.correlations(self.lead)[:count]
        if np.isinf(regression.xPx[self.lead]):  # its dosage is a fixed term already
            signed = np.zeros(count)
        self.linkage = np.abs(np.nan_to_num(signed))
        self.places = self._places(lead, given.chi_squared)
        terms, self.mixing = self._terms(lead, signed)
        self.terms = np.r_[terms, self.near].astype(int)
        self.mixing = _beside(self.mixing, np.eye(len(near)))
        gram = self.mixing @ given.gram(self.terms) @ self.mixing.T
        plain = self.mixing**2 @ np.nan_to_num(regression.xPx[self.terms], posinf=0)
        usable = gram.diagonal() > 2e-3 * plain + 1e-6
        self.mixing *= (usable / np.sqrt(np.where(usable, gram.diagonal(), 1)))[:, None]
        scales = usable / np.sqrt(np.where(usable, gram.diagonal(), 1))
        self.R = semidefinite(gram * scales * scales[:, None])
        self.noise = whole.noise if regression.model.outcome.normal else given.noise
        own = own_over_normal(given.model, markers.terms[[lead]])[0]
        self.own = float(np.clip(own, 0.05, 2))
        self.z = self.mixing @ given.xPy[self.terms] * np.sqrt(self.own / self.noise)
        chi_squared = self.z[np.searchsorted(self.places, self.lead)] ** 2
        variance = prior_variance(min(strength, 4 * chi_squared) * self.own, chi_squared)
        self.variances = np.maximum(list(near.values()), LEAST_CHI_SQUARED)
        first, last = self.places[[0, -1]]
        self.prior = UntypedCause(
            self.places - first,
            self.linkage[first : last + 1],
            variance,
            Proxies.of(markers.terms.values[:count], self.lead),
        )
        self.kept = list(range(len(near)))
        self.evidence = self._evidence(self.kept)

    def explains(self, term: int, strength: float) -> bool:
        """Whether a lead is as faint as what the panel's own markers leave beside their proxies."""
        distance = abs(term % len(self.linkage) - self.lead)
        leftover = self.prior.proxies.leftover(distance) * self.prior.variance
        return distance <= 2 * REACH and np.sqrt(strength) < np.sqrt(leftover) + _NOISE

    def take_in(self) -> list[int]:
        """The neighbouring leads that the cause explains. The nearest are tried first."""
        count = len(self.regression.markers)
        for k in sorted(self.kept, key=lambda k: abs(self.near[k] % count - self.lead)):
            others = [other for other in self.kept if other != k]
            faint = self.explains(self.near[k], self.variances[k])
            if (trial := self._evidence(others)).total > self.evidence.total or faint:
                self.kept, self.evidence = others, trial
        return [term for k, term in enumerate(self.near) if k not in self.kept]

    def cause(self) -> Cause:
        markers, evidence, size = self.regression.markers, self.evidence, len(self.places)
        typed, untyped = on_one_scale(self._typed_factors() + self._either_fill(), evidence.untyped)
        chances = typed / typed.sum()
        trust = 1 / (1 + self.prior.variance * (1 - self.prior.proxies.r2) ** 2 / _MISFIT)
        typed, untyped = typed**trust, untyped**trust
        blurred = self._blurred(typed, untyped) * self.prior.proxies.tagged
        first = self.places[0] - REACH  # the marker after the first of those gaps
        start, stop = max(first, 0), min(first + len(blurred) - 1, len(markers))
        by_gap = np.bincount(np.clip(first + np.arange(len(blurred)), start, stop) - start, blurred)
        by_marker, probabilities = np.zeros((2, stop - start))
        by_marker[self.places - start], probabilities[self.places - start] = typed, chances
        column = markers.terms[self.terms].combined(evidence.weights[None] @ self.mixing[:size])
        near, lead = markers.terms.values[start:stop], int(by_marker.argmax())
        block = unbroken_block(near, column.values[0], lead)
        if len(inside := by_gap[block.start : block.stop + bool(block.stop)]):
            inside[:] = inside.mean()
        return Cause(
            markers.columns[start:stop],
            probabilities,
            by_marker,
            by_gap,
            edges=np.arange(-1.0, stop - start + 1),
            column=column,
            precision=1.0,  # the column is in units of σ, so its coefficient is about σ
            strength=float(evidence.typed.max()),
            dosage=near[lead].copy(),
            spread=bool(untyped.sum() > 3 * typed.sum()),
        )

    def _typed_factors(self) -> np.ndarray:
        """By the outcome's own likelihood for the best markers, and their median for the rest."""
        evidence, markers = self.evidence, self.regression.markers
        if self.regression.model.outcome.normal:
            return evidence.typed
        best = np.argsort(-evidence.typed)[:_REWEIGHED]
        columns = markers.terms[self.terms].combined(self.mixing[best])
        own = own_over_normal(self.given.model, columns) / self.own
        shares = np.full(len(self.places), min(np.median(own), 1))
        shares[best] = own
        return evidence.typed + 0.5 * (shares - 1) * evidence.chi_squared

    def _either_fill(self) -> np.ndarray:
        """What the best markers' log Bayes factors gain if their gaps may as well be at the mean.
        A call can fail because the sample is unlike others there, which misleads the HMM."""
        markers, model = self.regression.markers, self.given.model
        gains, best = np.zeros(len(self.places)), np.argsort(-self.evidence.typed)[:_REFILLED]
        if markers.unimputed is not None:
            own = self.places[best]
            imputed, plain = (
                (x.values @ model.Py) ** 2 / model.xPx(x) / model.noise
                for x in (markers.terms[own], model.W.kinship.columns(markers.unimputed[own]))
            )
            gains[best] = self.evidence.chi_squared[best] / 2 * (plain - imputed) / (imputed + 1)
        return np.logaddexp(0, gains) - np.log(2)

    def _blurred(self, typed: np.ndarray, untyped: np.ndarray) -> np.ndarray:
        """The likelihood of an untyped cause by gap, with `REACH` more gaps on each side."""
        shifts, chances = np.arange(-REACH, REACH + 1), self.prior.proxies.chances
        gaps = np.r_[self.places, self.places + 1] - self.places[0]
        by_proxy = np.convolve(np.bincount(gaps, np.r_[typed, typed] / 2), chances(shifts, 1.0))
        return (1 - _BY_PROXY) * np.convolve(untyped, chances(shifts, _BLUR)) + _BY_PROXY * by_proxy

    def _places(self, lead: int, chi_squared: np.ndarray) -> np.ndarray:
        count = len(self.linkage)
        apart = np.abs(np.arange(count) - self.lead)
        nearness = (self.linkage + UNLINKED) * (np.exp(-apart / 100) + 3 * np.exp(-apart / 10))
        own = chi_squared.reshape(-1, count).max(0) * (self.linkage**2 > 0.1)
        strong = np.argsort(-own, kind="stable")[: min(np.sum(own > 0.4 * own.max()), _STRONGEST)]
        nearest = np.argsort(-nearness, kind="stable")[: min(np.sum(apart <= REACH), _NEAREST)]
        return np.unique(np.r_[lead % count, nearest, strong, np.array(self.near, int) % count])

    def _terms(self, lead: int, signed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The terms, and markers × terms. If the lead shows dominance, every marker gets its mode
        of inheritance, for the allele that goes with it."""
        regression, count, plain = self.regression, len(signed), np.eye(len(self.places))
        if not regression.markers.has_dominance:
            return self.places, plain
        rivals = [regression.term(term) for term in self.near if term < count]
        both = [regression.term(self.lead), regression.term(count + self.lead)]
        fit = Given(regression, self.given.effects + rivals + both)
        additive, dominant = fit.means[-2:]
        chi_squared = dominant**2 / fit.covariance[-1, -1] / fit.noise
        if lead < count and chi_squared < np.log((1 + LEAST_CHI_SQUARED) / DOMINANT**2):
            return self.places, plain
        mixing = np.hstack([plain * additive * np.sign(signed[self.places]), plain * dominant])
        return np.r_[self.places, count + self.places], mixing

    def _evidence(self, kept: list[int]) -> _Evidence:
        """p(y | the cause and the kept leads) = p(y | those) · p(y | the cause, given them)."""
        size, leads = len(self.places), len(self.places) + np.array(kept, int)
        matrix = self.R[np.ix_(leads, leads)] + np.diag(1 / self.variances[kept])
        slopes = np.linalg.solve(matrix, self.R[leads, :size])
        z = self.z[:size] - self.z[leads] @ slopes
        R = np.ascontiguousarray(self.R[:size, :size] - self.R[:size, leads] @ slopes)
        theirs = self.z[leads] @ np.linalg.solve(matrix, self.z[leads])
        theirs -= np.linalg.slogdet(matrix)[1] + np.log(self.variances[kept]).sum()
        copies = (self.R[leads] ** 2 > 0.8).sum(1).clip(1)
        theirs = theirs / 2 + np.sum(self.regression.log_prior + np.log(copies))

        information, variance = np.maximum(R.diagonal(), 0), self.prior.variance
        typed = log_bayes_factors(z, information, variance)
        untyped, weights = self.prior.log_bayes_factors(z, R)
        kinds = np.log([1 - UNTYPED, UNTYPED]) + np.array([logsumexp(typed), logsumexp(untyped)])
        weights = softmax(kinds) @ [softmax(typed) * z / (information + 1 / variance), weights]
        chi_squared = z**2 / (information + 1 / variance)
        return _Evidence(typed, untyped, weights, chi_squared, float(logsumexp(kinds) + theirs))


def _beside(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    both = np.zeros(np.add(first.shape, second.shape))
    both[: len(first), : first.shape[1]], both[len(first) :, first.shape[1] :] = first, second
    return both
