"""The fixed and polygenic terms, and the weight matrix W that takes them out.

Vectors are ... × rows throughout, and variances are in units of the noise's. Where rows differ in
precision, the noise's covariance is D⁻¹ for a diagonal D of weights, and not I. Lengths and angles
are then those of x'Dx, and every W has the factor D.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from ..running.threads import serial_eigh

RATIOS = np.r_[0, np.geomspace(1e-3, 1e4, 57)]  # that a trait's polygenic variance may have
_GAP_PRECISION = 1e-4  # keeps E'WE regular when a whole family is missing


@dataclass
class Columns:
    """Vectors, with their coordinates in a kinship's basis."""

    values: np.ndarray
    rotated: np.ndarray

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, some: np.ndarray | slice | list[int]) -> "Columns":
        return Columns(self.values[some], self.rotated[some])

    def combined(self, weights: np.ndarray) -> "Columns":
        """`weights` is new columns × these."""
        weights = weights.astype(self.values.dtype)
        return Columns(weights @ self.values, weights @ self.rotated)

    @classmethod
    def stacked(cls, parts: list["Columns"]) -> "Columns":
        return cls(np.vstack([p.values for p in parts]), np.vstack([p.rotated for p in parts]))


@dataclass
class Kinship:
    """K = Z'Z for some standardised features Z, by its eigenvectors, beside the fixed terms.

    W = (I + ratio·K)⁻¹ is diagonal along the eigenvectors. So each trait has its own ratio at no
    cost, and W without some features is a low-rank change of W.
    """

    basis: np.ndarray  # orthonormal × rows: the fixed terms, then the eigenvectors
    eigenvalues: np.ndarray
    loadings: np.ndarray  # Z along the eigenvectors: columns × eigenvectors
    features: np.ndarray  # the feature behind each column
    weights: np.ndarray | None = None  # D
    _masses: np.ndarray | None = None  # with weights, the inner products of D times the basis
    left_out: np.ndarray = field(default_factory=lambda: np.empty(0, int))  # of the columns
    _restorings: dict[float, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        columns: np.ndarray,
        features: np.ndarray,
        fixed: np.ndarray,
        rank: int | None = None,
        weights: np.ndarray | None = None,
    ) -> "Kinship":
        """`fixed` is orthonormal. K is scaled to a mean diagonal of one, and then cut to `rank`."""
        if weights is not None:
            roots = np.sqrt(weights).astype(columns.dtype)
            level = cls.of(columns * roots, features, np.linalg.qr((fixed * roots).T)[0].T, rank)
            masses = (level.basis * roots**2) @ level.basis.T
            return replace(level, basis=level.basis / roots, weights=roots**2, _masses=masses)
        fixed, rounding = fixed.astype(columns.dtype), np.finfo(columns.dtype).eps
        Z = columns / (np.linalg.norm(columns, axis=1, keepdims=True) + np.sqrt(rounding))
        Z -= (Z @ fixed.T) @ fixed
        Z *= float(np.sqrt(Z.shape[1] / max(np.vdot(Z, Z), 1e-3)))
        wide = len(Z) > Z.shape[1]
        eigenvalues, vectors = serial_eigh(Z.T @ Z if wide else Z @ Z.T)
        least = max(30 * rounding, 1e-10) * max(eigenvalues[-1], 1)
        kept = np.flatnonzero(eigenvalues > least)[::-1][:rank]
        eigenvalues, vectors = eigenvalues[kept], vectors[:, kept]
        if wide:
            eigenvectors, loadings = vectors.T, Z @ vectors
        else:
            roots = np.sqrt(eigenvalues)
            eigenvectors, loadings = (vectors / roots).T @ Z, vectors * roots
        return cls(np.vstack([fixed, eigenvectors]), eigenvalues.astype(float), loadings, features)

    @property
    def fixed(self) -> np.ndarray:
        return self.basis[: len(self.basis) - len(self.eigenvalues)]

    @property
    def eigenvectors(self) -> np.ndarray:
        return self.basis[len(self.fixed) :]

    @property
    def df(self) -> int:
        return max(self.basis.shape[1] - len(self.fixed), 1)

    def weighed(self, vectors: np.ndarray, power: float = 1) -> np.ndarray:
        """Times D, or a power of it."""
        return vectors if self.weights is None else vectors * self.weights**power

    def squares(self, vectors: np.ndarray) -> np.ndarray:
        """x'Dx for each."""
        return sums_of_squares(self.weighed(vectors, 0.5))

    def columns(self, values: np.ndarray) -> Columns:
        values = values.astype(self.basis.dtype, copy=False)
        return Columns(values, self.weighed(values) @ self.basis.T)

    def adjusted(self, vectors: np.ndarray) -> np.ndarray:
        """Less their fit on the fixed terms."""
        vectors = vectors.astype(self.basis.dtype, copy=False)
        return vectors - (self.weighed(vectors) @ self.fixed.T) @ self.fixed

    def absorbed(self, ratio: float | np.ndarray) -> np.ndarray:
        """The share of each eigenvector that the polygenic term takes: ratios × eigenvectors."""
        variances = np.multiply.outer(ratio, self.eigenvalues)
        return (variances / (1 + variances)).astype(self.basis.dtype)

    def without(self, features: np.ndarray) -> "Kinship":
        """On the same scale, so that a ratio keeps its meaning."""
        left_out = np.flatnonzero(np.isin(self.features, features))
        return replace(self, left_out=left_out, _restorings={})

    def restoring(self, ratio: float) -> np.ndarray:
        """R (columns left out × eigenvectors), such that their absence adds R'R to W.

        By Woodbury's identity, R'R = ratio · WZ'(I − ratio · ZWZ')⁻¹ZW for their Z.
        """
        if ratio not in self._restorings:
            own = self.loadings[self.left_out if ratio else []] * np.sqrt(float(ratio))
            weighted = own.astype(float) / (1 + ratio * self.eigenvalues)
            rounding = float(np.finfo(self.basis.dtype).eps)
            found = _whitened(np.eye(len(own)) * (1 + rounding) - weighted @ own.T, weighted)
            self._restorings[ratio] = found.astype(self.basis.dtype)
        return self._restorings[ratio]

    def taken(self, rotated: np.ndarray, ratio: float) -> np.ndarray:
        """The coordinates of (I − W)v, from those of v."""
        if not rotated.size:
            return rotated
        taken, restoring = rotated.copy(), self.restoring(ratio)
        polygenic = rotated[..., len(self.fixed) :]
        taken[..., len(self.fixed) :] *= self.absorbed(ratio)
        if len(restoring):
            taken[..., len(self.fixed) :] -= (polygenic @ restoring.T) @ restoring
        return taken

    def explained(self, rotated: np.ndarray, ratio: float) -> np.ndarray:
        """v'(I − W)v for each v."""
        fixed, polygenic = np.split(rotated, [len(self.fixed)], axis=1)
        restored = polygenic @ self.restoring(ratio).T
        absorbed = np.einsum("jk,jk,k->j", polygenic, polygenic, self.absorbed(ratio))
        return sums_of_squares(fixed) + absorbed - sums_of_squares(restored)

    def trace(self, ratio: float) -> float:
        """Of W."""
        if self._masses is not None:
            count, restoring = len(self.fixed), self.restoring(ratio)
            taken = self._masses.diagonal() @ np.r_[np.ones(count), self.absorbed(ratio)]
            restored = np.vdot(restoring @ self._masses[count:, count:], restoring)
            return float(self.weighed(np.ones(self.basis.shape[1])).sum() - taken + restored)
        return float(self.df - self.absorbed(ratio).sum() + np.sum(self.restoring(ratio) ** 2))


