"""From stepwise leads to causes, in biparental families."""

from functools import cache

import numpy as np
from scipy.special import logsumexp

from ..deviance import own_over_normal
from ..kinship import Columns
from .carriers import carrier_effects
from .cause import UNTYPED, Cause, is_likely, on_one_scale
from .interval_mapping import Candidates, IntervalMapping, Others, Scan
from .stepwise import Regression
from .untyped import Proxies

_NEAR_COPY, _SAME_PEAK, _LINKED = 0.035, 0.6, 1.5  # distances, as −log r
# A faint cause was kept because its peak is high, so its likelihood is too sure of the place. It is
# raised to the power s / (s + this), for a log Bayes factor s: what luck gives in a genome.
_LUCK = 6.0
# Crossovers cluster, so this few do not say where in a gap a cause lies.
_FEW_CROSSOVERS = 8
_MOST_ROUNDS = 12
# In log odds. Short of it, fitting each family's effect would add more noise than it removes.
_CLEARLY_VARYING = 10

Found = tuple[int, bool]  # a candidate, and whether its effect varies between families


def cross_causes(regression: Regression, candidates: Candidates, leads: list[int]) -> list[Cause]:
    """Start from the leads. Join two where one cause explains the trait better, move or drop each
    given the others, and add the best further candidate while it may well be a cause."""
    search, count = _Search(regression, candidates, leads), len(regression.markers)
    found, seen = frozenset((lead % count, False) for lead in leads), set[Others]()
    while found not in seen and len(seen) < _MOST_ROUNDS:
        seen.add(found)
        found = search.joined(found)
        for one in sorted(found):
            found = search.with_best(found - {one}, one[0])
        if found in seen:
            found = search.with_best(found, None)
    return [search.cause(one, found - {one}) for one in sorted(found)]


