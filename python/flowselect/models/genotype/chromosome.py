"""One chromosome: the model of its calls, and the calls themselves, coded as the model has them."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ...core.study import MISSING, Calls, Panel
from ...samplers.candidates import Candidates


class CallDistribution(Protocol):
    """`calls` is features × samples, and `subsets` says which parameters serve each sample."""

    def conditionals(
        self, calls: np.ndarray, subsets: np.ndarray, blocks: np.ndarray, seed: int, device: str
    ) -> np.ndarray:
        """For each feature whose block is not -1, its distribution with that whole block unseen."""

    def block_candidates(
        self,
        calls: np.ndarray,
        subsets: np.ndarray,
        members: np.ndarray,
        count: int,
        rng: np.random.Generator,
        device: str,
    ) -> Candidates:
        """Candidates for the members jointly, given the rest."""

    def within(self, span: slice) -> "CallDistribution":
        """The model of a run of the features, when those outside it are not seen."""


@dataclass
class ChromosomeModel:
    """One chromosome. Its markers are numbered as in the model's `features`."""

    markers: np.ndarray
    distribution: CallDistribution
    distances: np.ndarray  # from each marker back to the one before; see `regions`


@dataclass
class ChromosomeCalls:
    """Some markers' calls, to be read where they are needed, with alleles as the model has them."""

    calls: Calls
    present: np.ndarray
    flipped: np.ndarray
    ploidy: int

    @classmethod
    def of(cls, panel: Panel, columns: np.ndarray, flipped: np.ndarray) -> "ChromosomeCalls":
        calls = panel.calls.subset(None, columns[columns >= 0])
        return cls(calls, columns >= 0, flipped, panel.ploidy)

    def on(self, rows: np.ndarray) -> "ChromosomeCalls":
        """`rows` are ascending."""
        everyone = len(rows) == self.calls.shape[0]
        return self if everyone else replace(self, calls=self.calls.subset(rows, None))

    def within(self, span: slice) -> "ChromosomeCalls":
        columns = (np.cumsum(self.present) - 1)[span][self.present[span]]
        calls = self.calls.subset(None, columns)
        return ChromosomeCalls(calls, self.present[span], self.flipped[span], self.ploidy)

    def without(self, hidden: np.ndarray) -> "ChromosomeCalls":
        """These markers are then read as missing."""
        calls = self.calls.subset(None, np.flatnonzero(~hidden[self.present]))
        return replace(self, calls=calls, present=self.present & ~hidden)

    def read(self) -> np.ndarray:
        return self._coded(self.calls.read(np.arange(self.calls.shape[1])))

    def with_dosages(self) -> tuple[np.ndarray, np.ndarray]:
        """As for `Calls`."""
        calls, dosages = self.calls.with_dosages(np.arange(self.calls.shape[1]))
        coded = self._coded(calls)
        return coded, coded if dosages is calls else self._coded(dosages)

    def _coded(self, found: np.ndarray) -> np.ndarray:
        calls = found
        if not self.present.all():
            calls = np.full((len(self.present), found.shape[1]), MISSING, found.dtype)
            calls[self.present] = found
        return flip(calls, self.flipped, self.ploidy)


def flip(calls: np.ndarray, flipped: np.ndarray, ploidy: int = 2) -> np.ndarray:
    """Count the other allele at the flipped markers, in place. They may be dosages."""
    if ploidy == 2 and calls.dtype == np.int8:  # faster: leaves the odd codes, 1 and MISSING
        calls ^= (~calls & flipped.astype(np.int8)[:, None]) * np.int8(2)
        return calls
    return np.subtract(ploidy, calls, out=calls, where=flipped[:, None] & (calls != MISSING))


def needs_flip(calls: np.ndarray, ploidy: int = 2) -> np.ndarray:
    """Whether a marker's first call with more of one allele has more of the counted one. Flipping
    those makes the coding unique."""
    first = ((calls != MISSING) & (2 * calls != ploidy)).argmax(1)
    return 2 * calls[np.arange(len(calls)), first] > ploidy


def zygosity(calls: np.ndarray, ploidy: int) -> np.ndarray:
    """Calls as a diploid's: 0 and 2 for the homozygotes, and 1 for every heterozygote."""
    return calls if ploidy == 2 else np.minimum(calls, 1) + (calls == ploidy)
