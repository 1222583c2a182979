"""What people add under a table: totals, means and footnotes."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile
from pathlib import Path

import numpy as np
import pandas as pd

from ...core.words import count, listing, quoted
from .cells import is_number
from .rows import Row

SUMMARY = re.compile(
    r"(grand |sub-?|overall |column |row |trial )?(totals?|sums?|summe|means?|averages?|avg|"
    r"median|counts?|gesamt|mittelwert|moyenne|promedio|stdev|std\.? ?dev\.?|"
    r"standard (deviation|error)|maf|call ?rate|(allele )?freq(uency)?|[n%] ?missing|"
    r"missing rate):?",
    re.IGNORECASE,
)
# Beside one of the above these are statistics too. Alone, Max may be a dog and SD a line.
_STATISTIC = re.compile(
    r"(min|max|minimum|maximum|range|missing|n|sd|std|se|sem|var|variance|cv|lsd)\b[\W\d]*",
    re.IGNORECASE,
)


def may_be_summary(label: str) -> bool:
    return any(pattern.fullmatch(label.strip()) for pattern in (SUMMARY, _STATISTIC))


def are_summaries(labels: Sequence[str]) -> bool:
    """Whether the rows that end a table, each of which may be a summary, are."""
    return any(SUMMARY.fullmatch(label.strip()) for label in labels)


def without_summaries(table: pd.DataFrame, what: str, notes: list[str]) -> pd.DataFrame:
    """A table that is indexed by sample, without its rows of totals and the like."""
    if table.index.dtype.kind != "O":
        return table
    names = [str(label).strip() for label in table.index]
    summaries = np.array([SUMMARY.fullmatch(name) is not None for name in names], dtype=bool)
    n_last = len(list(takewhile(may_be_summary, reversed(names))))
    if n_last and summaries[-n_last:].any():
        summaries[-n_last:] = True
    if summaries.all() or not summaries.any():
        return table
    which = listing(table.index[summaries])
    notes.append(f"Left out {count(int(summaries.sum()), 'summary row')} of {what}: {which}.")
    return table[~summaries]


_LONGEST_FOOTER = 30
_FOOTNOTE_START = re.compile(r"[*†‡]+\s|[*†‡]+[^\W\d]+\s|[^\W\d][\w ]*:(\s|$)")


def without_footer(
    rows: Iterable[Row], path: Path, expected: Sequence[str], notes: list[str]
) -> Iterator[Row]:
    """Rows that look like totals or footnotes are held back, and dropped if no record follows."""
    held: list[Row] = []
    record, names = Row(0, []), set(expected)
    for row in rows:
        label = _label(row)
        unknown = len(record.cells) > 1 and label not in names and len(held) < _LONGEST_FOOTER
        if unknown and (may_be_summary(label) or _is_prose(row, record)):
            held.append(row)
        else:
            yield from held
            yield row
            held, record = [], row
    if not are_summaries([_label(row) for row in held]):
        while held and may_be_summary(_label(held[0])):
            yield held.pop(0)
    if held:
        notes.append(
            f"Skipped {count(len(held), 'line')} under the table in {path.name}, starting with "
            f"{quoted(_label(held[0]))} on line {held[0].line}."
        )


def _label(row: Row) -> str:
    return next(filter(str.strip, row.cells)).strip()


def _is_prose(row: Row, record: Row) -> bool:
    """A row that was cut short has numbers in it, and a sample with no values has a short name."""
    label, short = _label(row), len(row.cells) < len(record.cells)
    alone = sum(bool(cell.strip()) for cell in row.cells) == 1
    ragged = len(row.cells) != len(record.cells)
    if _FOOTNOTE_START.match(label) and (alone or ragged or label.endswith(":")):
        return True
    n_words, apart = len(label.split()), row.line > record.line + 1
    if short:
        return (apart or n_words > 1) and not any(map(is_number, row.cells))
    return alone and n_words > (1 if apart else 2)
