"""The covariance of the sparse effects, kept current while effects come and go."""

from copy import copy
from dataclasses import dataclass

import numpy as np

from .space import WeightedGram

_FEWEST_STEPS = 32


@dataclass
class _Start:
    """The effects before any step. Forks share it."""

    gram: WeightedGram
    terms: np.ndarray
    precisions: np.ndarray
    covariance: np.ndarray
    rows: np.ndarray | None = None  # of X'WX, unless the regressions are given
    _regressions: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def regressions(self) -> tuple[np.ndarray, np.ndarray]:
        """Each term's slopes on the effects' terms, effects × terms, and its x'Px."""
        if self._regressions is None:  # before Python 3.12, `cached_property` locks out all threads
            assert self.rows is not None
            slopes = self.covariance @ self.rows
            xPx = self.gram.diagonal - np.einsum("kj,kj->j", slopes, self.rows)
            self._regressions = slopes.astype(self.gram.space.loadings.dtype, copy=False), xPx
        return self._regressions

    def row(self, term: int) -> np.ndarray:
        """Of X'PX."""
        slopes = self.regressions[0]
        if len(own := np.flatnonzero(self.terms == term)):
            return self.precisions[own[0]] * slopes[own[0]].astype(float)
        row = self.gram.fetched[term]
        return row.astype(float) - row[self.terms] @ slopes


class Posterior:
    """To add or remove an effect changes the covariance, the slopes and X'PX, each by a matrix of
    rank one. With hundreds of effects these are too large to rewrite at every step. So steps are
    listed, and applied only to the row that the next one reads, until the list is full.

    Step i adds scales[i]·cc' to the covariance and scales[i]·cl' to the slopes, and takes
    scales[i]·ll' from X'PX, where c is changes[i] and l is lefts[i].
    """

    def __init__(
        self, gram: WeightedGram, terms: np.ndarray, precisions: np.ndarray, rows: np.ndarray
    ) -> None:
        """`rows` are these terms' rows of X'WX."""
        self.terms, self.precisions = terms, precisions
        covariance = np.linalg.inv(rows[:, terms] + np.diag(precisions))
        self._begin(_Start(gram, terms, precisions, covariance, rows))

    def _begin(self, start: _Start) -> None:
        count, dtype = len(start.terms), start.gram.space.loadings.dtype
        room = max(_FEWEST_STEPS, count // 2)
        self._start, self._steps, self.variances = start, 0, start.covariance.diagonal()
        self._taken = np.zeros(len(start.gram.space.squares))  # from the xPx, by all steps
        self._slots = np.arange(count)  # each effect's column in `changes`; step i's is count + i
        self._scales, self._changes = np.empty(room), np.empty((room, count + room))
        self._lefts = np.empty((room, len(start.gram.space.squares)), dtype)

    @property
    def xPx(self) -> np.ndarray:
        """x'Px for every term."""
        return self._start.regressions[1] - self._taken

    @property
    def covariance(self) -> np.ndarray:
        if not self._steps:
            return self._start.covariance
        old, changes = self._old(), self._changes[: self._steps, self._slots]
        covariance = (changes.T * self._scales[: self._steps]) @ changes
        covariance[: len(old), : len(old)] += self._start.covariance[old][:, old]
        return covariance

    def fork(self) -> "Posterior":
        fork = copy(self)
        for name in ("_scales", "_changes", "_lefts"):
            setattr(fork, name, np.empty_like(getattr(self, name)))
            getattr(fork, name)[: self._steps] = getattr(self, name)[: self._steps]
        return fork

    def add(self, term: int, precision: float) -> tuple[np.ndarray, np.ndarray]:
        """How far each effect moves, and each term's x'Py falls, for a unit of the new effect."""
        self._make_room()
        start, steps = self._start, self._steps
        change, left = self._listed(self._lefts[:steps, term])
        change[: len(start.terms)] += start.regressions[0][:, term]
        change, left = np.append(-change[self._slots], 1), start.row(term) - left
        self._slots = np.append(self._slots, len(start.terms) + steps)
        self.terms = np.append(self.terms, term)
        self.precisions = np.append(self.precisions, precision)
        self.variances = np.append(self.variances, 0)
        self._step(1 / (self.xPx[term] + precision), change, left)
        return change, left

    def remove(self, place: int) -> tuple[np.ndarray, np.ndarray]:
        """The same, for a unit of the effect that goes."""
        self._make_room()
        start, slot, variance = self._start, self._slots[place], self.variances[place]
        change, left = self._listed(self._changes[: self._steps, slot])
        if slot < len(start.terms):
            change[: len(start.terms)] += start.covariance[slot]
            left += start.regressions[0][slot]
        change, left = change[self._slots] / variance, left / variance
        self._step(-variance, change, left)
        others = np.arange(len(self.terms)) != place
        self._slots, self.terms = self._slots[others], self.terms[others]
        self.precisions, self.variances = self.precisions[others], self.variances[others]
        return change, left

    def _listed(self, entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What the listed steps add to one row, given each step's entry for that row."""
        weights = self._scales[: self._steps] * entries
        left = weights.astype(self._lefts.dtype) @ self._lefts[: self._steps]
        return weights @ self._changes[: self._steps], left.astype(float, copy=False)

    def _step(self, scale: float, change: np.ndarray, left: np.ndarray) -> None:
        self._taken = self._taken + scale * left**2
        self.variances = self.variances + scale * change**2
        self._scales[self._steps], self._lefts[self._steps] = scale, left
        self._changes[self._steps] = 0
        self._changes[self._steps, self._slots] = change
        self._steps += 1

    def _old(self) -> np.ndarray:
        """The slots of the effects that remain from the start. They come first."""
        return self._slots[self._slots < len(self._start.terms)]

    def _make_room(self) -> None:
        if self._steps < len(self._scales):
            return
        old, weights = self._old(), self._changes[:, self._slots].T * self._scales
        slopes = weights.astype(self._lefts.dtype) @ self._lefts
        slopes[: len(old)] += self._start.regressions[0][old]
        known = self.terms, self.precisions, self.covariance
        self._begin(_Start(self._start.gram, *known, _regressions=(slopes, self.xPx)))
