"""The response models of a batch of traits, on a panel. They take two passes over its windows.

The first finds each window's leads beside a polygenic term. The second finds and places its causes,
given the leads elsewhere. In both, the polygenic term leaves out the window's chromosome.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np
from scipy.special import chdtrc

from ..core.arrays import spread
from ..core.study import Trials
from ..inference.environments import either
from ..inference.multiplicity import SMALLEST_P
from ..models.genotype.bound import BoundGenotypes
from ..models.genotype.dosages import Dosages
from ..models.genotype.windows import Window
from ..responses.base import Response
from ..responses.deviance import deviances
from ..responses.environments import Interaction
from ..responses.fixed import orthonormal
from ..responses.genotypes.background import polygenic_model, with_leads
from ..responses.genotypes.cause import Cause
from ..responses.genotypes.crosses import cross_causes
from ..responses.genotypes.haplotypes import haplotype_causes
from ..responses.genotypes.interval_mapping import Candidates
from ..responses.genotypes.left_out import LeftOutMarkers, Vacancy
from ..responses.genotypes.stepwise import Markers, Regression
from ..responses.genotypes.untyped import REACH
from ..responses.kinds.base import Outcome
from ..responses.kinship import Columns, Kinship
from ..responses.mixed import MixedModel
from ..running.room import KINSHIP_COLUMNS, KINSHIP_RANK
from ..running.runner import stop_if_asked
from .base import Fits, ResponseModel
from .environments import peaks_of

_FEWEST_CAUSES = 2  # that a trait is expected to have, beyond the leads that the first pass finds
_MAY_LIE = 0.01  # a cause is left out of a hypothesis that holds this share of its posterior
_CLEARLY = 5.0  # a z-score
_REWEIGHED = 50  # markers of a window whose association is by the trait's own likelihood


class PanelResponses(ResponseModel[Kinship]):
    bound: BoundGenotypes

    def _set_up(self, rows: np.ndarray, weights: np.ndarray | None) -> Kinship:
        """The kinship's markers are picked by their place alone."""
        markers = spread(len(self.bound.columns), KINSHIP_COLUMNS)
        values = self.bound.dosages(rows).centred(self.bound.read_dosages(markers)[:, rows])
        return Kinship.of(values, markers, orthonormal(self.fixed[rows]), KINSHIP_RANK, weights)

    def _fit(
        self, rows: np.ndarray, traits: np.ndarray, outcomes: list[Outcome], gaps: list[np.ndarray]
    ) -> "PanelFits":
        bound, kinship, run = self.bound, self.set_up, partial(self.runner.map, keep=False)
        windows = list(bound.windows(bound.columns, REACH))
        jobs = list(zip(outcomes, gaps, strict=True))
        polygenic = run("Modelling traits", _polygenic, kinship, jobs)
        search = _Search(bound.dosages(rows), bound.chromosome_numbers, polygenic)
        by_trait = zip(*run("Searching markers", _leads, search, windows), strict=True)
        led = [(model, _joined(own)) for model, own in zip(polygenic, by_trait, strict=True)]
        models, scales = map(list, zip(*run("Joining leads", _background, None, led), strict=True))

        found = run("Placing causes", _causes, replace(search, models=models), windows)
        associations = np.empty((3, len(models), len(bound.columns)))
        for window, (_, own) in zip(windows, found, strict=True):
            associations[..., window.columns[window.labels >= 0]] = own
        associations[0] *= np.where(bound.flipped, -1, 1)
        causes = [[c for each, _ in found for c in each[k]] for k in range(len(models))]
        models = [_with_causes(*pair) for pair in zip(models, causes, strict=True)]
        # A ridge alone is what the tests use. Signals are sized by the whole model all the same.
        tested = models if self.sparse else polygenic
        return PanelFits(rows, traits, scales, bound, models, tested, causes, associations)

    def _add_interactions(self, fits: Fits, trials: dict[int, Trials | None]) -> None:
        """With their causes. A marker's association is then that in any environment."""
        super()._add_interactions(fits, trials)
        if not fits.interactions:
            return
        bound, windows = self.bound, list(self.bound.windows(self.bound.columns, REACH))
        search = _Search(bound.dosages(fits.rows), bound.chromosome_numbers, fits.models[:1])
        shared = search, list(fits.interactions.values())
        found = self.runner.map("Comparing environments", _interacting, shared, windows, keep=False)
        for k, (trait, interaction) in enumerate(fits.interactions.items()):
            p = cast(PanelFits, fits).associations[2, np.argmax(fits.traits == trait)]
            for window, own in zip(windows, found, strict=True):
                interaction.causes += own[k][0]
                columns = window.columns[window.labels >= 0]
                p[columns] = either(p[columns], own[k][1])


