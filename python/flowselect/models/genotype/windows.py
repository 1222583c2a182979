"""Windows with flanks: the share of a chromosome that one task reads and works on."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...core.arrays import spread
from ...running.room import window_markers
from .chromosome import CallDistribution, ChromosomeCalls

SHORTEST_FLANK, LONGEST_FLANK = 32, 2048  # markers
_SHORTER_FLANKS = (SHORTEST_FLANK, 64, 128, 256, 512, 1024)
_PROBES = 64
_WORTH_A_TRIAL = 16 * _PROBES  # samples; on fewer, the longest flanks cost less than the trial
_SAME_CHANCE = 1e-3  # root mean square over samples, at the marker where it is largest


@dataclass
class Window:
    """Some whole hypotheses, and on each side markers that are only looked at."""

    chromosome: int
    start: int  # its first marker's number in the chromosome
    calls: ChromosomeCalls
    columns: np.ndarray  # each marker's place in the panel, or -1
    labels: np.ndarray  # each marker's hypothesis, or -1 if that is not this window's

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + len(self.columns))

    def cut(self, flank: int) -> Iterator["Window"]:
        """Into windows of one task's size. A hypothesis goes to the one in which it starts."""
        tested = np.flatnonzero(self.labels >= 0)
        _, firsts, owners = np.unique(self.labels[tested], return_index=True, return_inverse=True)
        numbers = (tested[firsts] // window_markers(self.calls.calls.shape[0]))[owners]
        for number in np.unique(numbers):
            yield self.around(tested[numbers == number], flank)

    def around(self, members: np.ndarray, flank: int) -> "Window":
        first = int(max(members[0] - flank, 0))
        span = slice(first, int(members[-1] + 1 + flank))
        labels = np.full(len(self.columns[span]), -1)
        labels[members - first] = self.labels[members]
        calls = self.calls.within(span)
        return Window(self.chromosome, self.start + first, calls, self.columns[span], labels)

    def trimmed(
        self, model: CallDistribution, subsets: np.ndarray, seed: int, device: str
    ) -> "Window":
        """With flanks no longer than the chromosome's model takes to forget what lies beyond.

        That depends on the markers' density and the panel's linkage, so it is measured, on a few
        samples, against the flanks that the window has. No trait has a say in it.
        """
        shorter = (self.around(np.flatnonzero(self.labels >= 0), k) for k in _SHORTER_FLANKS)
        trials = [each for each in shorter if len(each.columns) < len(self.columns)]
        if not trials or len(subsets) < _WORTH_A_TRIAL:
            return self
        rows = spread(len(subsets), _PROBES)
        calls = self.calls.on(rows).read()

        def chances(window: Window) -> np.ndarray:
            own = calls[window.start - self.start :][: len(window.columns)]
            part = model.within(window.span)
            return part.conditionals(own, subsets[rows], window.labels, seed, device)

        best = chances(self)
        errors = (np.sqrt(((chances(each) - best) ** 2).mean(-1).max()) for each in trials)
        return next((w for w, e in zip(trials, errors, strict=True) if e < _SAME_CHANCE), self)
