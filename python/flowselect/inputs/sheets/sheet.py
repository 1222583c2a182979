"""Find the table in a file: its header, and rows of equal length below it."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd

from ...core.words import count, quoted
from ...errors import InputError
from ..ids import is_id_header, require_unique
from ..markers import map_columns
from .cells import decimal_marks, is_gap, is_number, is_plain, read_numbers
from .footers import without_footer
from .rows import Row, ragged, read_rows
from .text import require_room

_HEAD_ROWS = 60
_HEAD_COLUMNS = 40  # enough to tell a header from data


@dataclass
class Sheet:
    """A table that is read once, from top to bottom."""

    path: Path
    header: list[str] | None  # "" above a column that has no name
    width: int
    above: list[Row]  # titles and tags
    head: list[Row]  # the first rows of data
    rest: Iterator[Row]
    separator: str | None

    @cached_property
    def decimal_marks(self) -> set[str]:
        """Those that the first rows use. Semicolons are what a decimal comma comes with."""
        marks = decimal_marks({cell for row in self.head for cell in row.cells[:1000]})
        return marks or ({",", "."} if self.separator == ";" else set())

    def names(self) -> list[str]:
        """The header, with pandas' name for a column that has none."""
        names = [name or f"Unnamed: {j}" for j, name in enumerate(self.header or [])]
        require_unique(names, str(self.path), "column names", "Give each column its own name.")
        return names

    def rows(self) -> Iterator[Row]:
        """At least one, each as wide as the table. Comments that do not fit it are skipped."""
        empty = True
        for line, cells in chain(self.head, self.rest):
            if len(cells) >= self.width and not any(map(str.strip, cells[self.width :])):
                empty = False
                yield Row(line, cells[: self.width])
            elif not cells[0].startswith("#"):
                raise ragged(f"{self.path}, line {line}", len(cells), self.width)
        if empty:
            raise InputError(f"{self.path} has comments and no rows of data. Export it again.")

    def text(self, names: Sequence[object]) -> pd.DataFrame:
        """All the cells as text, under these column names and indexed by line."""
        require_room(self.path, self.width, 24)
        shared: dict[str, str] = {}  # equal cells share one string
        cells = {
            line: [shared.setdefault(cell, cell) for cell in map(str.strip, row)]
            for line, row in self.rows()
        }
        return pd.DataFrame(np.array(list(cells.values()), object), list(cells), names, object)

    def typed(self, text: pd.DataFrame) -> pd.DataFrame:
        """The columns of `text`, as numbers where they hold numbers."""
        marks = self.decimal_marks

        def convert(name: object, cells: np.ndarray) -> np.ndarray:
            numbers = read_numbers(cells, marks, lambda row: self.place(text.index[row], name))
            return cells if numbers is None else numbers

        columns = {name: convert(name, cells.to_numpy()) for name, cells in text.items()}
        return pd.DataFrame(columns, index=text.index)

    def place(self, line: int, column: object) -> str:
        return f"{self.path}, line {line}, column {quoted(column)}"


def open_sheet(
    path: Path, notes: list[str], expected: Sequence[str] = (), samples: Sequence[str] = ()
) -> Sheet:
    """`expected` are names that should occur in the file. A row of `samples` is its header."""
    rows, separator = read_rows(path, notes, expected)
    rows = without_footer(rows, path, expected, notes)
    head = list(islice(rows, _HEAD_ROWS))
    if not head:
        raise InputError(f"{path} is empty. Check the path, or export it again.")
    width = _usual_width(head)
    known = set(samples)
    listed = [len(known.intersection(map(str.strip, row.cells))) for row in head]
    if (most := max(listed)) > max(5, 2 * sorted([0, *listed])[-2]):  # R/qtl may have traits above
        at, titled = next(i for i, row in enumerate(head) if _n_filled(row.cells) > most / 2), True
        head.insert(at, head.pop(listed.index(most)))
    else:
        at, titled = _first_row(head, width)
    above, header, body = head[:at], None, head[at:]
    if titled:
        header, body = [cell.strip() for cell in body[0].cells], body[1:]
        while body and _is_units(body[0], body[1:]):
            notes.append(f"Line {body[0].line} of {path.name} was skipped as a row of units.")
            body = body[1:]
        if not body:
            raise InputError(f"{path} has a header and no rows of data. Export it again.")
        header = _fitted(header, body)
        width = len(header)
    else:
        width = max(_extent(row.cells) for row in body if len(row.cells) == len(body[0].cells))
    if titles := [row for row in above if not row.cells[0].startswith(("<", "#", "taxa"))]:
        notes.append(
            f"Skipped {count(len(titles), 'line')} above the table in {path.name}, starting with "
            f"{quoted(next(filter(str.strip, titles[0].cells)))}."
        )
    return Sheet(path, header, width, above, body, rows, separator)


def _extent(cells: list[str]) -> int:
    """The number of cells, not counting empty ones at the end."""
    return next((i + 1 for i in reversed(range(len(cells))) if cells[i].strip()), 0)


def _n_filled(cells: Iterable[str]) -> int:
    return sum(1 for cell in cells if cell.strip())


