"""Which columns are traits, the kind of each, and what the user should know of it."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple, get_args

import numpy as np
import pandas as pd

from ..core.study import Kind, Trait
from ..core.words import Caution, as_text, choices, count, listing, quoted
from ..errors import InputError
from .columns import (
    Column,
    followups,
    is_remark_header,
    is_text,
    note_lookalikes,
    on_its_scale,
    read_column,
    read_measured,
)
from .covariates import filled_down
from .formats.common import Side
from .frames import as_frame
from .ids import has_ids, known_ids, labels, locate, with_ids
from .sheets.cells import date_text, is_limit, steps_of

_TIME = re.compile(r"time|days|months|years|duration|follow", re.IGNORECASE)
_EVENT = re.compile(r"event|status|cens|dea(d|th)|died", re.IGNORECASE)


class CensoredBy(NamedTuple):
    """In `trait`, a column of times with the column of their events."""

    time: str
    event: str


def read_responses(
    y: Side, names: list[str], asked: list[str], notes: list[str]
) -> dict[str, Column]:
    """Remarks and columns that do not vary are left out, unless the user `asked` for them."""
    remarks = [name for name in names if name not in asked and _is_remark(y.table[name])]
    names = _without(names, remarks, f"of {y.what} with remarks or too many labels", notes)
    columns = {name: read_measured(y.table[name], _subject(name, y.what), notes) for name in names}
    return columns if names == asked else varying(columns, y.what, notes)


def varying(columns: dict[str, Column], what: str, notes: list[str]) -> dict[str, Column]:
    flat = [name for name, column in columns.items() if len(column.distinct) < 2]
    kept = _without(list(columns), flat, f"of {what} with one value or none", notes)
    return {name: columns[name] for name in kept}


def read_trait(name: str, column: Column, asked: Kind | None, what: str, notes: list[str]) -> Trait:
    """A trait from its column, which has been cut down to the samples that are used."""
    column = on_its_scale(column)
    subject, distinct = _subject(name, what), column.distinct
    if len(distinct) < 2:
        state = "is constant" if len(distinct) else "has only missing values"
        raise InputError(
            f"{subject} {state} in the samples that `X` has. Check it, "
            "or choose others with `trait`."
        )
    if column.dated:
        notes.append(f"Trait {quoted(name)} was read as days since {date_text(distinct[0])}.")
        column = replace(column, values=column.values - distinct[0])
    trait = as_trait(name, column, asked or recognised(column), subject)
    note_lookalikes(trait.levels, subject, notes)
    if trait.kind == "binary" and trait.levels not in (["0", "1"], ["False", "True"]):
        notes.append(
            f"Trait {quoted(name)} is binary: a positive direction means more "
            f"{quoted(trait.levels[1])} and fewer {quoted(trait.levels[0])}."
        )
    elif trait.kind == "multiclass" and asked is None:
        note = f"Trait {quoted(name)} has {len(trait.levels)} unordered classes: "
        note += f"{listing(trait.levels, 6)}."
        if limits := list(filter(is_limit, trait.levels)):
            note = Caution(
                f"{note} Beside the others, {listing(limits)} has no one place. To keep an "
                "order, merge the labels that overlap, or write numbers."
            )
        notes.append(note)
    elif not trait.levels and asked is None and len(distinct) <= 5 and not (distinct % 1).any():
        notes.append(
            f"Trait {quoted(name)} has {len(distinct)} whole values and was analysed as a "
            'number. If they are classes, give `response="multiclass"` or "ordinal".'
        )
    return trait


def note_unpaired_times(traits: list[Trait], notes: list[str]) -> None:
    """A time beside an event is most likely one censored response."""
    times = [t.name for t in traits if not t.levels and t.events is None and _TIME.search(t.name)]
    events = [t.name for t in traits if t.kind == "binary" and _EVENT.search(t.name)]
    if times and events:
        notes.append(
            f"{quoted(times[0])} and {quoted(events[0])} were analysed as two traits. If they are "
            "one censored time, pass `survival(time, event)`, or `Surv()` in R."
        )


def _is_remark(column: pd.Series) -> bool:
    """Or labels that stand once each, at the top of their blocks."""
    if not is_text(column):
        return filled_down(column, "", []) is not column
    written = [label for label in labels(column.dropna()) if label.strip()]
    too_many = len(set(written)) > min(most_classes(len(written)), len(written) - 1)
    return (too_many and not steps_of(set(written))) or is_remark_header(str(column.name))


def _without(names: list[str], unfit: list[str], reason: str, notes: list[str]) -> list[str]:
    """If none would be left, all stay, so that the error says what is wrong with them."""
    if not 0 < len(unfit) < len(names):
        return names
    notes.append(f"Left out {count(len(unfit), 'column')} {reason}: {listing(unfit)}.")
    return [name for name in names if name not in unfit]


def _subject(name: str, what: str) -> str:
    return what if name == "y" else f"Trait {quoted(name)} of {what}"


KINDS = get_args(Kind)


def asked_kinds(response: Any, traits: list[str]) -> dict[str, Kind]:
    """`response=`, checked, for the traits whose kind it gives."""
    if isinstance(response, Mapping | pd.Series):
        asked = {as_text(name): kind for name, kind in response.items()}
    else:
        asked = dict.fromkeys(traits, "auto" if response is None else response)
    for name, kind in asked.items():
        if name not in traits:
            raise InputError(f"`response`: there is no trait {name!r}. {choices(name, traits)}")
        if not isinstance(kind, str) or kind not in ("auto", *KINDS):
            listed = ", ".join(f'"{known}"' for known in ("auto", *KINDS))
            raise InputError(
                f"`response` must be one of {listed}, or these named by trait: got {kind!r:.60}."
            )
    return {name: kind for name, kind in asked.items() if kind != "auto"}


def recognised(column: Column) -> Kind:
    distinct = column.distinct
    if column.events is not None:
        return "survival"
    if len(distinct) == 2:
        return "binary"
    if column.levels is not None:
        return "ordinal" if column.ordered else "multiclass"
    return "counts" if _are_counts(distinct) else "continuous"


def as_trait(name: str, column: Column, kind: Kind, subject: str) -> Trait:
    """`subject` names the trait in errors."""

    def refusal(problem: str) -> InputError:
        return InputError(f'{subject} cannot be taken as "{kind}": {problem}')

    if column.events is not None and kind == "survival":
        if (column.values < 0).any():
            raise refusal(f"{np.nanmin(column.values):g} is not a length of time. Correct it.")
        if not (column.events == 1).any():
            raise refusal("every time is censored. Check which value marks an event.")
        return Trait(name, kind, column.values, events=column.events)
    if column.events is not None:
        raise refusal("it holds censored times. Leave out `response`, or pass the times alone.")
    if kind == "survival":
        raise refusal("it has no events. Pass `survival(time, event)`, or `Surv()` in R.")
    if kind in ("binary", "multiclass"):
        trait = _classes(name, column, kind, subject)
        if trait.kind != kind == "binary":
            raise refusal(f"it has {len(trait.levels)} values ({listing(trait.levels)}), not two.")
        return trait
    if (scores := _scores(column, keep_order=kind == "ordinal")) is None:
        raise refusal(
            f"its labels ({listing(column.levels or [])}) have no order. Give numbers, or ordered "
            "categories."
        )
    if kind == "ordinal":
        return _classes(name, column if column.ordered else scores, kind, subject)
    if kind == "counts" and not _are_counts(scores.distinct):
        stray = next(value for value in scores.distinct if value < 0 or value % 1)
        raise refusal(f"{quoted(stray)} is not a count. Give whole numbers from 0.")
    return Trait(name, kind, scores.values)


def most_classes(n_samples: int) -> int:
    return max(3, min(100, n_samples // 3))


def _are_counts(distinct: np.ndarray) -> bool:
    return bool(distinct[0] >= 0 and not (distinct % 1).any())


def _scores(column: Column, keep_order: bool) -> Column | None:
    """The column on a scale: the numbers that its labels spell, or else their order."""
    if column.levels is None or (column.ordered and keep_order):
        return column
    spelled = pd.to_numeric(column.levels, errors="coerce").astype(np.float64)
    if np.isfinite(spelled).all():
        codes = np.nan_to_num(column.values, nan=-1).astype(int)
        return Column(np.append(spelled, np.nan)[codes])
    return column if column.ordered or len(column.distinct) == 2 else None


def _classes(name: str, column: Column, kind: Kind, subject: str) -> Trait:
    """Two classes are binary, whatever they are called."""
    distinct, observed = column.distinct, ~np.isnan(column.values)
    levels = [as_text(v) if column.levels is None else column.levels[int(v)] for v in distinct]
    if kind != "binary" and len(levels) > most_classes(int(observed.sum())):
        raise InputError(
            f"{subject} has {count(len(levels), 'different label')} ({listing(levels)}), too many "
            "for classes. Analyse it as a number, or choose other columns with `trait`."
        )
    values = np.where(observed, np.searchsorted(distinct, column.values), np.nan)
    if len(levels) == 2:
        return Trait(name, "binary", values, levels)
    return Trait(name, "ordinal" if kind == "ordinal" else "multiclass", values, levels)


def survival(time: Any, event: Any) -> pd.Series | pd.DataFrame:
    """A right-censored response, to pass as `y` or to put in a table of traits.

    Args:
        time: The time of the event, or of the last follow-up: a vector, or a table with one trait
            per column. Sample IDs are kept, and `event` is matched by them if it has IDs too.
        event: True or 1 where the event was seen, False or 0 where the time is censored. The
            columns of a table are paired with those of `time` by name, or else by order.

    Examples:
        >>> flowselect.survival([5, 12.5], [True, False]).tolist()
        [5, 12.5+]
    """
    times = with_ids(as_frame(time, "time"), [], "`time`", [])
    events = with_ids(as_frame(event, "event"), known_ids(times.index), "`event`", [])
    if len(times) != len(events):
        raise InputError(
            f"`time` has {count(len(times), 'row')} and `event` has {len(events):,}. Give both for "
            "each sample, with NA where unknown."
        )
    if has_ids(times.index) and has_ids(events.index) and not times.index.equals(events.index):
        rows, _ = locate(labels(times.index), labels(events.index))
        if len(set(rows) - {-1}) < len(rows):
            raise InputError(
                "`time` and `event` differ in their sample IDs. Give each sample one row in both."
            )
        events = events.iloc[rows]
    samples = times.index if has_ids(times.index) else events.index
    cells = {
        name: censored(times[name], events[partner])
        for name, partner in zip(times, _partners(list(times), list(events)), strict=True)
    }
    table = pd.DataFrame(cells, samples)
    if np.ndim(time) == 1:
        return table.iloc[:, 0].rename(getattr(time, "name", None) or None)
    return table


def censored(times: pd.Series, events: pd.Series) -> np.ndarray:
    return followups(_times(times), _events(events))


def _partners(timed: list[str], events: list[str]) -> list[str]:
    if set(timed) == set(events):
        return timed
    if len(timed) != len(events) or set(timed) & set(events):
        raise InputError(
            f"`time` has the columns {listing(timed)}, and `event` has {listing(events)}. Give "
            "each trait a column of the same name in both."
        )
    return events


def _times(column: pd.Series) -> np.ndarray:
    what = _argument(column, "time")
    read = read_column(column, what, [])
    if read.levels is not None or read.dated:
        raise InputError(f"{what} must hold lengths of time, as numbers. Subtract any start date.")
    return read_measured(column, what, []).values


def _events(column: pd.Series) -> np.ndarray:
    what = _argument(column, "event")
    read = read_measured(column, what, [])
    meanings = {"0": 0.0, "1": 1.0, "false": 0.0, "true": 1.0}
    names = labels(read.distinct) if read.levels is None else read.levels
    if not all(name.lower() in meanings for name in names):
        raise InputError(
            f"{what} holds {listing(names)}. Give true or 1 where the event was seen, and false or "
            '0 where the time is censored, such as `status == "dead"`.'
        )
    if read.levels is None:
        return read.values
    seen = [k for k, name in enumerate(names) if meanings[name.lower()]]
    return np.where(np.isnan(read.values), np.nan, np.isin(read.values, seen))


def _argument(column: pd.Series, argument: str) -> str:
    whole = f"`{argument}`"
    return whole if column.name == argument else f"Column {quoted(column.name)} of {whole}"
