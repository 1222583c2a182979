"""Tell which format a file of features is in, and read it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...core.study import Calls, Panel
from ...core.words import listing
from ...errors import InputError
from ..calls import digest
from ..ids import has_ids, labels, require_unique
from ..markers import named_map
from ..sheets.rows import is_workbook
from ..sheets.sheet import open_sheet
from ..sheets.text import existing, first_bytes, is_path, lines
from .bimbam import is_bimbam, read_bimbam
from .common import Loaded
from .delimited import read_delimited
from .plink import is_raw, read_raw
from .qtl import read_cross
from .vcf import read_bcf, read_vcf

# Formats that are known by their suffix: the module here, and its `reader(path, notes)`.
_BINARY = {
    ".bed": ("plink", "read_bed"),
    ".pgen": ("pgen", "read_pgen"),
    ".bgen": ("oxford", "read_bgen"),
    **dict.fromkeys((".yaml", ".yml", ".json", ".zip"), ("qtl", "read_cross2")),
}
# The other files of a set, each with what replaces its ending in the main one.
_COMPANIONS = {
    **dict.fromkeys((".bim", ".fam", ".nosex"), ".bed"),
    **dict.fromkeys((".pvar", ".pvar.zst", ".psam"), ".pgen"),
    **dict.fromkeys((".bgi", ".tbi", ".csi"), ""),
    ".sample": ".bgen",
}
_CONVERT = "Convert it with `plink{} --make-bed`, and pass the .bed file."
_UNREAD = {
    ".ped": _CONVERT.format(" --file NAME"),
    ".tped": _CONVERT.format(" --tfile NAME"),
    ".gen": _CONVERT.format("2 --data NAME ref-first"),
    ".h5ad": "Read it with anndata.read_h5ad(), and pass the object.",
    **dict.fromkeys((".rds", ".rdata", ".rda"), "Load it in R, and pass the object."),
    **dict.fromkeys((".npy", ".npz", ".parquet"), "Load it in Python, and pass the table."),
}


def paths_in(X: Any) -> list[str]:
    """The file or files that X names, if it does."""
    if is_path(X):
        return [os.fspath(X)]
    listed = isinstance(X, list | tuple | np.ndarray | pd.Series)
    if not listed or getattr(X, "ndim", 1) != 1 or not all(map(is_path, X)):
        return []
    paths = [os.fspath(path) for path in X]
    is_column = isinstance(X, pd.Series) and not any(map(os.path.isfile, map(_main_file, paths)))
    return [] if is_column else paths


def load(paths: Sequence[str], what: str, notes: list[str]) -> Loaded:
    """A set of files counts once, however many of them are listed, and its log not at all."""
    listed = [path for path in paths if not path.endswith(".log")] or paths
    mains = {main.resolve(): main for main in (existing(_main_file(p), what) for p in listed)}
    files = {str(main): _load(main, what, notes) for main in mains.values()}
    return next(iter(files.values())) if len(files) == 1 else join(files, notes)


def _load(path: Path, what: str, notes: list[str]) -> Loaded:
    suffix = path.suffix.lower()
    if suffix in _UNREAD:
        raise InputError(f"{what}: flowselect does not read {suffix} files. {_UNREAD[suffix]}")
    if suffix in _BINARY:
        module, reader = _BINARY[suffix]
        return getattr(import_module(f".{module}", __package__), reader)(path, notes)
    if first_bytes(path, 4) == b"BCF\2":
        return read_bcf(path, notes)
    if not is_workbook(path):
        if _is_vcf(path):
            return read_vcf(path, notes)
        if is_bimbam(path):
            return read_bimbam(path, notes)
    if cross := read_cross(path, notes):
        return cross
    sheet = open_sheet(path, notes)
    return read_raw(sheet, notes) if is_raw(sheet) else read_delimited(sheet, notes)


def _main_file(given: str) -> str:
    """PLINK users name a set of files by its stem, or by any one of them."""
    path = os.path.expanduser(given)
    for ending, main in _COMPANIONS.items():
        if path.lower().endswith(ending):
            mains = [path[: -len(ending)] + end for end in (main, ".pgen")]  # which may use a .bim
            return next(filter(os.path.isfile, mains), mains[0])
    return next(filter(os.path.isfile, [path, *(path + suffix for suffix in _BINARY)]), path)


def _is_vcf(path: Path) -> bool:
    if ".vcf" in (suffix.lower() for suffix in path.suffixes[-2:]):
        return True
    start = "".join(islice(lines(path, []), 1))
    return start.startswith(("##fileformat=VCF", "#CHROM\tPOS\tID\tREF\tALT\tQUAL"))


@dataclass(frozen=True, eq=False)
class JoinedCalls:
    """Markers from several sets of calls, each left where it is."""

    parts: list[Calls]
    part: np.ndarray  # for each marker, which of them holds it
    column: np.ndarray  # and where

    @property
    def shape(self) -> tuple[int, int]:
        return self.parts[0].shape[0], len(self.part)

    def read(self, columns: np.ndarray) -> np.ndarray:
        part, column = self.part[columns], self.column[columns]
        calls = np.empty((len(part), self.shape[0]), dtype=np.int8)
        for k in np.unique(part):
            calls[part == k] = self.parts[k].read(column[part == k])
        return calls

    def with_dosages(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        part, column = self.part[columns], self.column[columns]
        dosages = calls = np.empty((len(part), self.shape[0]), dtype=np.int8)
        for k in np.unique(part):
            own, own_dosages = self.parts[k].with_dosages(column[part == k])
            if own_dosages is not own and dosages is calls:
                dosages = calls.astype(np.float32)
            calls[part == k], dosages[part == k] = own, own_dosages
        return calls, dosages

    def subset(self, rows: np.ndarray | None, columns: np.ndarray | None) -> "JoinedCalls":
        wanted = slice(None) if columns is None else columns
        part, column = self.part[wanted], self.column[wanted].copy()
        parts = [calls.subset(rows, column[part == k]) for k, calls in enumerate(self.parts)]
        for k, calls in enumerate(parts):
            column[part == k] = np.arange(calls.shape[1])
        return JoinedCalls(parts, part, column)

    def fingerprint(self) -> str:
        return digest(self)


def join(files: dict[str, Loaded], notes: list[str]) -> Loaded:
    """The markers of all the files, on the samples in the order of the first."""
    first, parts = next(iter(files.values())), list[Any](each.features for each in files.values())
    if (
        len(
            {(getattr(f.features, "ploidy", 0), f.markers is None, f.named) for f in files.values()}
        )
        > 1
    ):
        raise InputError(
            f"The files {listing(files)} differ in layout or in ploidy. Merge them into one."
        )
    samples = [part.samples if isinstance(part, Panel) else labels(part.index) for part in parts]
    orders = [
        _rows_like(samples[0], theirs, name) for name, theirs in zip(files, samples, strict=True)
    ]
    notes.append(f"The markers of {len(files)} files were joined.")
    if isinstance(first.features, Panel):
        calls = JoinedCalls(
            [panel.calls.subset(rows, None) for panel, rows in zip(parts, orders, strict=True)],
            np.repeat(np.arange(len(parts)), [len(panel.markers) for panel in parts]),
            np.concatenate([np.arange(len(panel.markers)) for panel in parts]),
        )
        markers = _joined_map([panel.markers for panel in parts], notes)
        return replace(first, features=replace(first.features, calls=calls, markers=markers))
    tables = [table.iloc[rows] for table, rows in zip(parts, orders, strict=True)]
    table = pd.concat(tables, axis=1, ignore_index=not has_ids(first.features.columns))
    if first.markers is None:
        return replace(first, features=table)
    markers = _joined_map([loaded.markers for loaded in files.values()], notes)
    return replace(first, features=table.set_axis(markers.index, axis=1), markers=markers)


def _rows_like(ours: list[str], theirs: list[str], name: str) -> np.ndarray:
    require_unique(theirs, name, "sample IDs", "Keep one row per sample.")
    if odd := sorted(set(ours) ^ set(theirs)):
        raise InputError(
            f"{name} and the first file differ in their samples: only one has {listing(odd)}. "
            "Give files with the same samples, or merge them first, as `plink --merge-list` does."
        )
    return pd.Index(theirs).get_indexer(ours)


def _joined_map(maps: list[Any], notes: list[str]) -> pd.DataFrame:
    whole = pd.concat(maps)
    repeated = whole.reset_index().duplicated(["marker", "chromosome", "position"]).to_numpy()
    if 2 * repeated.sum() > min(map(len, maps)):
        raise InputError(
            f"The files have the same markers, such as {listing(whole.index[repeated])}. Give one "
            "of them, or files with different markers."
        )
    return named_map(
        list(whole.index), whole.chromosome, whole.position, whole.counted_allele, notes
    )
