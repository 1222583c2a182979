"""Turn numbers in any of the usual codings into calls from 0 to the ploidy."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from ..core.memory import require_memory
from ..core.study import MISSING
from ..core.words import count, quoted
from ..errors import InputError
from ..patterns.linkage import closest_linkage, columns_of
from .calls import STEPS, ArrayCalls, spans
from .dosages import UNSURE, Fractions, from_steps, in_steps

MISSING_CODES = (-1, -9, -99, -127, -999, 5, 9)
SLACK = 0.05  # imputation programs overshoot the range a little
_FEWEST_DOSAGES = 10  # columns; fewer that are spread evenly are measurements, even with a map
_CLEAR_GAIN = 1.03  # in linkage, of one reading of the values over the next best


class NotGenotypes(Exception):
    """Carries the reason, as a clause. A slip is a stray value among what must be calls."""

    def __init__(self, reason: str, is_slip: bool = False) -> None:
        super().__init__(reason)
        self.is_slip = is_slip


@dataclass(frozen=True)
class _Coding:
    """Values from `low` to `high` stand for calls from 0 to `ploidy`."""

    low: int
    high: int
    ploidy: int = 2
    note: str = ""
    missing: tuple[float, ...] = ()
    rounding: float = 0.5 / STEPS  # how far from a call a value may be written

    def dosages(self, block: np.ndarray) -> np.ndarray:
        if (self.low, self.high) == (0, self.ploidy):
            return block
        return (block - self.low) * (self.ploidy / (self.high - self.low))


_DIPLOID = _Coding(0, 2)
_INBRED = _Coding(0, 1, note="`X` is coded 0/1, and was read as inbred calls of 0 and 2.")
_CENTRED = _Coding(-1, 1, note="`X` is coded -1/0/1, and was read as 0/1/2.")
_FROM_ONE = _Coding(1, 3, note="`X` is coded 1/2/3, and was read as 0/1/2.")


def numeric_calls(
    values: Any,
    names: Sequence[str],
    samples: Sequence[Any],
    certain: bool,
    mapped: bool,
    notes: list[str],
) -> tuple[ArrayCalls, int]:
    """Calls and their ploidy, from an array, a sparse matrix or a DataFrame.

    Unless the caller is `certain` that the values are genotypes, fractions must crowd around the
    calls, which sets dosages apart from measurements in the same range. Values from 0 to 2 need
    not, if they are `mapped`.
    """
    _require_room(values, 1)
    coding = _coding(values, names, samples, certain)
    calls = _read(values, coding)
    fractions, in_unit_range = Fractions.of(calls), coding.high == 1 and coding.ploidy == 2
    measured = fractions.fractional if in_unit_range else fractions.uncertain
    is_panel = mapped and coding.high == 2 and len(names) >= _FEWEST_DOSAGES
    if not (certain or is_panel) and measured > 0.4 * fractions.observed:
        raise NotGenotypes("its values are spread too evenly to be dosages")
    notes.extend(f"The value {c:g} in `X` was read as a missing call." for c in coding.missing)
    notes.extend(([coding.note] if coding.note else []) + fractions.notes())
    return calls, coding.ploidy


def dosage_calls(
    values: Any, names: Sequence[str], what: str, notes: list[str], ploidy: int = 2
) -> ArrayCalls:
    """From values that are known to count alleles."""
    _require_room(values, 1)
    if stray := _stray_value(values, names, None, coding := _Coding(0, ploidy, ploidy)):
        raise InputError(
            f"In {what}, {stray}. Calls count from 0 to {ploidy}, with NA where missing."
        )
    calls = _read(values, coding)
    notes.extend(note for note in Fractions.of(calls).notes() if note not in notes)
    return calls


def _read(values: Any, coding: _Coding) -> ArrayCalls:
    """Room is taken for dosages only once a fraction is met."""
    calls = np.empty(values.shape[::-1], np.int8)
    for place, block in _blocks(values, coding.missing):
        dosages = coding.dosages(block)
        nearest = np.rint(dosages).clip(0, coding.ploidy)
        if (np.abs(dosages - nearest) > coding.rounding).any():
            break
        with np.errstate(invalid="ignore"):  # all bits set is MISSING
            calls.T[place] = nearest.astype(np.int8) | -np.isnan(dosages).view(np.int8)
    else:
        return ArrayCalls(calls)
    _require_room(values, 3)
    steps = np.empty(calls.shape, np.int16)
    for place, block in _blocks(values, coding.missing):
        steps.T[place] = in_steps(coding.dosages(block), coding.ploidy)
    return from_steps(steps, coding.ploidy)


def ploidy_note(ploidy: int) -> str:
    return f"The genotypes were read as polyploid: calls count from 0 to {ploidy}."


def first_values(values: Any) -> set[float]:
    """The distinct values that a numeric table starts with."""
    _, block = next(_blocks(values))
    return set(np.unique(block[~np.isnan(block)]).tolist())


def looks_like_calls(values: Any) -> bool:
    """Whether a wide table starts with 0/1/2 or -1/0/1 and nothing else."""
    codings = ({0, 1, 2}, {0, 2}, {-1, 0, 1}, {-1, 1})
    return values.shape[1] >= 100 and first_values(values) in codings


def _coding(values: Any, names: Sequence[str], samples: Sequence[Any], certain: bool) -> _Coding:
    """From how often each value occurs in the whole matrix."""
    tallies = (
        pd.Series(block.clip(-1000, 1000).round(3).ravel("K")).value_counts()
        for _, block in _blocks(values)
    )
    tally = reduce(partial(pd.Series.add, fill_value=0), tallies)
    low, high = tally.index.min(), tally.index.max()
    missing = tuple(c for c in (high, low) if c in MISSING_CODES and (c != -1 or high > 1.5))[:1]
    tally = tally.drop(list(missing))
    seen, times = tally.index.to_numpy(float), tally.to_numpy()
    low, high = seen.min(initial=np.inf), seen.max(initial=-np.inf)

    def n_between(coding: _Coding, by: float) -> float:
        dosages = coding.dosages(seen)
        return times[np.abs(dosages - np.rint(dosages)) > by].sum()

    for coding in (replace(each, missing=missing) for each in (_INBRED, _DIPLOID, _CENTRED)):
        if low >= coding.low - SLACK and high <= coding.high + SLACK:
            # Polyploid dosages are also written on a diploid's scale, such as 0, 0.25, … 1.
            finer = [replace(coding, ploidy=n, note=ploidy_note(n), rounding=0.03) for n in (4, 6)]
            if n_between(coding, 0.025) > 0.1 * times.sum():
                coding = replace(_DIPLOID, missing=missing) if _are_shrunk(seen, times) else coding
                return next((each for each in finer if not n_between(each, 0.025)), coding)
            return coding
    n_calls = times[np.isin(seen, (1, 2))].sum()
    n_strays = times[seen != 0].sum() - n_calls
    is_slip = 100 * n_strays < n_calls and n_strays <= max(
        3, n_calls / 10_000
    )  # counts have a tail
    if low >= -SLACK and high <= 8 + SLACK and high + 1 not in missing and not is_slip:
        top, cells = int(np.ceil(high - SLACK)), np.bincount(np.rint(seen).astype(int), times, 9)
        polyploid = _Coding(0, top, top, ploidy_note(top), missing)
        is_full = cells[1 : top + 1].all() and cells[3:].sum() >= min(4, 0.15 * cells.sum())
        # Dosages stop dead at the ploidy. Counts thin out, so that the next value is not missed.
        stops_dead = cells[top] ** 2 > 5 * cells[top - 1]
        if is_full and (
            certain or (stops_dead and n_between(polyploid, UNSURE) <= 0.3 * cells[1:].sum())
        ):
            if top == 3 and not cells[0]:
                return replace(_FROM_ONE, missing=missing)
            if top == 3 and (best := _best_linked(values, polyploid, certain)):
                return best
            if top % 2 == 0 and cells[0]:
                return polyploid
    expected = replace(_CENTRED if high <= 1 else _DIPLOID, missing=missing)
    raise NotGenotypes(_stray_value(values, names, samples, expected), is_slip)


def _are_shrunk(seen: np.ndarray, times: np.ndarray) -> bool:
    """Whether these are the dosages of uncommon alleles, which poor imputation can keep under 1.
    Inbred calls of 0/1 and proportions have many values near 1, or a larger mean."""
    between, high = times[(seen > 0.25) & (seen < 0.75)].sum(), times[seen >= 0.75].sum()
    is_fraction = times[(seen > 0) & (seen != 0.5)].sum() > 0.4 * times.sum()
    return (
        seen.min() >= -SLACK and is_fraction and high < between and seen @ times < times.sum() / 3
    )


def _best_linked(values: Any, triploid: _Coding, certain: bool) -> _Coding | None:
    """Values from 0 to 3 are triploid, or one end is a missing call."""
    readings = [
        triploid,
        replace(_DIPLOID, missing=(*triploid.missing, 3)),
        replace(_FROM_ONE, missing=(*triploid.missing, 0)),
    ]
    block = columns_of(values, np.arange(min(values.shape[1], 1000)))
    scores = [closest_linkage(np.where(np.isin(block, r.missing), np.nan, block)) for r in readings]
    _, second, best = sorted(scores)
    if best > max(_CLEAR_GAIN * second, 0.1 + 20 / len(block)):
        return readings[scores.index(best)]
    if certain:
        raise NotGenotypes("its values go from 0 to 3, and either end may mean a missing call")
    return None


def _require_room(values: Any, bytes_each: int) -> None:
    n_samples, n_markers = values.shape
    require_memory(
        2 * bytes_each * n_samples * n_markers,  # with the copy of the rows and columns kept
        f"`X`, with {n_samples:,} samples and {n_markers:,} markers,",
        "Save it as a PLINK .bed file and pass the path: that is read in pieces.",
    )


def _stray_value(
    values: Any, names: Sequence[str], samples: Sequence[Any] | None, coding: _Coding
) -> str:
    """A clause about the first value outside the coding, if any."""
    for (rows, columns), block in _blocks(values, coding.missing):
        if (outside := (block < coding.low - SLACK) | (block > coding.high + SLACK)).any():
            i, j = np.argwhere(outside)[0]
            row = "" if samples is None else f" (row {quoted(samples[rows.start + i])})"
            name = quoted(names[columns.start + j])
            return f"{block[i, j]:g} in column {name} is not a genotype{row}"
    return ""


def _blocks(
    values: Any, missing: tuple[float, ...] = ()
) -> Iterator[tuple[tuple[slice, slice], np.ndarray]]:
    """The values as float32 pieces that fit the processor's cache, each with its place."""
    n_rows, n_columns = values.shape
    by_rows = isinstance(values, np.ndarray) and values.flags.c_contiguous
    for span in spans(*((n_rows, n_columns) if by_rows else (n_columns, n_rows)), cells=2**18):
        place = (span, slice(0, None)) if by_rows else (slice(0, None), span)
        with np.errstate(over="ignore"):
            if isinstance(values, pd.DataFrame):
                block = values.iloc[place].to_numpy(dtype=np.float32, na_value=np.nan)
            else:
                block = values[place] if isinstance(values, np.ndarray) else values[place].toarray()
            block = block.astype(np.float32, copy=False)
        for code in missing:
            block = np.where(block == code, np.nan, block)
        yield place, block


