"""Check a feature model on the data in hand, with no response involved."""

from dataclasses import dataclass

import numpy as np

from .clustered import Clusters


@dataclass
class Probes:
    """Centred functions of features, as functions × rows."""

    values: np.ndarray

    def __post_init__(self) -> None:
        self.squares = self.values * self.values
        self.lengths = self.squares.sum(1)


def model_checks(
    departures: np.ndarray,
    variances: np.ndarray,
    probes: Probes,
    outside: np.ndarray | slice = slice(None),
    clusters: Clusters | None = None,
) -> dict[str, np.ndarray]:
    """If the model is right, a feature's departures from its conditional mean have the variance
    that the model gives, and are uncorrelated with any function of the other features.

    The first two are features × rows, and `outside` picks the probes of those others.
    `dispersion` is the ratio of variances, and `leak` the largest correlation. Each comes with a
    z-score that says whether chance could explain it.
    """
    squares = departures * departures
    excess = squares - variances
    total = squares.sum(1)
    checks = {
        "dispersion": total / (variances.sum(1) + 1e-12),
        "dispersion_z": excess.sum(1) / np.sqrt(np.einsum("ji,ji->j", excess, excess) + 1e-12),
    }
    if clusters:
        checks["dispersion_z"] = np.minimum(checks["dispersion_z"], clusters.z_scores(excess))
    usable = np.arange(len(probes.values))[outside]
    if len(usable) == 0:
        return {**checks, "leak": 0 * total, "leak_z": 0 * total}
    products = np.abs(departures @ probes.values.T)[:, usable]
    leaks = products / np.sqrt(total[:, None] * probes.lengths[usable] + 1e-12)
    worst = leaks.argmax(1)
    noise = np.einsum("ji,ji->j", np.maximum(squares, variances), probes.squares[usable[worst]])
    scores = products[np.arange(len(worst)), worst] / np.sqrt(noise + 1e-12)
    if clusters:
        scores = np.minimum(scores, clusters.z_scores(departures * probes.values[usable[worst]]))
    return {**checks, "leak": leaks.max(1), "leak_z": scores}


def badly_fitted(
    checks: dict[str, np.ndarray], most_dispersion: float, most_leak: float
) -> np.ndarray:
    """Misfit that is both beyond chance and large enough to matter."""
    too_sure = (checks["dispersion"] > most_dispersion) & (checks["dispersion_z"] > 4.5)
    return too_sure | ((checks["leak"] > most_leak) & (checks["leak_z"] > 5))
