"""The horizontal axis of a Manhattan plot: chromosomes end to end, or features in their order."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..core.chromosomes import chromosome_key
from .panels import literal
from .references import map_unit

UNPLACED = "unplaced"
MAX_NAMED_TICKS = 40
GAP = 0.006  # between chromosomes, as a share of the map


class Places(NamedTuple):
    """Where each row's two ends lie on the axis, and whether it takes the lighter shade."""

    left: np.ndarray
    right: np.ndarray
    light: np.ndarray

    @property
    def middle(self) -> np.ndarray:
        return (self.left + self.right) / 2


def along_map(ax: Axes, chromosome: pd.Series, start: pd.Series, end: pd.Series) -> Places:
    placed = (chromosome.notna() & start.notna()).to_numpy()
    codes, found = pd.factorize(chromosome.where(placed))
    names = sorted(found, key=chromosome_key)
    block = np.append(pd.Index(names).get_indexer(found), len(names))[codes]
    left, right = start.to_numpy(float, copy=True), end.to_numpy(float, copy=True)
    if len(names) == 1 and placed.all():
        size, unit = map_unit(right.max())
        margin = 0.02 * (right.max() - left.min()) or 1.0
        ax.set_xlim((left.min() - margin) / size, (right.max() + margin) / size)
        ax.set_xlabel(position_label(names[0], unit))
        ax.ticklabel_format(axis="x", useOffset=False)
        return Places(left / size, right / size, block > 0)

    def ends() -> tuple[np.ndarray, np.ndarray]:
        by_block = pd.DataFrame({"left": left, "right": right}).groupby(block)
        return by_block.left.min().to_numpy(), by_block.right.max().to_numpy()

    first, last = ends()
    length = max(np.sum((last - first)[: len(names)]), 1.0)
    if not placed.all():
        left[~placed] = right[~placed] = np.arange(np.sum(~placed)) * length / len(left)
        names.append(UNPLACED)
        first, last = ends()
    gap = length * min(GAP, 0.2 / len(names))
    room = last - first + gap
    origin = np.cumsum(room) - room
    ax.set_xlim(-gap - 0.005 * room.sum(), 1.005 * room.sum())
    _label_chromosomes(ax, names, origin + (last - first) / 2, room.sum())
    shift = (origin - first)[block]
    return Places(left + shift, right + shift, block % 2 == 1)


def in_order(ax: Axes, names: pd.Series) -> Places:
    places = np.arange(1.0, len(names) + 1)
    margin = 0.5 + 0.01 * len(names)
    ax.set_xlim(1 - margin, places[-1] + margin)
    if len(names) <= MAX_NAMED_TICKS:
        labels = [literal(name, 24) for name in names]
        crowded = len(labels) * (max(map(len, labels)) + 1) > 100
        ax.set_xticks(places, labels, rotation=90 * crowded, fontsize=9)
    else:
        ax.set_xlabel("Feature, in the table's order")
    return Places(places, places, np.zeros(len(names), bool))


def position_label(chromosome: str, unit: str) -> str:
    name = f"chromosome {literal(chromosome)}" if len(chromosome) <= 2 else literal(chromosome)
    return f"Position on {name}" + (f" ({unit})" if unit else "")


def _label_chromosomes(ax: Axes, names: list[str], centres: np.ndarray, length: float) -> None:
    """Upright if all fit, else turned; of scaffolds too close even so, the first is named."""
    crowded = np.diff(centres).min(initial=length) / length < 0.009 * (max(map(len, names)) + 0.5)
    kept = [0]
    for number in range(1, len(names)):
        if centres[number] - centres[kept[-1]] > 0.014 * length:
            kept.append(number)
    labels = [literal(names[number], 16) for number in kept]
    ax.set_xticks(centres[kept], labels, rotation=90 if crowded else 0, fontsize=9)
    ax.set_xlabel("Chromosome")
