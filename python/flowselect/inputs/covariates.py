"""Covariates as a numeric design of full rank."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.memory import require_memory
from ..core.words import Caution, count, listing, quoted
from ..errors import InputError
from ..patterns.collinearity import collinear_columns
from .columns import (
    Column,
    note_lookalikes,
    read_column,
    read_measured,
    require_uncensored,
)
from .formats.common import Side
from .sheets.cells import date_text

_ROWS_PER_LABEL = 10  # dates that repeat this often are those of batches
_UNMARKED = "(reference)"
_GROUPING_NAME = re.compile(
    r"(?<![a-z])(fam|fid|batch|block|site|pop|env|plate|group|loc|cage|cluster|cent(er|re)|"
    r"hospital|clinic|cohort|study|trial|herd|litter|lane|rep)",
    re.IGNORECASE,
)


def read_covariates(table: pd.DataFrame, notes: list[str]) -> dict[str, Column]:
    columns = {}
    for name, cells in table.items():
        what = f"Covariate {quoted(name)}"
        columns[str(name)] = require_uncensored(read_measured(cells, what, notes), what)
    return columns


def with_blocks_filled(side: Side, covariates: list[str], notes: list[str]) -> Side:
    """For a table whose rows are still in their own order."""
    names = filter(None, side.find(covariates))
    filled = {n: filled_down(side.table[n], f"Covariate {quoted(n)}", notes) for n in names}
    return replace(side, table=side.table.assign(**filled))


def filled_down(cells: pd.Series, what: str, notes: list[str]) -> pd.Series:
    """A covariate whose labels stand once, each atop its block, as merged cells are saved.

    As they stand they would be no use, each a class of one. Numbers must count the blocks.
    """
    written = cells.notna() & (cells.astype(str).str.strip() != "")
    if not (2 <= written.sum() <= len(cells) / 3 and written.iloc[0]):
        return cells
    labels = read_column(cells[written], what, [])
    values, is_number = labels.values, labels.levels is None and not labels.dated
    if len(labels.distinct) < len(values) or (is_number and (values % 1).any()):
        return cells
    if is_number and np.ptp(values) >= len(values) and (np.diff(values) < 0).any():
        notes.append(Caution(f"{what} has many gaps. If it names each block once, fill it down."))
        return cells
    notes.append(f"{what} is given once for each block. It was filled down.")
    return cells.where(written).ffill()


def incomplete(covariates: dict[str, Column], n_samples: int) -> np.ndarray:
    """Which rows lack a covariate. Columns with no values at all are left to `design`."""
    lacking = np.zeros(n_samples, dtype=bool)
    for column in covariates.values():
        if not (gaps := np.isnan(column.values)).all():
            lacking |= gaps
    return lacking


def design(covariates: dict[str, Column], samples: list[str], notes: list[str]) -> pd.DataFrame:
    """Numbers and dummy columns, without those that an intercept and earlier ones explain."""
    columns: dict[str, np.ndarray] = {}
    constant, factors = [], {}

    def add_dummies(name: str, dummies: dict[str, np.ndarray]) -> dict[str, str]:
        titles = {f"{name}={level}": level for level in dummies}
        titles = {title + "'" * (title in covariates): level for title, level in titles.items()}
        columns.update({title: dummies[level] for title, level in titles.items()})
        return titles

    for name, column in covariates.items():
        values, distinct, what = column.values, column.distinct, f"Covariate {quoted(name)}"
        if len(distinct) < 2:
            constant.append(name)
        elif column.levels is not None:
            _require_few_levels(name, len(distinct), len(samples))
            note_lookalikes(column.levels, what, notes)
            dummies = {column.levels[int(k)]: values == k for k in distinct[1:]}
            factors[name] = column.levels[int(distinct[0])], add_dummies(name, dummies)
        elif column.dated and _ROWS_PER_LABEL * len(distinct) <= len(samples):
            notes.append(f"{what} has only {len(distinct):,} dates, so each is a category.")
            add_dummies(name, {date_text(day): values == day for day in distinct[1:]})
        else:
            columns[name] = values
            if column.dated:
                notes.append(f"{what} holds dates, and was read as days.")
            elif len(distinct) > 2 and not (distinct % 1).any():
                _note_numbered(name, len(distinct), len(samples), notes)
    if constant:
        notes.append(f"Left out {count(len(constant), 'constant covariate')}: {listing(constant)}.")
    if collinear := collinear_columns(columns, len(samples)):
        notes.append(
            f"Left out {count(len(collinear), 'covariate column')} collinear with the others: "
            f"{listing(collinear)}."
        )
    kept = {name: values for name, values in columns.items() if name not in collinear}
    if kept and len(kept) >= len(samples) - 2:
        raise InputError(
            f"`covariates` has {count(len(kept), 'column')} for {count(len(samples), 'sample')}, "
            "which leaves nothing to test. Use fewer covariates."
        )
    table = pd.DataFrame(kept, index=samples, dtype=np.float64)
    table.attrs["factors"] = factors  # each one's level that has no column, and its columns' levels
    return table


def factor_levels(table: pd.DataFrame) -> Iterator[np.ndarray]:
    """From a `design` back to each row's level, for each factor."""
    for reference, dummies in table.attrs.get("factors", {}).values():
        own = [column for column in dummies if column in table]
        levels = np.array([reference, *map(dummies.get, own)], object)
        yield levels[(table[own].to_numpy() @ np.arange(1, len(levels))).astype(int)]


def coded_factors(table: pd.DataFrame) -> dict[str, np.ndarray]:
    """Likewise for factors that the user coded: columns of 0 and 1 that exclude each other. A level
    is named for its column, and a factor for its first."""
    dummies = {column for _, own in table.attrs.get("factors", {}).values() for column in own}
    found: dict[str, np.ndarray] = {}
    for name, column in table.items():
        if name not in dummies and column.isin([0, 1]).all():
            marked = column.to_numpy() == 1
            homes = [key for key, own in found.items() if (own[marked] == _UNMARKED).all()]
            unmarked = np.full(len(marked), _UNMARKED, object)
            found.setdefault(homes[0] if homes else str(name), unmarked)[marked] = str(name)
    return found


def _note_numbered(name: str, n_values: int, n_samples: int, notes: list[str]) -> None:
    """Whole numbers that repeat may be ages or centres. A name like `site` makes it a warning."""
    note = (
        f"Covariate {quoted(name)} was used as one number. Make it categorical if its "
        f"{n_values:,} values are labels: as a number, it does not allow for their differences."
    )
    if _GROUPING_NAME.search(name) and 2 * n_values <= n_samples:
        notes.append(Caution(note))
    elif 3 * n_values <= n_samples:
        notes.append(note)


def _require_few_levels(name: str, n_levels: int, n_samples: int) -> None:
    if n_levels > max(2, 0.75 * n_samples):
        raise InputError(
            f"Covariate {quoted(name)} has {n_levels:,} different labels in {n_samples:,} samples, "
            "too many for a category. Remove it, or make it numeric."
        )
    require_memory(24 * n_levels * n_samples, f"Covariate {quoted(name)}", "Merge some levels.")
