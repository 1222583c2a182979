"""Test every hypothesis against any number of traits. Genotypes and tables take the same road."""

from collections.abc import Iterator

from ..core.study import Trait
from ..core.trait_sets import trait_batches
from ..hypotheses.base import Hypotheses
from ..models.bound import BoundModel
from ..running.runner import Runner
from .base import Test
from .batch import Batch
from .claims import Claims
from .distilled import DistilledTest
from .evidence import Evidence
from .feature_kinds import FEATURE_KINDS
from .gaps import GapRows
from .holdout import HoldoutTest
from .plan import Plan
from .references import References

_TESTS: dict[str, type[Test]] = {"distilled": DistilledTest, "hrt": HoldoutTest}


class Scan:
    """All that depends on the features alone is done once, here. It then serves any traits."""

    def __init__(
        self, bound: BoundModel, resolutions: list[Hypotheses], plan: Plan, runner: Runner
    ) -> None:
        self.bound, self.resolutions, self.plan = bound, resolutions, plan
        self.kind = FEATURE_KINDS[bound.study.features.kind]
        self.method = _TESTS[plan.test](bound, self.kind, plan, runner)
        self.responses = self.kind.responses(self.method)
        # Some of a table's columns need a second look. A table has one resolution.
        self._again = GapRows(self.method, resolutions[0]), References(self.method, resolutions[0])
        self._coarsest = min(range(len(resolutions)), key=lambda k: len(resolutions[k].names))
        self._nested = self.kind.nested(self.method, resolutions[self._coarsest])

    def batches(self, traits: list[Trait]) -> Iterator[Batch]:
        """The traits, a few at a time, with the response model fitted."""
        for numbers in trait_batches(traits, self.responses.with_gaps):
            some = [traits[number] for number in numbers]
            fits = self.responses.fit(some)
            yield Batch(self.method, numbers, some, fits, self.method.ready(some, fits))

    def test(self, batch: Batch) -> tuple[list[Evidence], dict[int, Claims]]:
        """The evidence at each resolution, and by trait that for its signals."""
        evidence = [batch.test(tested) for tested in self.resolutions]
        for each in self._again:
            each.retest(batch, evidence[0])
        return evidence, self._nested.claims(batch, evidence[self._coarsest])
