"""Features in a delimited file: a row per sample, or, as in HapMap, a row per marker."""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...core.study import Panel
from ...core.words import count, listing, quoted
from ...errors import InputError
from ..calls import ArrayCalls
from ..coding import MISSING_CODES, NotACall, is_letter_call, letter_calls, unpack
from ..columns import is_remark_header
from ..ids import is_id_header, labels
from ..markers import map_columns, map_from_names, marker_names, named_map, numbered, places_of
from ..sheets.cells import is_gap, is_number, unit_of
from ..sheets.footers import SUMMARY
from ..sheets.rows import Row
from ..sheets.sheet import Sheet, read_grid
from ..sheets.text import require_room
from .common import Loaded
from .maps import with_typed_positions


def read_delimited(sheet: Sheet, transposed: bool, notes: list[str]) -> Loaded:
    """`transposed` says that the rows are known to be markers."""
    if n_annotations := count_annotations(sheet.header or []):
        return read_marker_rows(sheet, n_annotations, notes)
    table = _read_table(sheet)
    if transposed or (sheet.header and _names_are_places(table)):
        notes.append(
            f"{sheet.path.name} has a row per feature, as its IDs show, and was transposed."
        )
        table = table.T
    elif not sheet.header:
        notes.append(f"{sheet.path.name} has no header. Its rows were taken to be the samples.")
    return Loaded(table)


def _names_are_places(table: pd.DataFrame) -> bool:
    numeric = all(dtype.kind == "f" for dtype in set(table.dtypes))
    names = list(map(str, table.index))
    return map_from_names(names, table.to_numpy().T if numeric else None) is not None


def _read_table(sheet: Sheet) -> pd.DataFrame:
    n_leading = _count_id_columns(sheet)
    names = sheet.header and sheet.header[n_leading:]
    if _holds_numbers(sheet, n_leading):
        leading, values = read_grid(sheet, n_leading)
        table = pd.DataFrame(values, columns=names)
    else:
        given = names or range(sheet.width - n_leading)
        text = sheet.text([*range(-n_leading, 0), *(numbered(names) if names else given)])
        leading, table = text.iloc[:, :n_leading], sheet.typed(text.iloc[:, n_leading:])
        table = table.set_axis(given, axis=1)
    return table.set_axis(list(leading.iloc[:, -1]) if n_leading else range(len(table)))


def _count_id_columns(sheet: Sheet) -> int:
    """The IDs are in the last of them: R's row numbers or PLINK's FID may come first."""

    def holds_ids(j: int) -> bool:
        name = sheet.header[j] if sheet.header else None
        if name is not None and (not name or is_id_header(name) or name.lstrip("#") == "FID"):
            return True
        cells = [row.cells[j] for row in sheet.head if len(row.cells) > j]
        whole = all(cell.strip().isdigit() for cell in cells)
        distinct = len(set(cells)) == len(cells) > 3
        if whole:  # numbered samples, beside columns that can only be calls
            others = {cell for row in sheet.head for cell in row.cells[j + 1 : j + 50]}
            return distinct and len(cells) > 10 and 0 < len(others) <= 5
        return distinct and not all(is_number(cell) or is_gap(cell) for cell in cells)

    if sheet.width < 2 or not holds_ids(0):
        return 0
    helper = sheet.header is not None and sheet.header[0].lstrip("#") in ("", "FID")
    return 2 if helper and sheet.width > 2 and holds_ids(1) else 1


def _holds_numbers(sheet: Sheet, n_leading: int) -> bool:
    """Whether every column after the leading ones has mostly numbers in its first rows."""
    columns = zip(*(row.cells[n_leading : sheet.width] for row in sheet.head[:20]), strict=False)
    if any(map(is_remark_header, sheet.header or [])):
        return False
    cells = {cell for row in sheet.head[:20] for cell in row.cells[n_leading:]}
    words = _words(cells) | set(filter(unit_of, cells))
    return not words or all(
        4 * sum(c in words for c in column) <= sum(not is_gap(c) for c in column)
        for column in columns
    )


