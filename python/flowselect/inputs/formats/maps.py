"""Map files."""

from pathlib import Path
from typing import Any

import pandas as pd

from ...core.words import listing
from ...errors import InputError
from ..frames import as_frame
from ..markers import position_columns, without_errors
from ..sheets.sheet import Sheet, open_sheet
from ..sheets.text import existing, is_path

_PLINK_LAYOUTS = {
    3: ["chromosome", "marker", "position"],
    4: ["chromosome", "marker", "cM", "position"],
    5: ["chromosome", "marker", "position", "A1", "A2"],
    6: ["chromosome", "marker", "cM", "position", "A1", "A2"],
}


def map_table(markers: Any, notes: list[str]) -> pd.DataFrame | None:
    if is_path(markers):
        return read_map(existing(markers, "`markers`"), notes)
    return None if markers is None else as_frame(markers, "markers")


def read_map(path: Path, notes: list[str]) -> pd.DataFrame:
    """A map with a header, or in the column order of PLINK's .bim or .map, GAPIT or BIMBAM."""
    sheet = open_sheet(path, notes)
    if sheet.header:
        text = sheet.text(sheet.names())
    else:
        text = sheet.text(range(sheet.width))
        text = text.set_axis(_layout(sheet, text), axis=1)
    return with_typed_positions(sheet, text, notes).reset_index(drop=True)


def with_typed_positions(sheet: Sheet, text: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    for name in position_columns(list(text.columns)):
        cells = without_errors(text[name], sheet.path.name, notes).fillna("")
        if cells.str.fullmatch("[0-9]{1,15}").all():
            text[name] = cells.astype(float)
        else:
            text[name] = sheet.typed(cells.to_frame())[name]
    return text


def _layout(sheet: Sheet, text: pd.DataFrame) -> list[str]:
    """A column of chromosomes is the one that repeats itself most."""
    if sheet.width not in _PLINK_LAYOUTS:
        raise InputError(
            f"`markers`: {sheet.path} has no header, and starts with "
            f"{listing(sheet.head[0].cells)}. Name its columns marker, chromosome and position."
        )
    first, second, third = (text[j].nunique() for j in range(3))
    if sheet.width > 4 or sheet.path.suffix.lower() == ".map" or first < second:
        return _PLINK_LAYOUTS[sheet.width]
    if third < second:  # BIMBAM's, to which GEMMA's users add centimorgans
        return ["marker", "position", "chromosome", "cM"][: sheet.width]
    return ["marker", "chromosome", "position"] if sheet.width == 3 else _PLINK_LAYOUTS[4]
