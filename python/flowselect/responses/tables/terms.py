"""The functions of features that may have an effect in the response model."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...running.kernels import kernel
from ..kinship import Kinship
from .basis import CosineBasis
from .products import Screen, without_products

_MOST_CURVES = 2**15  # in all; a wide table has fewer for each column, but at least three
_VECTORS_AT_ONCE = 2**24  # cells of their histograms
WIDEST_FOR_PRODUCTS = 500


@dataclass
class Terms:
    """Centred terms, held as a matrix. A subclass may hold more in some other way."""

    matrix: np.ndarray  # terms × rows
    features: np.ndarray  # each term's feature
    curved: np.ndarray  # whether it is other than a straight line

    @cached_property
    def squares(self) -> np.ndarray:
        return np.einsum("ji,ji->j", self.matrix, self.matrix).astype(float)

    def weighted_squares(self, weights: np.ndarray) -> np.ndarray:
        return np.einsum("ji,ji,i->j", self.matrix, self.matrix, weights)

    def inner(self, vectors: np.ndarray) -> np.ndarray:
        """Vectors × terms."""
        return vectors.astype(self.matrix.dtype, copy=False) @ self.matrix.T

    def gram(
        self, terms: list[int], kinship: Kinship, on_fixed: np.ndarray
    ) -> dict[int, np.ndarray]:
        """These terms' inner products with all terms, beside the fixed terms, and any others' that
        come free. `on_fixed` is `inner` of the fixed terms."""
        rows: dict[int, np.ndarray] = {}
        for start in range(0, len(terms), 64):
            some = terms[start : start + 64]
            found = self.inner(kinship.weighed(kinship.adjusted(self.columns(np.array(some)))))
            rows.update(zip(some, found, strict=True))
        return rows

    def columns(self, terms: np.ndarray) -> np.ndarray:
        """Terms × rows."""
        return self.matrix[terms]

    def combination(self, terms: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        return coefficients.astype(self.matrix.dtype) @ self.matrix[terms]

    def without_interactions(
        self, residuals: dict[int, np.ndarray], labels: np.ndarray, design_effect: float
    ) -> dict[int, np.ndarray]:
        """Residuals by the label that they leave out, less what products of terms explain."""
        return residuals


@dataclass
class CurvedTerms(Terms):
    """Each column's line, in `matrix`, and then each column's cosines. All have unit length.

    Cosines are tables over bins, so an inner product with all of a column's is one histogram.
    """

    bins: np.ndarray = field(kw_only=True)
    tables: np.ndarray = field(kw_only=True)  # columns × bins × cosines; unused ones are zero

    @classmethod
    def of(cls, lines: np.ndarray, features: np.ndarray, basis: CosineBasis) -> "CurvedTerms":
        """`lines` is standardised columns × rows, and is changed."""
        bins = np.array([basis.bins(k, column) for k, column in enumerate(lines)])
        lines -= lines.mean(1, keepdims=True)
        norms = np.linalg.norm(lines, axis=1, keepdims=True)
        lines /= np.where(norms > 1e-8, norms, np.inf)
        counts = np.minimum(basis.counts, max(_MOST_CURVES // len(lines), 3))
        tables = np.zeros((len(lines), len(basis.cosines), counts.max()))
        for k in np.flatnonzero(counts):
            table = _orthonormal(basis.cosines[:, : counts[k]], bins[k], lines[k])
            tables[k, :, : table.shape[1]] = table
        owners = np.r_[features, features.repeat(tables.shape[2])]
        return cls(lines, owners, np.arange(len(owners)) >= len(lines), bins=bins, tables=tables)

    @cached_property
    def squares(self) -> np.ndarray:
        return np.r_[self.matrix.any(1), self.tables.any(1).ravel()].astype(float)

    def weighted_squares(self, weights: np.ndarray) -> np.ndarray:
        masses = np.array([np.bincount(own, weights, self.tables.shape[1]) for own in self.bins])
        curves = np.einsum("kb,kbc,kbc->kc", masses, self.tables, self.tables)
        return np.r_[super().weighted_squares(weights), curves.ravel()]

    def inner(self, vectors: np.ndarray) -> np.ndarray:
        products = np.empty((len(vectors), len(self.features)))
        products[:, : len(self.matrix)] = vectors @ self.matrix.T
        step = max(1, _VECTORS_AT_ONCE // (self.tables.shape[0] * self.tables.shape[1]))
        for start in range(0, len(vectors) if self.tables.size else 0, step):
            some = np.ascontiguousarray(vectors[start : start + step].T, float)
            histograms = np.zeros((*self.tables.shape[:2], some.shape[1]))
            _add_histograms(self.bins, some, histograms)
            curves = (histograms.transpose(0, 2, 1) @ self.tables).transpose(1, 0, 2)
            products[start : start + step, len(self.matrix) :] = curves.reshape(some.shape[1], -1)
        return products

    def gram(
        self, terms: list[int], kinship: Kinship, on_fixed: np.ndarray
    ) -> dict[int, np.ndarray]:
        width, (size, count) = len(self.matrix), self.tables.shape[1:]
        # A table of bins × bins counts rows alike, and takes enough of them to fill it.
        if kinship.weights is not None or 2 * self.matrix.shape[1] < size**2:
            return super().gram(terms, kinship, on_fixed)
        rows = super().gram([term for term in terms if term < width], kinship, on_fixed)
        for column in {(term - width) // count for term in terms if term >= width}:
            own = width + column * count + np.arange(count)
            found = self._curves_gram(column) - on_fixed[:, own].T @ on_fixed
            rows.update(zip(own.tolist(), found, strict=True))
        return rows

    def _curves_gram(self, column: int) -> np.ndarray:
        """For all of a column's cosines at once, from how its bins cross those of each column."""
        own, (width, size, _) = self.tables[column].T, self.tables.shape
        rows = np.empty((len(own), len(self.features)))
        curves = rows[:, width:].reshape(len(own), width, -1)
        for k, table in enumerate(self.tables):
            counts, sums = np.zeros((size, size)), np.zeros(size)
            _cross(self.bins[column], self.bins[k], self.matrix[k], counts, sums)
            rows[:, k], curves[:, k] = own @ sums, own @ counts @ table
        return rows

    def columns(self, terms: np.ndarray) -> np.ndarray:
        columns = [self.combination(np.array([term]), np.ones(1)) for term in terms]
        return np.reshape(columns, (len(terms), self.matrix.shape[1]))

    def combination(self, terms: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        width, count = len(self.matrix), self.tables.shape[2]
        weights = np.bincount(terms, coefficients, len(self.features))
        lines, curves = weights[:width], weights[width:].reshape(width, count)
        total = np.zeros(self.matrix.shape[1])
        for k in np.flatnonzero(lines):
            total += lines[k] * self.matrix[k]
        used = np.flatnonzero(curves.any(1))
        _add_curves(self.bins, used, (self.tables[used] @ curves[used, :, None])[..., 0], total)
        return total

    def without_interactions(
        self, residuals: dict[int, np.ndarray], labels: np.ndarray, design_effect: float
    ) -> dict[int, np.ndarray]:
        if len(self.matrix) > WIDEST_FOR_PRODUCTS:
            return residuals
        screen = Screen(self.matrix, labels[self.features[: len(self.matrix)]])
        screen.threshold *= design_effect
        return without_products(residuals, screen, self._shapes)

    def _shapes(self, column: int, count: int) -> np.ndarray:
        curves = self.tables[column, :, : count - 1].T
        shapes = np.vstack([self.matrix[column], curves[curves.any(1)].take(self.bins[column], 1)])
        return shapes * np.sqrt(shapes.shape[1])


def _orthonormal(cosines: np.ndarray, bins: np.ndarray, line: np.ndarray) -> np.ndarray:
    """Gram-Schmidt under the bins' counts, after the constant and the line."""
    counts = np.bincount(bins, minlength=len(cosines))
    roots = np.sqrt(counts)
    steps = np.bincount(bins, line, len(cosines)) / np.maximum(counts, 1)
    functions = np.column_stack([np.ones(len(cosines)), steps * np.sqrt(len(bins)), cosines])
    basis, triangle = np.linalg.qr(functions[counts > 0] * roots[counts > 0, None])
    new = np.abs(triangle.diagonal()) > 1e-4 * np.sqrt(len(bins))
    new[:2] = False
    table = np.zeros((len(cosines), new.sum()))
    table[counts > 0] = basis[:, new] / roots[counts > 0, None]
    return table


@kernel
def _add_histograms(bins: np.ndarray, vectors: np.ndarray, histograms: np.ndarray) -> None:
    for start in range(0, len(vectors), 2048):  # a stretch of rows stays in cache for all columns
        for k in range(len(bins)):
            for i in range(start, min(start + 2048, len(vectors))):
                target, source = histograms[k, bins[k, i]], vectors[i]
                for v in range(len(source)):
                    target[v] += source[v]


@kernel
def _cross(
    first: np.ndarray, second: np.ndarray, line: np.ndarray, counts: np.ndarray, sums: np.ndarray
) -> None:
    for i in range(len(first)):
        counts[first[i], second[i]] += 1
        sums[first[i]] += line[i]


@kernel
def _add_curves(
    bins: np.ndarray, columns: np.ndarray, curves: np.ndarray, total: np.ndarray
) -> None:
    for k in range(len(columns)):
        own, curve = bins[columns[k]], curves[k]
        for i in range(len(total)):
            total[i] += curve[own[i]]
