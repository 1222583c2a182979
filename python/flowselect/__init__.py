"""Find the features that a response depends on, at a controlled false discovery rate."""

import os
from importlib import import_module
from typing import Any

from .core import old_pickles as _old_pickles
from .core.version import __version__ as __version__

_old_pickles.register()

# Idle OpenMP and OpenBLAS threads spin by default, which makes a shared machine crawl. Each
# library reads its setting once, as it loads.
os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")  # spin for 2**16 cycles, not 2**28

# Public names load on first use, so that a run pays only for the libraries that it needs.
_HOMES = {
    "FlowselectWarning": "errors",
    "Genotypes": "inputs.genotypes",
    "InputError": "errors",
    "Result": "results.result",
    "FlowSelector": "selector",
    "FeatureModel": "models",
    "explain": "api",
    "fit": "api",
    "load": "models.storage",
    "select": "api",
    "survival": "inputs.traits",
    "read_genotypes": "inputs.features",
    "calibrate": "evaluation.calibration",
    "compare_knockoff": "evaluation.comparison",
    "simulate_nam": "evaluation.simulate",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
