"""Importances with their intervals, the largest at the top."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .panels import DARK, LIGHT, RED, literal, panels


def importance_size(rows: int) -> tuple[float, float]:
    return 6.5, 1.3 + 0.22 * max(rows, 4)


def plot_importance(
    table: pd.DataFrame, label: str, fdr: float, trait: Any, most: int, ax: Axes | None
) -> Figure:
    size = importance_size(min(table.name.nunique(), most))
    figure, drawn = panels(table, trait, None, ax, size, max_columns=2)
    for one, rows in drawn:
        shown = rows.sort_values("importance", ascending=False, kind="stable").head(most)
        places, chosen = np.arange(len(shown)), shown.selected.to_numpy(bool)
        one.axvline(0, color=LIGHT, linewidth=0.8)
        for own, colour, fill, name in (
            (chosen, RED, RED, f"selected at FDR {fdr:g}"),
            (~chosen, DARK, "white", "not selected"),
        ):
            if own.any():
                part = shown[own]
                one.hlines(places[own], part.importance_low, part.importance_high, colour)
                one.scatter(
                    part.importance, places[own], 22, fill, edgecolors=colour, label=name, zorder=3
                )
        one.set_yticks(places, [literal(name, 32) for name in shown.name], fontsize=9)
        hidden = f"\n{len(rows) - most:,} more are not shown" * (len(rows) > most)
        one.set(ylim=(len(shown) - 0.4, -0.6), xlabel=literal(label) + hidden)
        one.legend(frameon=False, loc="lower right", fontsize=9)
    return figure
