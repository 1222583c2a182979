"""From a design to its knockoff statistics, by a built-in method or the user's own."""

import hashlib
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

import numpy as np

from ..core.options import Progress
from ..errors import InputError
from . import r_knockoff
from .design import Design
from .filter import N_FOLDS, lasso_difference
from .gaussian import Seed, rank, second_order
from .mixture import mass
from .swap import swap_note

Maker = Callable[[np.ndarray], Any]
Statistic = Callable[[np.ndarray, np.ndarray, np.ndarray], Any]

FITTERS: dict[str, Callable[..., Any]] = {"gaussian": second_order, "rank": rank, "mass": mass}
NEURAL = {"ddlk": "DDLK", "deep": "DeepKnockoffs", "gan": "KnockoffGAN"}  # module: class
TITLES = {
    "gaussian": "Gaussian knockoffs",
    "rank": "RANK",
    "mass": "MASS",
    **NEURAL,
    "R": "R's knockoff",
}


def method_name(knockoffs: str | Callable[..., Any]) -> str:
    if isinstance(knockoffs, str):
        return TITLES[knockoffs]
    name = getattr(knockoffs, "__name__", type(knockoffs).__name__)
    return "your knockoffs" if name == "<lambda>" else name


def check_method(knockoffs: Any, statistic: Any) -> None:
    if not callable(knockoffs) and not (isinstance(knockoffs, str) and knockoffs in TITLES):
        given = repr(knockoffs) if isinstance(knockoffs, str) else f"a {type(knockoffs).__name__}"
        raise InputError(
            f"`knockoffs` is {given}. Use one of {', '.join(map(repr, TITLES))}, or a function "
            "that takes the matrix and returns its knockoffs."
        )
    if knockoffs == "R":
        r_knockoff.require_r(statistic or r_knockoff.DEFAULT_STATISTIC)
    elif statistic is not None and not callable(statistic):
        raise InputError(
            f"`statistic` is {statistic!r}. Give a function (X, knockoffs, y) that returns W; "
            "names are for `knockoffs='R'`."
        )


def fit_knockoffs(name: str, X: np.ndarray, seed: Seed, **training: Any) -> Maker:
    """The named method, fitted to X. `training` is for the deep ones."""
    from ..core.memory import require_memory

    n_rows, n_columns = X.shape
    per_pair = 2000 if name == "ddlk" else 80  # DDLK holds a Jacobian for each row of a batch
    require_memory(
        n_columns * (per_pair * n_columns + 64 * n_rows),
        f"Knockoffs for {n_columns:,} columns",
        "Compare at a coarser `resolution`, or on fewer features.",
    )
    if name not in NEURAL:
        return FITTERS[name](X, seed)
    return getattr(import_module(f".{name}", __package__), NEURAL[name])(X, seed, **training)


def all_statistics(
    designs: Sequence[Design],
    knockoffs: str | Maker,
    seed: int,
    statistic: Statistic | None = None,
    device: str = "auto",
    progress: bool | Progress | None = None,
) -> list[np.ndarray]:
    """W for each design. A deep method trains once for all the designs that share a matrix, and
    adds its swap check to their notes."""
    if not (isinstance(knockoffs, str) and knockoffs in NEURAL):
        return [builtin_statistics(design, knockoffs, seed, statistic) for design in designs]
    trained: dict[bytes, tuple[Maker, str]] = {}
    statistics = []
    for design in designs:
        X = design.matrix
        if (key := hashlib.sha256(X.tobytes()).digest()) not in trained:
            make = fit_knockoffs(knockoffs, X, seed, device=device, progress=progress)
            trained[key] = make, swap_note(X, _checked_copies(make, X))
        make, note = trained[key]
        design.notes.append(note)
        statistics.append(builtin_statistics(design, make, seed, statistic))
    return statistics


def builtin_statistics(
    design: Design,
    knockoffs: str | Maker = "gaussian",
    seed: int = 0,
    statistic: Statistic | None = None,
) -> np.ndarray:
    """One W per column of the design."""
    X = design.matrix
    if len(X) < N_FOLDS:
        raise InputError(f"{design.trait!r} has {len(X)} values. Knockoffs need {N_FOLDS} or more.")
    # Not default_rng(seed): simulated X often comes from that stream, and would be its own noise.
    rng = np.random.default_rng(seed).spawn(1)[0]
    make = fit_knockoffs(knockoffs, X, rng) if isinstance(knockoffs, str) else knockoffs
    copies = _checked_copies(make, X)
    if statistic is not None:
        return np.asarray(statistic(X.copy(), copies, design.y.copy()), float)
    y = design.y
    if design.kind == "multiclass":
        y = (y[:, None] == np.unique(y)).astype(float)
    return lasso_difference(X, copies, y, rng)


def _checked_copies(knockoffs: Maker, X: np.ndarray) -> np.ndarray:
    copies = np.asarray(knockoffs(X.copy()), float)
    if copies.shape != X.shape or not np.isfinite(copies).all():
        problem = f"shape {copies.shape}" if copies.shape != X.shape else "NaN or infinite values"
        raise InputError(
            f"`knockoffs` returned {problem}. It must return a finite matrix with the shape of "
            f"the one it is given, {X.shape}."
        )
    return copies
