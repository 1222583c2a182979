"""PLINK's binary .bed, which stays on disk, and its .raw text export."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ...core.study import MISSING, Panel
from ...core.words import count, quoted
from ...errors import InputError
from ..calls import ArrayCalls
from ..coding import dosage_calls
from ..markers import map_from_table, named_map, new_map
from ..sheets.cells import is_gap
from ..sheets.rows import ragged, read_fields
from ..sheets.sheet import Sheet, read_grid
from ..sheets.text import first_bytes
from .common import FAM_COLUMNS, Loaded, Side, StoredCalls, beside, library, sexes
from .maps import read_map

_MAGIC = b"\x6c\x1b"
_RAW_NAME = re.compile(r"(?P<name>.+)_(?P<allele>[^_()]+)(\(/.*\))?")


class BedCalls(StoredCalls):
    def _read(self, markers: np.ndarray) -> ArrayCalls:
        reader = library("bed_reader", "bed-reader", "PLINK .bed files")
        with reader.open_bed(self.path, *self.stored_shape, skip_format_check=True) as bed:
            calls = bed.read((self.rows, markers), "int8", "F", num_threads=1).T
        return ArrayCalls(np.maximum(calls, MISSING, out=calls))  # bed-reader has -127 for that


def read_bed(path: Path, notes: list[str]) -> Loaded:
    start = first_bytes(path, 3)
    if start not in (_MAGIC + b"\0", _MAGIC + b"\1"):
        raise InputError(
            f"{path} is not a PLINK .bed file: it does not start with PLINK's three bytes. "
            "Make one with `plink --make-bed`."
        )
    pedigree = read_fam(companion(path, ".fam"), notes)
    bim = companion(path, ".bim")
    markers = _read_bim(bim, notes)
    major, minor = (len(markers), len(pedigree)) if start[2] else (len(pedigree), len(markers))
    if (size := path.stat().st_size) != (expected := 3 + major * -(-minor // 4)):
        raise InputError(
            f"{path} has {size:,} bytes, but {count(len(pedigree), 'sample')} (.fam) and "
            f"{count(len(markers), 'marker')} (.bim) need {expected:,}. It is truncated, or the "
            "three files are not one set. Copy or export them again."
        )
    notes.append(f"Calls count allele A1, the first of the two in {bim.name}.")
    calls = BedCalls.whole(path, len(pedigree), len(markers))
    return Loaded(Panel(calls, sample_ids(pedigree, notes), markers), annotations(pedigree))


def read_fam(path: Path, notes: list[str]) -> pd.DataFrame:
    if (fam := read_fields(path, notes)).shape[1] < 6:
        raise ragged(f"{path}, line {fam.index[0]}", fam.shape[1], 6)
    return fam.iloc[:, :6].set_axis(FAM_COLUMNS, axis=1)


def _read_bim(path: Path, notes: list[str]) -> pd.DataFrame:
    if (bim := read_fields(path, notes)).shape[1] < 5:
        raise ragged(f"{path}, line {bim.index[0]}", bim.shape[1], 6)
    if bim.shape[1] == 5:  # without centimorgans
        bim = bim.set_axis([0, 1, 3, 4, 5], axis=1)
    position = pd.to_numeric(bim[3], errors="coerce")
    for line in bim.index[position.isna()]:
        if not is_gap(bim.at[line, 3]):
            raise InputError(
                f"{path}, line {line}: the position {quoted(bim.at[line, 3])} is not a number. "
                "Correct it, or write -1 if it is unknown."
            )
    if not (position > 0).any() and 2 in bim:
        genetic = pd.to_numeric(bim[2], errors="coerce")
        if (genetic > 0).any():
            notes.append(f"{path.name} has no base-pair positions, so its genetic map was used.")
            position = genetic
    return named_map(list(bim[1]), bim[0], position, bim[4], notes)


def is_raw(sheet: Sheet) -> bool:
    return [name.lstrip("#").upper() for name in (sheet.header or [])[:6]] == FAM_COLUMNS


def read_raw(sheet: Sheet, notes: list[str]) -> Loaded:
    """The export of `plink --recode A`. It has no map, so one is sought beside it."""
    assert sheet.header is not None
    leading, values = read_grid(sheet, 6)
    additive = [j for j, name in enumerate(sheet.header[6:]) if not name.endswith("_HET")]
    if n_dominance := values.shape[1] - len(additive):
        notes.append(f"Left out {count(n_dominance, 'dominance column')} of {sheet.path.name}.")
        values = values[:, additive]
    headers = [sheet.header[6 + j] for j in additive]
    parts = [_RAW_NAME.fullmatch(header) for header in headers]
    names = [part["name"] if part else header for part, header in zip(parts, headers, strict=True)]
    places = _raw_map(sheet.path, names, notes)
    alleles = [part and part["allele"] for part in parts]
    markers = named_map(names, places.chromosome, places.position, alleles, notes)
    notes.append(f"Calls count the allele that ends each column name in {sheet.path.name}.")
    pedigree = leading.set_axis(FAM_COLUMNS, axis=1)
    calls = dosage_calls(values, names, str(sheet.path), notes)
    return Loaded(Panel(calls, sample_ids(pedigree, notes), markers), annotations(pedigree))


def _raw_map(path: Path, names: list[str], notes: list[str]) -> pd.DataFrame:
    stem = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    for source in filter(None, (beside(stem, ".bim"), beside(stem, ".map"))):
        table = read_map(source, notes)
        if set(names) <= set(table.get("marker", [])):
            notes.append(f"Chromosomes and positions were read from {source.name}.")
            return map_from_table(table, names, notes)
    return new_map(names)


def companion(path: Path, *suffixes: str) -> Path:
    if (found := beside(path, *suffixes)) is None:
        raise InputError(
            f"{path.with_suffix(suffixes[0])} is missing. A PLINK {path.suffix} file needs the "
            "files that list its samples and markers beside it, under the same name."
        )
    return found


def sample_ids(pedigree: pd.DataFrame, notes: list[str]) -> list[str]:
    if pedigree.IID.is_unique or pedigree.FID.equals(pedigree.IID) or pedigree.FID.nunique() == 1:
        return list(pedigree.IID)
    notes.append("Individual IDs repeat between families, so samples are named FID_IID.")
    return list(pedigree.FID + "_" + pedigree.IID)


def annotations(pedigree: pd.DataFrame) -> Side:
    """Family, sex and phenotypes, with PLINK's missing codes as NaN."""
    others = pedigree.drop(columns=[*FAM_COLUMNS, "SID"], errors="ignore")
    table = pd.DataFrame(
        {
            "FID": pedigree.FID.astype("category"),
            "SEX": sexes(pedigree.SEX),
            "PHENOTYPE": pd.to_numeric(pedigree.PHENOTYPE, errors="coerce").replace(-9, np.nan),
        }
    ).join(others.mask(others.isin(["-9", "NONE"])))
    asides = [name for name in table if name != "PHENOTYPE" or table[name].isna().all()]
    return Side(table, asides=asides, plink=True, sex=["SEX"])
