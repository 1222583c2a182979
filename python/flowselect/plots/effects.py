"""A signal's effects: the trait by its lead, by family and by environment."""

import textwrap

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.words import natural_key
from ..errors import InputError
from .panels import BLUE, DARK, LIGHT, RED, literal
from .references import CloseUp

_PANEL_WIDTH, _ROW_HEIGHT = 3.4, 0.135  # inches
_CLEAR_Z = 2.58


def plot_effect(view: CloseUp, caption: str, figure: Figure | None = None) -> Figure:
    signal = view.signal
    if view.values is None:
        raise InputError("A trait of unordered classes has no one effect to draw.")
    parts = {
        kind: (rows, rows[label], signal.get(f"{kind}_p_value"))
        for kind, rows, label in (
            ("family", view.families, "label"),
            ("environment", view.environments, "environment"),
        )
        if rows is not None
    }
    width = max(_PANEL_WIDTH * (1 + len(parts)), 5)
    lines = textwrap.wrap(literal(caption, 500), int(14 * width))
    longest = max((len(rows) for rows, _, _ in parts.values()), default=0)
    figure = plt.figure() if figure is None else figure
    figure.set_layout_engine("constrained")
    figure.set_size_inches(width, max(1.3 + _ROW_HEIGHT * longest, 3.2) + 0.17 * len(lines))
    axes = figure.subplots(1, 1 + len(parts), squeeze=False)[0]
    _draw_values(axes[0], view.values, signal)
    for ax, (kind, (rows, labels, p)) in zip(axes[1:], parts.items(), strict=True):
        _draw_effects(ax, rows, labels, signal.effect)
        same = f" (heterogeneity p = {p:.1g})" if pd.notna(p) else ""
        ax.set_title(f"By {kind}{same}", loc="left", size=9)
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    figure.suptitle(f"{literal(signal.trait, 40)}: {literal(signal['name'], 40)}")
    if lines:
        figure.supxlabel("\n".join(lines), size=9)
    return figure


def _draw_values(ax: Axes, rows: pd.DataFrame, signal: pd.Series) -> None:
    places = np.arange(len(rows))
    ax.vlines(places, rows.low, rows.high, LIGHT, linewidth=1)
    heights = rows.third_quartile - rows.first_quartile
    ax.bar(places, heights, 0.55, rows.first_quartile, color="0.92", edgecolor=LIGHT, zorder=2)
    ax.hlines(rows["median"], places - 0.275, places + 0.275, LIGHT, linewidth=1)
    errors = 1.96 * rows.standard_error.fillna(0)
    ax.errorbar(places, rows["mean"], errors, fmt="o-", color=RED, markersize=4, zorder=3)
    ticks = [f"{literal(row.label, 12)}\n({row.samples:,})" for row in rows.itertuples()]
    ax.set_xticks(places, ticks, size=8)
    allele = signal.counted_allele if pd.notna(signal.counted_allele) else "the counted allele"
    lead = f"Copies of {allele}" if pd.notna(signal.frequency) else signal.lead
    ax.set(xlabel=f"{literal(lead, 40)} (samples)", ylabel=literal(signal.trait, 40))
    ax.set_title("Means, and the middle 50% and 90%", loc="left", size=9)


def _draw_effects(ax: Axes, rows: pd.DataFrame, labels: pd.Series, overall: float) -> None:
    rows = rows.assign(label=labels).sort_values("effect")
    places, errors = np.arange(len(rows)), 1.96 * rows.standard_error
    colours = np.where(rows.effect.abs() > errors, np.where(rows.effect > 0, RED, BLUE), DARK)
    ax.axvline(0, color=LIGHT, linewidth=0.8)
    ax.axvline(overall, color=DARK, linewidth=0.8, linestyle="--")
    ax.hlines(places, rows.effect - errors, rows.effect + errors, list(colours), linewidth=1)
    ax.scatter(rows.effect, places, 14, colours, zorder=3)
    ax.set_yticks(places, [literal(label, 18) for label in rows.label], size=7.5)
    ax.set(ylim=(-0.7, len(rows) - 0.3), xlabel="Effect, with its 95% interval")


def plot_environments(rows: pd.DataFrame, n_signals: int, figure: Figure | None = None) -> Figure:
    """`rows` are one trait's `environment_effects`, with whether each signal's `differ`."""
    signals, places = rows.drop_duplicates("name"), sorted(set(rows.environment), key=natural_key)
    effects, errors = (
        rows.pivot_table(column, "name", "environment").reindex(signals.name, columns=places)
        for column in ("effect", "standard_error")
    )
    figure = plt.figure() if figure is None else figure
    figure.set_layout_engine("constrained")
    figure.set_size_inches(np.clip(3.2 + 0.3 * len(places), 5.5, 14), 1.9 + 0.17 * len(signals))
    ax, most = figure.subplots(), rows.effect.abs().max()
    ax.set_facecolor("0.8")  # where the lead does not vary
    cells = ax.imshow(effects.to_numpy(), "RdBu_r", aspect="auto", vmin=-most, vmax=most)
    down, across = np.nonzero((effects.abs() > _CLEAR_Z * errors).to_numpy())
    ax.scatter(across, down, 3, "black")
    names = [literal(row.name, 24) + " *" * bool(row.differ) for row in signals.itertuples()]
    ax.set_yticks(range(len(signals)), names, size=7.5)
    ax.set_xticks(range(len(places)), [literal(p, 18) for p in places], size=7.5, rotation=90)
    among = f", the strongest {len(signals)} of {n_signals}" * (len(signals) < n_signals)
    ax.set_title(f"{literal(rows.trait.iloc[0], 40)}{among}", loc="left")
    ax.set_xlabel("• clearly not zero    * differs between environments", size=8)
    figure.colorbar(cells, label="Effect")
    return figure
