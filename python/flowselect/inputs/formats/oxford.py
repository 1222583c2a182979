"""Oxford's BGEN, which stays on disk, and its .sample."""

import os
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...core.study import Panel
from ...core.words import count, listing
from ...errors import InputError
from ..coding import Rounding, ploidy_note
from ..ids import require_unique, shared
from ..markers import named_map
from ..sheets.rows import Row, is_workbook
from ..sheets.sheet import Sheet
from ..sheets.text import lines
from .common import Loaded, StoredCalls, beside, library, whole
from .vcf_cells import genotype_order

_ONE_AT_A_TIME = threading.Lock()
_SEXES = {
    "1": "male",
    "m": "male",
    "male": "male",
    "2": "female",
    "f": "female",
    "female": "female",
}


@dataclass(frozen=True, eq=False)
class BgenCalls(StoredCalls):
    ploidy: int = 2

    def read(self, columns: np.ndarray) -> np.ndarray:
        calls = np.empty((len(columns), len(self.rows)), dtype=np.int8)
        with _opened(self.path) as reader:
            for i, j in enumerate(self.columns[columns].tolist()):
                calls[i] = Rounding(self.ploidy)(self.ploidy * _shares(reader[j])[self.rows])
        return calls


def read_bgen(path: Path, notes: list[str]) -> Loaded:
    with _opened(path) as reader:
        n_samples, n_markers = reader.header.nsamples, len(reader)
        if not n_samples or not n_markers:
            raise InputError(f"{path} has no genotypes. Export it again.")
        sites = [
            (
                v.rsid if v.rsid not in ("", ".") else v.varid,
                v.chrom,
                v.pos,
                ",".join(v.alleles[1:]),
            )
            for v in map(reader.__getitem__, range(n_markers))
        ]
        ids = list(reader.samples) if reader.header.has_sample_ids else None
        spread = [reader[j] for j in range(0, n_markers, 1 + n_markers // 50)]
        stated = np.bincount(np.concatenate([v.ploidy for v in spread]), minlength=3)
        ploidy = 2 + int(stated[2:].argmax())
        rounding = Rounding(ploidy)
        for variant in spread:
            rounding(ploidy * _shares(variant))
    notes.append(f"Calls count the second allele of {path.name}, with any later ones.")
    notes += [f"In {count(len(spread), 'marker')} checked: {note}" for note in rounding.notes()]
    notes += [ploidy_note(ploidy)] * (ploidy > 2)
    names, chromosome, position, alleles = zip(*sites, strict=True)
    markers = named_map(names, chromosome, position, alleles, notes)
    ids, about = _samples(path, n_samples, ids, notes)
    calls = BgenCalls(*whole(path, n_samples, n_markers), ploidy)
    panel = Panel(calls, ids or [str(i) for i in range(n_samples)], markers, ploidy)
    return Loaded(panel, about, named=ids is not None)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with _ONE_AT_A_TIME:
            status = path.stat()
            yield _reader(path.resolve(), (os.getpid(), status.st_mtime_ns, status.st_size))
    except InputError:
        raise
    except Exception as error:  # the library's own, SQLite's for the index, or C++'s
        _reader.cache_clear()
        raise InputError(
            f"{path} cannot be read: {str(error).rstrip('.')}. Copy or export it again, with its "
            ".bgi index if it has one."
        ) from None


@lru_cache(maxsize=32)
def _reader(path: Path, _version: tuple[int, ...]) -> Any:
    """Kept open, because without an index each opening walks through the whole file."""
    return library("bgen", "bgen", "BGEN files").BgenReader(str(path), delay_parsing=True)


def _shares(variant: Any) -> np.ndarray:
    """For each sample, the expected share of its alleles that are not the first, or NaN."""
    n_alleles, ploidies = len(variant.alleles), variant.ploidy
    if n_alleles == 2 and (ploidies == 2).all():
        return variant.alt_dosage / 2
    probabilities = variant.probabilities
    shares = np.full(len(ploidies), np.nan)
    for ploidy in np.unique(ploidies[ploidies > 0]).tolist():
        own = probabilities[ploidies == ploidy]
        if variant.is_phased:
            shares[ploidies == ploidy] = 1 - own[:, : ploidy * n_alleles : n_alleles].mean(axis=1)
        else:
            copies = genotype_order(n_alleles, ploidy)
            shares[ploidies == ploidy] = own[:, : len(copies)] @ copies / ploidy
    return shares


def _samples(
    path: Path, n_samples: int, own: list[str] | None, notes: list[str]
) -> tuple[list[str] | None, pd.DataFrame | None]:
    """IDs and annotations. A .sample file comes first, as the BGEN's own IDs may be anonymous."""
    found = beside(path, ".sample")
    if found is None:
        return own, None
    if not is_oxford(found):
        raise InputError(f"{found} lacks its second line, of column types. Export it again.")
    sheet, kinds = open_oxford(found, [], False, notes)
    table = sheet.text(sheet.header or [])
    if len(table) != n_samples:
        raise InputError(
            f"{found} lists {count(len(table), 'sample')}, and {path.name} has {n_samples:,}. "
            "Use the .sample file that was written with it."
        )
    ids = table.iloc[:, 0].tolist()
    if own is not None and own != ids and set(own) == set(ids):
        raise InputError(
            f"{found} has the samples of {path.name} in another order. Use the .sample file that "
            "was written with it, or move it away."
        )
    about = table.iloc[:, 1:].astype({n: "category" for n, k in kinds.items() if k == "factor"})
    for name in [name for name in about if name.lower() == "sex"]:
        about["SEX"] = about.pop(name).str.lower().map(_SEXES)
    return ids, about


_TYPES = re.compile(r"\s*0(\s+0){0,2}(\s+[DCPB])*\s*")
_KINDS = {"D": "factor", "C": "covariate", "P": "data", "B": "data"}


def is_oxford(path: Path) -> bool:
    head = [] if is_workbook(path) else list(islice(lines(path, []), 2))
    if len(head) < 2 or not _TYPES.fullmatch(head[1]):
        return False
    return head[0].split()[:1] == ["ID_1"] or ".sample" in path.suffixes


def open_oxford(
    path: Path, known: Sequence[str], only_covariates: bool, notes: list[str]
) -> tuple[Sheet, dict[str, str]]:
    """A table with one column of IDs, and whether each other is a factor, a covariate or data."""
    split = (Row(number, line.split()) for number, line in enumerate(lines(path, notes), 1))
    (_, names), (_, types), *rows = (row for row in split if row.cells)
    require_unique(names, str(path), "column names", "Give each column its own name.")
    for line, cells in [(2, types), *rows]:
        if len(cells) != len(names):
            raise InputError(
                f"{path}, line {line}: it has {count(len(cells), 'field')}, and the header has "
                f"{len(names)}. Give every line the same fields, with NA where missing."
            )
    if not rows:
        raise InputError(f"{path} has a header and no samples. Export it again.")
    columns = [j for j, kind in enumerate(types) if kind in _KINDS]
    if only_covariates and (traits := [j for j in columns if types[j] in "PB"]):
        which = listing(names[j] for j in traits)
        notes.append(f"Not used as covariates, since {path.name} marks them as traits: {which}.")
        columns = [j for j in columns if j not in traits]
    ids = _ids(names, rows, known)
    table = [
        Row(line, [name, *(cells[j] for j in columns)])
        for name, (line, cells) in zip(ids, rows, strict=True)
    ]
    header = ["ID", *(names[j] for j in columns)]
    sheet = Sheet(path, header, len(header), [], table, iter(()), " ")
    return sheet, {names[j]: _KINDS[types[j]] for j in columns}


def _ids(names: list[str], rows: list[Row], known: Sequence[str]) -> list[str]:
    """PLINK puts the family in ID_1 and the individual in ID_2. Others name the sample in ID_1."""
    first = [row.cells[0] for row in rows]
    if names[1:2] != ["ID_2"]:
        return first
    options = [[row.cells[1] for row in rows], first, ["_".join(row.cells[:2]) for row in rows]]
    return max(options, key=lambda ids: (shared(known, ids), len(set(ids)) == len(ids)))
