"""Genotype calls in memory, and what can be asked of any calls a block at a time."""

import hashlib
from collections.abc import Iterator

import numpy as np

from ..core.study import MISSING, Calls

STEPS = 1000  # of a dosage, to one copy


class ArrayCalls:
    """Calls held as one int8 array, markers × samples, and any dosages as int16 `STEPS`."""

    def __init__(self, markers_by_samples: np.ndarray, steps: np.ndarray | None = None) -> None:
        self.values, self.steps = np.ascontiguousarray(markers_by_samples, dtype=np.int8), steps

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape[1], self.values.shape[0]

    def read(self, columns: np.ndarray) -> np.ndarray:
        return self.values[np.asarray(columns)]

    def with_dosages(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        calls = self.read(columns)
        if self.steps is None:
            return calls, calls
        dosages = self.steps[np.asarray(columns)] / np.float32(STEPS)
        dosages[calls == MISSING] = MISSING
        return calls, calls if (dosages == calls).all() else dosages

    def subset(self, rows: np.ndarray | None, columns: np.ndarray | None) -> "ArrayCalls":
        def part(values: np.ndarray) -> np.ndarray:
            values = values if columns is None else values[_as_run(columns)]
            return values if rows is None else values.take(np.arange(values.shape[1])[rows], axis=1)

        return ArrayCalls(part(self.values), None if self.steps is None else part(self.steps))

    def fingerprint(self) -> str:
        return digest(self)


def _as_run(columns: np.ndarray) -> np.ndarray | slice:
    """Neighbours are taken as a view, so that windows of a panel are no copies of it."""
    columns = np.asarray(columns)
    if columns.dtype.kind == "i" and len(columns) and (np.diff(columns) == 1).all():
        return slice(columns[0], columns[-1] + 1)
    return columns


def spans(count: int, width: int, cells: int = 2**20) -> Iterator[slice]:
    """Cut `count` lines of `width` cells each into runs of about `cells` cells."""
    step = max(1, cells // max(width, 1))
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def blocks(calls: Calls) -> Iterator[np.ndarray]:
    """All the calls or dosages, a few markers at a time."""
    n_samples, n_markers = calls.shape
    for span in spans(n_markers, n_samples, cells=2**24):
        yield calls.with_dosages(np.arange(span.start, span.stop))[1]


def digest(calls: Calls) -> str:
    state = hashlib.sha256(repr(calls.shape).encode())
    for block in blocks(calls):
        state.update(block.data)
    return state.hexdigest()


def varying(calls: Calls) -> np.ndarray:
    """Which markers have at least two different calls."""
    # A few samples settle nearly every marker, which spares a pass over a large file.
    n_samples = calls.shape[0]
    found = _varying(calls.subset(np.arange(0, n_samples, 1 + n_samples // 128), None))
    if len(unsettled := np.flatnonzero(~found)):
        found[unsettled] = _varying(calls.subset(None, unsettled))
    return found


def _varying(calls: Calls) -> np.ndarray:
    # Read as unsigned, a missing call is the largest value, so it is never the minimum.
    unsigned = ((b.view(f"u{b.itemsize}"), b) for b in blocks(calls))
    return np.concatenate([u.min(axis=1).view(b.dtype) != b.max(axis=1) for u, b in unsigned])


def as_floats(block: np.ndarray) -> np.ndarray:
    """Calls as float32, or dosages as they were written, with NaN where missing."""
    if block.dtype.kind == "f":
        return np.where(block == MISSING, np.nan, block.astype(float).round(3))
    values = np.arange(128, dtype=np.float32)
    values[MISSING] = np.nan
    return values[block]