class _Search:
    def __init__(self, regression: Regression, candidates: Candidates, leads: list[int]) -> None:
        self.regression, self.candidates = regression, candidates
        self.mapping, self.scan = IntervalMapping(regression, candidates, leads), cache(self._scan)
        self.log_prior = candidates.log_prior + regression.log_prior

    def with_best(self, others: Others, near: int | None) -> Others:
        scan, model = self.scan(others, near), self.regression.model
        best = int(np.argmax(scan.factors))
        peak = self._within(best, _SAME_PEAK)
        factors, prior = scan.factors[peak], self.log_prior[peak]
        if not model.outcome.normal and is_likely(factors, prior):
            factors = factors * min(own_over_normal(model, self._column(best, scan))[0], 1)
        if not is_likely(factors, prior):
            return others
        return others | {(best, bool(scan.varying[best] > scan.shared[best]))}

    def joined(self, found: Others) -> Others:
        """p(y | A, B) = p(y | B) · p(y | A, given B), where B has the places it has given A."""
        distances = self.candidates.distances
        along = sorted(found, key=lambda one: (distances[one[0]], one))
        gaps = np.diff([distances[place] for place, _ in along])
        for k in np.argsort(gaps, kind="stable")[: np.sum(gaps < _SAME_PEAK)]:
            first, second = along[k], along[k + 1]
            rest = found - {first, second}
            alone, given = self.scan(rest, first[0]), self.scan(rest | {first}, second[0])
            own = (alone.varying if second[1] else alone.shared)[second[0]]
            places = logsumexp(given.factors + self.log_prior) - given.factors.max()
            two = (
                own
                + places
                + logsumexp(self.scan(rest | {second}, first[0]).factors + self.log_prior)
            )
            if gaps[k] < _NEAR_COPY or logsumexp(alone.factors + self.log_prior) > two:
                return self.joined(self.with_best(rest, first[0]))
        return found

    def cause(self, found: Found, others: Others) -> Cause:
        candidates, markers, place = self.candidates, self.regression.markers, found[0]
        scan, count = self.scan(others, place), len(markers)
        place = int(scan.factors.argmax())
        at = place if place < count else candidates.edges[place - count]
        linked = np.r_[np.flatnonzero(self._within(place, _LINKED)[:count]), int(at), int(at) + 1]
        start, stop = max(linked.min(), 0), min(linked.max() + 1, count)
        first, last = np.searchsorted(candidates.edges, [start - 1, stop])
        points, edges = (
            slice(count + first, count + last),
            candidates.edges[first : last + 1] - start,
        )
        shares = candidates.log_prior[points] - np.log(UNTYPED)
        typed, untyped = on_one_scale(scan.factors[start:stop], scan.factors[points] + shares)
        lead = start + int(typed.argmax())
        if len(candidates.bounds) > 2:
            # A variant may have a marker's founder alleles, as far from it as the panel's markers
            # are from their proxies. Recombination within families tells it from the marker.
            middles = (edges[1:] + edges[:-1]) / 2
            linkage = np.interp(np.arange(len(typed)), middles, scan.factors[points])
            blur = Proxies.of(markers.terms.values[:count], lead).chances(
                middles[:, None] - np.arange(len(typed)), 1.0
            )
            apart = np.exp(np.minimum(scan.factors[points, None] - linkage, 0))
            untyped = untyped + np.diff(edges) * ((blur * apart) @ typed)
        chances = typed / typed.sum()
        strength, model = scan.factors[place], self.regression.model
        power = max(strength, _LUCK) / (max(strength, _LUCK) + _LUCK)
        crossovers = model.df * np.diff(candidates.distances[start:stop]) / 2
        return Cause(
            markers.columns[start:stop],
            chances,
            typed**power,
            np.diff(edges) * (untyped / np.diff(edges)) ** power,
            edges,
            self._column(place, scan),
            model.noise,  # the column is the effect, with a coefficient of 1
            strength,
            markers.terms.values[lead].copy(),
            spread=found[1] or place >= count,
            blur=np.r_[0, np.minimum(_FEW_CROSSOVERS / crossovers, 1), 0],
            borrowed=max(strength - self._strength_unaided(place, others), 0),
        )

    def _strength_unaided(self, place: int, others: Others) -> float:
        """The log Bayes factor for A, if its nearest neighbour B may move or be absent:
        p(y | A, B?) / p(y | B?) = p(y | A) · p(y | B?, given A) / p(y | B?)."""
        distances = self.candidates.distances
        apart = np.abs(distances - distances[place])
        neighbour = min(sorted(others), key=lambda one: apart[one[0]], default=None)
        if neighbour is None or apart[neighbour[0]] >= _SAME_PEAK:
            return np.inf
        rest, its_side = others - {neighbour}, np.abs(distances - distances[neighbour[0]]) < apart
        alone = self.scan(rest, neighbour[0])
        own = place, bool(alone.varying[place] > alone.shared[place])
        without, given = (
            np.logaddexp(0, logsumexp((scan.factors + self.log_prior)[its_side]))
            for scan in (alone, self.scan(rest | {own}, neighbour[0]))
        )
        return alone.factors[place] + given - without

    def _within(self, place: int, distance: float) -> np.ndarray:
        return np.abs(self.candidates.distances - self.candidates.distances[place]) < distance

    def _scan(self, others: Others, near: int | None) -> Scan:
        """Near copies of the other causes are no candidates: they would only offset them."""
        among = np.ones(len(self.log_prior), bool) if near is None else self._within(near, _LINKED)
        for place, _ in others:
            among &= ~self._within(place, _NEAR_COPY)
        among[near or 0] |= not among.any()
        return self.mapping.scan(others, among)

    def _column(self, place: int, scan: Scan) -> Columns:
        """The candidate times its effect in each family."""
        effects = np.full(scan.scores.shape[1], scan.effects[place])
        if scan.varying[place] > scan.shared[place] + _CLEARLY_VARYING:
            effects = carrier_effects(scan.scores[place], scan.information[place])
        genotypes, order = self.candidates.genotypes[:, place], self.candidates.order
        column = np.empty((1, len(order)), np.float32)
        column[0, order] = np.repeat(effects, np.diff(self.candidates.bounds)) * genotypes[0]
        column[0, order] += scan.dominance[place] * genotypes[-1]
        return self.regression.model.W.kinship.columns(column)
