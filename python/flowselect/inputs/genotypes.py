"""Decide whether a matrix holds genotypes, and make a Panel of it if so."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.study import Panel, Table
from ..core.words import count, listing, quoted
from ..errors import InputError
from ..patterns.linkage import columns_of, neighbour_linkage
from .calls import ArrayCalls
from .coding import (
    MISSING_CODES,
    SLACK,
    NotGenotypes,
    first_values,
    is_letter_call,
    numeric_calls,
    table_calls,
    unpack,
)
from .columns import encode, is_text
from .frames import Matrix, as_table
from .ids import has_ids, labels, shared
from .markers import (
    map_from_names,
    map_from_table,
    marker_names,
    match_markers,
    named_map,
    new_map,
    places_in,
)
from .sheets.cells import GAPS
from .sheets.footers import SUMMARY


@dataclass(repr=False, eq=False)
class Genotypes:
    """Genotypes in the order of their file. Pass it to `select` as X.

    Attributes:
        calls: Samples × markers: the number of copies of the counted allele, NaN where missing.
        markers: By marker: chromosome, position and counted_allele, each missing if unknown.
        notes: Which allele is counted, and what was recoded.
        ploidy: The most copies that a call can count.

    Examples:
        >>> flowselect.simulate_nam(n_families=3, n_chromosomes=2).geno.to_csv("calls.csv")
        >>> genotypes = flowselect.read_genotypes("calls.csv")
        >>> isinstance(genotypes, flowselect.Genotypes), genotypes.ploidy
        (True, 2)
        >>> genotypes.markers.chromosome.value_counts().to_dict()
        {'Gm01': 60, 'Gm02': 60}
    """

    calls: pd.DataFrame
    markers: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    ploidy: int = 2

    def __repr__(self) -> str:
        n_samples, n_markers = self.calls.shape
        size = f"Genotypes: {count(n_samples, 'sample')}, {count(n_markers, 'marker')}"
        missing = np.isnan(self.calls.to_numpy()).mean()
        return "\n".join([f"{size}, {missing:.1%} missing", *self.notes])


# From about this many columns, a table takes minutes where a panel takes seconds.
_WIDE = 2000
_TOO_WIDE = 10_000


def from_matrix(
    matrix: Matrix, table: pd.DataFrame | None, genotypes: bool | None, notes: list[str]
) -> Panel | Table:
    """`genotypes` is True if they must be, False if a model of tables was asked for, else None."""
    if table is not None:
        matrix = _fitted_to(matrix, table)
    mapped = _mapped(matrix, table)
    if mapped is None and not genotypes and not (genotypes is None and _is_marker_table(matrix)):
        if matrix.looks_like_calls:
            notes.append("If `X` holds genotypes, give their map as `markers` to test regions.")
        return as_table(matrix, notes)
    said: list[str] = []
    try:
        inner = without_margins(matrix, mapped, said)
        calls, ploidy, counted = _calls(inner, bool(genotypes), said)
    except NotGenotypes as reason:
        if genotypes or reason.is_slip or not matrix.is_numeric:
            raise InputError(
                f"`X` should hold genotypes, but {reason}. Code the calls as 0/1/2, -1/0/1, "
                "1/2/3, 0/1, dosages from 0 to the ploidy, or letters, with NA where missing."
            ) from None
        if mapped is None:
            return as_table(matrix, notes)
        notes.append(
            f"`X` has a map, but {reason}, so its columns are tested as ordinary features. If "
            'they are dosages, ask for `model="hmm"`.'
        )
        markers = _map(matrix, table, True, notes)
        plain = as_table(replace(matrix, names=list(markers.index)), notes)
        return replace(plain, markers=markers)
    if mapped is None and not genotypes:
        said.append("`X` was taken as genotypes: it is wide, and neighbouring columns are linked.")
    notes.extend(said)
    markers = _map(inner, table, mapped is not None, notes)
    if counted is not None:
        markers = new_map(list(markers.index), markers.chromosome, markers.position, counted)
    return Panel(ArrayCalls(calls), labels(inner.samples), markers, ploidy)


def maps_the_rows(matrix: Matrix, table: pd.DataFrame) -> bool:
    rows = labels(matrix.samples)
    given = marker_names(table, [*matrix.names, *rows])
    if given is None or not has_ids(matrix.samples) or shared(matrix.names, given):
        return False
    return 2 * shared(rows, given) > min(len(rows), len(given))


def _mapped(matrix: Matrix, table: pd.DataFrame | None) -> np.ndarray | None:
    """Which columns the map lists, or None if there is no map."""
    if table is None:
        markers = map_from_names(matrix.names, matrix.values if matrix.is_numeric else None)
        return None if markers is None else markers.position.notna().to_numpy()
    given = marker_names(table, matrix.names)
    if given is None or set(given).issuperset(matrix.names):
        return np.ones(len(matrix.names), dtype=bool)
    nowhere = [None] * len(given)
    return match_markers(matrix.names, given, nowhere, nowhere, []) >= 0


def _map(matrix: Matrix, table: pd.DataFrame | None, found: bool, notes: list[str]) -> pd.DataFrame:
    if table is not None:
        return map_from_table(table, matrix.names, notes)
    places = places_in(matrix.names) if found else None
    if places is None:
        nowhere = [None] * len(matrix.names)
        return named_map(matrix.names, nowhere, nowhere, None, notes)
    notes.append("Chromosomes and positions were read from the marker names.")
    return named_map(matrix.names, places.chromosome, places.position, None, notes)


def _is_marker_table(matrix: Matrix) -> bool:
    """Whether a wide table of calls with no map is in map order. One far too wide must be."""
    n_samples, n_columns = matrix.values.shape
    if n_columns < _WIDE or not matrix.is_numeric or hasattr(matrix.values, "tocsc"):
        return False
    if not matrix.looks_like_calls and first_values(matrix.values) not in ({0, 1}, {1, 2, 3}):
        return False
    if neighbour_linkage(matrix.values, np.arange(n_columns)) > 0.05:
        return True
    if n_columns >= max(_TOO_WIDE, 10 * n_samples):
        raise InputError(
            f"`X` looks like genotypes at {n_columns:,} markers, but it has no map, and "
            'neighbouring columns are not linked. Give `markers`, or `model="hmm"` to take them as '
            'genotypes in this order, or `model="gaussian"` to test each alone, which is slow.'
        )
    return False


def _calls(
    matrix: Matrix, certain: bool, notes: list[str]
) -> tuple[np.ndarray, int, list[str | None] | None]:
    """Calls, their ploidy and the counted alleles, from numbers or from letters."""
    values = matrix.values
    if not matrix.is_numeric:
        worded = [is_text(column) for _, column in values.items()]
        if 2 * sum(worded) > len(worded):
            calls, counted = table_calls(values.set_axis(matrix.names, axis=1))
            notes.append("Calls in letters count the allele that comes later in the alphabet.")
            return calls, unpack(calls, notes), counted
        values = _as_numbers(values, matrix.names)
    rows = matrix.samples if has_ids(matrix.samples) else matrix.samples + 1
    return *numeric_calls(values, matrix.names, list(rows), certain, notes), None


def _as_numbers(table: pd.DataFrame, names: list[str]) -> np.ndarray:
    """Numbers that are stored as text or as factors."""
    numbers = np.empty(table.shape, dtype=np.float32, order="F")
    for j, (_, column) in enumerate(table.items()):
        numbers[:, j], levels = encode(column.astype(object), f"Column {quoted(names[j])} of `X`")
        if levels:
            raise NotGenotypes(f"{quoted(levels[-1])} in column {quoted(names[j])} is not a number")
    return numbers


def _fitted_to(matrix: Matrix, table: pd.DataFrame) -> Matrix:
    """Check the map against X's orientation, and name X's columns after it if they have none."""
    n_rows, n_columns = matrix.values.shape
    given = marker_names(table, matrix.names)
    by_order = given is None or not matrix.named
    if maps_the_rows(matrix, table) or (by_order and len(table) == n_rows != n_columns):
        raise InputError(
            "`X` looks transposed: `markers` describes its rows, not its columns. "
            "Give it one row per sample: `X.T`."
        )
    if given is None or matrix.named or shared(matrix.names, given):
        return matrix
    if len(given) != n_columns:
        raise InputError(
            f"`markers` has {count(len(given), 'row')}, and `X` has {n_columns:,} unnamed columns. "
            "Give one row per column of `X`, or name the columns."
        )
    return replace(matrix, names=given)


def without_margins(matrix: Matrix, mapped: np.ndarray | None, notes: list[str]) -> Matrix:
    """Without the columns off the map that hold no calls."""
    if len(remarks := _remarks(matrix, mapped)):
        which = listing(matrix.names[j] for j in remarks)
        notes.append(
            f"Left out {count(len(remarks), 'column')} of `X` with no genotypes and no place on a "
            f"map: {which}. To allow for one, pass it in `covariates`."
        )
        kept = np.delete(np.arange(len(matrix.names)), remarks)
        values = matrix.values
        values = values.iloc[:, kept] if isinstance(values, pd.DataFrame) else values[:, kept]
        matrix = replace(matrix, values=values, names=[matrix.names[j] for j in kept])
    return matrix


def _remarks(matrix: Matrix, mapped: np.ndarray | None) -> list[int]:
    """With no map to say which columns are markers, only the first and last few are in doubt."""
    columns = np.arange(len(matrix.names))
    if mapped is None:
        edge = min(3, len(columns) // 3)
        mapped = (columns >= edge) & (columns < len(columns) - edge)
        doubtful = [j for j in columns[~mapped] if _may_be_remarks(matrix, j)]
    else:
        doubtful = list(columns[~mapped])
    if not doubtful or not mapped.any():
        return []
    models = np.concatenate([_numbers(matrix.values, j) for j in columns[mapped][:50]])
    models = models[~np.isnan(models) & ~np.isin(models, MISSING_CODES)]
    lettered = not len(models)
    highest = models.max(initial=2) + SLACK

    def holds_calls(j: int) -> bool:
        cells = _cells(matrix.values, j)
        if lettered:
            fits = np.array([isinstance(c, str) and is_letter_call(c) for c in cells], dtype=bool)
        else:
            numbers = pd.to_numeric(cells, errors="coerce").astype(float)
            fits = (numbers >= -1 - SLACK) & (numbers <= highest) | (numbers < -8)
        return 2 * fits.sum() >= len(cells)

    remarks = [j for j in doubtful if SUMMARY.fullmatch(matrix.names[j]) or not holds_calls(j)]
    return remarks if len(remarks) < mapped.sum() + (mapped.sum() < 3) else []


def _may_be_remarks(matrix: Matrix, j: int) -> bool:
    """Alleles are not remarks: they show that the rows are markers."""
    worded = any(isinstance(c, str) and not is_letter_call(c) for c in _cells(matrix.values, j))
    return worded or SUMMARY.fullmatch(matrix.names[j]) is not None


def _cells(values: Any, j: int) -> np.ndarray:
    """A column's cells that are not gaps."""
    if isinstance(values, pd.DataFrame) and values.iloc[:, j].dtype.kind not in "biuf":
        cells = values.iloc[:1000, j].dropna().astype(str)
        return cells[~cells.str.strip().str.lower().isin(GAPS)].to_numpy(dtype=object)
    numbers = columns_of(values, np.array([j]))[:, 0]
    return numbers[~np.isnan(numbers)]


def _numbers(values: Any, j: int) -> np.ndarray:
    return pd.to_numeric(_cells(values, j), errors="coerce").astype(float)
