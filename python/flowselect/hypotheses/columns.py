"""A table's hypotheses: its columns or the user's groups, with copies and small sums together."""

import numpy as np
import pandas as pd

from ..core.options import Options
from ..core.words import count, listing
from ..errors import InputError
from ..models.bound import BoundModel
from ..patterns.sums import Sum, find_sums
from .base import Hypotheses

# Where two columns give the rest, any two serve as well as two causes do.
_FEWEST_FREE = 2


def column_hypotheses(
    bound: BoundModel, options: Options, against_references: bool = True
) -> list[Hypotheses]:
    """`against_references` says whether the test can be repeated with a column left out."""
    study, originals = bound.study, bound.originals
    if options.resolutions() != ["auto"]:
        raise InputError("`resolution` is for genotypes. To test columns jointly, pass `groups`.")
    names = np.array(study.features.names, object)
    grouped = study.groups is not None
    keys = np.array(study.groups if grouped else names, object)
    copies = np.flatnonzero(originals != np.arange(len(names)))
    for column in copies:
        first, second = keys[originals[column]], keys[column]
        if first != second:
            keys[(keys == first) | (keys == second)] = f"{first} + {second}" if grouped else first
    numbers = np.setdiff1d(bound.columns, list(bound.factors)).astype(int)
    sums = [] if options.preset else find_sums(bound.values(), numbers)
    for each in sums:
        if each.free <= _FEWEST_FREE and len(joined := pd.unique(keys[each.columns])) > 1:
            keys[np.isin(keys, joined)] = " & ".join(joined)
    tested = Hypotheses.named("groups" if grouped else "feature", list(keys))
    if len(copies):
        pairs = [f"{names[column]} = {names[originals[column]]}" for column in copies]
        tested.notes.append(
            f"Found {count(len(copies), 'duplicate column')} ({listing(pairs, 5)}). No test can "
            "tell copies apart, so each set is one hypothesis that lists them all."
        )
    apart = not grouped and against_references
    tested.sums = [each for each in sums if apart and each.free > _FEWEST_FREE]
    tested.notes += [_about(each, names, apart) for each in sums]
    return [tested]


def _about(each: Sum, names: np.ndarray, apart: bool) -> str:
    found = f"Columns {listing(names[each.columns], 6)} give one another by a sum or a product"
    if each.free <= _FEWEST_FREE:
        return f"{found}, so they are one hypothesis. Leave one out of `X` to test the others."
    if not apart:
        return f"{found}, so none can be tested given all the rest. Leave one out of `X`."
    return (
        f"{found}. Each was tested against several others in turn, under feature models fitted "
        "without those, and is selected only if it matters against all. That finds a few causes "
        "among them. If most are causes, leave one out of `X`."
    )
