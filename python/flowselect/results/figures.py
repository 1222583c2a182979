"""Which of a result's tables its plots show."""

from numbers import Integral
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError
from ..plots.importance import plot_importance
from ..plots.manhattan import plot_hypotheses, plot_markers
from ..plots.qq import plot_qq
from .contents import Contents
from .importance import axis_label, has_importance

NEAR_GENE = 50_000  # base pairs. R/manhattan.R has the same


def manhattan_of(result: Contents, trait: Any, resolution: str | None, ax: Axes | None) -> Figure:
    fdr, correction = result.settings["fdr"], result.settings["correction"]
    if resolution is None and result.associations is not None and len(result.associations):
        return plot_markers(result.associations, _with_near_genes(result), fdr, trait, ax)
    signals = result.signals if result.markers is None else None
    return plot_hypotheses(result.table, signals, fdr, correction, trait, resolution, ax)


def _with_near_genes(result: Contents) -> pd.DataFrame:
    """The signals, less their genes where even the first is too far from the lead to label it."""
    signals = result._part("signals")
    if result.genes is None:
        return signals
    rows = result.genes[result.genes.in_interval & (result.genes.distance <= NEAR_GENE)]
    near = set(zip(rows.trait, rows.name, strict=True))
    genes: list = [
        row.genes if (row.trait, row.name) in near else [] for row in signals.itertuples()
    ]
    return signals.assign(genes=pd.Series(genes, signals.index, object))


def qq_of(result: Contents, trait: Any, resolution: str | None, ax: Axes | None) -> Figure:
    return plot_qq(result.table, trait, resolution, ax)


def importance_of(result: Contents, trait: Any, most: int, ax: Axes | None) -> Figure:
    if not has_importance(result):
        raise InputError(
            "This result has no importances. Genotypes have `variance_explained` in `signals`. "
            "For a table whose result an earlier release saved, run `select()` again."
        )
    if isinstance(most, bool) or not isinstance(most, Integral) or most < 1:
        raise InputError(f"`most` must be a whole number of at least 1: got {most!r}.")
    label, fdr = axis_label(result), result.settings["fdr"]
    return plot_importance(result.table, label, fdr, trait, int(most), ax)
