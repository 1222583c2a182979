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
from ..coding import SLACK, Rounding
from ..markers import named_map, places_in
from ..sheets.text import lines, require_room
from .common import Loaded

_ALLELE = r"(?:[ACGTN]+|[BDIRXY+-]|<\w+>)"
_DOSAGE = r"(?:-?[012](?:\.\d*)?(?:e-\d+)?|NA|\?)"
_START = re.compile(rf"\S+ {_ALLELE} {_ALLELE} {_DOSAGE} {_DOSAGE} {_DOSAGE}", re.IGNORECASE)
_GAPS = dict.fromkeys(("NA", "na", "?", "??", "."), "nan")


def is_bimbam(path: Path) -> bool:
    """It has no header, so its first full lines must all start as such rows do."""
    head = [cells for _, cells in islice(_rows(path, []), 3)]
    return bool(head) and all(_START.fullmatch(" ".join(cells[:6])) for cells in head)


def read_bimbam(path: Path, notes: list[str]) -> Loaded:
    names, counted, rows, rounding = [], [], list[np.ndarray](), Rounding()
    for number, cells in _rows(path, notes):
        if not rows:
            require_room(path, len(cells), 2)
        elif len(cells) != 3 + len(rows[0]):
            raise InputError(
                f"{path}, line {number}: it has {count(len(cells), 'field')}, and the first has "
                f"{3 + len(rows[0]):,}. Give every line a dosage or NA for each sample."
            )
        rows.append(rounding(_dosages(cells[3:], f"{path}, line {number}")))
        names.append(cells[0])
        counted.append(cells[1])
    notes.append(f"{path.name} was read as BIMBAM: calls count the first of each marker's alleles.")
    notes += rounding.notes()
    nowhere = [None] * len(names)
    if (places := places_in(names)) is not None and places.evident:
        notes.append("Chromosomes and positions were read from the marker names.")
        markers = named_map(names, places.chromosome, places.position, counted, notes)
    else:
        markers = named_map(names, nowhere, nowhere, counted, notes)
    samples = [str(i) for i in range(len(rows[0]))]
    return Loaded(Panel(ArrayCalls(np.stack(rows)), samples, markers), named=False)


def _rows(path: Path, notes: list[str]) -> Iterator[tuple[int, list[str]]]:
    """Commas and spaces may mix. A spreadsheet may have added quotes, semicolons or a title."""
    split = (
        line.replace('"', "").replace(",", "." if ";" in line else " ").replace(";", " ").split()
        for line in lines(path, notes)
    )
    rows = ((number, cells) for number, cells in enumerate(split, 1) if cells)
    head = list(islice(rows, 8))
    # A title is much shorter than a row. A header is not, and shows this to be another format.
    titles = list(takewhile(lambda row: 2 * len(row[1]) < len(head[-1][1]), head))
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
