"""A panel's claims: for each cause of the response model, the hypothesis of its locus.

A region is often too narrow to show a faint cause, since its flanks stand in for it. A locus is all
the markers that are linked to the cause, up to a whole chromosome, but for those that stand for the
trait's other causes. Its null is that they tell nothing of the trait, given every other marker.

Its p-value is Simes's of its markers', and its weight is its share of the genome. Their ratio,
which decides the selection, is then M·min(p₍ₖ₎ / k) for M markers in all: the number of such peaks
that chance gives in a genome. So the search for the peak is paid for, and where the locus ends does
not matter. Only the likeliest markers are tested, which can only raise the p-value.

The other causes on the chromosome were chosen with the locus in sight. In a cross, the p-value is
multiplied by the likelihood that the locus gains from that look at a close neighbour, so that two
chance peaks of opposite sign do not hold each other up. The look at the rest is not paid for.
"""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import cast

import numpy as np

from ..hypotheses.base import Hypotheses
from ..inference.environments import INTERACTION_SHARE
from ..inference.genomic_control import deflated
from ..inference.multiplicity import SMALLEST_P, simes
from ..models.bound import Chunk, Sampler
from ..models.genotype.bound import BoundGenotypes
from ..responses.environments import Interaction
from ..responses.genotypes.cause import Cause
from ..responses.genotypes.left_out import LINKED, remainders, residuals_of
from ..responses.mixed import MixedModel
from ..running.runner import stop_if_asked
from .base import Test
from .batch import Batch
from .claims import Claims, Suspects
from .contrasts.dosage import Dosage
from .environments import block_p_values
from .evidence import Evidence
from .panel_fits import PanelFits

# The share of the false discovery rate for intervals that miss their cause: in a cross, where most
# causes are faint and the test needs the rest, and in other panels.
_MISS_SHARE = {True: 1 / 3, False: 1 / 2}
# Beside a cause that the markers tag badly, one with this share of its strength is its leftover.
_LEFTOVER = 0.3
# In a cross, two causes are one signal if they are this near, as −log r; or that close, and each
# could lie where the other does.
_NEAR_COPY, _CLOSE = 0.07, 0.4
_WIDEST = 1000  # markers on each side
_TESTED = 64  # markers of a locus
_STAND_INS = 3  # markers on each side of the lead, for another cause that the lead is not
_REGIONS_SHARE = 0.05  # of the weight, so that no clearly rejected region goes without a signal
_LONGEST_LOOK = np.log(100)  # a neighbour has no more distinct places than this
_CLEAR = 0.01  # a family-wise error rate

# A locus, its outcome, its leads, its tested markers, and its trait if the contrasts are tested.
_Job = tuple[Chunk, int, np.ndarray, np.ndarray, int | None]


@dataclass
class _Locus:
    trait: int
    suspects: Suspects
    strength: float
    span: tuple[float, float]  # the places in its chromosome that hold the cause, at 95%
    linked: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    members: np.ndarray = field(default_factory=lambda: np.empty(0, int))  # less others' stand-ins
    p: float = 1.0
    weight: float = 1.0

    @property
    def around(self) -> tuple[float, float]:
        """The span, and as much again on each side."""
        first, last = self.span
        return 2 * first - last, 2 * last - first

    interacts: bool = False  # whether it showed in the contrasts between environments


