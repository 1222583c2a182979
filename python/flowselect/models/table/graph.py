"""Learn the flow's order, and each column's parents.

Any order can express any density, but few make it simple: b = a² + noise is easy to learn from a,
and a from b is not. Orders are compared by the likelihood of quick regressions, each of a column
on those of its neighbours that come before it.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import chdtri

from ...running.runner import stop_if_asked
from .dependence import cosines, dependence, orthonormal, quantiles

_MOST_NEIGHBOURS = 8
_COSINES = 6
_FARTHEST = 5.0  # standard deviations: beyond this a value counts no more in a product
_STARTS = 3
_LEVEL = 0.05  # the chance that a column gets a neighbour, or a slope, that it does not have
_PARENT_PRICE = 12  # nats in all rows together: what one more input costs a network to learn


@dataclass
class Graph:
    """Inputs are numbered as the columns, and then the context."""

    order: list[int]
    parents: list[list[int]]  # of each column: the earlier inputs that act on it along a curve
    slopes: np.ndarray  # columns × inputs: the effects of other earlier inputs, which are linear


def learn_graph(
    lines: np.ndarray, width: int, guessed: set[int], rng: np.random.Generator
) -> Graph:
    """`lines` is inputs × rows, and the first `width` are the columns. `guessed` are the inputs
    with gaps that were filled blindly. Their slopes would be too flat, so they stay parents."""
    places, scales = quantiles(lines), lines.std(1) + 1e-9
    standard = (lines - lines.mean(1, keepdims=True)) / scales[:, None]
    waves, bounded = cosines(places, _COSINES), standard.clip(-_FARTHEST, _FARTHEST)[:, None]
    curves = orthonormal(np.concatenate([bounded, bounded**2, waves], 1, dtype=np.float32))
    factors = np.concatenate([bounded, waves[:, :2]], 1, dtype=np.float32)
    regressions = [
        _Regressions(standard[j], near, standard[near], curves[near], factors[near])
        for j, near in enumerate(_neighbours(standard, places, width))
    ]
    orders = [_improved(rng.permutation(width).tolist(), regressions) for _ in range(_STARTS)]
    order = min(orders, key=lambda order: _loss(order, regressions))
    parents, slopes = [], np.zeros((width, len(lines)))
    for j, each in enumerate(regressions):
        stop_if_asked()
        parents.append(each.pruned(each.before(j, order), guessed))
        others = np.setdiff1d(np.r_[order[: order.index(j)], width : len(lines)], parents[j])
        slopes[j, others.astype(int)] = each.slopes(parents[j], standard[others.astype(int)])
    return Graph(order, parents, slopes * scales[:width, None] / scales)


def _neighbours(standard: np.ndarray, places: np.ndarray, width: int) -> list[list[int]]:
    """For each column, the inputs that say most about it, along a line or a curve."""
    inputs, rows = standard.shape
    ridge = 1e-6 + (inputs / rows) ** 2 * (10 * inputs > rows)
    precision = np.linalg.inv(standard @ standard.T / rows + ridge * np.eye(inputs))
    shares = precision[:width] ** 2 / np.outer(precision.diagonal()[:width], precision.diagonal())
    np.fill_diagonal(shares, 0)
    strength = -0.5 * np.log1p(-shares) * (rows * shares > chdtri(1, _LEVEL / inputs))
    strength += dependence(quantiles(precision[:width] @ standard), places, _LEVEL)
    strength[:, :width] = np.maximum(strength[:, :width], strength[:, :width].T)
    strongest = np.argsort(-strength, axis=1)[:, :_MOST_NEIGHBOURS].tolist()
    return [[k for k in some if row[k] > 0] for row, some in zip(strength, strongest, strict=True)]


class _Regressions:
    """One column's mean and spread, as smooth functions of any set of its neighbours."""

    def __init__(
        self,
        target: np.ndarray,
        neighbours: list[int],
        lines: np.ndarray,
        curves: np.ndarray,
        factors: np.ndarray,
    ) -> None:
        self.target, self.neighbours = target, neighbours
        blocks = {(k, k): own[own.any(1)] for k, own in zip(neighbours, curves, strict=True)}
        for (j, ours), (k, theirs) in combinations(zip(neighbours, factors, strict=True), 2):
            blocks[j, k] = np.vstack([ours[0] * theirs[0], *(ours[1:, None] * theirs[1:])])
        self.owners = [(k, k) for k in neighbours]
        self.owners += [pair for pair, block in blocks.items() for _ in block]
        terms = np.vstack([lines, *blocks.values()])
        terms -= terms.mean(1, keepdims=True)
        self.gram = terms @ terms.T + 0.01 * np.eye(len(terms))
        self.moments, self.terms = terms @ target, terms.astype(np.float32)
        self.single = np.array([j == k for j, k in self.owners], bool)
        self.losses: dict[frozenset[int], float] = {}

    def before(self, column: int, order: list[int]) -> frozenset[int]:
        return frozenset(self.neighbours).difference(order[order.index(column) :])

    def loss(self, parents: frozenset[int]) -> float:
        if parents not in self.losses:
            self.losses[parents] = self._loss(self._terms_of(parents))
        return self.losses[parents]

    def pruned(self, earlier: frozenset[int], fixed: set[int]) -> list[int]:
        """Those that earn more than a straight line, by backward elimination."""
        lines = self._terms_of(earlier) & (np.arange(len(self.owners)) < len(self.neighbours))

        def loss(parents: frozenset[int]) -> float:
            price = _PARENT_PRICE * len(parents) / len(self.target)
            return self._loss(self._terms_of(parents), lines) + price

        kept, lowest = earlier, loss(earlier)
        while kept - fixed:
            tried, dropped = min((loss(kept - {k}), k) for k in kept - fixed)
            if tried > lowest:
                break
            kept, lowest = kept - {dropped}, tried
        return sorted(kept)

    def slopes(self, parents: list[int], others: np.ndarray) -> np.ndarray:
        """The linear effects of `others` (lines × rows) beside the parents' curves."""
        used, lines = self._terms_of(frozenset(parents)), np.vstack([others, self.target])
        if parents:
            terms = self.terms[used].astype(float)
            lines -= self._solved(used, terms @ lines.T).T @ terms
        return _shrunken_slopes(lines @ lines.T, lines.shape[1] - used.sum())

    def _terms_of(self, parents: frozenset[int]) -> np.ndarray:
        return np.array([j in parents and k in parents for j, k in self.owners], bool)

    def _loss(self, used: np.ndarray, lines: np.ndarray | bool = False) -> float:
        """The log loss to be expected on a new row, by Akaike's rule."""
        rows, for_mean, for_spread = len(self.target), used | lines, used & self.single
        residuals = self.target - self._fitted(for_mean, self.moments)
        sizes = np.log(np.abs(residuals) + 0.2 * np.abs(residuals).mean() + 1e-9)
        log_spreads = self._fitted(for_spread, self.terms @ sizes.astype(np.float32))
        rescaled = _entropy(residuals * np.exp(-log_spreads)) + for_spread.sum() / rows
        return min(_entropy(residuals), rescaled) + for_mean.sum() / rows

    def _fitted(self, used: np.ndarray, moments: np.ndarray) -> np.ndarray:
        slopes = np.zeros(len(used), np.float32)
        if used.any():
            slopes[used] = self._solved(used, moments[used])
        return slopes @ self.terms

    def _solved(self, used: np.ndarray, moments: np.ndarray) -> np.ndarray:
        factor = cho_factor(self.gram[used][:, used], check_finite=False)
        return cho_solve(factor, moments, check_finite=False)


