"""Numbers, gaps and dates, as people and spreadsheets write them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from ...core.words import quoted
from ...errors import InputError

# Text that stands for a gap in a column of numbers, in lower case.
GAPS = frozenset(
    {"", ".", "na", "nan", "n/a", "<na>", "null", "none", "-", "--", "?", "\\n", "n.a.", "missing"}
    | {"#n/a", "#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!", "#spill!", "#calc!"}
)
_SHEET_ERROR = re.compile(r"#[^\W\d][\w/]*[!?]|#[¡¿].+|#n[v/][bd]?|err:\d{3}")  # in any language
_UNITS = "%‰$€£"
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?inf(inity)?", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+(e[-+]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<mark>[ ,.'’])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d+)?"
)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234 is a thousand or just over one
_SIDES = {"<": -1, "<=": -1, "=<": -1, "≤": -1, ">": 1, ">=": 1, "=>": 1, "≥": 1}
_LIMIT = re.compile("=?[<>≤≥]")
# After the number may come the end of a range, or a second drug's dose. <LOD has no number.
_STEP = re.compile(
    r"(?P<sign>[<>=≤≥]{0,2}) ?(?P<value>-?(?![1-9]\d*,\d{3})\d*[.,]?\d+(e[-+]?\d+)?)?"
    r"( ?[-–/] ?[\d.,]+)? ?(?P<unit>\D*)",
    re.IGNORECASE,
)
_DRESSED = re.compile(r"[(<>~$€£]? ?-?\d[\d.,]* ?([-)%$€£]| [^\W\d]+)?|\d+\.\d+[^\W\d]+")


def is_number(cell: str) -> bool:
    cell = _bare(cell)
    return any(pattern.fullmatch(cell) for pattern in (_PLAIN, _DECIMAL_COMMA, _GROUPED))


def is_gap(cell: str) -> bool:
    return cell.strip().lower() in GAPS or is_sheet_error(cell)


def is_sheet_error(cell: str) -> bool:
    return _SHEET_ERROR.fullmatch(cell.strip().lower()) is not None


def is_plain(cell: str) -> bool:
    """Whether a cell is a gap, or a number that needs no interpretation."""
    return is_gap(cell) or _PLAIN.fullmatch(cell.strip()) is not None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    marks = set()
    for cell in map(_bare, cells):
        if _EITHER.fullmatch(cell) or not is_number(cell):
            continue
        if (grouped := _GROUPED.fullmatch(cell)) and grouped["mark"] in ".,":
            marks.add("," if grouped["mark"] == "." else ".")
        else:
            marks.update(mark for mark in ".," if mark in cell)
    return marks


def read_numbers(
    cells: np.ndarray, file_marks: set[str], place: Callable[[int], str]
) -> np.ndarray | None:
    """A column's numbers, or None if it holds labels. `place` says where a row is, for errors."""
    codes, distinct = pd.factorize(cells)
    texts = [_bare(cell) for cell in distinct]

    def refuse(k: int, problem: str) -> InputError:
        return InputError(f"{place(int(np.argmax(codes == k)))}: {quoted(distinct[k])} {problem}")

    numeric = np.array([is_number(text) for text in texts], dtype=bool)
    is_word = ~numeric & ~np.array([is_gap(text) for text in texts], dtype=bool)
    if is_word.any():
        if 2 * sum(map(is_date, texts)) > len(texts) or steps_of(texts):
            return None
        rough = [_value(_ungrouped(t)) if is_number(t) else np.nan for t in texts]
        dressed = [text for text in texts if _DRESSED.fullmatch(text)]
        measured = len(dressed) > 20 or sum("." in text for text in dressed) > 5
        if _mostly_numbers(codes, np.array(rough), is_word) or (
            measured and 2 * len(dressed) > len(texts)
        ):
            raise refuse(
                int(np.argmax(is_word)),
                "is not a number, in a column of numbers. Write a plain number, or NA if missing.",
            )
        return None
    units = {k: unit_of(distinct[k]) for k in np.flatnonzero(numeric).tolist() if texts[k] != "0"}
    if len(usual := Counter(units.values()).most_common()) > 1:
        odd, other = (next(k for k in units if units[k] == usual[i][0]) for i in (-1, 0))
        raise refuse(
            odd, f"is not written like {quoted(distinct[other])}. Use one unit throughout."
        )
    own_marks = decimal_marks(texts)
    thousands = {
        m["mark"] for t in texts if not _EITHER.fullmatch(t) and (m := _GROUPED.fullmatch(t))
    }
    values = np.full(len(texts), np.nan)
    for k in np.flatnonzero(numeric).tolist():
        either = _EITHER.fullmatch(texts[k])
        if not either or either[1] in thousands:
            values[k] = _value(_ungrouped(texts[k]))
        elif either[1] in (own_marks or file_marks or {"."}):
            values[k] = _value(texts[k])
        else:
            raise refuse(
                k,
                f"could be {_ungrouped(texts[k])} or {_value(texts[k])}. Save the file with "
                "decimal points and no thousands marks.",
            )
    if np.isinf(values).any():
        raise refuse(int(np.argmax(np.isinf(values))), "is infinite. Write NA if it is unknown.")
    return values[codes]


