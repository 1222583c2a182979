"""PLINK 2's .pgen, which stays on disk, through PLINK's own Pgenlib."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd

from ...core.study import Panel
from ...core.words import count
from ...errors import InputError
from ..calls import ArrayCalls
from ..markers import named_map
from ..sheets.rows import read_fields
from ..sheets.text import lines
from .common import FAM_COLUMNS, Loaded, StoredCalls, library
from .plink import annotations, companion, read_fam, sample_ids

_MISSING = -9


@dataclass(frozen=True, eq=False)
class PgenCalls(StoredCalls):
    n_alleles: np.ndarray | None = field(default=None, repr=False)  # None if always two

    def _read(self, markers: np.ndarray) -> ArrayCalls:
        n_samples, n_markers = self.stored_shape
        offsets = None
        if self.n_alleles is not None:
            offsets = np.append(0, self.n_alleles).cumsum().astype(np.uintp)

        def dosages_at(variants: np.ndarray) -> np.ndarray:
            ref = np.empty((len(variants), n_samples), dtype=np.float32)
            reader.read_dosages_list(variants.astype(np.uint32), ref, allele_idx=0)
            return np.where(ref == _MISSING, np.nan, 2 - ref)

        try:
            with _pgenlib().PgenReader(
                os.fsencode(self.path), n_samples, n_markers, allele_idx_offsets=offsets
            ) as reader:
                return self._from_dosages(markers, dosages_at, 2)
        except (RuntimeError, AssertionError, MemoryError) as error:
            raise _unreadable(self.path, error) from None


def read_pgen(path: Path, notes: list[str]) -> Loaded:
    markers, n_alleles = _read_pvar(companion(path, ".pvar", ".pvar.zst", ".bim"), notes)
    samples = _read_psam(companion(path, ".psam", ".fam"), notes)
    several = int((n_alleles > 2).sum())
    calls = PgenCalls.whole(path, len(samples), len(markers), n_alleles if several else None)
    calls.read(np.array([len(markers) - 1]))  # so that a mismatched or short file fails now
    notes.append(f"Calls count the ALT allele of {path.name}. Any dosages are kept.")
    if several:
        notes.append(f"At {count(several, 'site')} with several ALT alleles, all are counted.")
    return Loaded(Panel(calls, sample_ids(samples, notes), markers), annotations(samples))


def _pgenlib() -> ModuleType:
    return library("pgenlib", "Pgenlib", "PLINK 2 .pgen files")


def _unreadable(path: Path, error: Exception) -> InputError:
    return InputError(
        f"{path} cannot be read: {' '.join(str(error).split()).rstrip('.')}. It is damaged, or the "
        "three files are not one set. Copy or export them again."
    )


def _read_pvar(path: Path, notes: list[str]) -> tuple[pd.DataFrame, np.ndarray]:
    try:
        with _pgenlib().PvarReader(os.fsencode(path)) as pvar:
            sites = [
                (
                    pvar.get_variant_id(j).decode(errors="replace"),
                    pvar.get_variant_chrom(j).decode(errors="replace"),
                    pvar.get_variant_pos(j),
                    [pvar.get_allele_code(j, k) for k in range(1, pvar.get_allele_ct(j))],
                )
                for j in range(pvar.get_variant_ct())
            ]
    except RuntimeError as error:
        raise _unreadable(path, error) from None
    if not sites:
        raise InputError(f"{path} has no variants. Export the files again.")
    names, chromosome, position, alts = zip(*sites, strict=True)
    counted = [b",".join(alleles).decode(errors="replace") for alleles in alts]
    n_alleles = np.array([1 + len(alleles) for alleles in alts], dtype=np.uint8)
    return named_map(names, chromosome, position, counted, notes), n_alleles


def _read_psam(path: Path, notes: list[str]) -> pd.DataFrame:
    """With all the columns of a .fam, of which a .psam needs only IID, and any further traits."""
    first = next((line for line in lines(path, []) if line.startswith(("#FID", "#IID"))), None)
    if first is None:
        return read_fam(path, notes)
    header, table = first[1:].split(), read_fields(path, notes, comment="#")
    if table.shape[1] < len(header) or "IID" not in header or len(set(header)) < len(header):
        raise InputError(
            f"{path} needs one column named IID, and a field for each column. Export it again."
        )
    table = table.iloc[:, : len(header)].set_axis(header, axis=1)
    traits = [name for name in header if name not in (*FAM_COLUMNS, "SID")]
    absent = {"FID": "0", "SEX": "0", "PHENOTYPE": table[traits[0]] if traits else "NA"}
    return table.assign(**{name: cells for name, cells in absent.items() if name not in header})
