"""Imputed dosages: kept to three decimals, beside the calls that the feature models take."""

from dataclasses import dataclass

import numpy as np

from ..core.study import MISSING
from ..core.words import count
from .calls import STEPS, ArrayCalls, spans

UNSURE = 0.25  # a dosage further than this from a call is uncertain


def in_steps(dosages: np.ndarray, ploidy: int) -> np.ndarray:
    """From numbers with NaN where missing."""
    steps = np.rint(dosages.clip(0, ploidy) * STEPS)
    return np.where(np.isnan(steps), MISSING, steps).astype(np.int16)


def are_fractions(steps: np.ndarray) -> np.ndarray:
    return (steps % STEPS != 0) & (steps != MISSING)


def from_steps(steps: np.ndarray, ploidy: int) -> ArrayCalls:
    """`steps` is markers × all the samples. They are not kept if none is a fraction."""
    calls, keep = np.empty(steps.shape, np.int8), False
    for span in spans(len(steps), steps.shape[1], cells=2**18):
        calls[span] = steps[span] // STEPS  # which leaves MISSING as it is
        if (marked := are_fractions(steps[span]).any(1)).any():
            calls[span][marked], keep = _best_calls(steps[span][marked], ploidy), True
    return ArrayCalls(calls, steps if keep else None)


def _best_calls(steps: np.ndarray, ploidy: int) -> np.ndarray:
    """Imputation shrinks a marker's dosages towards their mean, until most round to one call. So
    they are first stretched to the variance that calls have under random mating."""
    seen = steps != MISSING
    values, counts = steps * seen / np.float32(STEPS), seen.sum(1, keepdims=True)
    means = values.sum(1, keepdims=True, dtype=float) / counts
    values = (values - means) * seen
    variances = np.einsum("ji,ji->j", values, values)[:, None] / counts
    stretch = np.sqrt(np.maximum(means * (1 - means / ploidy) / (variances + 1e-9), 1))
    return np.where(seen, np.rint(means + stretch * values).clip(0, ploidy), MISSING)


def stacked(parts: list[ArrayCalls]) -> ArrayCalls:
    """The markers of each in turn."""
    calls = np.concatenate([part.values for part in parts])
    if all(part.steps is None for part in parts):
        return ArrayCalls(calls)
    steps = [whole_steps(part.values) if part.steps is None else part.steps for part in parts]
    return ArrayCalls(calls, np.concatenate(steps))


def whole_steps(calls: np.ndarray) -> np.ndarray:
    return np.maximum(calls * np.int16(STEPS), MISSING)


@dataclass
class Fractions:
    """Keeps count of how far dosages are from calls."""

    observed: int = 0
    fractional: int = 0
    uncertain: int = 0

    @classmethod
    def of(cls, calls: ArrayCalls) -> "Fractions":
        if calls.steps is None:
            return cls()
        counts = np.zeros(3, int)
        for steps in (calls.steps[span] for span in spans(*calls.steps.shape)):
            unsure = np.abs(steps % STEPS - STEPS // 2) < (0.5 - UNSURE) * STEPS
            counts += [np.sum(marks) for marks in (steps != MISSING, are_fractions(steps), unsure)]
        return cls(*counts.tolist())

    def notes(self) -> list[str]:
        if not self.fractional:
            return []
        return [
            f"Kept {count(self.fractional, 'fractional dosage')} "
            f"({self.fractional / self.observed:.1%} of the calls); "
            f"{self.uncertain / self.observed:.1%} are more than {UNSURE} from a whole number."
        ]
