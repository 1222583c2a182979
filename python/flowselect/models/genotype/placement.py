"""Lay markers out as chromosomes, giving those without a position a place by linkage."""

import numpy as np

from ...core.arrays import spread
from ...core.study import MISSING, Panel
from ...running.kernels import fastmath_kernel

_LINKED = 0.3


def chromosome_layout(panel: Panel) -> list[np.ndarray]:
    """The panel's columns for each chromosome, in order.

    Left apart, an unplaced marker would be taken as independent of its true neighbours, and would
    be selected for their effects. So it follows the placed marker that it correlates with most.
    """
    markers = panel.markers
    placed = (markers.chromosome.notna() & markers.position.notna()).to_numpy()
    chromosome = np.where(placed, markers.chromosome.factorize()[0], len(markers))
    anchor = np.arange(len(markers))
    if placed.any() and not placed.all():
        loose = np.flatnonzero(~placed)
        partner, linked = _best_partners(panel, loose, np.flatnonzero(placed))
        anchor[loose[linked]] = partner[linked]
    order = np.lexsort((~placed, anchor, chromosome[anchor]))
    return np.split(order, np.flatnonzero(np.diff(chromosome[anchor][order])) + 1)


def _best_partners(
    panel: Panel, loose: np.ndarray, placed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    sample = panel.calls.subset(spread(len(panel.samples), 1000), None)

    def directions(columns: np.ndarray) -> np.ndarray:
        values = centred(sample.read(columns))
        return values / (np.linalg.norm(values, axis=1, keepdims=True) + 1e-9)

    seekers = directions(loose)
    best, partner = np.zeros(len(loose)), np.zeros(len(loose), int)
    for columns in np.array_split(placed, 1 + len(placed) // 2000):
        strength = np.abs(seekers @ directions(columns).T).round(5)
        better = strength.max(1) > best
        best[better], partner[better] = strength.max(1)[better], columns[strength.argmax(1)[better]]
    return partner, best > max(_LINKED, 4 / np.sqrt(sample.shape[0]))


def centred(calls: np.ndarray, families: np.ndarray | None = None) -> np.ndarray:
    """Calls less their marker's mean, or its mean in their family, and zero where missing."""
    calls = np.ascontiguousarray(calls, np.int8)
    return _centred(calls) if families is None else _centred_within(calls, families)


@fastmath_kernel
def _centred(calls: np.ndarray) -> np.ndarray:
    values = np.empty(calls.shape, np.float32)
    for j in range(len(calls)):
        marker, total, gaps = calls[j], np.int32(0), np.int32(0)
        for i in range(len(marker)):
            total, gaps = np.int32(total + marker[i]), np.int32(gaps + (marker[i] == MISSING))
        mean = np.float32((total - gaps * MISSING) / (len(marker) - gaps + 1e-9))
        for i in range(len(marker)):
            values[j, i] = np.float32(0) if marker[i] == MISSING else np.float32(marker[i]) - mean
    return values


@fastmath_kernel
def _centred_within(calls: np.ndarray, families: np.ndarray) -> np.ndarray:
    values = np.empty(calls.shape, np.float32)
    counts = np.empty((families.max() + 1, 2), np.int32)
    for j, marker in enumerate(calls):
        counts[:] = 0
        for i, family in enumerate(families):
            counts[family, 0] += marker[i] != MISSING
            counts[family, 1] += max(marker[i], 0)
        means = (counts[:, 1] / (counts[:, 0] + 1e-9)).astype(np.float32)
        for i, family in enumerate(families):
            values[j, i] = np.float32(marker[i] != MISSING) * (marker[i] - means[family])
    return values


def inbreeding(calls: np.ndarray) -> float:
    """Wright's F of diploid calls: 1 − observed / expected heterozygosity."""
    seen = np.count_nonzero(calls != MISSING, axis=1)
    frequencies = np.maximum(calls, 0).sum(1) / np.maximum(2 * seen, 1)
    return 1 - np.sum(calls == 1) / max(seen @ (2 * frequencies * (1 - frequencies)), 1e-9)


def heterozygous(calls: np.ndarray) -> np.ndarray:
    """Diploid calls as 1 if heterozygous and 0 if not. A missing one stays so."""
    return calls * (calls != 2)