def _usual_width(rows: list[Row]) -> int:
    widths = Counter(_n_filled(row.cells) for row in rows[len(rows) // 2 :])
    return max(widths, key=lambda width: (widths[width], width))


def _numeric_columns(rows: list[Row]) -> list[int]:
    balance: Counter[int] = Counter()
    for row in rows:
        for j, cell in enumerate(row.cells[:_HEAD_COLUMNS]):
            balance[j] += 0 if is_gap(cell) else 1 if is_number(cell) else -1
    return [j for j, surplus in balance.items() if surplus > 0]


def _first_row(head: list[Row], width: int) -> tuple[int, bool]:
    """Where the table starts, and whether that row is a header."""
    if head[0].cells[0].strip().lower() == "<phenotype>" and len(head) > 2:
        return 2, True  # TASSEL's tag, and its row of column types
    numeric = _numeric_columns(head[len(head) // 2 :])
    usual_length = len(head[-1].cells)

    def is_data(cells: list[str]) -> bool:
        values = [cells[j] for j in numeric if j < len(cells) and not is_gap(cells[j])]
        if len(cells) < usual_length or cells[0].startswith("#"):
            return False
        if not values:  # all missing, or else a title that is padded with separators
            return any(j < len(cells) and cells[j].strip() for j in numeric)
        return 2 * sum(map(is_number, values)) >= len(values) and 2 * _n_filled(cells) >= width

    def names_columns(cells: list[str]) -> bool:
        named = [cell.strip() for cell in cells[:_HEAD_COLUMNS]]
        return any(map(is_id_header, named)) or len(map_columns(named)) > 1

    full = [
        i for i, row in enumerate(head) if _n_filled(row.cells) >= max(width - 1, min(width, 2))
    ]
    data = next((i for i, row in enumerate(head) if is_data(row.cells)), len(head))
    for i in full:
        # Columns may be named by numbers, such as years, and metadata may look like data.
        cells = head[i].cells
        sure = i == full[0] or (i < 5 and cells[0].strip().lower() in ("id", "taxa"))
        if names_columns(cells) and (sure or (numeric and not is_data(cells))):
            later = [k for k in full if i < k < data and names_columns(head[k].cells)]
            return (later[-1] if numeric and later else i), True
    if data == len(head):  # no numbers at all
        return full[0] if full else 0, True
    above = [i for i in range(data) if _n_filled(head[i].cells) >= width - 1]
    fitting = [i for i in above if _extent(head[i].cells) <= usual_length]
    above = [i for i in fitting if not head[i].cells[0].startswith("#")] or fitting or above
    if not above:
        # Numeric sample IDs, with nothing above the row names.
        cells = head[data].cells
        return data, not cells[0].strip() and _n_filled(cells) == width - 1 and 0 not in numeric
    return max(above, key=lambda i: (_n_filled(head[i].cells), i)), True


def _is_units(row: Row, below: list[Row]) -> bool:
    numeric = _numeric_columns(below)
    if not numeric or any(map(is_number, row.cells)):
        return False
    worded = not all(is_gap(row.cells[j]) for j in numeric if j < len(row.cells))
    nameless = row.cells[0].strip() in ("", "-") or row.cells[0].startswith(("(", "["))
    return nameless and (worded or 0 not in numeric)


def _fitted(header: list[str], body: list[Row]) -> list[str]:
    """The header with one name for each column of data."""
    named = _extent(header)
    longer = sum(_extent(row.cells) > named for row in body)
    if all(len(row.cells) > len(header) for row in body) and 2 * longer > len(body):
        return ["", *header[:named]]  # R writes nothing above its row names
    if longer and all(len(row.cells) == len(header) for row in body):
        return header[: max(_extent(row.cells) for row in body)]
    return header[:named]


_MOST_REMEMBERED = 10_000


class _Numbers(dict[str, float]):
    """Parses a cell once: a file of genotypes has millions of cells and few spellings."""

    def __missing__(self, cell: str) -> float:
        if not is_plain(cell):
            raise KeyError(cell)
        value = np.nan if is_gap(cell) else float(cell)
        if len(self) < _MOST_REMEMBERED:
            self[cell] = value
        return value


def read_grid(sheet: Sheet, n_leading: int) -> tuple[pd.DataFrame, np.ndarray]:
    """The leading columns as text, indexed by line, and the others as float32 where exact."""
    n_values = sheet.width - n_leading
    if n_values < 1:
        raise InputError(f"{sheet.path} has no columns of genotypes. Export it again.")
    fractional = any("." in cell[1:] for cell in sheet.head[0].cells[n_leading:])
    require_room(sheet.path, sheet.width, 16 if fractional else 8)
    numbers, leading, rows = _Numbers(), {}, []
    for line, cells in sheet.rows():
        leading[line] = [cell.strip() for cell in cells[:n_leading]]
        try:
            row = np.fromiter(map(numbers.__getitem__, cells[n_leading:]), np.float64, n_values)
        except KeyError:
            row = _slowly(sheet, line, cells, n_leading)
        with np.errstate(over="ignore"):
            small = row.astype(np.float32)
        rows.append(small if np.array_equal(small, row, equal_nan=True) else row)
    return pd.DataFrame(list(leading.values()), index=list(leading), dtype=object), np.stack(rows)


def _slowly(sheet: Sheet, line: int, cells: list[str], n_leading: int) -> np.ndarray:
    """A row with decimal commas or the like, or with a slip in it."""

    def place(j: int) -> str:
        return sheet.place(line, sheet.header[n_leading + j] if sheet.header else n_leading + j + 1)

    values = np.array(cells[n_leading:], dtype=object)
    if (row := read_numbers(values, sheet.decimal_marks, place)) is not None:
        return row
    j = next(j for j, cell in enumerate(values) if not is_plain(cell) and not is_number(cell))
    raise InputError(
        f"{place(j)}: {quoted(values[j])} is not a number. Write a number, or NA if it is missing."
    )
