"""A feature model bound to one study: the interface between the models and all that uses them.

Features are numbered as the study's columns. A hypothesis is a label: `labels` gives each
column's, or -1 to leave the column out.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..core.study import Study
from ..samplers.blocks import Block, Tally


@dataclass
class Sampling:
    candidates: int  # per row, for a continuous feature
    steps: int | None  # of a Metropolis chain in place of those, or None
    seed: int
    device: str
    given_covariates: bool = True  # whether draws of genotypes must allow for them
    holds_neighbours: bool = True  # whether a table's cell stays as it is where one is missing
    long_range: bool = True  # whether the conditionals of calls may use the whole genome


@dataclass
class Chunk:
    """One task's share of the hypotheses."""

    labels: np.ndarray
    content: Any  # what its sampler needs for these alone, so that no worker is sent the rest


class Sampler(Protocol):
    """The model on some of the study's rows. It is sent once to each worker."""

    def blocks(self, chunk: Chunk, tally: Tally | None = None) -> Iterator[Block]: ...


@dataclass(kw_only=True)
class BoundModel(ABC):
    study: Study  # with the covariates, which every null holds fixed
    discrete: bool  # whether every conditional distribution can be enumerated
    columns: np.ndarray  # those that are tested: all but the copies
    originals: np.ndarray  # for each column, the one that it copies, or itself
    factors: set[int]  # columns whose values number three or more unordered levels
    flipped: np.ndarray  # for each column, whether the model counts the other allele

    @abstractmethod
    def values(self) -> np.ndarray:
        """Rows × all columns, coded as in the blocks, with NaN where missing. Do not change it."""

    @abstractmethod
    def gaps(self) -> np.ndarray:
        """Features × rows: which cells are missing. A spread of the features, if they are many."""

    @abstractmethod
    def sampler(self, rows: np.ndarray, sampling: Sampling) -> Sampler:
        """`rows` are ascending."""

    @abstractmethod
    def chunks(self, labels: np.ndarray) -> list[Chunk]:
        """Cut the hypotheses into tasks. Where and in what order they run changes no result."""

    @property
    def families(self) -> np.ndarray | None:
        """The name of each row's, if the features are the genotypes of several families: its level
        in the covariates, or else the ID of its first member."""
        return None

    def structure(self, fixed: np.ndarray) -> np.ndarray:
        """Rows × axes of ancestry or batch that show in the features, beside `fixed` (orthonormal
        terms × rows)."""
        return np.empty((fixed.shape[1], 0))

    def as_given(self, columns: np.ndarray, values: np.ndarray) -> np.ndarray:
        """A block's values (... × columns), coded as the user's were."""
        return values