class LocusTests:
    def __init__(self, test: Test, tested: Hypotheses) -> None:
        self.test, self.tested, self.bound = test, tested, cast(BoundGenotypes, test.bound)
        self.places, self.along = self.bound.places, self.bound.along

    def claims(self, batch: Batch, evidence: Evidence) -> dict[int, Claims]:
        """By the trait's number in the batch."""
        found, miss = {}, _MISS_SHARE[self.bound.is_cross]
        for fits in cast(list[PanelFits], batch.fits):
            by_trait = {trait: self._loci(fits, trait) for trait in np.unique(fits.traits)}
            self._test(fits, [locus for loci in by_trait.values() for locus in loci], evidence)
            for trait, loci in by_trait.items():
                loci = self._with_regions(loci, fits, trait, evidence)
                p, weights = np.reshape([(each.p, each.weight) for each in loci], (-1, 2)).T
                members = [frozenset([number]) for number in range(len(loci))]
                suspects = [each.suspects for each in loci].__getitem__
                count = len(self.tested.names)
                found[trait] = Claims(p, weights, count, members, None, miss, suspects)
        return found

    def _loci(self, fits: PanelFits, trait: int) -> list[_Locus]:
        """The strongest first. Two causes are one if each could lie at the other's lead."""
        outcomes = np.flatnonzero(fits.traits == trait).tolist()
        every = [self._locus(trait, k, cause) for k in outcomes for cause in fits.causes[k]]
        for cause in fits.interactions[trait].causes if trait in fits.interactions else []:
            every.append(replace(self._locus(trait, outcomes[0], cause), interacts=True))
        loci: list[_Locus] = []
        for locus in sorted(every, key=lambda each: -each.strength):
            same = next((other for other in loci if self._confusable(other, locus)), None)
            if same is None and locus.suspects.causes[0].offsets:
                same = min(loci, key=partial(self._apart, locus), default=None)
                same = same if same and self._apart(locus, same) < LINKED else None
            if same is None:
                loci.append(locus)
            else:
                replaces = np.r_[same.suspects.replaces, locus.suspects.replaces]
                causes = same.suspects.causes + locus.suspects.causes
                same.suspects = replace(same.suspects, replaces=replaces, causes=causes)
        for locus in loci:
            locus.linked, locus.members = self._members(locus, []), self._members(locus, loci)
        return loci

    def _locus(self, trait: int, outcome: int, cause: Cause) -> _Locus:
        places, lead = self.places[cause.markers], np.array([cause.lead])
        span = cause.interval(np.r_[places[0] - 1, places, places[-1] + 1], 0.05)
        suspects = Suspects(outcome, lead, cause.markers, cause.probabilities, (cause,))
        return _Locus(trait, suspects, cause.strength, span)

    def _apart(self, first: _Locus, second: _Locus) -> float:
        leads = [first.suspects.lead, second.suspects.lead]
        return np.inf if np.ptp(self.bound.chromosome_numbers[leads]) else np.ptp(self.along[leads])

    def _confusable(self, stronger: _Locus, weaker: _Locus) -> bool:
        apart = self._apart(stronger, weaker)
        overlap = stronger.span[0] <= weaker.span[1] and weaker.span[0] <= stronger.span[1]
        kinds = {(each.suspects.outcome, each.interacts) for each in (stronger, weaker)}
        if self.bound.is_cross and len(kinds) == 1:
            return apart < _NEAR_COPY or (overlap and apart < _CLOSE)
        if not self.bound.is_cross and weaker.strength < _LEFTOVER * stronger.strength:
            first, last = stronger.around
            overlap = first <= weaker.span[1] and weaker.span[0] <= last
        return overlap and apart < np.inf

    def _members(self, locus: _Locus, loci: list[_Locus]) -> np.ndarray:
        numbers, lead = self.bound.chromosome_numbers, locus.suspects.lead
        chromosome = self.bound.chromosomes[numbers[lead]]
        along, places = np.cumsum(chromosome.model.distances), np.arange(len(chromosome.columns))
        first, last = np.interp(locus.span if self.bound.is_cross else locus.around, places, along)
        linked = (along >= first - LINKED) & (along <= last + LINKED)
        linked &= np.abs(places - self.places[lead]) <= _WIDEST
        for other in loci:
            if other is not locus and numbers[other.suspects.lead] == numbers[lead]:
                apart = np.abs(places - self.places[other.suspects.lead])
                beside = _STAND_INS * any(cause.spread for cause in other.suspects.causes)
                linked &= (apart > beside) | (apart > np.abs(places - self.places[lead]))
        linked[self.places[lead]] = True
        return chromosome.columns[linked & (chromosome.columns >= 0)]

    def _test(self, fits: PanelFits, loci: list[_Locus], evidence: Evidence) -> None:
        test, numbers = self.test, self.bound.chromosome_numbers
        by_chromosome: dict[int, list[_Locus]] = {}
        for locus in loci:
            by_chromosome.setdefault(numbers[locus.suspects.lead], []).append(locus)
        jobs = [
            (np.flatnonzero(numbers == number), [self._job(locus) for locus in some])
            for number, some in by_chromosome.items()
        ]
        # The mixed model weighs ancestry here. The long-range term would take it out altogether.
        sampling = replace(test.plan.sampling, given_covariates=False, long_range=False)
        sampler = self.bound.sampler(fits.rows, sampling)
        shared = sampler, Dosage.of(self.bound, fits.rows), fits.models, fits.interactions
        found = test.runner.map("Testing loci", _test_loci, shared, jobs, keep=False)
        for some, own in zip(by_chromosome.values(), found, strict=True):
            for locus, p in zip(some, own, strict=True):
                p = deflated(p[None], evidence.inflation[[locus.trait]])[0]
                classes = np.count_nonzero(fits.traits == locus.trait)
                if locus.trait in fits.interactions:
                    p = p / (INTERACTION_SHARE if locus.interacts else 1 - INTERACTION_SHARE)
                look = np.exp(min(locus.suspects.causes[0].borrowed, _LONGEST_LOOK))
                locus.p = min(simes(p) * classes * look * len(locus.members) / len(p), 1)
                locus.weight = (1 - _REGIONS_SHARE) * len(locus.members) / len(numbers)

    def _job(self, locus: _Locus) -> _Job:
        suspects = locus.suspects
        ranked = suspects.features[np.argsort(-suspects.probabilities, kind="stable")]
        tested = ranked[np.isin(ranked, locus.members)][:_TESTED]
        chunk = self.bound.chunk_of(locus.members, tested)
        trait = locus.trait if locus.interacts else None
        return chunk, suspects.outcome, suspects.replaces, tested, trait

    def _with_regions(
        self, loci: list[_Locus], fits: PanelFits, trait: int, evidence: Evidence
    ) -> list[_Locus]:
        """A clearly rejected region vouches for the strongest locus linked to it, or else is one.
        Where the user chose another test, a locus also needs one of that test's regions."""
        p, count = evidence.p[trait], len(self.tested.names)
        if not self.test.plan.quick:
            for locus in loci:
                listed = locus.suspects.features[locus.suspects.listed]
                best = p[self.tested.labels[listed]].min()
                if best * count > locus.p / locus.weight:
                    locus.p, locus.weight = best, 1 / count
        for label in sorted(np.flatnonzero(p * count < _CLEAR).tolist(), key=p.__getitem__):
            lead = evidence.lead[trait, label]
            if not any(lead in each.linked for each in loci):
                loci.append(self._region(fits, trait, label, evidence))
            locus = next((each for each in loci if lead in each.linked), loci[-1])
            if p[label] * count / _REGIONS_SHARE < locus.p / locus.weight:
                locus.p, locus.weight = p[label], _REGIONS_SHARE / count
        return loci

    def _region(self, fits: PanelFits, trait: int, label: int, evidence: Evidence) -> _Locus:
        """For a dependence that the response model does not see. It may lie anywhere in it."""
        members, numbers = self.tested.members[label], self.bound.chromosome_numbers
        members = members[numbers[members] == numbers[evidence.lead[trait, label]]]
        members = members[np.argsort(self.places[members])]
        chances = 1 / np.maximum(evidence.feature_p[trait, members], SMALLEST_P)
        outcome = int(np.argmax(fits.traits == trait))
        suspects = Suspects(outcome, members[:0], members, chances / chances.sum())
        locus = _Locus(trait, suspects, 0.0, tuple(self.places[members[[0, -1]]]), weight=1e-9)
        locus.linked = locus.members = self._members(locus, [])
        return locus


def _test_loci(
    shared: tuple[Sampler, Dosage, list[MixedModel], dict[int, Interaction]],
    job: tuple[np.ndarray, list[_Job]],
) -> list[np.ndarray]:
    """The p-values of the tested markers of each locus of one chromosome."""
    (sampler, contrasts, models, interactions), (chromosome, loci), found = shared, job, []
    kinship = models[0].W.kinship.without(chromosome)
    for chunk, outcome, leads, tested, trait in loci:
        stop_if_asked()
        [block] = sampler.blocks(chunk)
        if trait is not None:
            members = np.flatnonzero(np.isin(block.columns, tested))
            left = [interactions[trait].without(leads, kinship)]
            found.append(block_p_values(block.conditionals, slice(None), members, left)[0])
            continue
        model, linked = [models[outcome].without(leads, kinship)], chunk.content.columns
        residuals = residuals_of(model, remainders(model), kinship.without(linked))
        given = block.conditionals.part(np.isin(block.columns, tested), slice(None))
        found.append(contrasts.tests(given, residuals)["p"][0])
    return found