MOST_COPIES = 12
UNSTATED = 0  # the ploidy of a bare dosage

_COPIES = np.concatenate([np.arange(MOST_COPIES + 1), *map(np.arange, range(2, MOST_COPIES + 2))])
_PLOIDY = np.repeat(np.arange(MOST_COPIES + 1), [MOST_COPIES + 1, *range(2, MOST_COPIES + 2)])


def pack(copies: Any, ploidy: Any) -> Any:
    return copies + (ploidy > 0) * (MOST_COPIES + ploidy * (ploidy + 1) // 2)


def unpack(packed: np.ndarray, notes: list[str]) -> int:
    """Turn packed calls (markers × samples) into calls, in place, and return their ploidy.

    It is the commonest above 1. Calls of another are rescaled, and heterozygotes stay so.
    """
    parts = list(spans(*packed.shape))
    cells = sum(np.bincount(packed[part].view(np.uint8).ravel(), minlength=256) for part in parts)
    cells = np.asarray(cells)[: len(_COPIES)]
    by_ploidy = np.bincount(_PLOIDY, cells).astype(int)
    if by_ploidy[2:].any():
        ploidy = MOST_COPIES - int(by_ploidy[:1:-1].argmax())
    else:
        ploidy = max(2, 2 * -(-highest_dosage(packed) // 2))
    scaled = np.rint(_COPIES * ploidy / np.maximum(_PLOIDY, 1))
    mixed = (_COPIES > 0) & (_COPIES < _PLOIDY)
    calls = np.where(_PLOIDY == UNSTATED, _COPIES, scaled.clip(mixed, ploidy - mixed))
    lookup = np.full(256, MISSING, dtype=np.int8)
    lookup[: len(calls)] = calls
    for part in parts:
        packed[part] = lookup[packed[part].view(np.uint8)]
    if ploidy > 2:
        notes.append(ploidy_note(ploidy))
    if by_ploidy[1]:
        notes.append(f"Read {count(by_ploidy[1], 'haploid call')} as homozygous.")
    if others := by_ploidy[2:].sum() - by_ploidy[ploidy]:
        notes.append(
            f"Rescaled {count(others, 'call')} of another ploidy to go from 0 to {ploidy}."
        )
    return ploidy


def stated_ploidies(packed: np.ndarray) -> np.ndarray:
    return np.append(_PLOIDY, UNSTATED).astype(np.int8)[packed]


def highest_dosage(packed: np.ndarray) -> int:
    return max(
        int(np.max(block, initial=0, where=block <= MOST_COPIES))
        for block in (packed[part] for part in spans(*packed.shape))
    )
