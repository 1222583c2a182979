"""Turn numbers or letters, in any of the usual codings, into calls from 0 to the ploidy."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ..core.study import MISSING
from ..core.words import count, quoted
from ..errors import InputError
from ..patterns.linkage import closest_linkage, columns_of
from .calls import spans
from .memory import require_memory

MISSING_CODES = (-1, -9, -99, -127, -999, 5, 9)
SLACK = 0.05  # imputation programs overshoot the range a little
_UNSURE = 0.25  # a dosage further than this from a call is uncertain
_CLEAR_GAIN = 1.03  # in linkage, of one reading of the values over the next best


@dataclass
class Rounding:
    """Rounds dosages to calls, and keeps count of how far they were from them."""

    ploidy: int = 2
    observed: int = 0
    fractional: int = 0
    uncertain: int = 0

    def __call__(self, dosages: np.ndarray, times: np.ndarray | None = None) -> np.ndarray:
        """`times` says how many calls each dosage stands for."""

        def total(marked: np.ndarray) -> int:
            return int(np.count_nonzero(marked) if times is None else times[marked].sum())

        missing = np.isnan(dosages)
        nearest = np.rint(dosages).clip(0, self.ploidy)
        distance = np.abs(dosages - nearest)
        self.observed += total(~missing)
        self.fractional += total(distance > 1e-6)
        self.uncertain += total(distance > _UNSURE)
        with np.errstate(invalid="ignore"):
            return nearest.astype(np.int8) | -missing.view(np.int8)  # all bits set is MISSING

    def notes(self) -> list[str]:
        if not self.fractional:
            return []
        calls = "0, 1 or 2" if self.ploidy == 2 else "whole numbers"
        return [
            f"Rounded {count(self.fractional, 'fractional dosage')} "
            f"({self.fractional / self.observed:.1%} of the calls) to {calls}; "
            f"{self.uncertain / self.observed:.1%} of the calls were more than {_UNSURE} away."
        ]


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

    def dosages(self, block: np.ndarray) -> np.ndarray:
        if (self.low, self.high) == (0, self.ploidy):
            return block
        return (block - self.low) * (self.ploidy / (self.high - self.low))


_DIPLOID = _Coding(0, 2)
_INBRED = _Coding(0, 1, note="`X` is coded 0/1, and was read as inbred calls of 0 and 2.")
_CENTRED = _Coding(-1, 1, note="`X` is coded -1/0/1, and was read as 0/1/2.")
_FROM_ONE = _Coding(1, 3, note="`X` is coded 1/2/3, and was read as 0/1/2.")


def numeric_calls(
    values: Any, names: Sequence[str], samples: Sequence[Any], certain: bool, notes: list[str]
) -> tuple[np.ndarray, int]:
    """Calls (markers × samples) and their ploidy, from an array, a sparse matrix or a DataFrame.

    Unless the caller is `certain` that the values are genotypes, fractions must crowd around the
    calls, which sets dosages apart from measurements in the same range.
    """
    calls = _room_for(values)
    coding = _coding(values, names, samples, certain)
    rounding = Rounding(coding.ploidy)
    for place, block in _blocks(values, coding.missing):
        calls.T[place] = rounding(coding.dosages(block))
    in_unit_range = coding.high == 1 and coding.ploidy == 2
    measured = rounding.fractional if in_unit_range else rounding.uncertain
    if not certain and measured > 0.4 * rounding.observed:
        raise NotGenotypes("its values are spread too evenly to be dosages")
    notes.extend(f"The value {c:g} in `X` was read as a missing call." for c in coding.missing)
    notes.extend(([coding.note] if coding.note else []) + rounding.notes())
    return calls, coding.ploidy


def dosage_calls(
    values: Any, names: Sequence[str], what: str, notes: list[str], ploidy: int = 2
) -> np.ndarray:
    """Calls (markers × samples) from values that are known to count alleles."""
    calls, rounding = _room_for(values), Rounding(ploidy)
    if stray := _stray_value(values, names, None, _Coding(0, ploidy)):
        raise InputError(
            f"In {what}, {stray}. Calls count from 0 to {ploidy}, with NA where missing."
        )
    for place, block in _blocks(values):
        calls.T[place] = rounding(block)
    notes.extend(rounding.notes())
    return calls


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
    low, high = _range(values, ())
    missing = tuple(c for c in (high, low) if c in MISSING_CODES and (c != -1 or high > 1.5))[:1]
    if missing:
        low, high = _range(values, missing)
    for coding in (_INBRED, _DIPLOID, _CENTRED):
        if low >= coding.low - SLACK and high <= coding.high + SLACK:
            return _in_finer_steps(values, replace(coding, missing=missing))
    is_slip = _nearly_all_calls(values, missing)
    bounded = low >= -SLACK and high <= 8 + SLACK and high + 1 not in missing
    if bounded and not is_slip and (wider := _wider_coding(values, missing, high, certain)):
        return wider
    expected = replace(_CENTRED if high <= 1 else _DIPLOID, missing=missing)
    raise NotGenotypes(_stray_value(values, names, samples, expected), is_slip)


def _in_finer_steps(values: Any, coding: _Coding) -> _Coding:
    """Polyploid dosages are also written on a diploid's scale, such as 0, 0.25, … 1."""

    def share_between_steps(block: np.ndarray, ploidy: int) -> float:
        dosages = replace(coding, ploidy=ploidy).dosages(block)
        return float((np.abs(dosages - np.rint(dosages)) > 0.025).mean())

    if share_between_steps(next(_blocks(values, coding.missing))[1], 2) > 0.1:
        for ploidy in (4, 6):
            if not any(share_between_steps(b, ploidy) for _, b in _blocks(values, coding.missing)):
                return replace(coding, ploidy=ploidy, note=ploidy_note(ploidy))
    return coding