@dataclass
class PanelFits(Fits):
    bound: BoundGenotypes
    fitted: list[MixedModel]
    tested: list[MixedModel]
    causes: list[list[Cause]]
    associations: np.ndarray  # effect, standard error and p-value × outcomes × markers

    @property
    def models(self) -> list[MixedModel]:
        return self.fitted

    def apart(self, labels: np.ndarray) -> np.ndarray:
        return self.bound.chromosome_numbers

    def leave_out(self, labels: np.ndarray, wanted: np.ndarray) -> Response:
        vacancies: dict[int, dict[int, Vacancy]] = {}
        for outcome, causes in enumerate(self.causes if self.tested is self.models else []):
            by_label: dict[int, list[Cause]] = {}
            for cause in causes:
                own, places = np.unique(labels[cause.markers], return_inverse=True)
                likely = own[np.bincount(places, cause.probabilities) >= _MAY_LIE]
                for label in {labels[cause.lead], *likely}:
                    by_label.setdefault(label, []).append(cause)
            for label, some in by_label.items():
                vacancies.setdefault(label, {})[outcome] = self._vacancy(some, labels != label)
        numbers, along = self.bound.chromosome_numbers, self.bound.along
        return LeftOutMarkers(self.rows, self.traits, self.tested, numbers, along, vacancies)

    def _vacancy(self, causes: list[Cause], outside: np.ndarray) -> Vacancy:
        chances = [cause.probabilities * outside[cause.markers] for cause in causes]
        best = [
            c.markers[p.argmax()] for c, p in zip(causes, chances, strict=True) if p.max() > 1e-6
        ]
        calls = self.bound.read_dosages(np.array(best, int))[:, self.rows]
        return np.array([c.lead for c in causes]), self.bound.dosages(self.rows).centred(calls)


@dataclass
class _Search:
    dosages: Dosages
    chromosomes: np.ndarray  # each marker's
    models: list[MixedModel]

    def markers(self, window: Window, values: np.ndarray) -> Markers:
        return Markers(window.columns[window.columns >= 0], self.kinship.columns(values))

    @property
    def kinship(self) -> Kinship:
        return self.models[0].W.kinship

    def log_prior(self, model: MixedModel) -> float:
        return float(np.log((len(model.effects) + _FEWEST_CAUSES) / len(self.chromosomes)))


Leads = tuple[Columns, np.ndarray, np.ndarray]  # terms, their precisions and their markers


def _polygenic(kinship: Kinship, job: tuple[Outcome, np.ndarray]) -> MixedModel:
    return polygenic_model(job[0], kinship, job[1])


def _background(_: None, job: tuple[MixedModel, Leads]) -> tuple[MixedModel, str]:
    return with_leads(job[0], *job[1])


def _joined(parts: tuple[Leads, ...]) -> Leads:
    columns, precisions, markers = zip(*parts, strict=True)
    return Columns.stacked(list(columns)), np.concatenate(precisions), np.concatenate(markers)


def _with_causes(model: MixedModel, causes: list[Cause]) -> MixedModel:
    columns = Columns.stacked([model.y[:0], *(cause.column for cause in causes)])
    precisions, leads = (
        np.array([getattr(c, name) for c in causes]) for name in ("precision", "lead")
    )
    return model.without(model.features).with_effects(columns, precisions, leads)


