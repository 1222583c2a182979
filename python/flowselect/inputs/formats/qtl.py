"""Crosses as R/qtl saves them in one CSV, and as qtl2 lists them in a control file."""

import json
import re
import tempfile
import zipfile
import zlib
from collections.abc import Sequence
from itertools import dropwhile, groupby, islice, takewhile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...core.memory import require_memory
from ...core.study import MISSING, Panel
from ...core.words import Caution, count, listing
from ...errors import InputError
from ..calls import ArrayCalls
from ..columns import encode, is_remark_header
from ..ids import find_ids, require_unique
from ..markers import named_map, numbered
from ..sheets.footers import without_footer
from ..sheets.rows import read_fields, read_rows
from ..sheets.sheet import Sheet
from ..sheets.text import existing, lines
from .common import Loaded, Side, sexes

_CHROMOSOME = re.compile(r"[^/]*\d[^/]*|(chr)?([IVX]+|[YZW]|MT?|un\w*)", re.IGNORECASE)
_INBRED = ("riself", "risib", "dh", "haploid")  # whose second genotype is a homozygote


def read_cross(path: Path, notes: list[str]) -> Loaded | None:
    """R/qtl's "csv", or its rotated "csvr", if it is one."""
    said: list[str] = []
    rows = without_footer(read_rows(path, said)[0], path, (), said)
    head = list(dropwhile(lambda row: sum(map(bool, row.cells)) < 3, islice(rows, 200)))  # titles
    if not head:
        return None
    names = [name.strip() for name in head[0].cells]
    width = len(list(dropwhile(lambda name: not name or is_remark_header(name), names[::-1])))
    corner = [[cell.strip() for cell in cells[: min(width, 2000)]] for _, cells in head]
    if (rotated := not _is_cross(corner)) and not _is_cross(list(zip(*corner, strict=False))):
        return None
    text = Sheet(path, None, len(names), [], head, rows, None).text(range(len(names)))
    text = text.to_numpy()[:, :width]
    text = text.T if rotated else text
    n = _count_traits(text[1])
    names, placed = list(text[0, n:]), not any(text[2, :n])
    position = _positions(pd.Series(text[2, n:], names), path) if placed else None
    markers = named_map(names, text[1, n:], position, None, notes)
    traits = pd.DataFrame(text[2 + placed :, :n], columns=numbered(list(text[0, :n])))
    ids, used = find_ids(traits.assign(**{"": "0"}), [], path.name, notes)
    told = {name.lower(): name for name in traits if name.lower() in ("sex", "pgm")}
    sex, direction = (traits.get(told.get(name)) for name in ("sex", "pgm"))
    own = _recorded(traits.drop(columns=used), [*told.values(), ""], sex, direction)
    notes += [*said, f"{path.name} was read as an R/qtl cross, with its map and its traits."]
    return Loaded(pd.DataFrame(text[2 + placed :, n:], ids, markers.index), own, markers)


def _is_cross(rows: Sequence[Sequence[str]]) -> bool:
    """Under the names come the chromosomes, which the traits before the markers lack."""
    if len(rows) < 4 or not 0 < (n := _count_traits(rows[1])) < len(rows[1]):
        return False
    chromosomes, calls = rows[1][n:], {cell for row in rows[3:] for cell in row[n:]}
    # A first sample with no ID has calls there, which go up and down.
    in_runs = len(list(groupby(chromosomes))) == len(set(chromosomes)) < len(chromosomes)
    is_map = in_runs or not any(rows[2][:n]) or calls.isdisjoint(chromosomes)
    return is_map and all(map(_CHROMOSOME.fullmatch, chromosomes)) and len(calls) <= 8


def read_cross2(path: Path, notes: list[str]) -> Loaded:
    """A control file in YAML or JSON, or a zip archive that holds one and its tables."""
    if path.suffix.lower() != ".zip":
        return _read_control(path, notes)
    try:
        with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as folder:
            require_memory(sum(m.file_size for m in archive.infolist()), str(path), "Unpack it.")
            archive.extractall(folder)
            found = [sorted(Path(folder).rglob(f"[!.]*.{end}")) for end in ("yaml", "yml", "json")]
            if len(controls := next(filter(None, found), [])) != 1:
                raise InputError(
                    f"{path} holds {count(len(controls), 'control file')} of qtl2, and not one. "
                    "Unpack it, and pass the file of genotypes or the control file."
                )
            return _read_control(controls[0], notes)
    except (zipfile.BadZipFile, RuntimeError, EOFError, zlib.error):
        raise InputError(f"{path} is cut short, damaged or locked. Copy it again.") from None