def _words(cells: set[str]) -> set[str]:
    return {cell for cell in cells if not is_number(cell) and not is_gap(cell)}


_HAPMAP_COLUMNS = 11
_ANNOTATION = re.compile(
    r"(snp)?alleles?|allele[012ab]|ref|alt|a[012]|strand|assembly|genomebuild|center|"
    r"(prot|assay|panel)(lsid)?|qc(code)?|maf|end|"
)


def count_annotations(header: Sequence[str]) -> int:
    """How many columns at the start describe a marker: 0 unless they give its place."""
    keys = [re.sub(r"[^a-z0-9]", "", name.lower()) for name in header[:20]]
    if keys[4:5] == ["strand"] and len(keys) >= _HAPMAP_COLUMNS and keys[10].startswith("qc"):
        keys = keys[:_HAPMAP_COLUMNS]
        return len(keys) * ({"chromosome", "position"} <= set(map_columns(keys)))
    # The first column may have any name. Past the position, "A1" is more likely a sample.
    paired = ({"a0", "a1"} <= set(keys) or {"a1", "a2"} <= set(keys)) and "a3" not in keys
    seen: set[str] = set()
    for j, key in enumerate([*keys, "a sample"]):
        roles = set(map_columns([key]))
        placed = {"chromosome", "position"} <= seen
        ambiguous = placed and re.fullmatch(r"a\d", key) and not paired
        if j and (ambiguous or not (roles or _ANNOTATION.fullmatch(key))):
            return j * placed
        seen |= roles
    return 0


def read_marker_rows(sheet: Sheet, n_leading: int, notes: list[str]) -> Loaded:
    assert sheet.header is not None
    header = sheet.header[: _n_before_remarks(sheet.header, sheet.path.name, notes)]
    if len(header) <= n_leading:
        raise InputError(f"{sheet.path} has a map and no samples. Pass it as `markers`.")
    if len(header) < sheet.width:
        rows = (Row(line, cells[: len(header)]) for line, cells in sheet.rows())
        head = list(itertools.islice(rows, len(sheet.head)))
        sheet = replace(sheet, header=header, width=len(header), head=head, rest=rows)
    counted = None
    if _are_letters({cell for row in sheet.head for cell in row.cells[n_leading:]}):
        require_room(sheet.path, sheet.width, 2)
        about, values, counted = _read_letters(sheet.rows(), header, n_leading, sheet.place)
    else:
        about, values = read_grid(sheet, n_leading)
    about = with_typed_positions(sheet, _titled(about, header), notes)
    return _loaded(about, header[n_leading:], values, counted, sheet.path.name, notes)


def from_marker_rows(table: pd.DataFrame, notes: list[str]) -> Loaded | None:
    """The genotypes in a table in memory, if it has a row per marker."""
    if table.empty:
        return None
    if not (n_leading := count_annotations(labels(table.columns[:20]))):
        # GAPIT's users read HapMap with no header, which leaves it in the first row.
        if count_annotations(labels(table.iloc[0, :20])) != _HAPMAP_COLUMNS or len(table) < 2:
            return None
        n_leading, table = _HAPMAP_COLUMNS, table.iloc[1:].set_axis(labels(table.iloc[0]), axis=1)
    said = ["`X` has a row per marker, as its first columns show, and was transposed."]
    header = labels(table.columns)
    header = header[: _n_before_remarks(header, "`X`", said)]
    table = table.iloc[:, : len(header)]
    first = set(labels(pd.Series(table.iloc[:60, n_leading:].to_numpy().ravel()).dropna().unique()))
    lettered, about, counted = _are_letters(first), table.iloc[:, :n_leading], None
    if not first or 2 * sum(map(is_letter_call if lettered else _is_dosage, first)) <= len(first):
        return None
    if lettered:
        cells = table.to_numpy(dtype=object, na_value="")
        rows = (Row(number, labels(row)) for number, row in enumerate(cells, 1))
        _, values, counted = _read_letters(
            rows, header, n_leading, lambda row, name: f"`X`, row {row}, column {quoted(name)}"
        )
    else:
        values = table.iloc[:, n_leading:].to_numpy(na_value=np.nan, dtype=_common_type(table))
    notes.extend(said)
    return _loaded(_titled(about, header), header[n_leading:], values, counted, "`X`", notes)


