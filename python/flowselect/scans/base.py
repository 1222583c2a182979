"""The interfaces that a scan joins: contrasts and a test."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
import pandas as pd

from ..core.study import Trait, Trials
from ..core.trait_sets import modelled_rows, shared_rows
from ..hypotheses.base import Hypotheses
from ..models.bound import BoundModel, Sampler
from ..responses.base import Response
from ..responses.environments import Interaction, LeftOutContrasts
from ..responses.fixed import fixed_terms, orthonormal
from ..responses.kinds import outcomes
from ..responses.kinds.base import Outcome
from ..responses.mixed import MixedModel
from ..responses.predictors import Learner
from ..running.runner import Runner
from ..samplers.blocks import Block, Tally
from .plan import Plan

SetUp = TypeVar("SetUp")
LeftOut = Response | LeftOutContrasts

# Tasks report in this form: arrays whose last axis runs along "columns", the features' numbers.
Findings = dict[str, np.ndarray]


class Contrasts(Protocol):
    """The functions of a feature that are checked and tested. `labels` gives each column's
    hypothesis. Contrasts are sent to the workers."""

    def notes(self, bound: Any) -> list[str]:
        """Where the size of the data changed what is modelled."""

    def check(self, block: Block, labels: np.ndarray) -> Findings:
        """By member: `informative`, and the figures of `misfit.model_checks`."""

    def test(self, block: Block, labels: np.ndarray, response: Response) -> Findings:
        """Its traits × members: `p` and `z`, and perhaps `weight`, `null` or `doubt`."""


@dataclass(frozen=True)
class FeatureKind:
    """All that differs between genotypes and a table, once their model is bound."""

    hypotheses: Callable[..., list[Hypotheses]]  # of (bound, options)
    contrasts: Callable[..., Contrasts]  # of (bound, rows)
    responses: Callable[["Test"], "ResponseModel"]
    nested: Callable[["Test", Hypotheses], Any]  # gives the claims that signals rest on
    discrete: bool  # whatever the model
    mapped: bool
    rival: str  # what the predictor "auto" tries beside the lasso
    paper_rival: str
    holdout_adjusts: bool  # whether a predictor sees all fixed terms, or just the covariates
    most_dispersion: float  # beyond these two, a feature is called badly fitted
    most_leak: float
    if_misfit: str  # advice
    if_too_fine: str


@dataclass
class Fits(ABC):
    """The response models of traits that are modelled on the same rows, by outcome."""

    rows: np.ndarray
    traits: np.ndarray  # each one's number in the batch
    scales: list[str]
    # By the number of each trait that was recorded in several environments.
    interactions: dict[int, Interaction] = field(default_factory=dict, kw_only=True)

    @property
    @abstractmethod
    def models(self) -> list[MixedModel]: ...

    @abstractmethod
    def leave_out(self, labels: np.ndarray, wanted: np.ndarray) -> Response:
        """`wanted` is outcomes × hypotheses. The residuals without the others may mean nothing."""

    def apart(self, labels: np.ndarray) -> np.ndarray:
        """A number for each feature. Those that share one leave the polygenic term together."""
        return labels

    def contrasts(self, labels: np.ndarray) -> list[LeftOutContrasts]:
        traits, own = np.array(list(self.interactions)), list(self.interactions.values())
        return [LeftOutContrasts(self.rows, traits, own, labels, self.apart(labels))] * bool(own)


class Scorer(Protocol):
    """A test that is ready for some traits, at one resolution. It is sent once to each worker."""

    @property
    def predictors(self) -> list[str]: ...

    @property
    def tally(self) -> Tally | None: ...

    def score(self, block: Block, responses: Sequence[LeftOut]) -> Findings:
        """`p` and `z`, traits × members, with the block's model checks."""


# For some hypotheses, and which of them matter to each trait: what every task needs.
Ready = Callable[[Hypotheses, np.ndarray | None], tuple[Scorer, Sequence[LeftOut]]]


