"""Write a result's tables to TSV, and its regions or signals to BED."""

import csv
import os
import re
from typing import Any

import numpy as np
import pandas as pd

from ..core.atomic import replacing
from ..errors import InputError

_KEYS = ("trait", "resolution")
_FORMULA = re.compile(r"(?![+-]\Z)\s*[=+\-@]|[\t\r]")  # a lone sign is a strand or an allele


def write_tsv(table: pd.DataFrame, path: str | os.PathLike[str], separator: str = "\t") -> None:
    """Write every row and column. Lists are joined by commas, and gaps are NA."""
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=separator, lineterminator="\n")
        writer.writerow(map(_cell, table.columns))
        writer.writerows(map(_cell, row) for row in table.itertuples(index=False, name=None))


def write_bed(
    table: pd.DataFrame,
    path: str | os.PathLike[str],
    selected_only: bool = True,
    position_unit: str = "bp",
) -> None:
    """Write regions as BED6, whose starts count from 0. The score is −10 log10 q, up to 1000."""
    placed = table.chromosome.notna() & table.start.notna() & table.end.notna()
    if position_unit == "order" or (len(table) and not placed.any()):
        raise InputError(
            "BED needs positions, and this result has none. Give `markers` to `select()`, or "
            "write a TSV."
        )
    if position_unit != "bp":
        raise InputError(
            f"BED needs positions in base pairs, and this result's are in {position_unit}. Give "
            "`select()` a map in base pairs, or write a TSV."
        )
    rows = table[placed & table.get("selected", True)] if selected_only else table[placed]
    # A line's name also tells the trait and the resolution, where there are several.
    parts = [key for key in _KEYS if key in table and table[key].nunique() > 1] + ["name"]
    scores = np.rint(-10 * np.log10(rows.q_value.astype(float).fillna(1).clip(1e-100, 1)))
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        for row, score in zip(rows.to_dict("records"), scores, strict=True):
            name = "|".join(str(row[key]) for key in parts)
            start = max(int(row["start"]) - 1, 0)
            end = max(int(np.ceil(row["end"])), start + 1)
            fields = _word(row["chromosome"]), start, end, _word(name), int(score), "."
            file.write("\t".join(map(str, fields)) + "\n")


def _cell(value: Any) -> str:
    if isinstance(value, list | tuple | np.ndarray):
        value = ",".join(map(str, value))
    if isinstance(value, str):
        return _as_text(value.replace("\r\n", "\n").replace("\r", "\n"))
    if pd.isna(value):
        return "NA"
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"  # as R, pandas and spreadsheets all read it
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _word(value: Any) -> str:
    """BED has no quoting, and its readers split on any white space."""
    return _as_text(re.sub(r'[\s"]', "_", str(value)))


def _as_text(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text