def steps_of(cells: Iterable[str]) -> dict[str, int] | None:
    """Each label's rank, if they are numbers with limits (<1, 1, 2, >2) or titres (1:10, 1:20).

    None if nothing shows that they are, or if their order is unknown, as of <2 beside 1.
    """
    labels = [cell for cell in cells if not is_gap(cell)]
    if not any(_LIMIT.match(label) or label.startswith(("1:", "1/")) for label in labels):
        return None
    are_titres = all(re.match(r"\W*1[:/]\d+$", label) for label in labels)
    places, units = {}, set()
    for label in labels:
        if not (
            step := _STEP.fullmatch(re.sub("1[:/]", "", label, count=1) if are_titres else label)
        ):
            return None
        side = _SIDES.get(step["sign"], 0)
        if step["value"] is None and not side:
            return None
        places[label] = _value(step["value"]) if step["value"] else side * np.inf, side
        units |= {step["unit"]} if step["value"] and step["unit"] else set()
    order = sorted(set(places.values()))
    sides = [side for _, side in order]
    doubling = all(a > 0 and b % a == 0 for (a, _), (b, _) in pairwise(order))
    proven = any(sides) or (are_titres and doubling and len(order) > 2)
    if (
        not proven
        or len(units) > 1
        or min(sides[1:], default=0) < 0
        or max(sides[:-1], default=0) > 0
    ):
        return None
    ranks = {place: rank for rank, place in enumerate(order)}
    return {label: ranks[place] for label, place in places.items()}


def is_limit(cell: str) -> bool:
    return _LIMIT.match(cell) is not None


def _mostly_numbers(codes: np.ndarray, numbers: np.ndarray, is_word: np.ndarray) -> bool:
    """Tells measurements with a slip in them from labels such as 1, 2, 3 and X."""
    cells = np.bincount(codes[codes >= 0], minlength=len(numbers))
    words, figures = cells[is_word].sum(), cells[~np.isnan(numbers)].sum()
    finite = numbers[np.isfinite(numbers)]
    measured = len(finite) > 30 or bool((finite % 1).any()) or 2 * len(finite) > figures
    return bool(words < figures and (measured or words <= max(1, 0.01 * figures)))


def unit_of(cell: str) -> str:
    return "".join(sign for sign in _UNITS if sign in cell)


def _ungrouped(text: str) -> str:
    grouped = _GROUPED.fullmatch(text)
    return text.replace(grouped["mark"], "") if grouped else text


def _value(text: str) -> float:
    return float(text.replace(",", "."))


def _bare(cell: str) -> str:
    """In ASCII where it can be, and without a sign for percent or currency."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    cell = cell.strip()
    return cell.strip(_UNITS).strip() or cell


_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<m>{'|'.join(_MONTHS)})[a-z]*\.?"
_TIME = (
    r"(?:[ T](?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r"(?: ?(?P<half>[ap])m)?(?:Z|[-+]\d\d:?\d\d)?)?"
)
# `a` and `b` are the day and the month, in an order that only the whole column can show.
_FORMS = [
    re.compile(form + _TIME, re.IGNORECASE)
    for form in (
        r"(?P<y>(?:19|20)\d\d)([-/.])(?P<m>\d\d?)\2(?P<d>\d\d?)",
        r"(?P<a>\d\d?)([-/.])(?P<b>\d\d?)\2(?P<y>(?:19|20)\d\d)",
        r"(?P<a>\d\d?)/(?P<b>\d\d?)/(?P<y>\d\d)",
        r"(?P<d>\d\d)\.(?P<m>\d\d)\.(?P<y>\d\d)",
        rf"(?P<d>\d\d?)[- ]?{_MONTH}[- ]?(?P<y>\d{{4}}|\d\d)",
        rf"{_MONTH} (?P<d>\d\d?),? (?P<y>\d{{4}})",
    )
]
_EPOCH = date(1970, 1, 1)


def is_date(cell: str) -> bool:
    return _parts(cell) is not None


def read_dates(cells: Sequence[str]) -> np.ndarray | None:
    """Days since 1970. None unless exactly one reading makes a date of every cell."""
    parts = [_parts(cell) or {} for cell in cells]
    readings = set()
    for day, month in ("ab", "ba"):
        try:
            readings.add(tuple(_days(part, day, month) for part in parts))
        except (KeyError, ValueError):
            continue
    return np.array(readings.pop()) if len(readings) == 1 else None


def date_text(days: float) -> str:
    return str(np.datetime64(round(days * 86_400), "s")).removesuffix("T00:00:00")


def _parts(cell: str) -> dict[str, str] | None:
    match = next(filter(None, (form.fullmatch(cell) for form in _FORMS)), None)
    return match and {name: part.lower() for name, part in match.groupdict().items() if part}


def _days(part: dict[str, str], day_key: str, month_key: str) -> float:
    year, month = int(part["y"]), part.get("m") or part[month_key]
    if year < 100:
        year += 2000 if year < 69 else 1900  # as POSIX has it
    day = date(
        year,
        int(month) if month.isdigit() else _MONTHS.index(month) + 1,
        int(part.get("d") or part[day_key]),
    )
    hour, minute, second = (float(part.get(unit, 0)) for unit in ("hour", "minute", "second"))
    if "half" in part:
        hour = hour % 12 + 12 * (part["half"] == "p")
    return (day - _EPOCH).days + (hour + (minute + second / 60) / 60) / 24
