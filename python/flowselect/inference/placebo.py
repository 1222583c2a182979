"""Whether the feature model's errors could have made a discovery, for this response.

The distilled test goes wrong only where both models do: its bias is the inner product of the
feature model's error and of what the response model left. The latter is unknown. But two good fits
of the response differ by about as much, and in the same places, and their difference is a function
of the other features alone. So it is a placebo: a response on which the feature has no effect.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ..responses.base import Residuals

_WORTH_ASKING = 0.1  # a larger p-value is no discovery
_BEYOND_CHANCE = 3.0  # the placebo's z-score
_BY_CHANCE = 2.0  # a z-score that needs no explanation


def doubtful(
    test: Callable[[Residuals], tuple[np.ndarray, np.ndarray]],
    p: np.ndarray,
    residuals: Residuals,
    placebos: np.ndarray,
) -> np.ndarray:
    """By outcome: whether `test` clearly rejects for the placebo, and so strongly that the same
    pull on the real residuals would account for their p-value."""
    asked, found = np.flatnonzero((p < _WORTH_ASKING) & placebos.any(1)), np.zeros(len(p), bool)
    if len(asked):
        own = {name: getattr(residuals, name)[asked] for name in ("ratios", "curved")}
        z = -ndtri(test(replace(residuals, values=placebos[asked], **own))[0] / 2)
        variances = placebos[asked].var(1) / (residuals.values[asked].var(1) + 1e-30)
        bias = np.sqrt(np.maximum(z**2 - _BY_CHANCE**2, 0) * variances)
        found[asked] = (z > _BEYOND_CHANCE) & (-ndtri(p[asked] / 2) - bias < _BY_CHANCE)
    return found
