"""A marker's contrasts: its dosage, its heterozygosity in an outbred panel, and its dosage within
each family in a panel of several."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...core.study import MISSING
from ...inference.distilled_calls import call_test
from ...inference.misfit import Probes, model_checks
from ...inference.multiplicity import cauchy
from ...models.genotype.bound import BoundGenotypes
from ...models.genotype.placement import centred, heterozygous
from ...responses.base import Residuals, Response
from ...samplers.blocks import Block, Conditionals
from ..base import Findings
from ..evidence import by_trait, joined

_MARKERS_AT_ONCE = 64
_CHECKED_ROWS = 8000  # enough to show any misfit that is large enough to matter
_HETEROZYGOUS = np.array([0, 1, 0], np.float32)
_DOMINANCE_WEIGHT, _FAMILY_WEIGHT = 0.11, 0.4  # beside 1 for the dosage


@dataclass
class Dosage:
    dominance: bool
    families: np.ndarray | None  # each row's number

    @classmethod
    def of(cls, bound: BoundGenotypes, rows: np.ndarray) -> "Dosage":
        return cls(bound.outbred, bound.dosages(rows).families)

    def check(self, block: Block, labels: np.ndarray) -> Findings:
        rows = slice(None, None, -(-block.flanks.shape[1] // _CHECKED_ROWS))
        near = block.flanks[:, rows]
        outside = centred(np.concatenate([near, heterozygous(near)]) if self.dominance else near)
        checks = joined([_checks(piece, outside) for piece in _pieces(block, rows)])
        checks["informative"] *= block.flanks.shape[1] / near.shape[1]
        return checks

    def notes(self, bound: BoundGenotypes) -> list[str]:
        return []

    def test(self, block: Block, labels: np.ndarray, response: Response) -> Findings:
        rows = response.rows
        both = response.residuals(block.label, block.columns), response.leftovers(block.label)
        own = self if self.families is None else replace(self, families=self.families[rows])
        pieces = _pieces(block, rows if len(rows) < block.flanks.shape[1] else slice(None))
        return by_trait(joined([own.tests(piece, *both) for piece in pieces]), response.traits)

    def tests(
        self, given: Conditionals, residuals: Residuals, leftovers: Residuals | None = None
    ) -> Findings:
        """Outcomes × markers. The contrasts are combined by the Cauchy rule."""
        calls, probabilities = given.observed, given.probabilities
        dosages = np.arange(probabilities.shape[1], dtype=np.float32)
        found = call_test(
            calls, probabilities, dosages, residuals, leftovers, self.families, given.extras
        )
        tests = {1.0: found["p"]}
        if self.dominance:
            tests[_DOMINANCE_WEIGHT] = call_test(calls, probabilities, _HETEROZYGOUS, residuals)[
                "p"
            ]
        if self.families is not None:
            tests[_FAMILY_WEIGHT] = found.pop("by_family")
        return found | {"p": cauchy(np.stack(list(tests.values()), -1), np.array(list(tests)))}


def _pieces(block: Block, rows: np.ndarray | slice) -> Iterator[Conditionals]:
    for start in range(0, len(block.columns), _MARKERS_AT_ONCE):
        yield block.conditionals.part(slice(start, start + _MARKERS_AT_ONCE), rows)


def _checks(given: Conditionals, outside: np.ndarray) -> Findings:
    calls, probabilities = given.observed, given.probabilities
    dosages, seen = np.arange(probabilities.shape[1], dtype=np.float32), calls != MISSING
    probabilities = np.ascontiguousarray(probabilities)
    means = dosages @ probabilities
    variances = np.maximum(dosages**2 @ probabilities - means**2, 0) * seen
    departures, spreads = (calls - means) * seen, variances
    if given.extras is not None:
        departures, spreads = departures + given.extras, variances + given.extras**2
    checks = model_checks(departures, spreads, Probes(outside))
    # The model's own total variance, so that the share uses nothing from inside the block.
    count = np.maximum(seen.sum(1), 1)
    means *= seen
    overall = (variances.sum(1) + np.einsum("ji,ji->j", means, means)) / count
    overall -= (means.sum(1) / count) ** 2
    return checks | {"informative": variances.sum(1) / np.maximum(overall, 0.05)}
