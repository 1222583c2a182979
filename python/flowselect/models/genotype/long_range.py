"""What the rest of the genome says of a block of calls, beyond what the HMM's chain carries.

A chain forgets a sample's ancestry and kin within a wide block. So the calls' departures from the
chain's means are regressed on the genome's leading axes and on the nearest flanks, all outside the
block, and the chances are tilted to the new means. Each sample's comes from the regression without
it, so it has no say in its own null distribution, and no trait has any.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import spread
from ...core.study import MISSING
from ...running.threads import serial_eigh
from .placement import centred

AXIS_MARKERS = 1024
FLANK = 6  # markers on each side
_AXES = 32  # twice as many lower no held-out loss, in rice, mice or people
_ROWS_PER_AXIS = 8
_LEARNT_FROM = 4000  # rows
_RIDGE = 2.0  # in rows; every regressor varies as much as a marker, or less
_LEAST_GAIN = 0.01  # of the held-out squared error; a block that gains less is left as it is
_KEPT = 0.2  # a mean keeps this share of its distance from either homozygote
_AT_ONCE = 64  # markers


@dataclass
class Axes:
    """Principal components of a spread of the markers."""

    columns: np.ndarray  # of the panel, ascending
    means: np.ndarray
    loadings: np.ndarray  # axes × those markers
    scores: np.ndarray  # axes × rows

    @classmethod
    def of(cls, columns: np.ndarray, calls: np.ndarray) -> "Axes":
        seen, some = calls != MISSING, spread(calls.shape[1], _LEARNT_FROM)
        means = ((calls * seen).sum(1) / np.maximum(seen.sum(1), 1)).astype(np.float32)
        Z = centred(calls[:, some])
        scales = 1 / np.sqrt(Z.var(1) + 0.01)
        Z *= scales[:, None]
        wide = len(Z) > len(some)
        sizes, vectors = serial_eigh(Z.T @ Z if wide else Z @ Z.T)
        kept = np.flatnonzero(sizes > 1e-4 * sizes[-1])[-min(_AXES, len(some) // _ROWS_PER_AXIS) :]
        vectors = Z @ vectors[:, kept] / np.sqrt(sizes[kept]) if wide else vectors[:, kept]
        loadings = (vectors.T * scales * np.sqrt(len(some) / max(sizes[-1], 1))).astype(np.float32)
        parts = np.array_split(calls, 1 + calls.shape[1] // _LEARNT_FROM, axis=1)
        scores = np.hstack([loadings @ _less(part, means) for part in parts])
        return cls(columns, means, loadings, scores)

    def on(self, rows: np.ndarray) -> "Axes":
        return replace(self, scores=self.scores[:, rows])

    def without(self, columns: np.ndarray, calls: np.ndarray) -> np.ndarray:
        """The scores, less the part that these markers' calls have in them."""
        places = np.searchsorted(self.columns, columns).clip(max=len(self.columns) - 1)
        own = self.columns[places] == columns
        places = places[own]
        return self.scores - self.loadings[:, places] @ _less(calls[own], self.means[places])


def _less(calls: np.ndarray, means: np.ndarray) -> np.ndarray:
    return (calls - means[:, None]) * (calls != MISSING)


def flanks_of(members: np.ndarray, markers: int, width: int = FLANK) -> np.ndarray:
    """The nearest places outside a block, among so many."""
    near = np.r_[members[0] - width : members[0], members[-1] + 1 : members[-1] + 1 + width]
    return near[(near >= 0) & (near < markers)]


class HeldOut:
    """Ridge regression on some regressors × rows. A row's prediction is made without that row."""

    def __init__(self, regressors: np.ndarray) -> None:
        gram = (regressors @ regressors.T).astype(float)
        gram += np.diag(_RIDGE + 1e-4 * gram.diagonal())
        self.basis = np.linalg.inv(np.linalg.cholesky(gram)).astype(np.float32) @ regressors
        self.leverages = np.einsum("ki,ki->i", self.basis, self.basis)

    def __call__(self, targets: np.ndarray) -> np.ndarray:
        fitted = targets @ self.basis.T @ self.basis
        return (fitted - self.leverages * targets) / np.maximum(1 - self.leverages, 0.05)


def trust_in(predictions: np.ndarray, targets: np.ndarray) -> np.float32:
    """The share of held-out predictions that does best, or 0 if they hardly help."""
    shared, own = np.vdot(predictions, targets), np.vdot(predictions, predictions) + 1e-12
    share = np.clip(shared / own, 0, 1)
    helps = share * (2 * shared - share * own) > _LEAST_GAIN * np.vdot(targets, targets)
    return np.float32(share * helps)


def tilt(chances: np.ndarray, calls: np.ndarray, axes: np.ndarray, flanks: np.ndarray) -> None:
    """Change a block's `chances` (members × 3 × rows) in place."""
    predict = HeldOut(np.vstack([axes, centred(flanks)]))

    def fitted(some: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        own, seen = chances[some], calls[some] != MISSING
        means = own[:, 1] + 2 * own[:, 2]
        variances = np.maximum(means + 2 * own[:, 2] - means * means, 1e-9)
        departures = (calls[some] - means) * seen
        # Where the chain is surer than usual, it moves less.
        weights = np.minimum(variances / variances.mean(1, keepdims=True), 1) * seen
        return means, weights * predict(departures), departures

    trial = fitted(spread(len(calls), _AT_ONCE))
    if not (trust := trust_in(*trial[1:])):
        return
    for start in range(0, len(calls), _AT_ONCE):
        some = slice(start, start + _AT_ONCE)
        means, shifts, _ = trial if len(calls) <= _AT_ONCE else fitted(some)
        shifts = np.clip(trust * shifts, (_KEPT - 1) * means, (1 - _KEPT) * (2 - means))
        chances[some] = with_means(chances[some], means + shifts)


def with_means(chances: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Chances in proportion to p₀, p₁t and p₂t², which keeps the inbreeding that they had. The
    mean is μ where (2 − μ)p₂t² + (1 − μ)p₁t − μp₀ = 0."""
    tilted, means = chances.astype(float) + 1e-12, np.clip(means, 1e-7, 2 - 1e-6).astype(float)
    a, b, c = (2 - means) * tilted[:, 2], (1 - means) * tilted[:, 1], means * tilted[:, 0]
    root = np.abs(b) + np.sqrt(b * b + 4 * a * c)
    t = np.where(b > 0, 2 * c / root, root / (2 * a))
    tilted[:, 1] *= t
    tilted[:, 2] *= t * t
    return tilted / tilted.sum(1, keepdims=True)
