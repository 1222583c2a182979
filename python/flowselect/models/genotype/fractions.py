"""What imputed dosages add to the departures of their calls.

The feature model gives the distribution of a marker's calls, and its dosage is a line in the call
and a remainder. The test takes the dosage's departure from its mean given all outside the block.
"""

import numpy as np

from ...core.study import MISSING
from .long_range import HeldOut, trust_in
from .placement import centred


def dosage_extras(
    dosages: np.ndarray, calls: np.ndarray, chances: np.ndarray, outside: np.ndarray
) -> np.ndarray:
    """Members × rows, in units of a call. `outside` has regressors × rows from outside the block,
    such as the flanks' dosages, whose fractions the model has not seen."""
    seen = calls != MISSING
    means = np.arange(chances.shape[1], dtype=np.float32) @ chances * seen
    departures = calls * seen - means
    means -= seen * (means.sum(1) / np.maximum(seen.sum(1), 1))[:, None].astype(np.float32)
    values, whole = centred(dosages), centred(calls)
    slopes = _slopes(values, whole)
    extras = values / np.where(slopes > 0, slopes, 1) - whole
    extras -= _slopes(extras, means) * means
    predictions = HeldOut(outside)(departures + extras) * seen
    return extras - trust_in(predictions, departures + extras) * predictions


def _slopes(y: np.ndarray, x: np.ndarray) -> np.ndarray:
    return (np.einsum("ji,ji->j", y, x) / (np.einsum("ji,ji->j", x, x) + 1e-6))[:, None]
