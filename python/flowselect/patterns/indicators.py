"""A full set of indicator columns is one factor: given the others, each of them is known."""

import os
import re
from collections import defaultdict
from collections.abc import Collection
from functools import reduce
from operator import or_

import numpy as np

from ..core.study import Table
from ..core.words import listing, natural_key

_MOST_COMPARISONS = 5_000_000  # an exact cover can take exponential time to rule out


def most_labels(n_samples: int) -> int:
    return max(20, n_samples // 2)


def with_factors(
    table: Table, apart: Collection[str], notes: list[str]
) -> tuple[Table, dict[str, list[str]]]:
    """The table with a factor in place of each set, and the columns that each factor stands for.

    Columns named in `apart` stay as they are. So does a set of two, which are copies.
    """
    sets = [] if table.markers is not None else _full_sets(table, set(apart))
    if not sets:
        return table, {}
    values, names, levels = table.values.copy(), list(table.names), dict(table.levels)
    indicators, kept = dict[str, list[str]](), np.ones(len(names), bool)
    for columns in sets:
        columns.sort(key=lambda j: natural_key(table.names[j]))
        members, first = [table.names[j] for j in columns], min(columns)
        name = _factor_name(members, {*table.names, *indicators})
        values[:, first] = table.values[:, columns] @ np.arange(len(columns))
        names[first], levels[first], indicators[name] = name, members, members
        kept[columns], kept[first] = False, True
        notes.append(
            f"The indicator columns {listing(members)} were tested together as one factor, "
            f"{name!r}."
        )
    places = np.flatnonzero(kept).tolist()
    levels = {new: levels[old] for new, old in enumerate(places) if old in levels}
    values = values.take(places, axis=1)
    return Table(values, table.samples, [names[j] for j in places], levels), indicators


def _full_sets(table: Table, apart: set[str]) -> list[list[int]]:
    """Sets of 0/1 columns that have the same gaps, and exactly one 1 in every other row."""
    values = table.values
    spanning = (np.fmin.reduce(values) == 0) & (np.fmax.reduce(values) == 1)
    by_gaps: dict[int, dict[int, int]] = defaultdict(dict)
    for j in sorted(np.flatnonzero(spanning).tolist(), key=table.names.__getitem__):
        if table.names[j] not in apart and not (values[:, j] % 1 > 0).any():
            by_gaps[_bits(~np.isnan(values[:, j]))][j] = _bits(values[:, j] == 1)
    sets = []
    for rows, ones in by_gaps.items():
        while cover := _exact_cover(rows, ones):
            ones = {j: bits for j, bits in ones.items() if j not in cover}
            sets += [cover] * (len(cover) <= most_labels(len(values)))
    return sets


def _exact_cover(rows: int, ones: dict[int, int]) -> list[int]:
    """Three or more columns whose ones hold each row once, by Knuth's Algorithm X on bit sets."""
    stack: list[tuple[list[int], int, list[int]]] = [([], rows, list(ones))]
    comparisons = 0
    while stack and comparisons < _MOST_COMPARISONS:
        chosen, open_rows, columns = stack.pop()
        if not open_rows and len(chosen) > 2:
            return chosen
        comparisons += len(columns)
        covered = rows ^ open_rows
        columns = [j for j in columns if not ones[j] & covered]
        if reduce(or_, map(ones.__getitem__, columns), 0) == open_rows:
            row = open_rows & -open_rows
            stack += [
                ([*chosen, j], open_rows ^ ones[j], columns) for j in columns if ones[j] & row
            ]
    return []


def _bits(flags: np.ndarray) -> int:
    return int.from_bytes(np.packbits(flags).tobytes(), "big")


def _factor_name(members: list[str], taken: set[str]) -> str:
    """What site_a and site_b share, or else the names joined."""
    start = os.path.commonprefix(members)  # noqa: RUF071 (these are not paths)
    stem = re.sub(r"[\W_]+[^\W_]*$|\d+$", "", start)
    if len(stem) > 1 and stem not in taken:
        return stem
    return " + ".join(members if len(members) <= 3 else [members[0], "...", members[-1]])
