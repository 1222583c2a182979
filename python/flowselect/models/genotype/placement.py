"""Calls as numbers: centred, or by their heterozygosity."""

import numpy as np

from ...core.study import MISSING
from ...running.kernels import fastmath_kernel


def centred(calls: np.ndarray, families: np.ndarray | None = None) -> np.ndarray:
    """Calls or dosages less their marker's mean, or that in their family; zero where missing."""
    if calls.dtype.kind == "f":
        groups = np.zeros(calls.shape[1], int) if families is None else families
        seen, members = calls != MISSING, np.eye(groups.max() + 1, dtype=np.float32)[groups]
        means = (calls * seen) @ members / np.maximum(seen @ members, 1)
        return (calls - means[:, groups]) * seen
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
    return float(1 - np.sum(calls == 1) / max(seen @ (2 * frequencies * (1 - frequencies)), 1e-9))


def heterozygous(calls: np.ndarray) -> np.ndarray:
    """Diploid calls as 1 if heterozygous and 0 if not. A missing one stays so."""
    return calls * (calls != 2)
