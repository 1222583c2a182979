"""Split a text file or a workbook into rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ...core.words import as_text, count, quoted
from ...errors import InputError
from .cells import is_number
from .text import first_bytes, lines

SPACES = " "
_SEPARATORS = ("\t", ";", ",", SPACES, "|")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_HEAD_LINES = 100


class Row(NamedTuple):
    line: int
    cells: list[str]


def is_workbook(path: Path) -> bool:
    return first_bytes(path, 4) in _WORKBOOKS


def read_rows(
    path: Path, notes: list[str], expected: Sequence[str] = ()
) -> tuple[Iterator[Row], str | None]:
    """The rows that are not empty, and the separator. `expected` are names that should occur."""
    if is_workbook(path):
        cells = read_workbook(path, notes, expected)
        return _filled(Row(*numbered) for numbered in enumerate(cells, 1)), None
    text = lines(path, notes, expected)
    head = list(islice(text, _HEAD_LINES))
    if head and (declared := re.match(r'"?sep=(.)"?\s*$', head[0])):
        head[0], separator = "\n", declared[1]
    else:
        separator = _separator([line for line in head if line.strip()])
    return _filled(_split(chain(head, text), separator, path)), separator


def read_fields(
    path: Path, notes: list[str], separator: str | None = None, comment: str | tuple[str, ...] = ()
) -> pd.DataFrame:
    """A program's own table, with nothing to guess, as text that is indexed by line."""
    text = lines(path, notes)
    rows = _split(text, separator, path) if separator else map(_at_spaces, enumerate(text, 1))
    found = {line: cells for line, cells in _filled(rows) if not cells[0].startswith(comment)}
    if not found:
        raise InputError(f"{path} is empty. Export it again.")
    width = len(next(iter(found.values())))
    for line, cells in found.items():
        if len(cells) != width:
            raise ragged(f"{path}, line {line}", len(cells), width)
    return pd.DataFrame(list(found.values()), list(found), dtype=object)


def ragged(place: str, n_fields: int, expected: int) -> InputError:
    return InputError(
        f"{place}: it has {count(n_fields, 'field')}, and the table has {expected:,}. Give every "
        "line the same fields, with NA where missing and quotes around any separator, or copy the "
        "file again if it was cut short."
    )


def _at_spaces(numbered: tuple[int, str]) -> Row:
    line, text = numbered
    has_long_names = len(cells := text.split()) > 6 and text.count("\t") == 5  # in a .fam or .bim
    return Row(line, text.strip().split("\t") if has_long_names else cells)


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    return (row for row in rows if any(map(str.strip, row.cells)))


def _split(text: Iterable[str], separator: str, path: Path) -> Iterator[Row]:
    if separator == SPACES:
        for number, line in enumerate(text, 1):
            yield Row(number, _cells(line, SPACES))
        return
    reader = csv.reader(map(_admitted, text), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num - number > 20:
                raise csv.Error
            yield Row(number, cells)
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{path}, line {number}: a quotation mark is not closed. Close it or remove it."
        ) from None


def _admitted(line: str) -> str:
    """The csv module has a limit of its own on a cell, and only one for the whole process."""
    if len(line) > csv.field_size_limit():
        csv.field_size_limit(len(line))
    return line


def _cells(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(None if separator == SPACES else separator)
    if separator == SPACES:
        return [a or b for a, b in re.findall(r'"([^"]*)"|(\S+)', line)]
    return re.sub(r'"[^"]*"', "text", line).split(separator)  # only counted, never read


def _separator(head: list[str]) -> str:
    """The separator that gives the most lines the same number of cells."""
    if head and "," not in head[0] and all(re.fullmatch(r"-?\d+(,\d+)?\s*", x) for x in head[1:]):
        return ";" if len(head[0].split()) == 1 or len(head) > 1 else SPACES  # one column
    if head and re.match(r"\s*#?FID +IID\s", head[0]):
        return SPACES

    def agreeing(separator: str) -> int:
        rows = [_cells(line, separator) for line in head]
        if separator == SPACES:  # spaces beside another separator are part of the cells
            rows = [
                cells
                for cells, line in zip(rows, head, strict=True)
                if not re.search(r";|\D,|,\D", line) and _same_by_tabs(line, cells)
            ]
        widths = Counter(len(cells) for cells in rows if len(cells) > 1)
        # A header may lack the field above R's row names, or have an empty one at its end.
        return max(
            (n + min(1, widths[w - 1] + widths[w + 1]) for w, n in widths.items()), default=0
        )

    # A title can tip the count, but tabs are seldom anything other than separators.
    best = max(_SEPARATORS, key=lambda s: agreeing(s) * (1.3 if s == "\t" else 1))
    return best if 2 * agreeing(best) > len(head) or agreeing(best) > 5 else "\t"


def _same_by_tabs(line: str, cells: list[str]) -> bool:
    return "\t" not in line or len(cells) >= len(line.strip().split("\t"))


def read_workbook(path: Path, notes: list[str], expected: Sequence[str]) -> list[list[str]]:
    """The first visible sheet with an expected name in it, or else the first with anything."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        with path.open("rb") as stored:
            book = CalamineWorkbook.from_filelike(stored)
        about = book.sheets_metadata
        visible = [sheet.name for sheet in about if sheet.visible == SheetVisibleEnum.Visible]
        sheets = {name: _sheet_cells(book.get_sheet_by_name(name)) for name in visible}
    except CalamineError:
        raise InputError(
            f"{path} cannot be read as a workbook. Unpack it if it is a zip archive, remove its "
            "password if it has one, or save it as CSV."
        ) from None
    filled = [name for name, rows in sheets.items() if any("".join(row).strip() for row in rows)]
    if not filled and len(visible) < len(about):
        raise InputError(f"{path} has nothing in its visible sheets. Unhide the one to read.")
    if not filled:
        return []
    wanted = set(expected)
    matching = [name for name in filled if any(map(wanted.intersection, sheets[name]))]
    chosen = (matching or filled)[0]
    if len(filled) > 1 or len(visible) < len(about):
        hidden = " Hidden sheets are passed over." * (len(visible) < len(about))
        notes.append(
            f"Of the {len(about)} sheets in {path.name}, {quoted(chosen)} was read.{hidden}"
        )
    return sheets[chosen]


def _sheet_cells(sheet: Any) -> list[list[str]]:
    """A cell that is merged down a column holds for each of its rows."""
    rows = [[as_text(cell) for cell in cells] for cells in sheet.to_python(False)]
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
        block = rows[top : bottom + 1]
        if not block or left >= len(block[0]):
            continue
        in_header = top < 5 and len(block) < 3 and not any(map(is_number, block[0]))
        for row in [] if in_header else block[1:]:
            row[left] = block[0][left]
    return rows
