"""The tables that come beside X, from memory or from a file: traits and covariates."""

from dataclasses import replace
from itertools import dropwhile
from typing import Any

import pandas as pd

from ..core.words import Caution, count, quoted
from .formats.common import FAM_COLUMNS, Side
from .formats.oxford import is_oxford, read_sample
from .frames import as_frame
from .ids import find_ids, indexed_by, known_ids, labels, shared, turned, with_ids
from .sheets.cells import is_number
from .sheets.rows import Row
from .sheets.sheet import Sheet, open_sheet
from .sheets.text import existing, is_path

_PEDIGREE = {"fid", "iid", "sid", "pat", "mat"}


def read_side(
    data: Any, argument: str, known: list[str], named: list[str], alone: bool, notes: list[str]
) -> Side:
    """`known` are X's sample IDs. Columns that are `named` hold none, and may be used `alone`."""
    if not is_path(data):
        what, table = f"`{argument}`", as_frame(data, argument)
        if _has_samples_in_columns(table, known):
            return Side(as_frame(turned(table, known, what, notes).infer_objects(), argument), what)
        return Side(with_ids(table, known, what, notes, named), what)
    path = existing(data, f"`{argument}`")
    if is_oxford(path):
        side = read_sample(path, known, argument == "covariates", notes)
    else:
        sheet = open_sheet(path, notes, [*known, *named], known)
        side = _from_sheet(sheet, argument, known, named, alone, notes)
    return replace(side, what=f"`{argument}` ({path.name})")


def as_statuses(side: Side, names: list[str], notes: list[str]) -> None:
    """In these columns of a PLINK file, 0 beside 1 (control) and 2 (case) becomes a gap."""
    for name in names if side.plink else ():
        values = pd.to_numeric(side.table[name], errors="coerce")
        if set(values.dropna()) == {0, 1, 2}:
            side.table = side.table.assign(**{name: side.table[name].mask(values == 0)})
            note = (
                f"{quoted(name)} of {side.what} was read as PLINK's 1 for a control and 2 for a "
                f"case, with {count(int((values == 0).sum()), 'value')} of 0 as missing. If it is "
                'a score, give `response="ordinal"`.'
            )
            notes.append(note if name == "PHENOTYPE" else Caution(note))


def _has_samples_in_columns(table: pd.DataFrame, known: list[str]) -> bool:
    """Whether the header has most of the IDs that it could, and the rows do not."""
    # With a row for each sample, a few traits that are named by numbers are not enough.
    possible = len(known) if len(table) == len(known) else min(len(known), table.shape[1])
    if (in_header := shared(labels(table.columns), known)) < max(3, possible / 2):
        return False
    in_rows = known_ids(table.index), find_ids(table, known, "the table", [])[0] or []
    return in_header > 2 * max(shared(ids, known) for ids in in_rows)


def _from_sheet(
    sheet: Sheet, stem: str, known: list[str], named: list[str], alone: bool, notes: list[str]
) -> Side:
    what, types, asked = sheet.path.name, _tassel_types(sheet), {name.casefold() for name in named}
    text = sheet.text(_column_names(sheet, stem, known))
    if _has_samples_in_columns(rows := text.reset_index(drop=True), known):
        return Side(as_frame(turned(rows, known, what, notes), stem))
    keep = [name for name in text if sheet.header and name.casefold() in asked]
    ids, used = find_ids(text, known, what, notes, keep)
    plink = any(name.lstrip("#").upper() == "IID" for name in text)
    unnamed = [name for name in text if name.startswith("Unnamed: ") and name not in used]
    if left := [name for name in unnamed if name != "Unnamed: 0" and any(text[name])]:
        notes.append(f"Left out {count(len(left), 'column')} with no name in {what}.")
    names = list(dropwhile(used.__contains__, text))
    text = text.drop(columns=used + unnamed)
    if not sheet.header and not plink:  # the values are numbered after the IDs
        plink = sheet.width - len(names) > 1
        titles = [stem] if len(names) == 1 else [f"{stem}{j}" for j in range(len(names))]
        text = text.rename(columns=dict(zip(names, titles, strict=True)))
    asides = [name for name, kind in types.items() if kind != "data"]
    asides += [n for n in text if plink and (n.lstrip("#").lower() in _PEDIGREE or n == "SEX")]
    tassel = any(cell.startswith("<") for cell in [*used, *(r.cells[0] for r in sheet.above)])
    codes = [-9, "-9", "NONE"] if plink else [-999] * tassel
    columns = {}
    for name, cells in text.items():
        if name in asides and types.get(name) != "covariate":
            cells = cells.astype("category")
        elif not alone or name.casefold() in asked:
            cells = sheet.typed(cells.to_frame())[name]
            if n := int(cells.isin(codes).sum()):
                cells, where = cells.mask(cells.isin(codes)), f"In column {quoted(name)} of {what}"
                notes.append(f"{where}, {codes[0]} was read as missing ({count(n, 'value')}).")
        columns[name] = cells
    table = pd.DataFrame(columns, text.index).reset_index(drop=True)
    return Side(
        table if ids is None else indexed_by(ids, table, known, what, notes), what, asides, plink
    )


def _column_names(sheet: Sheet, stem: str, known: list[str]) -> list[str]:
    header, words_only = sheet.header or [], not any(map(is_number, sheet.head[0].cells[1:]))
    if words_only and set(header[:2]) & set(known) and len(set(header) & set(known)) < 5:
        sheet.head.insert(0, Row(sheet.head[0].line - 1, header))  # it is a sample's row
        sheet.header = None
    if sheet.header:
        return sheet.names()
    if sheet.path.suffix.lower() in (".fam", ".tfam") and sheet.width >= 6:
        return FAM_COLUMNS + [f"PHENOTYPE{j}" for j in range(2, sheet.width - 4)]
    return [f"{stem}{j}" for j in range(sheet.width)]


def _tassel_types(sheet: Sheet) -> dict[str, str]:
    """From the row of types in TASSEL's <Phenotype> format: taxa, data, factor or covariate."""
    if len(sheet.above) == 2 and sheet.above[0].cells[0].strip().lower() == "<phenotype>":
        kinds = [cell.strip().lower() for cell in sheet.above[1].cells]
        return dict(zip(sheet.header or [], kinds, strict=False))
    return {}