class Test(ABC):
    def __init__(self, bound: BoundModel, kind: FeatureKind, plan: Plan, runner: Runner) -> None:
        self.bound, self.kind, self.plan, self.runner = bound, kind, plan, runner
        self.rows = self._tested_rows(len(bound.study.features.samples))
        self.contrasts = kind.contrasts(bound, self.rows)
        rival = kind.paper_rival if plan.paper else kind.rival
        self.learner = Learner(plan.predictor, rival, plan.paper, plan.seed, plan.device)

    def _tested_rows(self, count: int) -> np.ndarray:
        return np.arange(count)

    @cached_property
    def sampler(self) -> Sampler:
        # Residuals are free of the covariates, and so then is a marker's distilled statistic.
        draws = self.plan.test == "hrt"
        needed = draws or not self.kind.mapped
        sampling = replace(self.plan.sampling, given_covariates=needed, long_range=not draws)
        return self.bound.sampler(self.rows, sampling)

    @cached_property
    def fixed_terms(self) -> np.ndarray:
        bound, covariates = self.bound, self.bound.study.covariates.to_numpy(float)
        families = None if bound.families is None else pd.factorize(bound.families)[0]
        known = fixed_terms(covariates, bound.gaps(), families)
        return np.hstack([known, bound.structure(orthonormal(known))])

    @abstractmethod
    def ready(self, traits: list[Trait], fits: list[Fits]) -> Ready:
        """Do what serves every resolution of these traits."""


class ResponseModel(ABC, Generic[SetUp]):
    """Fits any traits. Those on the same rows, with the same weights, share a set-up."""

    set_up: SetUp  # of the traits that are being fitted

    def __init__(self, test: Test) -> None:
        self.bound, self.contrasts, self.fixed = test.bound, test.contrasts, test.fixed_terms
        self.sparse, self.runner = test.plan.sparse, test.runner
        # A table's set-up is cheap, and a refitted predictor takes its rows as they are.
        self.with_gaps = test.kind.mapped and not test.plan.refits
        self._set_up_for = b""

    def fit(self, traits: list[Trait]) -> list[Fits]:
        sets = []
        for numbers in shared_rows(traits, self.with_gaps):
            rows = np.flatnonzero(modelled_rows(traits[numbers[0]], self.with_gaps))
            weights = traits[numbers[0]].weights
            self._prepare(rows, None if weights is None else weights[rows])
            pairs = [(number, each) for number in numbers for each in outcomes(traits[number])]
            owners = np.array([number for number, _ in pairs])
            gaps = [np.flatnonzero(np.isnan(traits[number].values[rows])) for number in owners]
            sets.append(self._fit(rows, owners, [each for _, each in pairs], gaps))
            self._add_interactions(sets[-1], {k: traits[k].trials for k in numbers})
        return sets

    def _add_interactions(self, fits: Fits, trials: dict[int, Trials | None]) -> None:
        for number, own in trials.items():
            if own is not None:
                fixed, kinship = orthonormal(self.fixed[fits.rows]), fits.models[0].W.kinship
                interaction = Interaction(own.with_rows(fits.rows), fixed, kinship)
                fits.interactions |= {number: interaction} if len(interaction.contrasts) else {}

    def _prepare(self, rows: np.ndarray, weights: np.ndarray | None) -> None:
        key = rows.tobytes() + (b"" if weights is None else weights.tobytes())
        if key != self._set_up_for:
            vars(self).pop("set_up", None)  # before the next is built
            self.set_up, self._set_up_for = self._set_up(rows, weights), key

    @abstractmethod
    def _set_up(self, rows: np.ndarray, weights: np.ndarray | None) -> SetUp: ...

    @abstractmethod
    def _fit(
        self, rows: np.ndarray, traits: np.ndarray, outcomes: list[Outcome], gaps: list[np.ndarray]
    ) -> Fits: ...
