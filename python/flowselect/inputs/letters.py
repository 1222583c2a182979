"""Turn genotypes written in letters into calls. What a letter means depends on the whole file."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ..core.study import MISSING
from ..core.words import count, listing
from ..patterns.linkage import neighbour_linkage
from .coding import MOST_COPIES, pack, unpack
from .sheets.cells import is_gap

_HETEROZYGOTES = {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC"}  # IUPAC
_NO_CALL = {"", "N", "NN", "NA", "NAN", "N/A", "NC", "X", "XX", "Z", "U", "00", "--", "-", "?", "."}
_ALLELES = set("ACGTBDI+-")
_ANY_HETEROZYGOTE = ("H", "H")  # as in the A/H/B of crosses
_INDEL_HETEROZYGOTE = ("0", "-")  # TASSEL's 0: a gap, and the marker's other allele


@dataclass
class NotACall(ValueError):
    text: Any
    marker: int
    sample: int


def letter_calls(
    markers: Iterable[Any], listed: Sequence[Sequence[str]], notes: list[str]
) -> tuple[np.ndarray, int, list[str | None]]:
    """From each marker's cells: the calls (markers × samples), their ploidy, the counted alleles.

    `listed` has the alleles that a file gives for each marker, once `markers` has been read.
    """
    numbered = [
        (codes.astype(np.min_scalar_type(-len(spellings) - 1)), list(spellings))
        for codes, spellings in (pd.factorize(np.asarray(cells, object)) for cells in markers)
    ]
    parents, partial = _dialect(numbered, set().union(*listed), notes)
    calls, counted = np.empty((len(numbered), len(numbered[0][0])), np.int8), []
    for j, (codes, spellings) in enumerate(numbered):
        alleles = (listed[j] if listed else ()) or parents
        gap_is_allele = "-" in alleles or "+" in spellings
        genotypes: list[tuple[str, ...]] = []
        for k, cell in enumerate(spellings):
            genotype = _alleles(cell, gap_is_allele, parents) if isinstance(cell, str) else None
            # 0 is an indel's heterozygote, HapMap's gap, or else a number among letters.
            if cell not in partial and (
                genotype is None or (cell == "0" and not (listed or gap_is_allele))
            ):
                raise NotACall(cell, j, int(np.argmax(codes == k)))
            genotypes.append(() if cell in partial else genotype or ())
        calls[j], allele = _marker_calls(codes, _resolved(genotypes, alleles), alleles)
        counted.append(allele)
    return calls, unpack(calls, notes), counted


def _dialect(
    markers: list[tuple[np.ndarray, list[Any]]], listed: set[str], notes: list[str]
) -> tuple[tuple[str, ...], set[str]]:
    """For a cross: its parents' letters, and the spellings that tell a genotype only partly."""
    texts = {s: s.strip().upper() for _, own in markers for s in own if isinstance(s, str)}
    partial = {s for s, text in texts.items() if text.startswith("NOT ")}
    called = {
        t for s, t in texts.items() if s not in partial and t not in _NO_CALL and not is_gap(t)
    }
    letters = set(filter(str.isalpha, "".join(called))) - {"H"}
    if called <= set("ABCDH") and len(letters) > 2:  # Mapmaker's C is "not A", and its D "not B"
        own = [set(map(texts.get, cells)) for _, cells in markers]
        if "H" in called or not any({"B", "C"} <= cells or {"A", "D"} <= cells for cells in own):
            partial |= {s for s, text in texts.items() if text in ("C", "D")}
            letters -= {"C", "D"}
    for letter in "NUXZ" if len(letters) == 1 else "":  # a parent, and not a gap, if it is linked
        spelled = [s for s, text in texts.items() if set(text) == {letter}]
        marked = np.array([np.append(np.isin(own, spelled), False)[c] for c, own in markers[:200]])
        letters |= {letter} if neighbour_linkage(marked.T, np.arange(len(marked))) > 0.1 else set()
    # Were they IUPAC's, several markers would not all have the same two letters.
    is_iupac = letters & set(_HETEROZYGOTES) and (
        len(markers) < 3 or listed & set("ACGT") - letters
    )
    are_parents = (
        0 < len(letters) <= 2 if "H" in called else len(letters) == 2 and not letters <= set("ACGT")
    )
    parents = tuple(sorted(letters)) * (are_parents and not is_iupac)
    if parents:
        partial |= {s for s, text in texts.items() if re.fullmatch(r"[A-Z][-_]", text)}
    if not set(parents) <= {"A", "B"}:
        notes.append(f"The only letters are {listing(parents)}, so they were read as the parents'.")
    if partial:
        n_markers = sum(not partial.isdisjoint(own) for _, own in markers)
        notes.append(
            f"Dominant scores ({listing(sorted(partial))}) tell a genotype only partly, and were "
            f"read as missing at {count(n_markers, 'marker')}."
        )
    return parents, partial


def _marker_calls(
    codes: np.ndarray, genotypes: list[tuple[str, ...]], listed: Sequence[str]
) -> tuple[np.ndarray, str | None]:
    """One marker's packed calls and its counted allele, from each sample's number in `genotypes`.

    A negative number is a missing call. Every allele but one is counted. That one is the first of
    the `listed` alleles, or else the first in the alphabet, or else, of three or more, the
    commonest.
    """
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


def is_letter_call(text: str) -> bool:
    return _alleles(text, False, ()) is not None


def _resolved(genotypes: list[tuple[str, ...]], listed: Sequence[str]) -> list[tuple[str, ...]]:
    """With the alleles filled in where a call says only that it is a heterozygote."""
    if _ANY_HETEROZYGOTE not in genotypes and _INDEL_HETEROZYGOTE not in genotypes:
        return genotypes
    seen = sorted({allele for genotype in genotypes for allele in genotype} - {"H", "0"})
    lone = (seen[0], "A" if seen[0] == "B" else "B") if len(seen) == 1 else ("A", "B")
    both = next((tuple(a) for a in (seen, listed) if len(a) == 2), lone)
    present = next(allele for allele in (*seen, *listed, "+") if allele != "-")
    meanings: dict[tuple[str, ...], tuple[str, ...]]
    meanings = {_ANY_HETEROZYGOTE: both, _INDEL_HETEROZYGOTE: (present, "-")}
    return [meanings.get(genotype, genotype) for genotype in genotypes]


@lru_cache(maxsize=4096)
def _alleles(
    spelling: str, gap_is_allele: bool, parents: tuple[str, ...]
) -> tuple[str, ...] | None:
    """The alleles of a call, which are none if it is missing. None if it is not a call."""
    text = spelling.strip().upper()
    if (
        (bare := re.sub(r"[/|: ]", "", text))
        and set(bare) <= set(parents)
        and len(bare) <= MOST_COPIES
    ):
        return () if bare == "NA" else tuple(bare * 2 if len(bare) == 1 else bare)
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
            return None
    unknown = {"N", ".", "?"} & set(alleles) or (set(alleles) == {"-"} and not gap_is_allele)
    spelled = all(a and set(a) <= _ALLELES | set("N.?") for a in alleles)
    if unknown and (spelled or len(alleles) == 2):
        return ()
    if len(alleles) <= MOST_COPIES and (spelled or re.fullmatch(r"\d([/|]\d)+", text)):
        return tuple(alleles)
    return None
