"""Oxford's BGEN, which stays on disk, and its .sample."""

import os
import re
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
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
from ..calls import ArrayCalls
from ..coding import ploidy_note
from ..dosages import Fractions, from_steps, in_steps
from ..ids import find_ids, labels, locate, require_unique
from ..markers import named_map
from ..sheets.rows import is_workbook, read_fields
from ..sheets.text import lines
from .common import Loaded, Side, StoredCalls, beside, library, sexes
from .vcf_cells import genotype_order

_TYPES = re.compile(r"\s*0(\s+0){0,2}(\s+[DCPB])*\s*")
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True, eq=False)
class BgenCalls(StoredCalls):
    ploidy: int = 2

    def _read(self, markers: np.ndarray) -> ArrayCalls:
        def dosages_at(some: np.ndarray) -> np.ndarray:
            return self.ploidy * np.array([_shares(reader[j]) for j in some.tolist()])

        with _opened(self.path) as reader:
            return self._from_dosages(markers, dosages_at, self.ploidy)


def read_bgen(path: Path, notes: list[str]) -> Loaded:
    with _opened(path) as reader:
        n_samples, n_markers = reader.header.nsamples, len(reader)
        _check_index(Path(f"{path.resolve()}.bgi"), reader.header.nvariants, path.stat().st_size)
        if not n_samples or not n_markers:
            raise InputError(f"{path} has no genotypes. Export it again.")
        variants = map(reader.__getitem__, range(n_markers))
        sites = [
            (v.varid if v.rsid in "." else v.rsid, v.chrom, v.pos, v.alleles[1:]) for v in variants
        ]
        ids = list(reader.samples) if reader.header.has_sample_ids else None
        spread = [reader[j] for j in range(0, n_markers, 1 + n_markers // 50)]
        stated = np.bincount(np.concatenate([v.ploidy for v in spread]), minlength=3)
        ploidy = 2 + int(stated[2:].argmax())
        steps = in_steps(ploidy * np.array([_shares(variant) for variant in spread]), ploidy)
        fractions = Fractions.of(from_steps(steps, ploidy))
    notes.append(f"Calls count the second allele of {path.name}, with any later ones.")
    notes += [f"In {count(len(spread), 'marker')} checked: {note}" for note in fractions.notes()]
    notes += [ploidy_note(ploidy)] * (ploidy > 2)
    names, chromosome, position, alleles = zip(*sites, strict=True)
    markers = named_map(names, chromosome, position, list(map(",".join, alleles)), notes)
    ids, about = _samples(path, n_samples, ids, notes)
    calls = BgenCalls.whole(path, n_samples, n_markers, ploidy)
    panel = Panel(calls, ids or [str(i) for i in range(n_samples)], markers, ploidy)
    return Loaded(panel, about, named=ids is not None)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with _ONE_AT_A_TIME:
            status, indexed = path.stat(), os.path.exists(f"{path.resolve()}.bgi")
            version = os.getpid(), status.st_mtime_ns, status.st_size, indexed
            yield _reader(path.resolve(), version)
    except InputError:
        raise
    except Exception as error:  # the library's own, SQLite's for the index, or C++'s
        _reader.cache_clear()
        raise InputError(
            f"{path} cannot be read: {str(error).rstrip('.')}. Copy or export it again, with its "
            ".bgi index if it has one."
        ) from None


def _check_index(index: Path, n_markers: int, n_bytes: int) -> None:
    """The library trusts any index that lies beside the file."""
    if index.is_file():
        with closing(sqlite3.connect(index)) as database:
            query = "SELECT COUNT(*), MAX(file_start_position + size_in_bytes) FROM Variant"
            if database.execute(query).fetchone() != (n_markers, n_bytes):
                raise ValueError(f"it is cut short, or {index.name} is an old index, to be deleted")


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
) -> tuple[list[str] | None, Side | None]:
    """IDs and annotations. A .sample file comes first, as the BGEN's own IDs may be anonymous."""
    found = beside(path, ".sample")
    if found is None:
        return own, None
    if not is_oxford(found):
        raise InputError(f"{found} lacks its second line, of column types. Export it again.")
    sample = read_sample(found, [], False, notes)
    if len(sample.table) != n_samples:
        raise InputError(
            f"{found} lists {count(len(sample.table), 'sample')}, and {path.name} has "
            f"{n_samples:,}. Use the .sample file that was written with it."
        )
    if own is not None:  # whose IDs may be ID_1, ID_2, or both joined by any mark
        pairs = read_fields(found, []).iloc[2:, :2].replace(r"\W", "_", regex=True).to_numpy()
        keys = [re.sub(r"\W", "_", name) for name in own]
        options = [locate(keys, labels(ids))[0] for ids in (*pairs.T, map(tuple, pairs))]
        rows = max(
            options, key=lambda rows: ((rows >= 0).sum(), (rows == np.arange(n_samples)).sum())
        )
        if (rows >= 0).mean() > 0.5 and (np.diff(rows[rows >= 0]) < 0).any():
            raise InputError(
                f"{found} has the samples of {path.name} in another order. Use the .sample file "
                "that was written with it, or move it away."
            )
    about = sample.table
    for name in [name for name in about if name.lower() == "sex"]:
        about["SEX"] = sexes(about.pop(name).astype(object))
    return list(about.index), Side(about, asides=list(about), sex=["SEX"] * ("SEX" in about))


def is_oxford(path: Path) -> bool:
    head = [] if is_workbook(path) else list(islice(lines(path, []), 2))
    if len(head) < 2 or not _TYPES.fullmatch(head[1]):
        return False
    return head[0].split()[:1] == ["ID_1"] or ".sample" in path.suffixes


def read_sample(path: Path, known: list[str], only_covariates: bool, notes: list[str]) -> Side:
    """A row of names, a row of types, then the samples. D and C are covariates, P and B traits."""
    fields = read_fields(path, notes)
    names, types = list(fields.iloc[0]), dict(zip(fields.iloc[0], fields.iloc[1], strict=True))
    require_unique(names, str(path), "column names", "Give each column its own name.")
    table = fields.iloc[2:].set_axis(names, axis=1)
    ids = None
    if names[1:2] == ["ID_2"]:  # PLINK puts the family in ID_1. Others name the sample there.
        ids, _ = find_ids(table.iloc[:, :2].set_axis(["FID", "IID"], axis=1), known, path.name, [])
    traits = [name for name in names if types[name] in "PB"]
    if only_covariates and traits:
        notes.append(
            f"Not used as covariates, since {path.name} marks them as traits: {listing(traits)}."
        )
    kept = [name for name in names if types[name] in ("DC" if only_covariates else "DCPB")]
    table = table[kept].set_axis(pd.Index(ids or table.iloc[:, 0].tolist(), dtype=object))
    table = table.astype({name: "category" for name in kept if types[name] == "D"})
    return Side(table, path.name, [name for name in kept if name not in traits])
