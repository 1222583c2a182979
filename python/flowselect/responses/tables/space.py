"""The terms and the kinship on one set of rows. All traits modelled on those rows share it."""

import numpy as np

from ...core.arrays import spread
from ...running.room import KINSHIP_COLUMNS
from ..kinship import Kinship, Weights
from ..scales import standardised
from .terms import Terms

_CACHED_CELLS = 2**26
_TYPICAL_LINES = 30


class Space:
    def __init__(
        self,
        terms: Terms,
        fixed: np.ndarray,
        weights: np.ndarray | None = None,
        clusters: np.ndarray | None = None,
    ) -> None:
        """`fixed` is orthonormal terms × rows. The kinship's columns are picked by their place
        alone, so that no feature's values have a say in which others enter it."""
        lines = np.flatnonzero(~terms.curved)
        some = lines[spread(len(lines), KINSHIP_COLUMNS)]
        self.spans_all = len(some) == len(lines)
        self.kinship = Kinship.of(terms.columns(some), terms.features[some], fixed, None, weights)
        weighed = self.kinship.weighed
        self.terms = terms
        self.loadings = terms.inner(weighed(self.kinship.eigenvectors))  # eigenvectors × terms
        self._on_fixed = terms.inner(weighed(self.kinship.fixed))
        squares = terms.squares if weights is None else terms.weighted_squares(weights)
        self.squares = squares - (self._on_fixed.astype(float) ** 2).sum(0)
        # A term with less than this left of it is lost in rounding.
        self.least = (3e3 * np.finfo(self.loadings.dtype).eps + 1e-8) * terms.squares + 1e-30
        usable = self.squares > self.least
        self.by_shape = np.bincount(terms.curved, usable, 2).astype(float)
        self.by_feature = np.bincount(terms.features, usable)
        self._rows: dict[int, np.ndarray] = {}
        self._diagonals: dict[float, np.ndarray] = {}
        self._clusters, self._typical = clusters, lines[spread(len(lines), _TYPICAL_LINES)]

    def design_effect(self, response: np.ndarray) -> float:
        """How many rows hold one independent row's evidence for a typical line. A search that
        took dependent rows at their number would fit noise, and with it what is being tested."""
        if self._clusters is None:
            return 1.0
        terms = self.terms.columns(self._typical) * response
        terms -= terms.mean(1, keepdims=True)
        ratios = [np.sum(np.bincount(self._clusters, t) ** 2) / (t @ t + 1e-30) for t in terms]
        return max(float(np.median(ratios)), 1.0)

    def standardised(self, values: np.ndarray) -> np.ndarray:
        """Free of the fixed terms, as the rows are weighted."""
        left = standardised(values, self.kinship.fixed)
        return left if self.kinship.weights is None else self.kinship.adjusted(left)

    def gram(self, terms: list[int]) -> np.ndarray:
        """Some terms' inner products with all terms. Kept, as fits mostly ask for the same."""
        rows = {term: self._rows.get(term) for term in terms}
        if new := [term for term, row in rows.items() if row is None]:
            rows.update(self.terms.gram(new, self.kinship, self._on_fixed))
            if len(self._rows) * len(self.squares) > _CACHED_CELLS:
                self._rows.clear()
            self._rows.update({term: row for term, row in rows.items() if row is not None})
        stacked = np.array([rows[term] for term in terms], self.loadings.dtype)
        return stacked.reshape(len(terms), len(self.squares))

    def weighted_gram(self, terms: list[int], ratio: float) -> np.ndarray:
        """Their rows of X'WX."""
        rows, absorbed = self.gram(terms), self.kinship.absorbed(ratio)
        if absorbed.any():
            rows -= (self.loadings[:, terms].T * absorbed) @ self.loadings
        return rows

    def weighted(self, vectors: np.ndarray, ratio: float) -> np.ndarray:
        """Wv for each vector."""
        return Weights(self.kinship, ratio)(self.kinship.columns(vectors))

    def diagonal(self, ratio: float) -> np.ndarray:
        """Of X'WX."""
        if ratio not in self._diagonals:
            absorbed = self.kinship.absorbed(ratio)
            taken = np.einsum("k,kj,kj->j", absorbed, self.loadings, self.loadings)
            self._diagonals[ratio] = self.squares - taken
        return self._diagonals[ratio]


class WeightedGram:
    """X'WX at one polygenic ratio: its diagonal, and the rows that have been fetched."""

    def __init__(self, space: Space, ratio: float) -> None:
        self.space, self.ratio, self.absorbed = space, ratio, space.kinship.absorbed(ratio)
        self.fetched: dict[int, np.ndarray] = {}

    @property
    def diagonal(self) -> np.ndarray:
        return self.space.diagonal(self.ratio)

    def fetch(self, terms: list[int]) -> np.ndarray:
        rows = self.space.weighted_gram(terms, self.ratio)
        self.fetched.update(zip(terms, rows, strict=True))
        return rows