def _wider_coding(
    values: Any, missing: tuple[float, ...], high: float, certain: bool
) -> _Coding | None:
    """The coding of values that go beyond 2, unless they are counts or measurements."""
    top, cells, between = int(np.ceil(high - SLACK)), np.zeros(9), 0
    for _, block in _blocks(values, missing):
        seen = block[~np.isnan(block)]
        cells += np.bincount(np.rint(seen).astype(np.intp), minlength=9)
        between += int(np.count_nonzero(np.abs(seen - np.rint(seen)) > _UNSURE))
    if not cells[1 : top + 1].all() or cells[3:].sum() < min(4, 0.15 * cells.sum()):
        return None
    # Dosages stop dead at the ploidy. Counts thin out, so that the next value is not missed.
    stops_dead = cells[top] ** 2 / cells[top - 1] > 5
    if not certain and (not stops_dead or between > 0.3 * cells[1:].sum()):
        return None
    polyploid = _Coding(0, top, top, ploidy_note(top), missing)
    if top == 3 and not cells[0]:
        return replace(_FROM_ONE, missing=missing)
    if top == 3:
        return _best_linked(values, polyploid, certain)
    return polyploid if top % 2 == 0 and cells[0] else None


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


def _nearly_all_calls(values: Any, missing: tuple[float, ...]) -> bool:
    calls = strays = 0
    for _, block in _blocks(values, missing):
        n_calls = int(np.count_nonzero((block == 1) | (block == 2)))
        calls += n_calls
        strays += int(np.count_nonzero(np.abs(block) > 0)) - n_calls
    return 100 * strays < calls and strays <= max(3, calls / 10_000)  # low counts have a tail


def _room_for(values: Any) -> np.ndarray:
    n_samples, n_markers = values.shape
    require_memory(
        2 * n_samples * n_markers,  # the calls, and their copy with the rows and columns kept
        f"`X`, with {n_samples:,} samples and {n_markers:,} markers,",
        "Save it as a PLINK .bed file and pass the path: that is read in pieces.",
    )
    return np.empty((n_markers, n_samples), dtype=np.int8)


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


def _range(values: Any, missing: tuple[float, ...]) -> tuple[float, float]:
    low, high = np.inf, -np.inf
    for _, block in _blocks(values, missing):
        low = min(low, float(np.fmin.reduce(block, axis=None)))
        high = max(high, float(np.fmax.reduce(block, axis=None)))
    return low, high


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


def highest_dosage(packed: np.ndarray) -> int:
    return max(
        int(np.max(block, initial=0, where=block <= MOST_COPIES))
        for block in (packed[part] for part in spans(*packed.shape))
    )


