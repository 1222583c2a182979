"""A few continuous columns given the rest, as a Gaussian mixture in each row."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, softmax

from ..running.kernels import kernel
from .candidates import draw_states

LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
NEGLIGIBLE = -40.0  # in logarithms: a share that is lost in rounding, and not worth working out


def log_sum_exp(terms: np.ndarray) -> np.ndarray:
    """Along the first axis. SciPy's takes two to nine times as long, in the innermost loop."""
    top = terms.max(0)
    return top + np.log(np.exp(np.maximum(terms - top, NEGLIGIBLE)).sum(0))


@dataclass
class Conditional:
    log_weights: np.ndarray  # components × rows, normalised
    means: np.ndarray  # components × rows × columns
    # components × (rows or 1) × columns × columns: triangular R, with RR' the precision
    roots: np.ndarray

    def log_scales(self) -> np.ndarray:
        return (np.log(np.diagonal(self.roots, axis1=2, axis2=3)) - LOG_ROOT_TWO_PI).sum(2)

    def log_density(self, values: np.ndarray) -> np.ndarray:
        """`values` is candidates × rows × columns."""
        constants = self.log_weights + self.log_scales()
        if values.shape[2] == 1:
            roots = np.broadcast_to(self.roots[..., 0, 0], constants.shape)
            parts = values[..., 0], constants, self.means[..., 0], roots
            found = np.empty(values.shape[:2])
            _log_mixtures(*(np.require(part, float, ["C", "W"]) for part in parts), found)
            return found
        terms = np.empty((len(self.means), *values.shape[:2]))
        for k, (mean, root) in enumerate(zip(self.means, self.roots, strict=True)):
            white = (values - mean) @ root[0]
            terms[k] = constants[k] - 0.5 * np.einsum("mic,mic->mi", white, white)
        return log_sum_exp(terms)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation of a single column."""
        weights, means = np.exp(np.maximum(self.log_weights, NEGLIGIBLE)), self.means[..., 0]
        mean = (weights * means).sum(0)
        return mean, np.sqrt((weights * ((means - mean) ** 2 + self.roots[..., 0, 0] ** -2)).sum(0))

    def cdf(self, values: np.ndarray) -> np.ndarray:
        """Of a single column, at one value for each row."""
        white = (values - self.means[..., 0]) * self.roots[..., 0, 0]
        return (np.exp(np.maximum(self.log_weights, NEGLIGIBLE)) * ndtr(white)).sum(0)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        components, rows, width = self.means.shape
        weights = np.broadcast_to(softmax(self.log_weights, 0)[:, None], (components, count, rows))
        picked, noise = draw_states(weights, rng), rng.normal(size=(count, rows, width))
        values = np.empty_like(noise)
        for k, (mean, root) in enumerate(zip(self.means, self.roots, strict=True)):
            own = np.nonzero(picked == k)
            if width == 1:
                spread = noise[own] / np.broadcast_to(root[:, 0], mean.shape)[own[1]]
            else:
                spread = noise[own] @ np.linalg.inv(root[0])
            values[own] = mean[own[1]] + spread
        return values


@kernel
def _log_mixtures(
    values: np.ndarray,
    constants: np.ndarray,
    means: np.ndarray,
    roots: np.ndarray,
    found: np.ndarray,
) -> None:
    """Of one column. Most components are far from any one row, and cost no exponential."""
    terms = np.empty(len(means))
    for i in range(values.shape[1]):
        for m in range(len(values)):
            best = 0
            for k in range(len(means)):
                terms[k] = constants[k, i] - 0.5 * ((values[m, i] - means[k, i]) * roots[k, i]) ** 2
                if terms[k] > terms[best]:
                    best = k
            total = 1.0
            for k in range(len(means)):
                if k != best and terms[k] - terms[best] > NEGLIGIBLE:
                    total += np.exp(terms[k] - terms[best])
            found[m, i] = terms[best] + np.log(total)