def _read_control(path: Path, notes: list[str]) -> Loaded:
    import yaml

    text = "".join(lines(path, notes))
    try:  # with every value as text, since N and 1 are genotypes
        is_json = path.suffix.lower() == ".json"
        control = json.loads(text, parse_int=str) if is_json else yaml.load(text, yaml.BaseLoader)
        return _read_listed(path, control, notes)
    except InputError:
        raise
    except (yaml.YAMLError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} is not a control file of qtl2, with `crosstype`, `geno` and a map "
            f"({type(error).__name__}: {' '.join(str(error).split())}). Correct it."
        ) from None


def _read_listed(path: Path, control: dict[str, Any], notes: list[str]) -> Loaded:
    gaps = ["", *np.atleast_1d(control.get("na.strings", "NA"))]

    def table(key: str, files: Any) -> pd.DataFrame:
        parts = [pd.DataFrame()] * (not files)
        for name in np.atleast_1d(files or []):
            file = existing(path.parent / name, f"`{key}` of {path.name}")
            text = read_fields(
                file, notes, control.get("sep", ","), control.get("comment.char") or "#"
            )
            text = (
                text.T if str(control.get(f"{key}_transposed")).lower() in ("true", "yes") else text
            )
            require_unique(list(text.iloc[1:, 0]), file.name, "IDs", "Keep one row for each.")
            cells = text.to_numpy()
            parts.append(pd.DataFrame(cells[1:, 1:], cells[1:, 0], cells[0, 1:]))
        joined = pd.concat(parts, axis=int("map" not in key))
        return joined.mask(joined.isin(gaps))

    def recorded(key: str) -> pd.Series | None:
        """From a column of the covariates, or from a file of one, with its codes spelled out."""
        source = control.get(key) or {}
        source = {"file": source} if isinstance(source, str) else source
        cells = about[[source["covar"]]] if "covar" in source else table(key, source.get("file"))
        cells = cells.reindex(geno.index).map(lambda cell: source.get(cell, cell))
        return cells.iloc[:, 0] if cells.shape[1] == 1 else None

    geno, kind = table("geno", control["geno"]), "pmap" if "pmap" in control else "gmap"
    codes = control.get("genotypes") or dict(zip("AHBDC", "12345", strict=True))
    copies = {"1": 0, "2": 2 if control["crosstype"] in _INBRED else 1, "3": 2}
    numbers, spellings = pd.factorize(geno.to_numpy().T.ravel())
    meanings = np.array(
        [*(copies.get(codes.get(s, ""), MISSING) for s in spellings), MISSING], np.int8
    )
    notes.append(
        f"{path.name} was read as a qtl2 cross. Calls count the second parent's "
        "allele, and dominant scores are missing."
    )
    if strays := listing(sorted(set(spellings) - set(codes))):
        notes.append(Caution(f"{path.name} lists no genotype {strays}. It was read as missing."))
    places = table(kind, control[kind]).reindex(geno.columns)
    position = _positions(places.iloc[:, 1], path)
    if kind == "pmap" and np.nanmax(position, initial=0) < 1e5:  # it is meant to be in Mb
        position = np.rint(position * 1e6)
    markers = named_map(list(geno), places.iloc[:, 0], position, None, notes)
    traits, about = (table(key, control.get(key)).reindex(geno.index) for key in ("pheno", "covar"))
    others = about.drop(columns=list(traits), errors="ignore")
    own = _recorded(traits.join(others), list(others), recorded("sex"), recorded("cross_info"))
    calls = ArrayCalls(meanings[numbers].reshape(geno.shape[::-1]))
    return Loaded(Panel(calls, list(geno.index), markers), own)


def _recorded(table: pd.DataFrame, asides: list[str], sex: Any, direction: Any) -> Side:
    """In both programs 0 is a female. X also tells the two directions of a cross apart."""
    told = {} if sex is None else {"SEX": sexes(sex, male="1", female="0")}
    told |= {} if direction is None else {"cross direction": direction}
    return Side(table.assign(**told), asides=[*asides, *told], sex=list(told))


def _count_traits(chromosomes: Sequence[str]) -> int:
    return len(list(takewhile(lambda cell: not cell, chromosomes)))


def _positions(cells: pd.Series, path: Path) -> np.ndarray:
    numbers, levels = encode(cells, f"The map of {path}")
    if levels:
        raise InputError(f"{path} has text for positions, such as {listing(levels)}. Give numbers.")
    return numbers
