"""The context (discrete columns and covariates): its effect on others, and its own model."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ...core.study import MISSING

MOST_MARKS = 32
_MOST_INPUTS = 200
_MOST_ROWS = 20_000
_ROWS_PER_INPUT = 20


def marks_of(codes: np.ndarray, levels: int) -> np.ndarray:
    """Beyond a few dozen levels, marks are shared, so that an ID column cannot fill memory."""
    return codes[:, None] % MOST_MARKS == np.arange(levels == 2, min(levels, MOST_MARKS))


def context_of(
    codes: np.ndarray,
    sizes: list[int],
    fixed: np.ndarray,
    rng: np.random.Generator,
    donors: np.ndarray | slice = slice(None),
) -> tuple[np.ndarray, np.ndarray]:
    """Rows × (level marks, then covariates), and each column's discrete column, or -1. A gap
    takes the level of one of the `donors`, at random."""
    blocks = []
    for column, size in zip(codes, sizes, strict=True):
        gaps = column == MISSING
        filled, seen = column.copy(), column[donors][~gaps[donors]]
        filled[gaps] = rng.choice(seen if len(seen) else [0], gaps.sum())
        blocks.append(marks_of(filled, size))
    owners = np.repeat([*range(len(codes)), -1], [b.shape[1] for b in (*blocks, fixed)])
    return np.hstack([*blocks, fixed], dtype=float), owners


@dataclass
class ContextRegression:
    """The mean of each continuous column given the context. Densities model what is left."""

    coefficients: np.ndarray
    intercept: np.ndarray

    @classmethod
    def fit(cls, context: np.ndarray, z: np.ndarray) -> "ContextRegression":
        """Ridge, with each column's penalty chosen by generalised cross-validation. It is not
        `RidgeCV`, so that a default run need not import scikit-learn."""
        centre, mean = context.mean(0), z.mean(0)
        if context.shape[1] == 0:
            return cls(np.empty((0, z.shape[1])), 0 * mean)
        scale = context.std(0) + 1e-12
        left, sizes, right = np.linalg.svd((context - centre) / scale, full_matrices=False)
        loadings = left.T @ (z - mean)
        penalties = len(z) * np.geomspace(1e-5, 1e4, 19)
        kept = sizes**2 / (sizes**2 + penalties[:, None])
        errors = ((z - mean) ** 2).sum(0) - (kept * (2 - kept)) @ loadings**2
        spare_rows = np.maximum(len(z) - 1 - 1.4 * kept.sum(1), 1e-6)
        penalty = penalties[(errors / spare_rows[:, None] ** 2).argmin(0)]
        coefficients = right.T @ (loadings * sizes[:, None] / (sizes[:, None] ** 2 + penalty))
        coefficients /= scale[:, None]
        return cls(coefficients, mean - centre @ coefficients)

    def predict(self, context: np.ndarray) -> np.ndarray:
        return context @ self.coefficients + self.intercept


def classifier_limits(rows: int, inputs: int) -> list[str]:
    limits = []
    if inputs > min(rows / _ROWS_PER_INPUT, _MOST_INPUTS):
        limits.append(
            "The columns are many for these rows, so each discrete one was modelled on those most "
            "associated with it."
        )
    if rows > _MOST_ROWS:
        limits.append(f"Discrete columns were modelled on {_MOST_ROWS:,} of the rows.")
    return limits


@dataclass
class LevelClassifier:
    """One discrete column given all others, by multinomial logistic regression."""

    inputs: np.ndarray
    coefficients: np.ndarray  # levels × inputs
    intercepts: np.ndarray

    def probabilities(self, others: np.ndarray) -> np.ndarray:
        """Levels × rows."""
        return softmax(self.coefficients @ others[:, self.inputs].T + self.intercepts[:, None], 0)


@dataclass
class Inputs:
    """What the classifiers of a table choose from, standardised once for them all."""

    standard: np.ndarray  # inputs × rows
    centres: np.ndarray
    scales: np.ndarray
    owners: np.ndarray  # each input's discrete column, or -1

    @classmethod
    def of(cls, values: np.ndarray, last_owners: np.ndarray) -> "Inputs":
        """`values` is rows × inputs, and `last_owners` are those of the context, at its end."""
        lines = values[:_MOST_ROWS].T
        centres, scales = lines.mean(1), lines.std(1) + 1e-12
        owners = np.r_[np.full(len(lines) - len(last_owners), -1), last_owners]
        return cls((lines - centres[:, None]) / scales[:, None], centres, scales, owners)

    def classifier(
        self, column: int, codes: np.ndarray, levels: int, evidence: np.ndarray | None = None
    ) -> LevelClassifier:
        """`evidence` is rows × further inputs, which are numbered after these."""
        if evidence is not None:
            more = vars(Inputs.of(evidence, np.empty(0, int)))
            joined = {name: np.concatenate([own, more[name]]) for name, own in vars(self).items()}
            return Inputs(**joined).classifier(column, codes, levels)
        from sklearn.linear_model import LogisticRegression

        codes = codes[:_MOST_ROWS]
        counts = np.bincount(codes[codes >= 0], minlength=levels)
        inputs = self._closest(codes, counts, self.owners != column)
        coefficients, intercepts = np.zeros((levels, len(inputs))), np.log(counts + 1e-3)
        if len(inputs):
            fit = LogisticRegression(max_iter=1000, tol=1e-3)
            fit.fit(self.standard[inputs].T[codes >= 0], codes[codes >= 0])
            # With two classes, scikit-learn gives the second's log odds alone.
            classes = fit.classes_[-len(fit.coef_) :]
            coefficients[classes] = fit.coef_ / self.scales[inputs]
            intercepts = np.where(counts > 0, 0.0, -30.0)
            intercepts[classes] = fit.intercept_ - coefficients[classes] @ self.centres[inputs]
        return LevelClassifier(inputs, coefficients, intercepts)

    def _closest(self, codes: np.ndarray, counts: np.ndarray, usable: np.ndarray) -> np.ndarray:
        """With many columns, only those that beat chance may enter, or the fit would memorise."""
        present, rows = np.flatnonzero(counts), counts.sum()
        if len(present) < 2:
            return np.empty(0, int)
        shares = counts[present, None] / rows
        marks = (
            ((codes == present[:, None]) - shares) * (codes >= 0) / np.sqrt(shares * (1 - shares))
        )
        strength = np.abs(marks @ self.standard.T).max(0) * usable / np.sqrt(rows)
        chance = np.sqrt(2 * np.log(len(usable))) if _ROWS_PER_INPUT * usable.sum() > rows else 0
        beyond = np.flatnonzero(strength > chance)
        return beyond[np.argsort(-strength[beyond])][: min(_MOST_INPUTS, rows // 10)]
