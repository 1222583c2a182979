"""From the rows on which a trained model is tested to a Study."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.study import Study
from ..core.words import Caution, choices, count, listing, quoted
from ..errors import InputError
from ..patterns.copies import find_copies
from ..patterns.indicators import most_labels, with_factors
from .clusters import one_column, read_clusters
from .columns import is_text
from .features import read_groups, trim
from .frames import Matrix, as_frame, as_table
from .ids import align, labels, require_unique
from .own_table import OwnTable

_FEWEST_ROWS = 10


@dataclass
class HeldOut:
    study: Study  # with no traits, since the model says what kind `y` is
    y: pd.DataFrame  # on the study's rows
    rows: np.ndarray  # the study's, in the table as it came


def prepare_held_out(
    table: OwnTable,
    y: Any,
    groups: Any,
    clusters: Any,
    time: Any,
    needed: Collection[str],
    modelled: Collection[str] | None,
) -> HeldOut:
    """`y`, `clusters` and `time` may name columns. The model is then not shown those, unless they
    are among the `needed`. `modelled` is as for `prepare`."""
    notes: list[str] = []
    require_unique(table.names, "`X`", "column names", "Give each feature its own name.")
    named = {each for each in (y, clusters, time) if isinstance(each, str)}.difference(needed)
    table.shown = [j for j, name in enumerate(table.names) if name not in named]
    responses = _by_row(y, "y", table, notes)
    rows = np.flatnonzero(responses.notna().all(axis=1))
    if len(rows) < len(responses):
        notes.append(f"Left out {count(len(responses) - len(rows), 'sample')} with no `y`.")
    if len(rows) < _FEWEST_ROWS:
        raise InputError(
            f"`X` has {count(len(rows), 'row')} with a value of `y`. At least {_FEWEST_ROWS} are "
            "needed, and some hundreds for any power."
        )
    frame, responses = table.frame.iloc[rows], responses.iloc[rows].reset_index(drop=True)
    tested = _testable(frame, table, responses, notes)
    names = [table.names[j] for j in tested]
    samples = frame.index if frame.index.is_unique else pd.Index(rows)
    matrix = Matrix(frame.iloc[:, tested], samples, names, True)
    given, indicators = as_table(matrix, notes), dict[str, list[str]]()
    if modelled is not None:
        given, indicators = with_factors(given, modelled, notes)
    features = trim(given, np.arange(len(rows)), notes)
    left_out = [name for name in given.names if name not in set(features.names)]
    nothing = pd.DataFrame(index=features.samples, dtype=float)
    study = Study(features, [], nothing, None, [], left_out, indicators)
    if groups is not None:
        study.groups = read_groups(groups, [table.names[j] for j in table.shown], study, notes)
    subjects, times = (
        None if values is None else one_column(_by_row(values, name, table, notes), name).iloc[rows]
        for name, values in (("clusters", clusters), ("time", time))
    )
    study.clusters = read_clusters(subjects, times, notes)
    if study.clusters is None:
        study.clusters = _copies(study, notes)
    study.notes = [note for note in notes if not isinstance(note, Caution)]
    study.warnings = [str(note) for note in notes if isinstance(note, Caution)]
    return HeldOut(study, responses, rows)


def _by_row(given: Any, argument: str, table: OwnTable, notes: list[str]) -> pd.DataFrame:
    """On the table's rows, with gaps where it has none for them."""
    if isinstance(given, str):
        if given not in table.names:
            raise InputError(
                f"`{argument}` is {quoted(given)}, which is no column of `X`. "
                f"{choices(given, table.names)}"
            )
        return table.frame.iloc[:, [table.names.index(given)]].set_axis([given], axis=1)
    if given is None:
        raise InputError(f"`{argument}` is missing. Give a value per row, or a column's name.")
    values = as_frame(given, argument)
    if values.index.equals(table.frame.index) or (
        len(values) == len(table.frame) and not hasattr(given, "iloc")
    ):
        return values
    places = align(table.frame.index, values.index, f"`{argument}`", notes)
    return values.reset_index(drop=True).reindex(places)


def _testable(frame: pd.DataFrame, table: OwnTable, y: pd.DataFrame, notes: list[str]) -> list[int]:
    """The other columns reach the model as they are. Given `y` itself, nothing would matter."""
    responses, free_text, leaks = [labels(values) for _, values in y.items()], [], []
    for j in table.shown:
        cells = frame.iloc[:, j]
        head = labels(cells.iloc[:_FEWEST_ROWS])
        if any(head == own[:_FEWEST_ROWS] and labels(cells) == own for own in responses):
            leaks.append(j)
        elif is_text(cells) and cells.nunique() > most_labels(len(frame)):
            free_text.append(j)
    for columns, reason in ((leaks, "the same as `y`"), (free_text, "too many different labels")):
        if columns:
            notes.append(f"Not tested ({reason}): {listing(table.names[j] for j in columns)}.")
    if not (tested := [j for j in table.shown if j not in leaks + free_text]):
        raise InputError("No column of `X` is left to test. Give the model's features.")
    return tested


def _copies(study: Study, notes: list[str]) -> np.ndarray | None:
    """Repeats of one record are no new evidence, so each set of them is a cluster."""
    sets = find_copies(study.features, np.arange(len(study.features.samples))).sets
    sizes = np.bincount(sets)
    if len(sizes) == len(sets) or len(sizes) < _FEWEST_ROWS:
        return None
    notes.append(
        f"{sizes[sizes > 1].sum():,} rows of `X` are copies of one another, in "
        f"{count(int((sizes > 1).sum()), 'set')}. Each set counts as one cluster."
    )
    return sets