_HETEROZYGOTES = {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC"}  # IUPAC
_NO_CALL = {"", "N", "NN", "NA", "NAN", "N/A", "NC", "X", "XX", "Z", "U", "00", "--", "-", "?", "."}
_ALLELES = set("ACGTBDI+-")
_ANY_HETEROZYGOTE = ("H", "H")  # as in the A/H/B of crosses
_INDEL_HETEROZYGOTE = ("0", "-")  # TASSEL's 0: a gap, and the marker's other allele


class NotACall(ValueError):
    """Carries the text that is not a genotype."""


def letter_calls(
    codes: np.ndarray, spellings: Sequence[str], listed: Sequence[str] = ()
) -> tuple[np.ndarray, str | None]:
    """One marker's packed calls and its counted allele, from each sample's number in `spellings`.

    A negative number is a missing call. Every allele but one is counted. That one is the first of
    the `listed` alleles, or else the first in the alphabet, or else, of three or more, the
    commonest.
    """
    gap_is_allele = "-" in listed or "+" in spellings
    genotypes = _resolved([_alleles(spelling, gap_is_allele) for spelling in spellings], listed)
    copies: Counter[str] = Counter()
    carriers = np.bincount(codes[codes >= 0], minlength=len(genotypes)).tolist()
    for genotype, times in zip(genotypes, carriers, strict=True):
        for allele in genotype if times else ():
            copies[allele] += times
    alleles = sorted(copies)
    if listed and (listed[0] in copies or set(alleles) <= set(listed)):
        alleles = list(dict.fromkeys([*listed, *alleles]))
        if len(copies) > 1:  # real files list alleles that their calls do not have
            alleles = [allele for allele in alleles if allele in copies]
    elif len(alleles) > 2:
        alleles.sort(key=lambda allele: -copies[allele])
    calls = [
        pack(len(g) - g.count(alleles[0]), len(g)) if g and alleles else MISSING for g in genotypes
    ]
    return np.array([*calls, MISSING], dtype=np.int8)[codes], ",".join(alleles[1:]) or None


def table_calls(table: pd.DataFrame) -> tuple[np.ndarray, list[str | None]]:
    """Packed calls (markers × samples) and counted alleles."""
    calls = np.empty(table.shape[::-1], dtype=np.int8)
    counted = []
    for j, (name, column) in enumerate(table.items()):
        codes, spellings = pd.factorize(column)
        try:
            for spelling in spellings:
                is_number = not isinstance(spelling, str) or spelling.strip() == "0"
                if is_number and not (spelling == "0" and "+" in spellings):
                    raise NotACall(spelling)
            calls[j], allele = letter_calls(codes, list(spellings))
        except NotACall as error:
            raise NotGenotypes(
                f"{quoted(error.args[0])} in column {quoted(name)} is not a genotype"
            ) from None
        counted.append(allele)
    return calls, counted


def is_letter_call(text: str) -> bool:
    try:
        _alleles(text, False)
    except NotACall:
        return False
    return True


def _resolved(genotypes: list[tuple[str, ...]], listed: Sequence[str]) -> list[tuple[str, ...]]:
    """With the alleles filled in where a call says only that it is a heterozygote."""
    if _ANY_HETEROZYGOTE not in genotypes and _INDEL_HETEROZYGOTE not in genotypes:
        return genotypes
    seen = sorted({allele for genotype in genotypes for allele in genotype} - {"H", "0"})
    both = next((tuple(a) for a in (seen, listed) if len(a) == 2), ("A", "B"))
    present = next(allele for allele in (*seen, *listed, "+") if allele != "-")
    meanings: dict[tuple[str, ...], tuple[str, ...]]
    meanings = {_ANY_HETEROZYGOTE: both, _INDEL_HETEROZYGOTE: (present, "-")}
    return [meanings.get(genotype, genotype) for genotype in genotypes]


@lru_cache(maxsize=4096)
def _alleles(spelling: str, gap_is_allele: bool) -> tuple[str, ...]:
    """The alleles of a call, or none if it is missing."""
    text = spelling.strip().upper()
    if gap_is_allele and text in ("-", "--", "0"):
        return _INDEL_HETEROZYGOTE if text == "0" else ("-", "-")
    if text in _NO_CALL or text == "0":
        return ()
    if text == "H":
        return _ANY_HETEROZYGOTE
    alleles = re.split(r"[/|:_ ]", text)
    if len(alleles) == 1:
        alleles = list(_HETEROZYGOTES.get(text, text * 2 if len(text) == 1 else text))
        if len(alleles) % 2 or len(set(alleles) - {"N"}) > 2:  # a word, or a sequence
            raise NotACall(spelling)
    unknown = {"N", ".", "?"} & set(alleles) or (set(alleles) == {"-"} and not gap_is_allele)
    spelled = all(a and set(a) <= _ALLELES | set("N.?") for a in alleles)
    if unknown and (spelled or len(alleles) == 2):
        return ()
    if len(alleles) <= MOST_COPIES and (spelled or re.fullmatch(r"\d([/|]\d)+", text)):
        return tuple(alleles)
    raise NotACall(spelling)
