"""A table's model on one table. A task is a few hypotheses."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, repeat
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.arrays import members_by_label, spread
from ...core.study import Table
from ...samplers.blocks import Block, Conditionals, Tally
from ...samplers.candidates import Candidates
from ..bound import BoundModel, Chunk, Sampler, Sampling
from ..covariates import MOST_LANDMARKS, CovariateModel, TiltedSampler

if TYPE_CHECKING:
    from ...samplers.metropolis import Chains

HYPOTHESES_PER_TASK = 5
_MOST_TASKS = 100
_STEPS_AFTER_A_TALLY = 45  # the draws then serve only the model checks and the directions

_Part = tuple[int, np.ndarray]  # a hypothesis, and features of it that are sampled jointly


class View(ABC):
    """Some rows of a table under a model. Features are numbered as the model has them."""

    values: np.ndarray  # rows × features

    @abstractmethod
    def candidates(self, part: np.ndarray, count: int, rng: np.random.Generator) -> Candidates:
        """Values on the table's own scale."""

    @abstractmethod
    def losses(self, feature: int) -> np.ndarray:
        """For each row, −log p(the feature's value | the rest of the row), or NaN at a gap."""

    def parts(self, members: np.ndarray) -> list[np.ndarray]:
        """A hypothesis's features, in the sets that can be sampled jointly."""
        return [members]

    def has_density(self, part: np.ndarray) -> bool:
        """Whether Metropolis can sample the part. Only then are the next two needed."""
        return False

    def chains(self, parts: list[np.ndarray], seed: int) -> "Chains":
        raise NotImplementedError

    def decoded(self, part: np.ndarray, values: np.ndarray) -> np.ndarray:
        raise NotImplementedError


@dataclass(kw_only=True)
class BoundTable(BoundModel):
    table: Table
    places: np.ndarray  # the table's column for each of the model's features, or -1
    view: Callable[[np.ndarray, Sampling], View]
    knows_covariates: bool  # whether the model was fitted with them all

    def values(self) -> np.ndarray:
        return self.table.values

    def gaps(self) -> np.ndarray:
        return np.isnan(self.table.values).T[self.places[self.places >= 0]]

    def sampler(self, rows: np.ndarray, sampling: Sampling) -> Sampler:
        plain = _Sampler(self.view(rows, sampling), self.places, sampling)
        if self.knows_covariates:
            return plain
        return TiltedSampler(plain, self._covariate_model.on(rows), self.factors, joint=True)

    @cached_property
    def _covariate_model(self) -> CovariateModel:
        columns = self.columns[spread(len(self.columns), MOST_LANDMARKS)]
        values = self.table.values[:, columns]
        return CovariateModel.fit(self.study.covariates.to_numpy(float), values, columns)

    def chunks(self, labels: np.ndarray) -> list[Chunk]:
        by_feature = np.where(np.isin(self.places, self.columns), labels[self.places], -1)
        members = members_by_label(by_feature, labels.max() + 1)
        size = max(HYPOTHESES_PER_TASK, -(-len(members) // _MOST_TASKS))
        runs = np.split(np.arange(len(members)), range(size, len(members), size))
        return [Chunk(some, [members[label] for label in some]) for some in runs]


@dataclass
class _Sampler:
    view: View
    places: np.ndarray
    sampling: Sampling

    def blocks(self, chunk: Chunk, tally: Tally | None = None) -> Iterator[Block]:
        walked = []
        for label, members in zip(chunk.labels, chunk.content, strict=True):
            for part in self.view.parts(members):
                if self.sampling.steps and self.view.has_density(part):
                    walked.append((label, part))
                else:
                    count, rng = self.sampling.candidates, self._stream(part)
                    yield self._block(label, self.view.candidates(part, count, rng))
        walked.sort(key=lambda each: len(each[1]))
        for _, same_size in groupby(walked, key=lambda each: len(each[1])):
            yield from self._walk(list(same_size), tally)

    def _walk(self, labelled: list[_Part], tally: Tally | None) -> Iterator[Block]:
        """The paper's Algorithm 1. Its samples are too many to keep, so they are tallied."""
        view, parts, steps = self.view, [part for _, part in labelled], self.sampling.steps or 0
        chains = view.chains(parts, int(self._stream(parts[0]).integers(2**62)))
        totals: list[Any] = [0 if tally else None] * len(parts)
        if tally:
            for states in chains.samples(steps):
                for k, part in enumerate(parts):
                    sampled = view.decoded(part, states[:, k])
                    totals[k] += tally(self.places[part], view.values[:, part], sampled)
            steps = min(steps, _STEPS_AFTER_A_TALLY)
        states, rates = chains.table(steps), chains.acceptance_rates()
        for k, (label, part) in enumerate(labelled):
            unmoved = (states[:, k] == states[0, k]).all(2, keepdims=True)
            values = np.where(unmoved, view.values[:, part], view.decoded(part, states[:, k]))
            block = self._block(label, Candidates.equally_likely(part, values))
            yield replace(block, acceptance_rate=rates[k], tally=totals[k])

    def _block(self, label: int, table: Candidates) -> Block:
        seed = int(self._stream(table.columns).integers(2**31))
        table = replace(table, columns=self.places[table.columns])
        conditionals, no_flanks = Conditionals.of_candidates(table), np.empty((0, 0))
        return Block(label, table.columns, conditionals, lambda: table, repeat(seed), no_flanks)

    def _stream(self, part: np.ndarray) -> np.random.Generator:
        return np.random.default_rng([self.sampling.seed, 13, part[0]])
