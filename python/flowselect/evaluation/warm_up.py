"""Compile the kernels ahead of the first run: `python -m flowselect.evaluation.warm_up`."""

import warnings

import numpy as np

from ..api import select
from ..errors import FlowselectWarning
from .simulate import simulate_nam


def warm_up() -> None:
    """Small runs on genotypes and on a table. numba keeps what they compile."""
    panel = simulate_nam(2, 100, 2, 20, 2)
    rng = np.random.default_rng(0)
    table = rng.normal(size=(200, 6))
    outbred = (np.cumsum(rng.random((2, 200, 60)) < 0.1, axis=2) % 2).sum(0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FlowselectWarning)
        select(panel.geno, panel.pheno, model="hmm")
        select(panel.geno, panel.pheno > panel.pheno.median(), model="hmm")
        select(outbred, outbred[:, 30] + rng.normal(size=200), model="hmm")
        select(table[:, 1:], table[:, 0] + table[:, 1])


if __name__ == "__main__":
    warm_up()
