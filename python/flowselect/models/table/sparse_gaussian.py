"""A Gaussian in which each column depends on a few earlier ones. It suits wide tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...running.kernels import kernel
from ...running.runner import stop_if_asked
from ...samplers.conditional import Conditional
from .mixture import Given, from_precision

_SHORTLIST = 40
_MOST_PARENTS = 12
_COLUMNS_AT_ONCE = 256


@dataclass
class SparseGaussian:
    """Σ coefficients · (z - mean)[parents] is standard normal. A column is its own first parent."""

    mean: np.ndarray
    parents: np.ndarray
    coefficients: np.ndarray

    def _factor(self) -> Any:
        from scipy import sparse

        size, width = self.parents.shape
        entries = (np.repeat(np.arange(size), width), self.parents.ravel())
        return sparse.csr_array((self.coefficients.ravel(), entries), shape=(size, size))

    def latent(self, z: np.ndarray, device: str = "cpu") -> np.ndarray:
        return (self._factor() @ (z - self.mean).T).T

    def given(self, z: np.ndarray, device: str = "cpu") -> Given:
        factor = self._factor()
        precision = (factor.T @ factor).tocsr()
        pulls = precision @ (z - self.mean).T
        diagonal = precision.diagonal()

        def conditional(columns: np.ndarray) -> Conditional:
            block = (
                precision[columns][:, columns].toarray()
                if len(columns) > 1
                else diagonal[columns, None]
            )
            return from_precision(
                np.zeros((1, len(z))), z[:, columns], pulls[None, columns], block[None]
            )

        return conditional


def fit_sparse_gaussian(z: np.ndarray) -> SparseGaussian:
    """Each column picks its parents by forward selection among the most correlated."""
    rows, size = z.shape
    mean, scale = z.mean(0), z.std(0) + 1e-9
    unit = np.ascontiguousarray(((z - mean) / scale).T) / np.sqrt(rows)
    single = unit.astype(np.float32)  # enough to make the shortlists, which is the quadratic part
    parents = np.arange(size).repeat(1 + _MOST_PARENTS).reshape(size, -1)
    coefficients = np.zeros(parents.shape)
    # The shortlists' products are cheaper to look up than to work out, until the table is wide.
    gram = unit @ unit.T if size <= _SHORTLIST**2 else None
    for start in range(0, size, _COLUMNS_AT_ONCE):
        stop_if_asked()
        some = slice(start, min(start + _COLUMNS_AT_ONCE, size))
        products = single[some] @ single[: some.stop].T if gram is None else gram[some]
        listed = np.arange(start, some.stop).repeat(1 + _SHORTLIST).reshape(-1, 1 + _SHORTLIST)
        _shortlist(products.astype(np.float32, copy=False), listed)
        picks, coefficients[some] = _regressions(unit, gram, listed)
        parents[some] = np.take_along_axis(listed, picks, 1)
    return SparseGaussian(mean, parents, coefficients / scale[parents])


@kernel
def _shortlist(products: np.ndarray, listed: np.ndarray) -> None:
    """Each line of `listed` comes full of one column. After its first place it gets the earlier
    columns with the largest products. Few beat the weakest so far, so this outruns a partition."""
    for line in range(len(listed)):
        strengths, weakest = np.zeros(listed.shape[1], np.float32), 1
        for other in range(listed[line, 0]):
            if abs(products[line, other]) > strengths[weakest]:
                strengths[weakest], listed[line, weakest] = abs(products[line, other]), other
                for place in range(1, len(strengths)):
                    if strengths[place] < strengths[weakest]:
                        weakest = place


def _regressions(
    unit: np.ndarray, gram: np.ndarray | None, listed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Forward selection by Gram-Schmidt, for the first column of each list from the others. It
    gives places in the lists, with the first in front, and their coefficients."""
    (size, rows), each = unit.shape, np.arange(len(listed))

    def products_with(some: np.ndarray, places: np.ndarray) -> np.ndarray:
        if gram is not None:
            return gram[listed[some, places, None], listed[some]]
        return (unit[listed[some]] @ unit[listed[some, places], :, None])[..., 0]

    # With each listed column: the products of the residual, and of each parent's new direction.
    left, lengths = products_with(each, 0 * each), np.ones(listed.shape)
    loadings = np.zeros((len(listed), _MOST_PARENTS, listed.shape[1]))
    picks, some = np.zeros((len(listed), _MOST_PARENTS), int), each
    for step in range(min(_MOST_PARENTS, rows // 10)):
        allowed = (listed[some] < listed[some, :1]) & (lengths[some] > 1e-6)
        gains = left[some] ** 2 / np.maximum(lengths[some], 1e-8) * allowed
        enters = rows * gains.max(1) > 2 * np.log(size) * np.maximum(left[some, 0], 1e-8)
        some, pick = some[enters], gains.argmax(1)[enters]
        earlier = np.einsum("cs,csk->ck", loadings[some, :, pick], loadings[some])
        new = (products_with(some, pick) - earlier) / np.sqrt(lengths[some, pick, None])
        picks[some, step], loadings[some, step] = pick, new
        left[some] -= new[:, :1] * new
        lengths[some] -= new**2
    triangles = np.take_along_axis(loadings, picks[:, None], 2) * (picks > 0)[:, None]
    triangles += np.eye(_MOST_PARENTS) * (picks == 0)[:, None]
    slopes = np.linalg.solve(triangles, loadings[..., :1])[..., 0]
    spreads = np.sqrt(np.maximum(left[:, :1], 1e-8))
    return np.c_[0 * each, picks], np.c_[1 + 0 * each, -slopes] / spreads
