"""Some traits whose response models are fitted, and so can be tested at any resolution."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from ..core.study import Trait
from ..hypotheses.base import Hypotheses
from ..models.bound import Chunk, Sampler
from ..running.runner import stop_if_asked
from .base import Findings, Fits, LeftOut, Ready, Scorer, Test
from .evidence import Evidence, joined


@dataclass
class Batch:
    method: Test
    numbers: list[int]  # of its traits, among those given to the scan
    traits: list[Trait]
    fits: list[Fits]
    ready: Ready

    @classmethod
    def of(cls, method: Test, traits: list[Trait]) -> "Batch":
        """With a response model of its own."""
        fits = method.kind.responses(method).fit(traits)
        return cls(method, list(range(len(traits))), traits, fits, method.ready(traits, fits))

    def test(self, tested: Hypotheses, wanted: np.ndarray | None = None) -> Evidence:
        """`wanted` is traits × hypotheses; the p-values of the others then mean nothing."""
        method, (scorer, responses) = self.method, self.ready(tested, wanted)
        stage, chunks = f"Testing ({tested.resolution})", method.bound.chunks(tested.labels)
        parts = method.runner.map(stage, _scan_chunk, (method.sampler, scorer, responses), chunks)
        return Evidence.of(tested, parts, method.bound.flipped, scorer.predictors)


def _scan_chunk(shared: tuple[Sampler, Scorer, Sequence[LeftOut]], chunk: Chunk) -> Findings:
    (sampler, scorer, responses), found = shared, []
    responses = [copy(each) for each in responses]
    for block in sampler.blocks(chunk, scorer.tally):
        stop_if_asked()
        acceptance = np.full(len(block.columns), block.acceptance_rate)
        scores = scorer.score(block, responses)
        found.append({**scores, "acceptance": acceptance, "columns": block.columns})
    return joined(found)
