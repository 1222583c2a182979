"""Covariates as a numeric design of full rank."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..core.words import Caution, count, listing, quoted
from ..errors import InputError
from .columns import (
    Column,
    is_grouping_header,
    note_lookalikes,
    read_column,
    require_uncensored,
    without_codes,
)
from .memory import require_memory
from .sheets.cells import date_text

_ROWS_PER_LABEL = 10  # dates that repeat this often are those of batches


def read_covariates(table: pd.DataFrame, notes: list[str]) -> dict[str, Column]:
    columns = {}
    for name, cells in table.items():
        what = f"Covariate {quoted(name)}"
        column = require_uncensored(read_column(cells, what, notes), what)
        columns[str(name)] = without_codes(column, what, notes)
    return columns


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
    constant, references = [], {}
    for name, column in covariates.items():
        values, distinct, what = column.values, column.distinct, f"Covariate {quoted(name)}"
        if len(distinct) < 2:
            constant.append(name)
        elif column.levels is not None:
            _require_few_levels(name, len(distinct), len(samples))
            note_lookalikes(column.levels, what, notes)
            references[name] = column.levels[int(distinct[0])]
            columns |= {f"{name}={column.levels[int(k)]}": values == k for k in distinct[1:]}
        elif column.dated and _ROWS_PER_LABEL * len(distinct) <= len(samples):
            notes.append(f"{what} has only {len(distinct):,} dates, so each is a category.")
            columns |= {f"{name}={date_text(day)}": values == day for day in distinct[1:]}
        else:
            columns[name] = values
            if column.dated:
                notes.append(f"{what} holds dates, and was read as days.")
            elif len(distinct) > 2 and not (distinct % 1).any():
                _note_numbered(name, len(distinct), len(samples), notes)
    if constant:
        notes.append(f"Left out {count(len(constant), 'constant covariate')}: {listing(constant)}.")
    if collinear := _collinear(columns, len(samples)):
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
    table.attrs["references"] = references  # each factor's level that has no column
    return table


def factor_levels(table: pd.DataFrame) -> Iterator[np.ndarray]:
    """From a `design` back to each row's level, for each factor."""
    for name, reference in table.attrs.get("references", {}).items():
        own = [column for column in table if column.startswith(f"{name}=")]
        levels = np.array([reference, *(column[len(name) + 1 :] for column in own)], object)
        yield levels[(table[own].to_numpy() @ np.arange(1, len(levels))).astype(int)]


def _note_numbered(name: str, n_values: int, n_samples: int, notes: list[str]) -> None:
    """Whole numbers that repeat may be ages or centres. A name such as `site` tells which."""
    note = (
        f"Covariate {quoted(name)} was used as one number. Make it categorical if its "
        f"{n_values:,} values are labels: as a number, it does not allow for their differences."
    )
    if is_grouping_header(name) and 2 * n_values <= n_samples:
        notes.append(Caution(note))
    elif 3 * n_values <= n_samples:
        notes.append(note)


def _collinear(columns: dict[str, np.ndarray], n_samples: int) -> list[str]:
    """Gram–Schmidt in the user's order, so that of two equal columns the first one stays."""
    basis = np.empty((min(len(columns), n_samples), n_samples))
    rank, dropped = 0, []
    for name, values in columns.items():
        rest = values - values.mean()
        rest /= np.linalg.norm(rest)
        for _ in range(2):  # the second pass removes the first one's rounding error
            rest -= (basis[:rank] @ rest) @ basis[:rank]
        if (length := np.linalg.norm(rest)) < 1e-6:
            dropped.append(name)
        else:
            basis[rank] = rest / length
            rank += 1
    return dropped


def _require_few_levels(name: str, n_levels: int, n_samples: int) -> None:
    if n_levels > max(2, 0.75 * n_samples):
        raise InputError(
            f"Covariate {quoted(name)} has {n_levels:,} different labels in {n_samples:,} samples, "
            "too many for a category. Remove it, or make it numeric."
        )
    require_memory(24 * n_levels * n_samples, f"Covariate {quoted(name)}", "Merge some levels.")
