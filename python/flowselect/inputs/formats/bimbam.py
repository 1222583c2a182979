"""BIMBAM's mean genotypes, as GEMMA takes them: a marker, two alleles, then a dosage per sample."""

import re
from collections.abc import Iterator
from itertools import chain, islice, takewhile
from pathlib import Path

import numpy as np

from ...core.study import Panel
from ...core.words import count, quoted
from ...errors import InputError
from ..calls import ArrayCalls
from ..coding import SLACK
from ..dosages import Fractions, from_steps, in_steps, stacked
from ..markers import named_map
from ..sheets.rows import ragged
from ..sheets.text import lines, require_room
from .common import Loaded

_ALLELE = re.compile(r"[ACGTN]+|[A-Z0-4*.+-]|NA|<\S+>", re.IGNORECASE)
_FEWEST_NUMBERED = 8  # rows that show alleles written as numbers not to be calls
_GAPS = dict.fromkeys(("NA", "na", "?", "??", "."), "nan")


def is_bimbam(path: Path) -> bool:
    """It has no header, so its first full lines must all start as such rows do."""
    head = [cells for _, cells in islice(_rows(path, []), 30)]
    if not head or not all(len(cells) > 5 and _is_record(cells) for cells in head[:3]):
        return False
    pairs = [set(cells[1:3]) for cells in head]
    if any(
        re.search("[A-Z]", allele, re.I) and allele != "NA" for allele in set().union(*pairs[:3])
    ):
        return all(not allele.isdigit() or allele == "0" for allele in set().union(*pairs[:3]))
    # Two samples' calls would be equal at some marker. Two indicators are 0 and 1.
    numbered = all(len(pair) == 2 and pair <= set("01234") for pair in pairs)
    return numbered and len(head) >= _FEWEST_NUMBERED and 2 * pairs.count({"0", "1"}) < len(pairs)


def _is_record(cells: list[str]) -> bool:
    try:
        _dosages(cells[3:6], "")
    except InputError:
        return False
    return len(cells) > 3 and all(map(_ALLELE.fullmatch, cells[1:3]))


def _split(line: str) -> list[str]:
    """Commas and spaces may mix. A spreadsheet may have added quotes, and semicolons with decimal
    commas, but a name may have semicolons too."""
    line = line.replace('"', "")
    cells = line.replace(",", " ").split()
    if ";" not in line or _is_record(cells):
        return cells
    return line.replace(",", ".").replace(";", " ").split()


def read_bimbam(path: Path, notes: list[str]) -> Loaded:
    names, counted, rows = [], [], list[ArrayCalls]()
    for number, cells in _rows(path, notes):
        if not rows:
            require_room(path, len(cells), 2)
        elif len(cells) != 3 + rows[0].shape[0]:
            raise ragged(f"{path}, line {number}", len(cells), 3 + rows[0].shape[0])
        dosages = _dosages(cells[3:], f"{path}, line {number}")
        rows.append(from_steps(in_steps(dosages[None], 2), 2))
        names.append(cells[0])
        counted.append(cells[1])
    notes.append(f"{path.name} was read as BIMBAM: calls count the first of each marker's alleles.")
    notes += Fractions.of(calls := stacked(rows)).notes()
    markers = named_map(names, None, None, counted, notes)
    samples = [str(i) for i in range(calls.shape[0])]
    return Loaded(Panel(calls, samples, markers), named=False)


def _rows(path: Path, notes: list[str]) -> Iterator[tuple[int, list[str]]]:
    split = map(_split, lines(path, notes))
    rows = ((number, cells) for number, cells in enumerate(split, 1) if cells)
    head = list(islice(rows, 8))
    # A title is much shorter than a row. A header is not, and shows this to be another format.
    titles = list(
        takewhile(lambda row: 2 * len(row[1]) < len(head[-1][1]) and not _is_record(row[1]), head)
    )
    if titles:
        notes.append(f"Skipped {count(len(titles), 'line')} above the table in {path.name}.")
    return chain(head[len(titles) :], rows)


def _dosages(cells: list[str], place: str) -> np.ndarray:
    try:
        dosages = np.array(list(map(_GAPS.get, cells, cells)), dtype=np.float64)
    except ValueError as error:
        wrong = str(error).partition(": ")[2]
    else:
        if not (outside := np.abs(dosages - 1) > 1 + SLACK).any():
            return dosages
        wrong = quoted(cells[int(np.argmax(outside))])
    raise InputError(f"{place}: {wrong} is not a dosage from 0 to 2. Write NA if it is missing.")
