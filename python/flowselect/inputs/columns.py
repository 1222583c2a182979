"""What a column holds: numbers, dates, classes or censored times. Every route decides it here."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice
from unicodedata import normalize

import numpy as np
import pandas as pd

from ..core.words import Caution, as_text, listing, natural_key, quoted
from ..errors import InputError
from ..patterns.codes import without_codes
from .sheets.cells import is_date, is_gap, is_number, read_dates, read_numbers, steps_of

_REMARK_HEADER = re.compile(r"(remark|comment|note|observation|bemerkung|remarque)(s|en)?", re.I)
_MOST_STEPS = 20  # of a dilution series


@dataclass
class Column:
    values: np.ndarray  # float64, NaN for gaps: numbers, days since 1970, or the level's number
    levels: list[str] | None = None
    ordered: bool = False
    dated: bool = False
    events: np.ndarray | None = None  # for censored times: 1.0 where the event was seen

    @property
    def distinct(self) -> np.ndarray:
        return np.unique(self.values[~np.isnan(self.values)])

    def on(self, rows: np.ndarray) -> "Column":
        events = None if self.events is None else self.events[rows]
        return replace(self, values=self.values[rows], events=events)


def read_column(column: pd.Series, what: str, notes: list[str]) -> Column:
    """`what` names the column in messages."""

    def place(row: int) -> str:
        return f"{what}, in {_row(column, row)}"

    if column.dtype.kind in "mM":
        return _from_times(column)
    if column.dtype.kind == "c":
        raise InputError(f"{what} holds {column.dtype} values. Convert it to real numbers.")
    if column.dtype.kind in "iuf":
        values = column.to_numpy(dtype=np.float64, na_value=np.nan)
        if (infinite := np.isinf(values)).any():
            raise InputError(
                f"{what} is infinite in {_row(column, int(np.argmax(infinite)))}. "
                "Replace infinite values, with NA if they are unknown."
            )
        return Column(values)
    declared = isinstance(column.dtype, pd.CategoricalDtype)
    try:
        codes, distinct = pd.factorize(column, sort=declared)
    except TypeError:
        raise InputError(f"{what} holds lists. Give one value per cell.") from None
    if len(distinct) and all(isinstance(cell, Followup) for cell in distinct):
        times, events = np.array([*((c.time, c.event) for c in distinct), (np.nan,) * 2])[codes].T
        return Column(times, events=events)
    texts = [normalize("NFC", as_text(cell).strip()) for cell in distinct]
    cells = np.array([*texts, ""], dtype=object)[codes]
    if not declared and (numbers := read_numbers(cells, set(), place)) is not None:
        return Column(numbers)
    ordered = declared and bool(column.dtype.ordered)
    if not ordered and (days := _days(cells, what, place, notes)) is not None:
        return Column(days, dated=True)
    names = class_names(Counter(cells), what, notes)
    levels = list(dict.fromkeys(names[text] for text in texts if text in names))
    levels = levels if declared else sorted(levels, key=natural_key)
    numbering = {level: number for number, level in enumerate(levels)}
    numbered = [numbering[names[text]] if text in names else np.nan for text in texts]
    return Column(np.array([*numbered, np.nan])[codes], levels, ordered)


def encode(column: pd.Series, what: str) -> tuple[np.ndarray, list[str] | None]:
    """Float64 values with NaN for gaps, and the levels that they number if they are classes."""
    read = read_column(column, what, [])
    return read.values, read.levels


def read_measured(cells: pd.Series, what: str, notes: list[str], coded: bool = True) -> Column:
    """As `read_column`. But missing codes such as -9 are gaps if `coded`, and a measurement with a
    detection limit is numbers, in their order."""
    column = read_column(cells, what, notes)
    if coded and column.levels is None and column.events is None and not column.dated:
        return Column(without_codes(column.values, what, notes))
    if (scale := on_its_scale(column)) is column or len(
        levels := scale.levels or []
    ) <= _MOST_STEPS:
        return column
    notes.append(
        Caution(
            f"{what} goes from {quoted(levels[0])} to {quoted(levels[-1])}. A limit gives only an "
            f"order, so its {len(levels):,} values were used as ranks, and so are its effects. To "
            "keep the unit, write a number for the limit."
        )
    )
    return Column(scale.values + 0.5)  # which are not counts


def on_its_scale(column: Column) -> Column:
    """Ordered, if its labels are a dilution series or have limits, as <1, 1 and 2 do."""
    if column.ordered or not (steps := steps_of(column.levels or [])):
        return column
    ranks = np.array([*map(steps.get, column.levels or []), np.nan], float)
    by_rank = dict(sorted((rank, label) for label, rank in steps.items()))
    codes = np.nan_to_num(column.values, nan=-1).astype(int)
    return Column(ranks[codes], list(by_rank.values()), ordered=True)


def require_uncensored(column: Column, what: str) -> Column:
    if column.events is not None:
        raise InputError(f"{what} holds censored times, which can only be a trait. Remove it.")
    return column


def is_text(column: pd.Series) -> bool:
    """Whether a column holds words, and not numbers or dates that are stored as text."""
    if column.dtype.kind in "biufcmM":
        return False
    cells = (as_text(cell) for cell in column.dropna() if not isinstance(cell, Followup))
    head = Counter(islice((cell for cell in cells if not is_gap(cell)), 50))
    words = sum(n for cell, n in head.items() if not is_number(cell) and not is_date(cell))
    return 2 * words > head.total()


def is_remark_header(name: str) -> bool:
    return _REMARK_HEADER.fullmatch(name.strip()) is not None


def _from_times(column: pd.Series) -> Column:
    dated = column.dtype.kind == "M"
    spans = column.dt.tz_localize(None) - pd.Timestamp(0) if dated else column
    days = (spans / pd.Timedelta(days=1)).to_numpy(dtype=np.float64, na_value=np.nan)
    return Column(days, dated=dated)


def _days(
    cells: np.ndarray, what: str, place: Callable[[int], str], notes: list[str]
) -> np.ndarray | None:
    """The days of a column of dates, or None if it holds labels."""
    codes, texts = pd.factorize(cells)
    dated = np.array([is_date(text) for text in texts], dtype=bool)
    worded = ~dated & ~np.array([is_gap(text) for text in texts], dtype=bool)
    if dated.sum() <= 3 * worded.sum():
        return None
    if worded.any():
        row = int(np.argmax(worded[codes]))
        raise InputError(
            f"{place(row)}: {quoted(cells[row])} is not a date, in a column of dates. Write a "
            "date, or NA if missing."
        )
    if (known := read_dates(texts[dated])) is None:
        notes.append(
            f"{what} has dates such as {quoted(texts[dated][0])} that do not show which is the day "
            "and which the month, so they were read as labels. Write them as 2023-07-31."
        )
        return None
    days = np.full(len(texts), np.nan)
    days[dated] = known
    return days[codes]


def _row(column: pd.Series, row: int) -> str:
    if isinstance(column.index, pd.RangeIndex):
        return f"row {column.index[row] + 1}"
    return f"the row of {quoted(column.index[row])}"


@dataclass(frozen=True, slots=True)
class Followup:
    """A time, and whether the event was seen then. As one cell, the two move together."""

    time: float
    event: bool

    def __repr__(self) -> str:
        return f"{self.time:g}{'' if self.event else '+'}"


def followups(times: np.ndarray, events: np.ndarray) -> np.ndarray:
    """An array of cells, with None where either part is NaN."""
    cells = np.full(len(times), None, dtype=object)
    for row in np.flatnonzero(~np.isnan(times + events)):
        cells[row] = Followup(float(times[row]), bool(events[row]))
    return cells


_DASHES = {"-", "--"}
_ANSWERS = {"none", "null", "Na"}  # gaps among numbers, but a dose, an allele and an element
_INITIALS = ({"y", "n"}, {"m", "f"}, {"t", "f"})
_GENOTYPE = re.compile(r"(?:(\w+)[/|]?\1 ?)+|\w")  # as Aa, Wx/wx, AaBb, or one allele


def class_names(cells: Counter[str], what: str, notes: list[str]) -> dict[str, str]:
    """The class of each label that is not a gap. `cells` counts the rows of each label."""
    labels = {label for label in cells if not is_gap(label) or _is_answer(label)}
    if len(labels) < 2 or any("+" in label for label in labels):  # a dash then says "absent"
        labels |= _DASHES & set(cells)
    spellings = defaultdict(list)
    for label in sorted(labels, key=lambda label: (-cells[label], label)):
        spellings[_folded(label)].append(label)
    names = {label: label for label in labels}
    for key, alike in spellings.items():
        case_counts = _GENOTYPE.fullmatch(key) and set(spellings) not in _INITIALS
        if len(alike) > 1 and len(spellings) > 1 and not case_counts:
            names |= dict.fromkeys(alike, alike[0])
            notes.append(f"{what} has the spellings {listing(alike)}, read as one label.")
    return names


def note_lookalikes(levels: list[str], what: str, notes: list[str]) -> None:
    """Labels such as "Aa" and "aa" are two, but "B" and "b" may be one."""
    alike = defaultdict(list)
    for level in levels:
        alike[_folded(level)].append(level)
    if similar := next((group for group in alike.values() if len(group) > 1), None):
        notes.append(
            f"{what} has labels that look alike and were kept apart: {listing(similar)}. Spell "
            "them the same if they are one."
        )


def _folded(label: str) -> str:
    return normalize("NFKC", label).casefold().rstrip(". ")


def _is_answer(label: str) -> bool:
    return label != "NULL" and bool({label, label.lower()} & _ANSWERS)  # SQL writes NULL