class Weights:
    """W for one trait, which may lack some rows.

    Leaving rows out is the same as giving each a fixed effect. With E their indicators, that turns
    W into W − WE(E'WE)⁻¹E'W, exactly. So the work goes with the number of gaps, and traits with
    different gaps share one kinship.
    """

    def __init__(self, kinship: Kinship, ratio: float, gaps: np.ndarray | None = None) -> None:
        self.kinship, self.ratio = kinship, ratio
        self.gaps = np.empty(0, int) if gaps is None else gaps
        self._taken = kinship.taken(kinship.basis[:, self.gaps].T, ratio)
        matrix = np.eye(len(self.gaps)) * (1 + _GAP_PRECISION)
        matrix -= self._taken @ kinship.basis[:, self.gaps]
        self._inverse_root = _whitened(matrix, np.eye(len(matrix))).astype(kinship.basis.dtype)

    @property
    def df(self) -> int:
        return max(self.kinship.df - len(self.gaps), 2)

    @property
    def log_determinant(self) -> float:
        """Of the covariance with all columns in, but for a constant."""
        polygenic = np.log1p(self.ratio * self.kinship.eigenvalues).sum()
        return float(polygenic - 2 * np.log(self._inverse_root.diagonal()).sum())

    def __call__(self, x: Columns) -> np.ndarray:
        """Wx, which is zero in the gaps."""
        x = self.completed(x)
        weighted = x.values - self.kinship.taken(x.rotated, self.ratio) @ self.kinship.basis
        weighted[:, self.gaps] = 0
        return self.kinship.weighed(weighted)

    def completed(self, x: Columns) -> Columns:
        """With the fixed and polygenic terms' prediction in the gaps."""
        if not len(self.gaps):
            return x
        values, errors = x.values.copy(), self._lost(x) @ self._inverse_root
        values[:, self.gaps] -= errors
        return Columns(values, x.rotated - errors @ self.kinship.basis[:, self.gaps].T)

    def squares(self, x: Columns) -> np.ndarray:
        """x'Wx for each."""
        explained = self.kinship.explained(x.rotated, self.ratio)
        return self.kinship.squares(x.values) - explained - sums_of_squares(self._lost(x))

    def inner(self, a: Columns, b: Columns, plain: np.ndarray | None = None) -> np.ndarray:
        """A'WB, where B should be the fewer. `plain` is A'DB, if that is at hand."""
        plain = a.values @ self.kinship.weighed(b.values).T if plain is None else plain
        taken = a.rotated @ self.kinship.taken(b.rotated, self.ratio).T
        return plain.astype(float) - taken - self._lost(a) @ self._lost(b).T

    def padded(self, vectors: np.ndarray) -> np.ndarray:
        """From the measured rows to all, with zeros in the gaps."""
        if not len(self.gaps):
            return vectors
        return np.insert(vectors, self.gaps - np.arange(len(self.gaps)), 0, axis=-1)

    def measured(self, vectors: np.ndarray) -> np.ndarray:
        return np.delete(vectors, self.gaps, axis=-1) if len(self.gaps) else vectors

    def _lost(self, x: Columns) -> np.ndarray:
        """(E'WE)^-½ E'Wx."""
        if not len(self.gaps):
            return x.values[:, :0]
        return (x.values[:, self.gaps] - x.rotated @ self._taken.T) @ self._inverse_root.T


def sums_of_squares(vectors: np.ndarray) -> np.ndarray:
    return np.einsum("ji,ji->j", vectors, vectors).astype(float)


def semidefinite(matrix: np.ndarray) -> np.ndarray:
    """A Gram matrix with no direction that rounding in single precision has made negative."""
    try:
        cholesky(matrix + 1e-4 * np.eye(len(matrix)), check_finite=False)
    except np.linalg.LinAlgError:
        eigenvalues, turn = np.linalg.eigh(matrix)
        return (turn * np.maximum(eigenvalues, 0)) @ turn.T
    return matrix


def _whitened(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """L⁻¹ vectors, where LL' is the matrix."""
    if not len(matrix):
        return vectors
    try:
        root = cholesky(matrix, lower=True, check_finite=False)
    except np.linalg.LinAlgError:  # single precision, at a ratio so large that nothing is left
        root = cholesky(semidefinite(matrix) + 2e-4 * np.eye(len(matrix)), lower=True)
    return solve_triangular(root, vectors, lower=True, check_finite=False)
