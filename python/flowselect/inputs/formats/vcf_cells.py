"""The sample columns of VCF records, as packed calls.

Millions of cells have few spellings. So array operations cut out the wanted field of every cell and
number its spellings, and each spelling is interpreted once.
"""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations_with_replacement
from math import comb, inf, isnan, nan

import numpy as np
import pandas as pd

from ..coding import MOST_COPIES, SLACK, UNSTATED

_TAB, _COLON = b"\t:"
_WORD = 8
_LONGEST_FIELD = 4096
_LOW_BYTES = np.array([256**n - 1 for n in range(_WORD + 1)], dtype=np.uint64)
_ALLELES = re.compile(r"[/|]?(\d{1,5}|\.)([/|](\d{1,5}|\.))*", re.ASCII)  # 4.4 may lead with a mark
_NO_CALL = (nan, UNSTATED)


def spellings_of(records: Sequence[str], field: int) -> tuple[np.ndarray, list[str]]:
    """For each cell of these tab-separated records, its field's place in a list of spellings."""
    text = "\t".join(["", *records, " " * _WORD]).encode(errors="replace")
    data = np.frombuffer(text, np.uint8)
    if b":" in text:
        marks = np.flatnonzero((data == _TAB) | (data == _COLON))
        tabs = np.flatnonzero(data[marks] == _TAB)
        opening = np.minimum(tabs[:-1] + field, tabs[1:] - 1)
        starts, ends = marks[opening] + 1, marks[opening + 1]
        lengths = np.where(opening == tabs[:-1] + field, ends - starts, 0)  # trailing ones may go
    else:
        marks = np.flatnonzero(data == _TAB)
        starts = marks[:-1] + 1
        lengths = (marks[1:] - starts) * (field == 0)
    words = np.ndarray(len(text) - _WORD + 1, "<u8", text, strides=(1,))
    codes, distinct = pd.factorize(words[starts] & _LOW_BYTES[np.minimum(lengths, _WORD)])
    for offset in range(_WORD, min(int(lengths.max()), _LONGEST_FIELD), _WORD):
        kept = _LOW_BYTES[(lengths - offset).clip(0, _WORD)]
        more, others = pd.factorize(words[np.minimum(starts + offset, len(words) - 1)] & kept)
        codes, distinct = pd.factorize(codes * len(others) + more)
    examples = np.empty(len(distinct), dtype=np.intp)
    examples[codes] = np.arange(len(codes))
    found = zip(starts[examples].tolist(), lengths[examples].tolist(), strict=True)
    return codes, [text[start : start + n].decode(errors="replace") for start, n in found]


def are_zero(records: Sequence[str], field: int) -> np.ndarray:
    """For each cell, whether this field is 0, or a list of zeros."""
    codes, spellings = spellings_of(records, field)
    return np.array([set(text.strip().split(",")) == {"0"} for text in spellings])[codes]


@lru_cache(maxsize=2**16)
def meaning(text: str, field: str, n_alleles: int, may_be_phred: bool) -> tuple[float, int]:
    """The copies of alleles other than REF, or NaN, and the ploidy. Else a ValueError's clause."""
    if (text := text.strip()) in ("", "."):
        return _NO_CALL
    if field == "GT":
        return _from_alleles(text, n_alleles)
    try:
        numbers = [nan if part == "." else float(part) for part in text.split(",")]
    except ValueError:
        raise ValueError(f"is not a number, as {field} must be") from None
    if any(map(isnan, numbers)):
        return _NO_CALL
    if not -SLACK <= min(numbers) <= max(numbers) < inf:
        raise ValueError(f"is out of range for {field}")
    if field == "GP":
        return _from_probabilities(numbers, n_alleles, may_be_phred)
    if sum(numbers) > MOST_COPIES:
        raise ValueError("is out of range for DS")
    return sum(numbers), UNSTATED


def _from_alleles(text: str, n_alleles: int) -> tuple[float, int]:
    if not _ALLELES.fullmatch(text):
        raise ValueError("is not a genotype such as 0/1, or ./. for a missing one")
    alleles = re.findall(r"[^/|]+", text)
    if "." in alleles:
        return _NO_CALL
    if (highest := max(map(int, alleles))) >= n_alleles:
        raise ValueError(f"names allele {highest}, which ALT does not list")
    if len(alleles) > MOST_COPIES:
        raise ValueError(f"has more than {MOST_COPIES} alleles")
    return sum(int(allele) > 0 for allele in alleles), len(alleles)


def _from_probabilities(
    numbers: list[float], n_alleles: int, may_be_phred: bool
) -> tuple[float, int]:
    """Until 4.3 the specification had them phred-scaled, but most programs wrote them plain."""
    if min(numbers) == max(numbers):  # no genotype is favoured
        return _NO_CALL
    ploidy = _ploidy(n_alleles, len(numbers))
    copies = genotype_order(n_alleles, ploidy)
    if is_phred := max(numbers) > 1 + SLACK:
        if not may_be_phred:
            raise ValueError("is not between 0 and 1, as GP must be from VCF 4.3 on")
        numbers = [10 ** ((min(numbers) - number) / 10) for number in numbers]
    weights = [max(number, 0) for number in numbers]
    if not any(weights):
        return _NO_CALL
    dosage = sum(w * n for w, n in zip(weights, copies, strict=True)) / sum(weights)
    return round(dosage, 2) if is_phred else dosage, ploidy  # a score of 30 means a sure call


@lru_cache(maxsize=256)
def genotype_order(n_alleles: int, ploidy: int) -> list[int]:
    """The copies of alleles other than the first, for each genotype in VCF's and BGEN's order."""
    genotypes = combinations_with_replacement(range(n_alleles), ploidy)
    return [ploidy - g.count(0) for g in sorted(genotypes, key=lambda g: g[::-1])]


@lru_cache(maxsize=256)
def _ploidy(n_alleles: int, n_genotypes: int) -> int:
    for ploidy in range(1, MOST_COPIES + 1):
        if comb(n_alleles + ploidy - 1, ploidy) == n_genotypes:
            return ploidy
    raise ValueError(f"does not have one GP for each genotype of {n_alleles} alleles")
