"""The distilled test in a scan: each block's contrasts, against residuals that leave it out."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..core.study import Trait
from ..hypotheses.base import Hypotheses
from ..inference.environments import either
from ..responses.base import Response
from ..responses.design import Design
from ..responses.environments import LeftOutContrasts
from ..responses.refitted import Refitted
from ..samplers.blocks import Block
from .base import Contrasts, Findings, Fits, LeftOut, Ready, Scorer, Test
from .environments import block_p_values


class DistilledTest(Test):
    def ready(self, traits: list[Trait], fits: list[Fits]) -> Ready:
        return partial(self._at, len(traits), fits)

    def _at(
        self, traits: int, fits: list[Fits], tested: Hypotheses, wanted: np.ndarray | None
    ) -> tuple[Scorer, Sequence[LeftOut]]:
        wanted = np.ones((traits, len(tested.names)), bool) if wanted is None else wanted
        responses = [
            self._refitted(each, tested.labels)
            if self.plan.refits
            else each.leave_out(tested.labels, wanted[each.traits])
            for each in fits
        ]
        contrasts = [own for each in fits for own in each.contrasts(tested.labels)]
        return _Scorer(self.contrasts, tested.labels, traits), [*responses, *contrasts]

    def _refitted(self, each: Fits, labels: np.ndarray) -> Response:
        values, kinship = self.bound.values()[each.rows], each.models[0].W.kinship
        design = Design.of(values, self.bound.columns, self.bound.factors)
        responses = np.vstack([model.y.values for model in each.models])
        X, owners = design.matrix(values).T, labels[design.features]
        clusters = self.bound.study.clusters_on(each.rows)
        return Refitted(
            each.rows, each.traits, kinship, responses, X, owners, self.learner, clusters
        )


@dataclass
class _Scorer:
    contrasts: Contrasts
    labels: np.ndarray
    traits: int
    predictors: list[str] = field(default_factory=list)
    tally: None = None

    def score(self, block: Block, responses: Sequence[LeftOut]) -> Findings:
        found: Findings = {}
        for response in responses:
            if isinstance(response, LeftOutContrasts):  # they come last
                residuals = response.residuals(block.label, block.columns)
                members, traits = np.arange(len(block.columns)), response.traits
                p = block_p_values(block.conditionals, response.rows, members, residuals)
                found["p"][traits] = either(found["p"][traits], p)
                continue
            tests = self.contrasts.test(block, self.labels, response)
            for name, values in tests.items():
                by_trait = found.setdefault(name, np.empty((self.traits, len(block.columns))))
                by_trait[np.unique(response.traits)] = values
        return found | self.contrasts.check(block, self.labels)
