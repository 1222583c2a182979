"""Search the Gaussians and their mixtures."""

from dataclasses import astuple

import numpy as np

from ...running.runner import stop_if_asked
from .continuous import Proposal, fill_gaps
from .mixture import GaussianMixture, Shrinkage, fit_mixture, refitted
from .scale import Scale
from .sparse_gaussian import SparseGaussian, fit_sparse_gaussian

Fit = tuple[Proposal, tuple[float, ...]]  # with its shrinkage, as numbers that a checkpoint holds

WIDEST_DENSE = 1500
WIDEST_SEARCH = 2000
_WIDEST_MIXTURE = 500
_SEARCH_ROWS = 20_000
_COMPONENTS = (2, 3, 4, 6, 9, 14, 20)


def search_limits(rows: int, width: int) -> list[str]:
    """What a table of this many training rows and continuous columns is spared."""
    limits = []
    if width > WIDEST_DENSE:
        limits.append(
            f"Beyond {WIDEST_DENSE:,} continuous columns, only a sparse Gaussian is fitted."
        )
    elif width > _WIDEST_MIXTURE:
        limits.append(f"Beyond {_WIDEST_MIXTURE} continuous columns, no mixture is tried.")
    if width > WIDEST_SEARCH:
        limits.append(f"Its scale was chosen, and its loss measured, on {WIDEST_SEARCH:,} of them.")
    if rows > _SEARCH_ROWS:
        limits.append(f"Gaussians and mixtures were compared on {_SEARCH_ROWS:,} of the rows.")
    return limits


def complete(scale: Scale) -> Scale:
    """Fill the gaps in place, by alternating a Gaussian fit with draws from it."""
    rng = np.random.default_rng([scale.seed, 8])
    for _ in range(8 if scale.gaps.any() else 0):
        if 2 * scale.z.shape[1] < min(len(scale.z), 2 * WIDEST_DENSE):
            proposal: Proposal = fit_mixture(
                scale.z[scale.training], scale.z[scale.stopping], 1, rng
            )[0]
        else:
            proposal = fit_sparse_gaussian(scale.z)
        fill_gaps(scale.z, scale.gaps, proposal, 1, rng)
    return scale


def would_memorise(scale: Scale) -> bool:
    """With more columns than rows, a dense covariance all but reproduces each row that it was
    fitted to. It can still score well on others, but it leaves the tests nothing to work with."""
    return scale.z.shape[1] > len(scale.z)


def gaussians(scale: Scale) -> list[Fit]:
    """The dense one and, where the rows are few for the columns, the sparse one."""
    training = scale.z[scale.training][:_SEARCH_ROWS]
    fits: list[Fit] = []
    if training.shape[1] <= WIDEST_DENSE and not would_memorise(scale):
        rng = np.random.default_rng(0)
        dense, shrinkage = fit_mixture(training, scale.z[scale.stopping], 1, rng)
        fits.append((dense, astuple(shrinkage)))
    if len(training) < 50 * training.shape[1] or not fits:
        fits.append((fit_sparse_gaussian(training), ()))
    return fits


def mixtures(scale: Scale) -> list[Fit]:
    """The best, if any. Components are added until two tries in a row fit no better."""
    training, stopping = scale.z[scale.training][:_SEARCH_ROWS], scale.z[scale.stopping]
    if training.shape[1] > _WIDEST_MIXTURE or len(training) < 8:
        return []
    rng = np.random.default_rng([scale.seed, 9])
    best, highest, misses = None, -np.inf, 0
    for components in _COMPONENTS:
        if misses == 2 or (best and 30 * components > len(training)):
            break
        stop_if_asked()
        fit = fit_mixture(training, stopping, components, rng, best[1] if best else None)
        likelihood = fit[0].log_density(stopping).mean() / training.shape[1]
        misses += 1
        if best is None or likelihood > highest + 1e-3:
            best, highest, misses = fit, likelihood, 0
    assert best is not None
    return [(best[0], astuple(best[1]))]


def fitted_again(proposal: Proposal, shrinkage: tuple[float, ...], z: np.ndarray) -> Proposal:
    """To these rows. Density networks stay as they are."""
    if isinstance(proposal, GaussianMixture):
        return refitted(proposal, z, Shrinkage(*shrinkage))
    return fit_sparse_gaussian(z) if isinstance(proposal, SparseGaussian) else proposal
