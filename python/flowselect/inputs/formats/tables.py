"""Phenotype, covariate, map and group files."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ...core.words import count, quoted
from ...errors import InputError
from ..ids import find_ids, has_ids, labels, names_samples, require_unique, shared, without_nameless
from ..sheets.cells import is_gap, is_number
from ..sheets.footers import without_summaries
from ..sheets.rows import Row
from ..sheets.sheet import Sheet, open_sheet
from .oxford import is_oxford, open_oxford

FAM_COLUMNS = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]
_PEDIGREE = {"fid", "iid", "sid", "pat", "mat"}


def read_samples(
    path: Path,
    stem: str,
    samples: pd.Index,
    expected: list[str],
    wanted: list[str],
    notes: list[str],
) -> tuple[pd.DataFrame, list[str]]:
    """A table with one row per sample, and which of its columns are not meant as traits.

    Only the `wanted` columns need be readable, if any are named. Unnamed ones take `stem`.
    """
    known = labels(samples) if has_ids(samples) else []
    if is_oxford(path):
        sheet, types = open_oxford(path, known, stem == "covariates", notes)
    else:
        sheet = open_sheet(path, notes, [*known, *expected, *wanted])
        types = _tassel_types(sheet)
    text = sheet.text(_column_names(sheet, stem, [*known, *expected]))
    plink = any(name.lstrip("#").upper() == "IID" for name in text)
    asked = {name.casefold() for name in wanted}
    keep = [name for name in text if name.casefold() in asked]
    ids, used = find_ids(text, known, keep, path.name, notes)
    if (
        ids is None and expected and shared(expected, labels(text.iloc[:, :5].stack()))
    ):  # perhaps X is transposed, which the caller will see
        ids, used = find_ids(text, expected, keep, path.name, notes)
    unnamed = [name for name in text if name.startswith("Unnamed: ") and name not in used]
    if left := [name for name in unnamed if name != "Unnamed: 0" and any(text[name])]:
        notes.append(f"Left out {count(len(left), 'column')} with no name in {path.name}.")
    asides = [name for name, kind in types.items() if kind != "data"]
    if plink:
        asides += [n for n in text if n.lstrip("#").lower() in _PEDIGREE or n == "SEX"]
    factors = [name for name in asides if types.get(name) != "covariate"]
    measured = [name for name in text if name not in (*used, *unnamed, *factors)]
    table = text.drop(columns=[*used, *unnamed])
    table = table.assign(**{name: _categories(table[name]) for name in factors if name in table})
    numbers = sheet.typed(text[[name for name in measured if not wanted or name in keep]])
    tassel = any(cell.startswith("<") for cell in [*text, *(r.cells[0] for r in sheet.above)])
    for name, column in numbers.items():
        table[name] = _without_own_codes(column, path, plink, tassel, stem == "y", notes)
    if ids is None:
        return table.reset_index(drop=True), asides
    table = table.set_axis(pd.Index(ids, dtype=object))
    table = without_nameless(table, known, path.name, notes)
    return without_summaries(table, path.name, notes), asides


def read_labels(path: Path, features: Sequence[str], notes: list[str]) -> pd.Series:
    """A file with a column of feature names, and beside it or under "group" their groups."""
    sheet = open_sheet(path, notes, features)
    rows = sheet.text(range(sheet.width)).to_numpy().tolist()
    header = sheet.header or []
    if set(header) & set(features):  # it is a feature's row
        rows, header = [header, *rows], []
    columns = list(zip(*rows, strict=True))
    named = max(range(sheet.width), key=lambda j: shared(features, columns[j]))
    others = [j for j in range(sheet.width) if j != named]
    if len(others) > 1:
        others = [j for j, name in enumerate(header) if name.lower() in ("group", "groups")]
    if len(others) != 1:
        raise InputError(
            f"`groups`: {path} has {count(sheet.width, 'column')}. Give two: feature and group."
        )
    groups = [None if is_gap(label) else label for label in columns[others[0]]]
    return pd.Series(groups, list(columns[named]), dtype=object)


def _named(sheet: Sheet) -> list[str]:
    names = [name or f"Unnamed: {j}" for j, name in enumerate(sheet.header or [])]
    require_unique(names, str(sheet.path), "column names", "Give each column its own name.")
    return names


def _column_names(sheet: Sheet, stem: str, known: list[str]) -> list[str]:
    words_only = not any(map(is_number, sheet.head[0].cells[1:]))
    if sheet.header and words_only and set(sheet.header[:2]) & set(known):  # it is a sample's row
        sheet.head.insert(0, Row(sheet.head[0].line - 1, sheet.header))
        sheet.header = None
    if sheet.header:
        return _named(sheet)
    if sheet.path.suffix.lower() in (".fam", ".tfam") and sheet.width >= 6:
        return FAM_COLUMNS + [f"PHENOTYPE{j}" for j in range(2, sheet.width - 4)]
    first, second = ([row.cells[j] for row in sheet.head if len(row.cells) > j] for j in (0, 1))
    pairs = [f"{family}_{own}" for family, own in zip(first, second, strict=False)]
    in_first, in_second, in_pairs = (shared(known, cells) for cells in (first, second, pairs))
    paired = max(in_second, in_pairs) >= max(1, in_first) or names_samples(pd.Series(second), known)
    if sheet.width > 2 and (first == second or paired):
        ids = ["FID", "IID"]
    else:
        has_labels = 2 * in_first > len(first) or not all(is_number(c) or is_gap(c) for c in first)
        ids = ["ID"] if sheet.width > 1 and has_labels else []
    n_values = sheet.width - len(ids)
    return ids + ([stem] if n_values == 1 else [f"{stem}{j}" for j in range(n_values)])


def _tassel_types(sheet: Sheet) -> dict[str, str]:
    """From the row of types in TASSEL's <Phenotype> format: taxa, data, factor or covariate."""
    if len(sheet.above) == 2 and sheet.above[0].cells[0].strip().lower() == "<phenotype>":
        kinds = [cell.strip().lower() for cell in sheet.above[1].cells]
        return dict(zip(sheet.header or [], kinds, strict=False))
    return {}


def _categories(cells: pd.Series) -> pd.Series:
    return cells.mask(cells.map(is_gap)).astype("category")


def _without_own_codes(
    column: pd.Series, path: Path, plink: bool, tassel: bool, is_trait: bool, notes: list[str]
) -> pd.Series:
    """NaN for the missing codes that the format defines."""
    if column.dtype.kind != "f":
        return column.mask(column.isin(["NONE", "-9"])) if plink else column
    values = set(column.dropna())
    codes = {-9} if plink else {-999} if tassel else set()
    if plink and is_trait and values - codes == {0, 1, 2}:  # 1 is a control and 2 a case
        codes.add(0)
    for code in sorted(codes & values):
        notes.append(
            f"In column {quoted(column.name)} of {path.name}, {code} was read as missing "
            f"({count(int((column == code).sum()), 'value')})."
        )
    return column.mask(column.isin(codes))
