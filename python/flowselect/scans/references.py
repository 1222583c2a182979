"""Test columns that add up, though none of them can vary while all the others are held fixed.

Left out of the table, one of them becomes a reference: it gives way when another is redrawn. The
test then asks whether the response depends on the two together. So a column that is no cause has a
fair p-value against any reference that is none either, and the largest of its p-values is fair if
one such reference is among those tried.
"""

import numpy as np
from scipy.linalg import qr

from ..core.options import Options
from ..core.study import Trait
from ..hypotheses.base import Hypotheses
from ..models.bound import BoundModel
from ..models.fitting import model_for
from ..patterns.sums import Sum
from .base import Test
from .batch import Batch
from .evidence import Evidence

_FEWEST, _MOST = 3, 6  # references. The response may well depend on the sum of two alone
_SHOWN = 0.01  # a p-value


class References:
    def __init__(self, test: Test, tested: Hypotheses) -> None:
        self.test, self.tested = test, tested
        self.members = np.array([column for each in tested.sums for column in each.columns], int)
        self.references = [_in_turn(each) for each in tested.sums]
        self._tests: list[tuple[np.ndarray, Test]] = []

    def retest(self, batch: Batch, evidence: Evidence) -> None:
        """References are added until, for a trait, one of them and most of its sum show no effect.
        If that never happens, the data do not say which members matter, and all get p = 1."""
        if not self.tested.sums:
            return
        p = np.full(evidence.feature_p.shape, -1.0)
        waiting = np.ones((len(batch.traits), len(self.tested.sums)), bool)
        for turn in range(_MOST):
            if not len(traits := np.flatnonzero(waiting.any(1))):
                break
            kept, found = self._against(turn, [batch.traits[number] for number in traits])
            for k, each in enumerate(self.tested.sums):
                asked, places = waiting[traits, k], np.flatnonzero(np.isin(kept, each.columns))
                cells, own = np.ix_(traits[asked], kept[places]), np.ix_(asked, places)
                larger = found.feature_p[own] > p[cells]
                p[cells] = np.maximum(p[cells], found.feature_p[own])
                evidence.take(cells, found, own, larger)
                for name, values in found.checks.items():
                    evidence.checks[name][kept[places]] = values[places]
                tried = np.concatenate(self.references[k][: turn + 1])
                quiet = (p[:, tried] > _SHOWN).any(1)
                few = (p[:, each.columns] <= _SHOWN).mean(1) <= 0.5
                waiting[:, k] &= ~(quiet & few & (turn + 1 >= _FEWEST))
        for k, each in enumerate(self.tested.sums):
            p[np.ix_(waiting[:, k], each.columns)] = 1
        evidence.feature_p[:, self.members] = np.abs(p[:, self.members])
        evidence.p[:, self.tested.labels[self.members]] = evidence.feature_p[:, self.members]

    def _against(self, turn: int, traits: list[Trait]) -> tuple[np.ndarray, Evidence]:
        """The columns beside this turn's references, and the evidence for the members of sums."""
        test = self.test
        if turn == len(self._tests):
            left_out = np.concatenate([each[turn] for each in self.references])
            kept = np.setdiff1d(test.bound.columns, left_out)
            self._tests.append(
                (kept, type(test)(self._on(kept), test.kind, test.plan, test.runner))
            )
        kept, method = self._tests[turn]
        members = np.isin(kept, self.members)
        labels = np.where(members, np.cumsum(members) - 1, -1)
        tested = Hypotheses("against a reference", list(map(str, kept[members])), labels)
        return kept, Batch.of(method, traits).test(tested)

    def _on(self, columns: np.ndarray) -> BoundModel:
        study, plan = self.test.bound.study.with_columns(columns), self.test.plan
        options = Options(model=plan.model, seed=plan.seed, device=plan.device)
        return model_for(study, options, self.test.runner)._bound_to(study)


def _in_turn(each: Sum) -> list[np.ndarray]:
    """For each turn, columns whose absence frees the rest. Those with the largest weights come
    first, since they leave the others the most room to move."""
    turns, used = [], np.zeros(len(each.columns))
    for _ in range(_MOST):
        order = qr(each.relations * 1e-2**used, mode="r", pivoting=True)[1]
        turns.append(each.columns[order[: len(each.relations)]])
        used[order[: len(each.relations)]] += 1
    return turns
