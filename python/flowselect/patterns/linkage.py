"""What correlations between markers say of their order and coding, where the labels do not."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import spread
from ..core.study import MISSING, Panel
from ..core.words import Caution

_FEWEST_MARKERS = 20
_FEWEST_SAMPLES = 50
_MOST_PAIRS = 500
_MOST_SAMPLES = 1000


def neighbour_linkage(values: Any, order: np.ndarray) -> float:
    """How far r² between neighbours in this order exceeds that of distant pairs; 0 if in doubt."""
    if len(order) < _FEWEST_MARKERS:
        return 0.0
    at = np.unique(np.linspace(0, len(order) - 2, _MOST_PAIRS).astype(int))
    left, right = (_directions(columns_of(values, order[at + step])) for step in (0, 1))
    near, far = ((left * np.roll(right, by, axis=1)).sum(axis=0) ** 2 for by in (0, len(at) // 2))
    excess = near - far
    return float(excess.mean()) if excess.mean() > 4 * excess.std() / np.sqrt(len(at)) else 0.0


def closest_linkage(block: np.ndarray) -> float:
    """The mean r² of each column with its best partner. Misread calls lower it."""
    return float((_partners(block)[1] ** 2).mean())


def columns_of(values: Any, columns: np.ndarray) -> np.ndarray:
    """These columns of an array, sparse matrix, DataFrame or Panel, for a spread of the rows."""
    rows = slice(
        None,
        None,
        1 + (values.calls if isinstance(values, Panel) else values).shape[0] // _MOST_SAMPLES,
    )
    if isinstance(values, Panel):
        return values.with_rows(np.arange(len(values.samples))[rows]).numbers(columns)
    if isinstance(values, pd.DataFrame):
        return values.iloc[rows, columns].to_numpy(dtype=np.float64, na_value=np.nan)
    block = values[rows][:, columns]
    return np.asarray(block.toarray() if hasattr(block, "toarray") else block, dtype=np.float64)


def _directions(block: np.ndarray) -> np.ndarray:
    seen = np.isfinite(block)
    block = np.where(seen, block, 0)
    block = (block - block.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)) * seen
    return block / (np.linalg.norm(block, axis=0) + 1e-9)


def follow_linkage(calls: np.ndarray, order: np.ndarray, notes: list[str]) -> None:
    """Recode diploid calls, in place, if linkage proves that 1 is not the heterozygote."""
    runs = np.array_split(order, 4)  # of neighbours, from all over the file
    some = calls[np.concatenate([run[:150] for run in runs])][:, spread(calls.shape[1], 500)]
    middle, is_call = _middle_code(some.T)
    if middle == 1:
        return
    lookup = np.array([*np.insert([0, 2], middle, 1 if is_call else MISSING), MISSING], np.int8)
    for part in np.array_split(calls, 1 + calls.size // 2**20):
        part[:] = lookup[part]
    meaning = (
        "as the heterozygote, as in DArT"
        if is_call
        else "as missing, and not as a heterozygote, which neighbours would share"
    )
    notes.append(
        Caution(
            f"Linkage between markers shows that the two {'lower' if middle else 'higher'} codes "
            f"of `X` are the homozygotes. The third was read {meaning}. If that is wrong, write "
            "the calls as AA, AB and BB."
        )
    )


def _middle_code(codes: np.ndarray) -> tuple[int, bool]:
    """Which of the codes 0, 1 and 2 (samples × markers, in map order) lies between the other two,
    and whether neighbours share it, as they do a heterozygote and not a gap.

    It is 1 unless another passes two tests. Read with it in the middle, markers are clearly closer
    to their best partners. And a partner steps from either end to the other less often than from
    the middle, as a step to the other homozygote takes two crossovers. The first test alone would
    be passed by samples that are heterozygous, or imputed as 1, over long stretches.
    """
    if codes.shape[1] < _FEWEST_MARKERS or len(codes) < _FEWEST_SAMPLES:
        return 1, True
    readings = {
        middle: np.select([codes == k for k in range(3)], order, np.nan)
        for middle, order in enumerate([(0, -1, 1), (-1, 0, 1), (-1, 1, 0)])
    }
    partners = {middle: _partners(values) for middle, values in readings.items()}
    best = max(readings, key=lambda middle: (partners[middle][1] ** 2).mean())
    for other in set(readings) - {best}:
        gains = partners[best][1] ** 2 - partners[other][1] ** 2
        if best == 1 or gains.mean() <= 4 * gains.std() / np.sqrt(len(gains)) + 1e-3:
            return 1, True
    if ((readings[best] == 1).any(1) & (readings[best] == -1).any(1)).mean() < 0.05:
        return 1, True  # two kinds of sample, as males and females are on X
    partner, r = _partners(readings[best][::2])  # on other samples, as the choice would flatter
    ours = readings[best][1::2]
    theirs = ours[:, partner] * np.sign(r)
    for end in (-1, 1):
        at_end, between = ours == end, ours == 0
        weights = 1 / np.maximum((at_end | between).sum(0), 1)  # Mantel and Haenszel's
        from_end = (at_end & (theirs == -end)).sum(0) * between.sum(0) @ weights
        from_middle = (between & (theirs == -end)).sum(0) * at_end.sum(0) @ weights
        if not from_end < 0.7 * from_middle:
            return 1, True
    is_middle = _directions(np.where(np.isnan(ours), np.nan, ours == 0))
    sharing = (is_middle * is_middle[:, partner]).sum(0)[is_middle.any(0)]
    return best, bool(sharing.mean() > 0.3 * np.abs(r).mean())


def _partners(block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each column, the other with which it is most correlated, and their correlation."""
    directions = _directions(block).astype(np.float32)
    r = directions.T @ directions
    np.fill_diagonal(r, 0)
    partner = np.abs(r).argmax(axis=1)
    return partner, r[np.arange(len(r)), partner]
