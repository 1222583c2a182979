"""Features in a delimited file: a row per sample, or, as in HapMap, a row per marker."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...core.study import Panel
from ...core.words import count, listing, quoted
from ...errors import InputError
from ..calls import ArrayCalls
from ..coding import MISSING_CODES
from ..columns import is_remark_header
from ..ids import is_id_header, labels
from ..letters import NotACall, is_letter_call, letter_calls
from ..markers import map_columns, marker_names, named_map, numbered, places_of
from ..sheets.cells import is_gap, is_limit, is_number, unit_of
from ..sheets.footers import SUMMARY
from ..sheets.rows import Row
from ..sheets.sheet import Sheet, read_grid
from ..sheets.text import require_room
from .common import Loaded
from .maps import with_typed_positions

_HAPMAP_COLUMNS = 11
_ANNOTATION = re.compile(
    r"(snp)?alleles?|allele[012ab]|ref|alt|a[012]|strand|assembly|genomebuild|center|"
    r"(prot|assay|panel)(lsid)?|qc(code)?|maf|end|"
)


def read_delimited(sheet: Sheet, notes: list[str]) -> Loaded:
    if n_annotations := _count_annotations(sheet.header or []):
        return _read_marker_rows(sheet, n_annotations, notes)
    if not sheet.header:
        notes.append(f"{sheet.path.name} has no header. Its rows were taken to be the samples.")
    return Loaded(_read_table(sheet))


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
        name = sheet.header[j] if sheet.header else "?"
        cells = [row.cells[j].strip() for row in sheet.head if len(row.cells) > j]
        if not name or is_id_header(name) or name.lstrip("#") == "FID":
            return True
        if all(map(str.isdigit, cells)):  # numbered samples, beside columns that can only be calls
            others = {cell for row in sheet.head for cell in row.cells[j + 1 : j + 50]}
            return len(set(cells)) == len(cells) > 10 and 0 < len(others) <= 5
        return len(set(cells)) == len(cells) > 3 and bool(_words(set(cells)))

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
    if any(map(is_limit, words)):
        return False
    return not words or all(
        4 * sum(c in words for c in column) <= sum(not is_gap(c) for c in column)
        for column in columns
    )


def _words(cells: set[str]) -> set[str]:
    return {cell for cell in cells if not is_number(cell) and not is_gap(cell)}


def _count_annotations(header: Sequence[str]) -> int:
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


def _read_marker_rows(sheet: Sheet, n_leading: int, notes: list[str]) -> Loaded:
    assert sheet.header is not None
    header = sheet.header[: _n_before_remarks(sheet.header, sheet.path.name, notes)]
    if len(header) <= n_leading:
        raise InputError(f"{sheet.path} has a map and no samples. Pass it as `markers`.")
    if len(header) < sheet.width:
        rows = (Row(line, cells[: len(header)]) for line, cells in sheet.rows())
        head = list(itertools.islice(rows, len(sheet.head)))
        sheet = replace(sheet, header=header, width=len(header), head=head, rest=rows)
    if _are_letters({cell for row in sheet.head for cell in row.cells[n_leading:]}):
        require_room(sheet.path, sheet.width, 2)
        about, values = _read_letters(sheet.rows(), header, n_leading, sheet.place, notes)
    else:
        about, values = read_grid(sheet, n_leading)
    about = with_typed_positions(sheet, _titled(about, header), notes)
    return _loaded(about, header[n_leading:], values, sheet.path.name, notes)


def from_marker_rows(table: pd.DataFrame, notes: list[str]) -> Loaded | None:
    """The genotypes in a table in memory, if it has a row per marker."""
    if table.empty:
        return None
    if not (n_leading := _count_annotations(labels(table.columns[:20]))):
        # GAPIT's users read HapMap with no header, which leaves it in the first row.
        if _count_annotations(labels(table.iloc[0, :20])) != _HAPMAP_COLUMNS or len(table) < 2:
            return None
        n_leading, table = _HAPMAP_COLUMNS, table.iloc[1:].set_axis(labels(table.iloc[0]), axis=1)
    said = ["`X` has a row per marker, as its first columns show, and was transposed."]
    header = labels(table.columns)
    header = header[: _n_before_remarks(header, "`X`", said)]
    about, cells = table.iloc[:, :n_leading], table.iloc[:, n_leading : len(header)]
    first = set(labels(pd.Series(cells.head(60).to_numpy().ravel()).dropna().unique()))
    numbers = pd.to_numeric(pd.Series(list(first), dtype=object), errors="coerce")
    n_calls = sum(
        (len(cell) == 1 and cell.isalpha()) or is_letter_call(cell) for cell in first - {"0"}
    )
    if 2 * (n_calls + (numbers.between(-1, 8) | numbers.isin(MISSING_CODES)).sum()) <= len(first):
        return None
    notes.extend(said)
    if _are_letters(first):
        text = table.iloc[:, : len(header)].to_numpy(dtype=object, na_value="")
        rows = (Row(number, labels(row)) for number, row in enumerate(text, 1))
        _, values = _read_letters(rows, header, n_leading, "`X`, row {}, column {!r}".format, notes)
    else:  # text among the numbers is left for the check that every table gets
        numeric = all(dtype.kind in "biuf" for dtype in cells.dtypes)
        values = cells.to_numpy(na_value=np.nan, dtype=np.float32 if numeric else object)
    return _loaded(_titled(about, header), header[n_leading:], values, "`X`", notes)


def _loaded(
    about: pd.DataFrame, samples: list[str], values: Any, what: str, notes: list[str]
) -> Loaded:
    """`values` is markers × samples: numbers, or what `letter_calls` returned."""
    chromosome, position = places_of(about, what, notes)
    names = marker_names(about, []) or [""] * len(about)
    if isinstance(values, np.ndarray):
        if column := map_columns(list(about.columns)).get("counted_allele"):
            notes.append(f"Calls count the allele in column {quoted(column)}.")
        markers = named_map(names, chromosome, position, column and about[column], notes)
        return Loaded(pd.DataFrame(values.T, samples, markers.index), markers=markers)
    calls, ploidy, counted = values
    notes.append(
        f"Calls count the second allele listed in {what}, or, where none are listed, the later one "
        "in the alphabet."
    )
    if n_multiple := sum("," in allele for allele in counted if allele):
        notes.append(
            f"At {count(n_multiple, 'marker')} with more alleles, all but the first are counted."
        )
    markers = named_map(names, chromosome, position, counted, notes)
    return Loaded(Panel(ArrayCalls(calls), samples, markers, ploidy))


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


def _read_letters(
    rows: Iterable[Row], header: list[str], n_leading: int, place: Callable, notes: list[str]
) -> tuple[pd.DataFrame, Any]:
    listing_at = [j for j in range(n_leading) if "alleles" in header[j].lower()][:1]
    about, listed = dict[int, list[str]](), list[list[str]]()

    def markers() -> Iterator[list[str]]:
        for line, cells in rows:
            about[line] = [cell.strip() for cell in cells[:n_leading]]
            alleles = [a for j in listing_at for a in re.split("[/|,]", about[line][j].upper())]
            listed.append([allele for allele in alleles if allele not in ("", "N", "NA")])
            yield cells[n_leading:]

    try:
        decoded = letter_calls(markers(), listed, notes)
    except NotACall as error:
        raise InputError(
            f"{place(list(about)[error.marker], header[n_leading + error.sample])}: "
            f"{quoted(error.text)} is not a genotype. Write two alleles (AG) or one IUPAC letter "
            "(R), with N where missing."
        ) from None
    return pd.DataFrame(list(about.values()), list(about), dtype=object), decoded