def _entropy(sample: np.ndarray) -> float:
    """Vasicek's estimate, from the spacings of the sorted sample."""
    step = max(1, int(np.sqrt(len(sample)) / 2))
    ordered = np.sort(sample)[np.arange(-step, len(sample) + step).clip(0, len(sample) - 1)]
    spacings = ordered[2 * step :] - ordered[: -2 * step]
    return float(np.log(spacings * len(sample) / (2 * step) + 1e-9).mean())


def _shrunken_slopes(gram: np.ndarray, rows: int) -> np.ndarray:
    """Of the last variable on the others. Those that stand out enter whole, one by one. If the
    rest then matter together, they enter as James and Stein would shrink them."""
    count = len(gram) - 1
    gram, chosen = gram + 1e-6 * np.eye(len(gram)), list[int]()
    left, slopes = gram.copy(), np.zeros(count)
    while len(chosen) < min(count, rows / 10):
        squares = rows * left[-1, :-1] ** 2 / (left.diagonal()[:-1] + 1e-6) / left[-1, -1]
        if squares[best := int(squares.argmax())] < chdtri(1, _LEVEL / count):
            break
        chosen.append(best)
        left -= np.outer(left[best], left[best] / left[best, best])
    rest = np.setdiff1d(np.arange(count), chosen)
    if 0 < len(rest) < rows / 5:
        whole = np.linalg.solve(left[np.ix_(rest, rest)], left[rest, -1])
        square = rows * whole @ left[rest, -1] / left[-1, -1]
        if square > chdtri(len(rest), _LEVEL / 10):
            slopes[rest] = whole * (1 - len(rest) / square)
    unexplained = gram[chosen, -1] - gram[chosen, :-1] @ slopes
    slopes[chosen] = np.linalg.solve(gram[np.ix_(chosen, chosen)], unexplained)
    return slopes


def _loss(order: list[int], regressions: list[_Regressions]) -> float:
    return sum(each.loss(each.before(j, order)) for j, each in enumerate(regressions))


def _improved(order: list[int], regressions: list[_Regressions]) -> list[int]:
    """Move one column at a time to its best place, until none gains."""
    moved = True
    while moved:
        moved = False
        for column in list(order):
            stop_if_asked()
            place = order.index(column)
            rest = order[:place] + order[place + 1 :]
            losses = _losses_by_place(column, rest, regressions)
            if losses.min() < losses[place] - 1e-3:
                place, moved = int(losses.argmin()), True
            order = [*rest[:place], column, *rest[place:]]
    return order


def _losses_by_place(column: int, rest: list[int], regressions: list[_Regressions]) -> np.ndarray:
    """Up to a constant. The column starts in front, and passes each of the others in turn."""
    order, own, changes = [column, *rest], regressions[column], np.zeros(len(rest) + 1)
    parents = own.before(column, order)
    for place, other in enumerate(rest, 1):
        if other in own.neighbours:
            changes[place] += own.loss(parents | {other}) - own.loss(parents)
            parents |= {other}
        if column in (theirs := regressions[other]).neighbours:
            before = theirs.before(other, order)
            changes[place] += theirs.loss(before - {column}) - theirs.loss(before)
    return changes.cumsum()
