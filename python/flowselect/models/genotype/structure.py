"""What samples share across the genome, apart from linkage: families, batches and ancestry.

Plain principal components of a cross mostly show linkage, which hides its families. So short runs
of markers are whitened first. Linkage is then flat, and what stands out is shared between runs.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import spread
from ...core.study import MISSING

_RUN = 16  # markers
_RUNS = 64
_FEWEST_RUNS = 9  # in a chromosome, for an axis of its own that is no single locus
_MOST_ROWS = 6000  # that the directions are learnt from
# In calls' variance. A direction with less is carried by a few miscalls, and is not scaled up.
_LEAST_VARIANCE = 0.01


@dataclass
class Runs:
    """Runs of neighbouring markers, spread evenly over the genome, in its order."""

    markers: np.ndarray
    runs: np.ndarray  # each marker's
    chromosomes: np.ndarray  # each run's

    @classmethod
    def of(cls, layout: list[np.ndarray]) -> "Runs":
        """`layout` has the columns of each chromosome."""
        runs = [
            (number, run)
            for number, columns in enumerate(layout)
            for run in np.array_split(columns, -(-len(columns) // _RUN) or 1)
            if len(run)
        ]
        numbers, kept = zip(*(runs[k] for k in spread(len(runs), _RUNS)), strict=True)
        owners = np.repeat(np.arange(len(kept)), [len(run) for run in kept])
        return cls(np.concatenate(kept), owners, np.array(numbers))


@dataclass
class Whitened:
    """Each run's calls and gaps, made uncorrelated. They are linear in the raw ones."""

    values: np.ndarray  # rows × directions, centred
    runs: np.ndarray  # each direction's
    chromosomes: np.ndarray  # each direction's
    weights: np.ndarray  # (the markers' calls, then their gaps) × directions
    means: np.ndarray  # of those calls and gaps

    @classmethod
    def of(cls, runs: Runs, calls: np.ndarray) -> "Whitened":
        """`calls` is the runs' markers × rows."""
        raw = np.concatenate([np.maximum(calls, 0), calls == MISSING], dtype=np.float32)
        means = raw.mean(1)
        raw -= means[:, None]
        values, weights, some = [], [], spread(calls.shape[1], _MOST_ROWS)
        for run in range(len(runs.chromosomes)):
            own = np.flatnonzero(np.tile(runs.runs == run, 2))
            sample = raw[own][:, some]
            variances, directions = np.linalg.eigh(sample @ sample.T / len(some))
            kept = variances > _LEAST_VARIANCE
            weights.append(np.zeros((len(raw), kept.sum()), np.float32))
            weights[-1][own] = directions[:, kept] / np.sqrt(variances[kept] + _LEAST_VARIANCE)
            values.append(weights[-1][own].T @ raw[own])
        owners = np.repeat(np.arange(len(values)), [len(each) for each in values])
        return cls(np.vstack(values).T, owners, runs.chromosomes[owners], np.hstack(weights), means)

    def shared_axes(self, fixed: np.ndarray | None = None, margin: float = 0.6) -> np.ndarray:
        """Rows × axes along which two halves of the genome agree, beside `fixed` (orthonormal
        terms × rows). Linkage leaves the halves independent, so no axis is one locus.

        The axes are singular vectors of the halves' cross-covariance. By chance, its singular
        values stay under (1 + √(p/n))(1 + √(q/n)) − 1. The default `margin` keeps out a marker
        that is mapped to the wrong chromosome, which gives about 1 + (p + q)/n.
        """
        values = self.values if fixed is None else self.values - fixed.T @ (fixed @ self.values)
        first, second = self._halves(values)
        if not (first.size and second.size):
            return np.empty((len(values), 0), np.float32)
        some = spread(len(values), _MOST_ROWS)
        shared = first[some].T @ second[some] / len(some)
        squares, directions = np.linalg.eigh(shared @ shared.T)
        edge = np.prod(1 + np.sqrt(np.array(shared.shape) / len(some))) - 1
        kept = np.flatnonzero(squares > max(edge + margin, 2 * margin) ** 2)[::-1]
        left = directions[:, kept]
        return first @ left + second @ (shared.T @ left / np.sqrt(squares[kept]))

    def local_axes(self, fixed: np.ndarray) -> np.ndarray:
        """Rows × axes along which the two ends of a chromosome agree, beside `fixed`: its own
        ancestry, after recent admixture. Linkage does not get past the run between them."""
        found = [np.empty((len(self.values), 0), np.float32)]
        for number in np.unique(self.chromosomes):
            own = self.chromosomes == number
            if len(np.unique(self.runs[own])) >= _FEWEST_RUNS:
                values = self.values[:, own] - fixed.T @ (fixed @ self.values[:, own])
                part = replace(
                    self, values=values, runs=self.runs[own], chromosomes=self.chromosomes[own]
                )
                found.append(values @ (values.T @ part.shared_axes(margin=0.2)[:, :1]))
        return np.hstack(found)

    def _halves(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whole chromosomes. The ends of a lone one are independent given the run between them."""
        if not len(self.runs):
            return values, values
        if len(cuts := np.flatnonzero(np.diff(self.chromosomes)) + 1):
            cut = cuts[np.abs(cuts - len(self.runs) / 2).argmin()]
            return values[:, :cut], values[:, cut:]
        middle = self.runs[len(self.runs) // 2]
        between, first = np.linalg.qr(values[:, self.runs == middle])[0], self.runs < middle
        apart = values[:, first] - between @ (between.T @ values[:, first])
        return apart, values[:, self.runs > middle]