def _leads(search: _Search, window: Window) -> list[Leads]:
    markers, found = search.markers(window, search.dosages.plain(window)), []
    kinship = search.kinship.without(np.flatnonzero(search.chromosomes == window.chromosome))
    own = (window.labels >= 0)[window.columns >= 0]
    for model in search.models:
        stop_if_asked()
        apart = model.without(model.features, kinship)
        regression = Regression(apart, markers, search.log_prior(model))
        leads = np.array(regression.leads(), int)
        precisions, kept = regression.given_terms(list(leads)).precisions, own[leads % len(own)]
        leads = leads[kept]
        found.append((markers.terms[leads], precisions[kept], markers.columns[leads % len(own)]))
    return found


def _causes(search: _Search, window: Window) -> tuple[list[list[Cause]], np.ndarray]:
    """By outcome: the causes whose leads are the window's own, and those markers' associations."""
    values, states = search.dosages.imputed(window)
    markers, own = search.markers(window, values), (window.labels >= 0)[window.columns >= 0]
    chromosome = np.flatnonzero(search.chromosomes == window.chromosome)
    kinship, found, associations = search.kinship.without(chromosome), [], []
    if states is not None:
        distances, families = search.dosages.distances(window), search.dosages.family_numbers
        candidates = Candidates.of(markers, states, distances, kinship, families)
    elif not np.array_equal(plain := search.dosages.plain(window), values):
        markers.unimputed = plain
    for model in search.models:
        stop_if_asked()
        apart = model.without(markers.columns, kinship)
        regression = Regression(apart, markers, search.log_prior(model))
        if states is None:
            causes = haplotype_causes(regression, regression.leads())
        else:
            causes = cross_causes(regression, candidates, regression.leads())
        found.append([_checked(c, regression) for c in causes if c.lead in markers.columns[own]])
        if np.isin(apart.features, chromosome).any():
            regression = Regression(apart.without(chromosome), markers, 0)
        associations.append(_associations(regression)[:, own])
    return found, np.stack(associations, axis=1)


def _interacting(
    shared: tuple[_Search, list[Interaction]], window: Window
) -> list[tuple[list[Cause], np.ndarray]]:
    """By trait: the causes whose effects differ between environments, and the p-values of the
    window's own markers. Each peak is placed as a cause of the contrast in which it shows best."""
    (search, interactions), own = shared, (window.labels >= 0)[window.columns >= 0]
    dosages = search.kinship.columns(search.dosages.plain(window)[: len(own)][own])
    kinship = search.kinship.without(np.flatnonzero(search.chromosomes == window.chromosome))
    found = [peaks_of(each, dosages, kinship, len(search.chromosomes)) for each in interactions]
    pairs = zip(interactions, found, strict=True)
    models = [each.model(peak.direction) for each, (peaks, _) in pairs for peak in peaks]
    causes = iter(_causes(replace(search, models=models), window)[0] if models else [])
    return [([c for k in peaks for c in k.cause_among(next(causes))], p) for peaks, p in found]


def _checked(cause: Cause, regression: Regression) -> Cause:
    lead = int(np.argmax(regression.markers.columns == cause.lead))
    alone = regression.xPy[lead] / np.sqrt(regression.xPx[lead] * regression.model.noise)
    against = -alone * np.sign(cause.column.values[0] @ cause.dosage)
    return replace(cause, offsets=against > np.sqrt(max(2 * cause.strength, _CLEARLY**2)))


def _associations(regression: Regression) -> np.ndarray:
    """A mixed model's test of each marker alone, given the effects on the other chromosomes."""
    model, count = regression.model, len(regression.markers)
    dosages, xPx = regression.markers.terms[:count], regression.xPx[:count]
    chi_squared = regression.xPy[:count] ** 2 / xPx / model.noise
    p = np.maximum(chdtrc(1, deviances(model, dosages, chi_squared, _REWEIGHED)), SMALLEST_P)
    y, xPx = model.in_units(), np.where(np.isinf(xPx), np.nan, xPx)
    Py = model.P(y)[0]
    effects = dosages.values @ Py / xPx
    noise = np.maximum(Py @ y.values[0] - effects**2 * xPx, 0) / model.df
    return np.array([effects, np.sqrt(noise / xPx), p])
