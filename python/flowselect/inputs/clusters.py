"""`clusters` and `time`, as sets of rows that are independent of one another."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.study import Panel, Study
from ..core.words import Caution, count, quoted
from ..errors import InputError
from ..patterns.copies import IfIndependent
from .columns import read_column
from .features import Source
from .formats.common import Side
from .frames import as_frame
from .ids import align

_FEWEST = 6  # with fewer, not even a perfect agreement in sign has a two-sided p under 0.05
_FEW = 15


def cells_by_sample(
    arguments: dict[str, Any], X: Source, y: Side, owners: np.ndarray
) -> dict[str, pd.Series]:
    """Each argument that was given, on X's rows. `owners` has the row of X for each row of y."""
    found = {}
    for argument, given in arguments.items():
        if isinstance(given, str) and y.find([given]) == [None] != X.own.find([given]):
            found[argument] = X.own.table[X.own.require([given], argument)[0]]
        elif isinstance(given, str):
            cells = y.table[y.require([given], argument)[0]].groupby(owners)
            if (cells.nunique() > 1).any():
                raise InputError(
                    f"`{argument}` differs between the records of one sample. Those are allowed "
                    "for already: leave it out, or pass it as `environment`."
                )
            found[argument] = cells.first().reindex(range(len(X.samples)))
        elif given is not None:
            cells = one_column(as_frame(given, argument), argument)
            rows = align(X.samples, cells.index, f"`{argument}`", [])
            found[argument] = cells.reset_index(drop=True).reindex(rows)
    return found


def one_column(values: pd.DataFrame, argument: str) -> pd.Series:
    if values.shape[1] != 1:
        raise InputError(f"`{argument}` has {values.shape[1]} columns. Give one value per row.")
    return values.iloc[:, 0]


def clusters_of(
    study: Study, X: Source, cells: dict[str, pd.Series], notes: list[str]
) -> np.ndarray | None:
    """From `cells_by_sample` to the rows that the study has kept."""
    if not cells:
        return None
    if isinstance(study.features, Panel):
        raise InputError(
            f"`{next(iter(cells))}` is for tables, and `X` holds genotypes. Relatives are allowed "
            "for already. Pass sites or batches in `covariates`, and trials as `environment`."
        )
    notes[:] = [note for note in notes if not isinstance(note, IfIndependent)]
    rows = pd.Index(X.features.samples).get_indexer(study.features.samples)
    kept = {argument: values.iloc[rows] for argument, values in cells.items()}
    return read_clusters(kept.get("clusters"), kept.get("time"), notes)


def read_clusters(
    clusters: pd.Series | None, time: pd.Series | None, notes: list[str]
) -> np.ndarray | None:
    """A number for each row, from 0. Time is cut into stretches, which then serve as clusters."""
    if clusters is None and time is None:
        return None
    subjects = None if clusters is None else _subjects(clusters)
    stretches = None if time is None else _stretches(time)
    if subjects is not None and (stretches is None or subjects.max() >= stretches.max()):
        numbers, argument, noun = subjects, "clusters", "cluster"
        rule = "Rows of one cluster may depend on each other in any way"
        if stretches is not None:
            rule += ", which covers `time`; pass a trend that clusters share in `covariates`"
    else:
        assert stretches is not None
        numbers, argument, noun = stretches, "time", "period"
        rule = "Rows may depend on each other over times that are short beside a period"
        if subjects is not None:
            rule += ". The `clusters` are too few to count on, so pass them in `covariates`"
    total = int(numbers.max()) + 1
    if total < _FEWEST:
        raise InputError(
            f"`{argument}` gives only {count(total, noun)}, and a test needs at least {_FEWEST}. "
            "To allow for a few sites or visits, make them a category that is held fixed, as "
            "`covariates` are."
        )
    note = f"The tests count {count(total, f'independent {noun}')}, not {len(numbers):,} rows."
    notes.append(f"{note} {rule}.")
    if total < _FEW:
        notes.append(Caution(f"With only {count(total, noun)}, only strong effects can be shown."))
    return numbers


def _subjects(labels: pd.Series) -> np.ndarray:
    """Labels are taken as they are: "a" and "A" may be two subjects, and -9 is one."""
    _require_complete(
        (labels.isna() | (labels.astype(str).str.strip() == "")).to_numpy(), "clusters"
    )
    return pd.factorize(labels)[0]


def _stretches(time: pd.Series) -> np.ndarray:
    """2·m^⅓ runs of the m distinct times. At that rate, the error from correlation across their
    ends and the error from having few of them shrink alike (Carlstein 1986)."""
    column = read_column(time, "`time`", [])
    if column.levels and not column.ordered:
        raise InputError(
            f"`time` holds labels such as {quoted(column.levels[0])}, which have no order. Give "
            "numbers, or dates such as 2023-07-31."
        )
    _require_complete(np.isnan(column.values), "time")
    distinct, ranks = np.unique(column.values, return_inverse=True)
    total = min(max(round(2 * len(distinct) ** (1 / 3)), _FEWEST), len(distinct))
    return ranks * total // len(distinct)


def _require_complete(gaps: np.ndarray, argument: str) -> None:
    if gaps.any():
        raise InputError(
            f"`{argument}` is missing for {count(int(gaps.sum()), 'row')}. Fill it in, or leave "
            "out those rows."
        )
