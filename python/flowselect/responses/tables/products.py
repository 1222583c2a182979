"""Take strong two-way interactions out of residuals, again without the tested block."""

from collections.abc import Callable

import numpy as np

from .basis import BOUND

_SCREENED_ROWS = 10_000
_MOST_PRODUCTS = 12

Shapes = Callable[[int, int], np.ndarray]  # a column's first few functions × rows, the line first


def without_products(
    residuals: dict[int, np.ndarray], screen: "Screen", shapes: Shapes
) -> dict[int, np.ndarray]:
    """`residuals` is keyed by the block left out, as is the result. Block -1 leaves out none."""
    cleaned = {block: _search(r, block, screen, shapes) for block, r in residuals.items()}
    for block in sorted(cleaned[-1][1].difference(residuals)):
        cleaned[block] = _search(residuals[-1], block, screen, shapes)
    return {block: residual for block, (residual, _) in cleaned.items()}


class Screen:
    """Scores the products of all pairs of columns against a residual."""

    def __init__(self, lines: np.ndarray, owners: np.ndarray) -> None:
        self.owners = owners
        self.rows = slice(None, None, -(-lines.shape[1] // _SCREENED_ROWS))
        bounded = np.clip(lines[:, self.rows] * np.sqrt(lines.shape[1]), -BOUND, BOUND)
        self.columns = bounded.astype(np.float32)
        self.threshold = 4 * np.log(len(lines) + 1) + 4

    def scores(self, residual: np.ndarray) -> np.ndarray:
        weighted = self.columns * residual[self.rows].astype(np.float32)
        squares = np.abs(weighted * self.columns)
        return (weighted @ self.columns.T) ** 2 / (squares @ squares.T + 1e-20)


def _search(
    residual: np.ndarray, banned: int, screen: Screen, shapes: Shapes
) -> tuple[np.ndarray, set[int]]:
    """Greedy least squares on surfaces over two columns. Also gives the blocks that it used."""
    allowed = (screen.owners != banned) | (banned < 0)
    allowed = np.triu(allowed[:, None] & allowed, 1)
    used: set[int] = set()
    terms, left = np.ones((1, len(residual))), residual
    while len(used) < 2 * _MOST_PRODUCTS and 20 * len(terms) < min(len(residual), 6000):
        scores = screen.scores(left) * allowed
        first, second = divmod(int(scores.argmax()), len(scores))
        if scores[first, second] < screen.threshold:
            break
        allowed[first, second] = False
        used.update(screen.owners[[first, second]].tolist())
        fits = [
            _least_squares(
                np.vstack([terms, _surface(shapes(first, k), shapes(second, k))]), residual
            )
            for k in (1, 3, 5, 8)
            if k == 1 or 10 * (len(terms) + (k + 1) ** 2) < len(residual)
        ]
        terms, left = min(
            fits, key=lambda fit: len(residual) * np.log(fit[1] @ fit[1] + 1e-30) + 3 * len(fit[0])
        )
    return left, used


def _surface(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    products = (first[:, None] * second).reshape(-1, first.shape[1])
    return np.vstack([first, second, products])


def _least_squares(terms: np.ndarray, response: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    gram = terms @ terms.T
    gram.flat[:: len(gram) + 1] += 1e-6 * len(response)
    return terms, response - np.linalg.solve(gram, terms @ response) @ terms
