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
from ..markers import map_from_names, map_from_table, named_map, new_map
from ..sheets.cells import is_gap
from ..sheets.sheet import Sheet, read_grid
from ..sheets.text import lines
from .common import Loaded, StoredCalls, beside, library, whole
from .maps import read_map
from .tables import FAM_COLUMNS

_MAGIC = b"\x6c\x1b"
_RAW_NAME = re.compile(r"(?P<name>.+)_(?P<allele>[^_()]+)(\(/.*\))?")


class BedCalls(StoredCalls):
    def read(self, columns: np.ndarray) -> np.ndarray:
        reader = library("bed_reader", "bed-reader", "PLINK .bed files")
        _check_bed(self.path, *self.stored_shape)  # a worker may see another file system
        n_samples, n_markers = self.stored_shape
        with reader.open_bed(self.path, n_samples, n_markers, skip_format_check=True) as bed:
            calls = bed.read((self.rows, self.columns[columns]), "int8", "F", num_threads=1).T
        return np.maximum(calls, MISSING, out=calls)  # bed-reader's missing value is -127


def read_bed(path: Path, notes: list[str]) -> Loaded:
    _check_magic(path)
    pedigree = read_fam(companion(path, ".fam"), notes)
    bim = companion(path, ".bim")
    markers = _read_bim(bim, notes)
    _check_bed(path, len(pedigree), len(markers))
    notes.append(f"Calls count allele A1, the first of the two in {bim.name}.")
    calls = BedCalls(*whole(path, len(pedigree), len(markers)))
    return Loaded(Panel(calls, sample_ids(pedigree, notes), markers), annotations(pedigree))


def read_fam(path: Path, notes: list[str]) -> pd.DataFrame:
    return _read_fields(path, notes).set_axis(FAM_COLUMNS, axis=1)


def _read_bim(path: Path, notes: list[str]) -> pd.DataFrame:
    bim = _read_fields(path, notes, fewest=5)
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
    places = _raw_map(sheet.path, names, values, notes)
    alleles = [part and part["allele"] for part in parts]
    markers = named_map(names, places.chromosome, places.position, alleles, notes)
    notes.append(f"Calls count the allele that ends each column name in {sheet.path.name}.")
    pedigree = leading.set_axis(FAM_COLUMNS, axis=1)
    calls = dosage_calls(values, names, str(sheet.path), notes)
    return Loaded(
        Panel(ArrayCalls(calls), sample_ids(pedigree, notes), markers), annotations(pedigree)
    )


def _raw_map(path: Path, names: list[str], values: np.ndarray, notes: list[str]) -> pd.DataFrame:
    stem = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    for source in filter(None, (beside(stem, ".bim"), beside(stem, ".map"))):
        table = read_map(source, notes)
        if set(names) <= set(table.get("marker", [])):
            notes.append(f"Chromosomes and positions were read from {source.name}.")
            return map_from_table(table, names, notes)
    spelled = map_from_names(names, values)
    return new_map(names) if spelled is None else spelled


def companion(path: Path, *suffixes: str) -> Path:
    if (found := beside(path, *suffixes)) is None:
        raise InputError(
            f"{path.with_suffix(suffixes[0])} is missing. A PLINK {path.suffix} file needs the "
            "files that list its samples and markers beside it, under the same name."
        )
    return found


def _read_fields(path: Path, notes: list[str], fewest: int = 6) -> pd.DataFrame:
    """The first six fields of each line of a .bim or a .fam, indexed by line."""
    rows, width = {}, 0
    for number, line in enumerate(lines(path, notes), 1):
        if not (fields := line.split()):
            continue
        if len(fields) > 6 and line.count("\t") == 5:  # names with spaces in them
            fields = [field.strip() for field in line.split("\t")]
        width = width or (fewest if len(fields) == fewest else 6)
        if min(len(fields), 6) != width:
            raise InputError(
                f"{path}, line {number}: it has {count(len(fields), 'field')}, and should have "
                f"{width}. Correct the line, or export the files again."
            )
        rows[number] = fields[:6]
    if not rows:
        raise InputError(f"{path} is empty. Export the files again.")
    return pd.DataFrame(list(rows.values()), index=list(rows), dtype=object)


def _check_magic(path: Path) -> bool:
    """Whether the file is in marker-major order."""
    try:
        with path.open("rb") as stored:
            start = stored.read(3)
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Every worker needs it at this path."
        ) from None
    if start not in (_MAGIC + b"\0", _MAGIC + b"\1"):
        raise InputError(
            f"{path} is not a PLINK .bed file: it does not start with PLINK's three bytes. "
            "Make one with `plink --make-bed`."
        )
    return start[2] == 1


def _check_bed(path: Path, n_samples: int, n_markers: int) -> None:
    major, minor = (n_markers, n_samples) if _check_magic(path) else (n_samples, n_markers)
    expected, size = 3 + major * -(-minor // 4), path.stat().st_size
    if size != expected:
        raise InputError(
            f"{path} has {size:,} bytes, but {count(n_samples, 'sample')} (.fam) and "
            f"{count(n_markers, 'marker')} (.bim) need {expected:,}. It is truncated, or the three "
            "files are not one set. Copy or export them again."
        )


def sample_ids(pedigree: pd.DataFrame, notes: list[str]) -> list[str]:
    if pedigree.IID.is_unique or pedigree.FID.equals(pedigree.IID) or pedigree.FID.nunique() == 1:
        return list(pedigree.IID)
    notes.append("Individual IDs repeat between families, so samples are named FID_IID.")
    return list(pedigree.FID + "_" + pedigree.IID)


def annotations(pedigree: pd.DataFrame) -> pd.DataFrame:
    """Family, sex and phenotype, with PLINK's missing codes as NaN."""
    phenotype = pd.to_numeric(pedigree.PHENOTYPE, errors="coerce").replace(-9, np.nan)
    if set(phenotype.dropna()) == {0, 1, 2}:
        phenotype = phenotype.replace(0, np.nan)
    sex = pedigree.SEX.map({"1": "male", "2": "female"})
    return pd.DataFrame(
        {"FID": pedigree.FID.astype("category"), "SEX": sex, "PHENOTYPE": phenotype}
    )
