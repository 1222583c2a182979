"""The response model as a function of new samples' features."""

import io
from dataclasses import dataclass, fields

import numpy as np
from scipy.special import softmax

from ..errors import InputError
from .kinship import Weights

_MOST_STEPS = 40
_TOLERANCE = 1e-4  # of the residual's square, as a share of the first
_FORMAT = 1


@dataclass
class Terms:
    """Each feature's line, and then some shapes. A shape is a function of one feature, straight
    between its knots and level beyond them: a curve, a level of a factor, or heterozygosity."""

    owners: np.ndarray  # each shape's feature
    knots: np.ndarray  # shapes × knots, ascending
    heights: np.ndarray

    def of(self, values: np.ndarray) -> np.ndarray:
        """From features × rows to terms × rows. A gap stays NaN."""
        shapes = zip(self.owners, self.knots, self.heights, strict=True)
        rows = [np.interp(values[owner], knots, heights) for owner, knots, heights in shapes]
        return np.vstack([values, *rows], dtype=values.dtype) if rows else values


@dataclass
class Predictor(Terms):
    """Of some traits: a family's mean, plus the effects of the terms' departures from their means
    in that family. A gap departs by nothing. Without families, all samples are one."""

    features: np.ndarray  # names
    alleles: np.ndarray  # that are counted, or ""
    ploidy: np.ndarray  # one number, which is zero for a table
    levels: np.ndarray  # of the factors, as rows of feature and level
    landmarks: np.ndarray  # features by which a sample's family is told
    marks: np.ndarray  # the means of their calls, and then of their gaps
    slopes: np.ndarray  # families × marks: with `offsets`, each family's log likelihood
    offsets: np.ndarray
    means: np.ndarray  # terms × families
    outcomes: np.ndarray  # rows of trait, kind, and the class if there are several
    intercepts: np.ndarray  # outcomes × families
    effects: np.ndarray  # outcomes × terms

    def __call__(self, values: np.ndarray, typed: np.ndarray) -> np.ndarray:
        """Outcomes × rows, from features × rows. The features that are not `typed` are all gaps,
        which then say nothing of the family."""
        calls, used = values[self.landmarks], np.tile(typed[self.landmarks], 2)
        marks = np.vstack([np.nan_to_num(calls), np.isnan(calls)]) - self.marks[:, None]
        evidence = (self.slopes * used) @ marks + self.offsets[:, None] * used.sum() / max(
            len(used), 1
        )
        families = softmax(evidence, axis=0)
        departures = np.nan_to_num(self.of(values) - self.means @ families)
        return self.intercepts @ families + self.effects @ departures

    def as_bytes(self) -> bytes:
        """Arrays alone, so that R can keep them, and reading them runs no code."""
        np.savez_compressed(file := io.BytesIO(), format=_FORMAT, **vars(self))
        return file.getvalue()

    @classmethod
    def from_bytes(cls, saved: bytes) -> "Predictor":
        with np.load(io.BytesIO(saved), allow_pickle=False) as arrays:
            if arrays["format"] > _FORMAT:
                raise InputError("This result was saved by a later release. Upgrade flowselect.")
            return cls(**{each.name: arrays[each.name] for each in fields(cls)})


class _System:
    """One outcome's equations, with each row scaled by the root of its weight."""

    def __init__(self, W: Weights, y: np.ndarray, fixed: np.ndarray) -> None:
        self.W, kinship = W, W.kinship
        self.roots = W.padded(W.measured(kinship.weighed(np.ones(len(y), y.dtype), 0.5)))
        self.fixed = _orthonormal(fixed * self.roots)
        # W knows nothing of the axes that the tests held fixed, and that the features now predict.
        self.axes = _orthonormal(self.free(kinship.fixed * self.roots))
        self.left = self.free(y * self.roots)
        self.solution, self.direction = 0 * self.left, self._guess()
        self.size = self.start = float(self.left @ self.direction)

    def free(self, vectors: np.ndarray) -> np.ndarray:
        return vectors - (vectors @ self.fixed.T) @ self.fixed

    def step(self, covariance_times: np.ndarray) -> None:
        """Given the terms' covariance times the direction."""
        image = self.direction + self.free(self.roots * covariance_times)
        length = self.size / (self.direction @ image)
        self.solution += length * self.direction
        self.left -= length * image
        guess = self._guess()
        before, self.size = self.size, float(self.left @ guess)
        self.direction = guess + self.size / before * self.direction

    def _guess(self) -> np.ndarray:
        roots, W = np.where(self.roots > 0, self.roots, 1), self.W
        guess = W(W.kinship.columns((self.left / roots)[None]))[0] / roots
        return self.free(guess) + (self.axes @ self.left) @ self.axes / (1 + W.ratio)


def posterior_effects(
    guides: list[Weights], Y: np.ndarray, X: np.ndarray, variances: np.ndarray, fixed: np.ndarray
) -> np.ndarray:
    """Outcomes × terms: the means of b in y = fixed terms + X'b + noise, with b ~ N(0, σ²Λ).

    `variances` has each outcome's Λ. The solution is b = ΛX·V⁻¹y, by conjugate gradients. Each of
    the `guides` is nearly V⁻¹, so a few steps do, and all outcomes share each pass over X.
    """
    systems = [_System(W, y, fixed) for W, y in zip(guides, Y, strict=True)]
    for _ in range(_MOST_STEPS):
        going = [k for k, each in enumerate(systems) if each.size > _TOLERANCE * each.start + 1e-30]
        if not going:
            break
        directions = np.array([systems[k].direction * systems[k].roots for k in going], X.dtype)
        for k, image in zip(going, (variances[going] * (directions @ X.T)) @ X, strict=True):
            systems[k].step(image)
    return variances * (np.array([each.solution * each.roots for each in systems], X.dtype) @ X.T)


def _orthonormal(vectors: np.ndarray) -> np.ndarray:
    """From vectors that are about one long, unless nothing is left of them."""
    sizes, axes = np.linalg.eigh(vectors.astype(float) @ vectors.T)
    kept = sizes > 1e-5
    return (axes[:, kept] / np.sqrt(sizes[kept])).T.astype(vectors.dtype) @ vectors
