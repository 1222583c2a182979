"""Whether the feature model's errors could have made a discovery, for this response.

The distilled test goes wrong only where both models do: its bias is the inner product of the
feature model's error and of what the response model left. The latter is unknown. But two good fits
of the response differ by about as much, and in the same places, and their difference is a function
of the other features alone. So it is a placebo: a response on which the feature has no effect.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from ..responses.base import Residuals

_WORTH_ASKING = 0.1  # a larger p-value is no discovery
# As z-scores: what needs no explanation, what may be a discovery, and a placebo that clearly works.
_BY_CHANCE, _A_DISCOVERY, _BEYOND_CHANCE = 2.0, 2.5, 3.0


def discounted(
    test: Callable[[Residuals], tuple[np.ndarray, np.ndarray]],
    p: np.ndarray,
    residuals: Residuals,
    placebos: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """By outcome: `p`, and whether it is doubtful.

    The placebo's z-score, beyond chance and scaled to the real residuals, gives the size of the
    bias. That is added to the test's variance, which can only raise a p-value. A result is
    doubtful if the bias is clear, and would account for what looked like a discovery.
    """
    asked = np.flatnonzero((p < _WORTH_ASKING) & placebos.any(1))
    p, doubtful = p.copy(), np.zeros(len(p), bool)
    if len(asked):
        own = {name: getattr(residuals, name)[asked] for name in ("ratios", "curved")}
        placebo = -ndtri(test(replace(residuals, values=placebos[asked], **own))[0] / 2)
        variances = placebos[asked].var(1) / (residuals.values[asked].var(1) + 1e-30)
        bias, z = np.sqrt(np.maximum(placebo**2 - 1, 0) * variances), -ndtri(p[asked] / 2)
        p[asked] = np.maximum(p[asked], 2 * ndtr(-z / np.hypot(1, bias)))
        doubtful[asked] = (placebo > _BEYOND_CHANCE) & (z > _A_DISCOVERY) & (z - bias < _BY_CHANCE)
    return p, doubtful
