"""A table's claims: its hypotheses, and groups of near copies, which hide a cause from each other.

The groups are cut from the features alone, and all count towards the number of tests. But one is
tested only where the response model leans on it. The others keep p = 1, which can only lose
discoveries.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import cast

import numpy as np

from ..hypotheses.base import Hypotheses
from ..hypotheses.tree import Group, nested_groups
from ..responses.tables.candidates import candidates
from ..responses.tables.fit import Fit
from ..responses.tables.space import Space
from .base import Test
from .batch import Batch
from .claims import Claims, Suspects
from .evidence import Evidence
from .table_fits import TableFits

_SURE = 0.01  # a family-wise error rate. A group is not needed around what passes it alone


class GroupTests:
    def __init__(self, test: Test, tested: Hypotheses) -> None:
        """There are no groups where a test is too slow to repeat, or the user has made them."""
        self.tested, self.originals, self.groups = tested, test.bound.originals, list[Group]()
        bound = test.bound
        columns = np.setdiff1d(bound.columns, list(bound.factors)).astype(int)
        columns = columns[np.sort(np.unique(tested.labels[columns], return_index=True)[1])]
        if test.plan.quick and bound.study.groups is None and len(columns) > 1:
            lines = bound.values()[:, columns].T
            lines = np.nan_to_num(lines - np.nanmean(lines, axis=1, keepdims=True))
            self.groups = nested_groups(lines, tested.labels[columns])
            # Where most members of a sum are causes, only the whole can be shown to matter.
            self.groups += [Group(np.sort(tested.labels[s.columns]), 1.0) for s in tested.sums]

    def claims(self, batch: Batch, evidence: Evidence) -> dict[int, Claims]:
        """By the trait's number in the batch."""
        singles = [Group(np.array([label]), 1.0) for label in range(len(self.tested.names))]
        nodes, found = singles + self.groups, {}
        p = np.hstack([evidence.p, self._p_values(batch, evidence)])
        weights = np.array([node.weight for node in nodes])
        members = [frozenset(node.labels.tolist()) for node in nodes]
        for fits in cast(list[TableFits], batch.fits):
            for trait in np.unique(fits.traits):
                suspects = cache(partial(self._suspects, fits, trait, nodes))
                miss = partial(_unlisted, suspects)
                found[trait] = Claims(
                    p[trait], weights / weights.sum(), len(nodes), members, miss, 0.0, suspects
                )
        return found

    def _suspects(self, fits: TableFits, trait: int, nodes: list[Group], node: int) -> Suspects:
        features = np.concatenate([self.tested.members[label] for label in nodes[node].labels])

        def strength(outcome: int) -> float:
            model = fits.models[outcome]
            return float(model.chi_squared @ np.isin(model.features, features))

        outcome = max(np.flatnonzero(fits.traits == trait).tolist(), key=strength)
        replaces, chances = candidates(fits.models[outcome], fits.space, self.originals[features])
        if len(features) > 1 and fits.learners:
            # Those chances are from single effects, which say nothing of who is in an interaction.
            model, terms = fits.models[outcome], fits.space.terms
            columns = np.flatnonzero(np.isin(terms.features[~terms.curved], features))
            joint = fits.learners.gain(outcome, columns, model.Py) / model.noise
            chances += joint / (joint + strength(outcome) + 1) * (1 / len(features) - chances)
        return Suspects(outcome, replaces, features, chances)

    def _p_values(self, batch: Batch, evidence: Evidence) -> np.ndarray:
        """Traits × groups."""
        tested, groups = self.tested, self.groups
        wanted = np.zeros((len(batch.traits), len(groups)), bool)
        sure = _SURE / (len(tested.names) + sum(group.weight for group in groups))
        for fits in cast(list[TableFits], batch.fits) if groups else []:
            for trait, fit in zip(fits.traits, fits.fits, strict=True):
                shown = evidence.p[trait] <= sure
                wanted[trait] |= _promising(fit, fits.space, tested.labels, shown, groups)
        p, waiting = np.ones(wanted.shape), np.flatnonzero(wanted.any(0)).tolist()
        while waiting:  # groups that do not overlap are tested in one pass
            layer: list[int] = []
            places = np.full(len(tested.names), -1)
            for number in waiting:
                if (places[groups[number].labels] < 0).all():
                    places[groups[number].labels] = len(layer)
                    layer.append(number)
            joint = Hypotheses("together", list(map(str, layer)), places[tested.labels])
            p[:, layer] = batch.test(joint, wanted[:, layer]).p
            waiting = [number for number in waiting if number not in layer]
            for number in layer:  # nor need a group be tested if one within it was shown
                shown = wanted[:, number] & (p[:, number] <= sure * groups[number].weight)
                inner = groups[number].labels
                around = [k for k in waiting if np.isin(inner, groups[k].labels).all()]
                wanted[:, around] &= ~shown[:, None]
            waiting = [number for number in waiting if wanted[:, number].any()]
        return np.where(wanted, p, 1)


def _unlisted(suspects: Callable[[int], Suspects], node: int) -> float:
    own = suspects(node)
    return max(1 - float(own.probabilities[own.listed].sum()), 0)


def _promising(
    fit: Fit, space: Space, labels: np.ndarray, shown: np.ndarray, groups: list[Group]
) -> np.ndarray:
    """The groups with no member that was `shown` alone, which hold a clear effect, or a part of the
    polygenic term that beats chance."""
    terms, effects = np.array(fit.terms, int), fit.effects(space)
    owners = labels[space.terms.features[terms]]
    chance = 2 * np.log(space.by_shape[space.terms.curved[terms].astype(int)])
    clear = set(owners[np.bincount(owners, fit.chi_squared, len(shown))[owners] > chance].tolist())
    rotated = space.kinship.eigenvectors @ space.kinship.weighed(
        effects.response - effects.fitted()
    )

    def promising(group: Group) -> bool:
        if shown[group.labels].any() or not clear.isdisjoint(group.labels):
            return not shown[group.labels].any()
        kinship = space.kinship.without(np.flatnonzero(np.isin(labels, group.labels)))
        return bool(np.sum((kinship.restoring(fit.ratio) @ rotated) ** 2) > 4 * effects.noise)

    return np.array([promising(group) for group in groups])