def _common_type(table: pd.DataFrame) -> type:
    """Text among the numbers is left for the check that every table gets."""
    n_leading = count_annotations(labels(table.columns[:20]))
    return np.float32 if all(t.kind in "biuf" for t in table.dtypes.iloc[n_leading:]) else object


def _loaded(
    about: pd.DataFrame,
    samples: list[str],
    values: np.ndarray,
    counted: Any,
    what: str,
    notes: list[str],
) -> Loaded:
    """`values` is markers × samples: packed calls if `counted` has their alleles, else numbers."""
    chromosome, position = places_of(about, what, notes)
    names = marker_names(about, []) or [""] * len(about)
    if counted is None:
        if column := map_columns(list(about.columns)).get("counted_allele"):
            notes.append(f"Calls count the allele in column {quoted(column)}.")
            counted = about[column]
        markers = named_map(names, chromosome, position, counted, notes)
        return Loaded(pd.DataFrame(values.T, samples, markers.index), markers=markers)
    notes.append(
        f"Calls count the second allele listed in {what}, or, where none are listed, the later one "
        "in the alphabet."
    )
    if n_multiple := sum("," in allele for allele in counted if allele):
        notes.append(
            f"At {count(n_multiple, 'marker')} with more alleles, all but the first are counted."
        )
    ploidy = unpack(values, notes)
    markers = named_map(names, chromosome, position, counted, notes)
    return Loaded(Panel(ArrayCalls(values), samples, markers, ploidy))


def _titled(about: pd.DataFrame, header: list[str]) -> pd.DataFrame:
    about = about.set_axis(header[: about.shape[1]], axis=1)
    return about.loc[:, ~about.columns.duplicated()].copy()


def _n_before_remarks(header: list[str], what: str, notes: list[str]) -> int:
    n = len(header)
    while n and (is_remark_header(header[n - 1]) or SUMMARY.fullmatch(header[n - 1])):
        n -= 1
    if header[n:]:
        notes.append(f"Not taken as samples of {what}: {listing(header[n:])}.")
    return n


def _are_letters(cells: set[str]) -> bool:
    n_words = sum(not is_number(cell) and not is_gap(cell) for cell in cells)
    return n_words > sum(map(is_number, cells - {"0"}))


def _is_dosage(cell: str) -> bool:
    value = pd.to_numeric(cell, errors="coerce")
    return is_gap(cell) or -1 <= value <= 8 or value in MISSING_CODES


def _read_letters(
    rows: Iterable[Row], header: list[str], n_leading: int, place: Callable[[int, str], str]
) -> tuple[pd.DataFrame, np.ndarray, list[str | None]]:
    alleles_at = next((j for j in range(n_leading) if "alleles" in header[j].lower()), None)
    about, packed, counted = {}, [], []
    for line, cells in rows:
        about[line] = [cell.strip() for cell in cells[:n_leading]]
        spellings: dict[str, int] = defaultdict(itertools.count().__next__)
        codes = np.fromiter(map(spellings.__getitem__, cells[n_leading:]), np.intp)
        listed = [] if alleles_at is None else re.split(r"[/|,]", about[line][alleles_at].upper())
        try:
            calls, allele = letter_calls(
                codes, list(spellings), [a for a in listed if a not in ("", "N", "NA")]
            )
        except NotACall as error:
            column = header[cells.index(error.args[0], n_leading)]
            raise InputError(
                f"{place(line, column)}: {quoted(error.args[0])} is not a genotype. Write two "
                "alleles (AG) or one IUPAC letter (R), with N where missing."
            ) from None
        packed.append(calls)
        counted.append(allele)
    return pd.DataFrame(list(about.values()), list(about), dtype=object), np.stack(packed), counted
