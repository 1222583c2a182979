"""Decide whether a matrix holds genotypes, and make a Panel of it if so."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.study import Panel, Table
from ..core.words import count, listing, quoted
from ..errors import InputError
from ..patterns.linkage import columns_of, follow_linkage, neighbour_linkage
from .calls import ArrayCalls
from .coding import (
    MISSING_CODES,
    SLACK,
    NotGenotypes,
    first_values,
    numeric_calls,
)
from .columns import encode, is_text
from .frames import Matrix, as_table
from .ids import has_ids, labels, shared
from .letters import NotACall, is_letter_call, letter_calls
from .markers import (
    map_from_names,
    map_from_table,
    map_order,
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
        calls: Samples × markers: the copies or dosage of the counted allele, NaN where missing.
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
        calls, ploidy, counted = _calls(inner, genotypes, mapped is not None, said)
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
        said.append("`X` was taken as genotypes: it is wide, and holds only calls.")
    notes.extend(said)
    markers = _map(inner, table, mapped is not None, notes)
    if counted is not None:
        markers = new_map(list(markers.index), markers.chromosome, markers.position, counted)
    if counted is None and ploidy == 2 and calls.steps is None:
        follow_linkage(calls.values, map_order(markers), notes)
    return Panel(calls, labels(inner.samples), markers, ploidy)


def maps_the_rows(matrix: Matrix, table: pd.DataFrame | None) -> bool:
    """Whether the map, or else the places that they spell, shows the rows to be markers."""
    rows = labels(matrix.samples)
    if table is None:
        values = np.asarray(matrix.values).T if matrix.is_numeric else None
        return map_from_names(rows, values) is not None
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
    notes += ["Chromosomes and positions were read from the marker names."] * (places is not None)
    return named_map(
        matrix.names, places and places.chromosome, places and places.position, None, notes
    )


def _is_marker_table(matrix: Matrix) -> bool:
    """Whether a table of calls with no map is in map order, or is as wide as only panels are."""
    n_samples, n_columns = matrix.values.shape
    if n_columns < _WIDE or not matrix.is_numeric or hasattr(matrix.values, "tocsc"):
        return False
    if not matrix.looks_like_calls and first_values(matrix.values) not in ({0, 1}, {1, 2, 3}):
        return False
    is_wide = n_columns >= 2 * n_samples
    return is_wide or neighbour_linkage(matrix.values, np.arange(n_columns)) > 0.05


def _calls(
    matrix: Matrix, genotypes: bool | None, mapped: bool, notes: list[str]
) -> tuple[ArrayCalls, int, list[str | None] | None]:
    """Calls, their ploidy and the counted alleles, from numbers or from letters."""
    values = matrix.values
    if not matrix.is_numeric:
        worded = [is_text(column) for _, column in values.items()]
        if 2 * sum(worded) > len(worded):
            try:
                calls, ploidy, counted = letter_calls((c for _, c in values.items()), [], notes)
            except NotACall as error:
                where = f"{quoted(error.text)} in column {quoted(matrix.names[error.marker])}"
                raise NotGenotypes(f"{where} is not a genotype") from None
            notes.append("Calls in letters count the allele that comes later in the alphabet.")
            return ArrayCalls(calls), ploidy, counted
        values = _as_numbers(values, matrix.names)
    rows = matrix.samples if has_ids(matrix.samples) else matrix.samples + 1
    certain, mapped = bool(genotypes), mapped and genotypes is None
    return *numeric_calls(values, matrix.names, list(rows), certain, mapped, notes), None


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
    """Without the columns off the map that hold no calls, such as remarks and totals."""
    columns = np.arange(len(matrix.names))
    edge = min(3, len(columns) // 3)  # with no map, only the first and last few are in doubt
    sure = (columns >= edge) & (columns < len(columns) - edge) if mapped is None else mapped
    if sure.all() or not sure.any():
        return matrix
    usual = pd.concat([_cells(matrix.values, j) for j in columns[sure][:50]]).drop_duplicates()
    numbers = pd.to_numeric(usual, errors="coerce").dropna()
    numbers = numbers[~numbers.isin(MISSING_CODES)].to_numpy(float)

    def is_margin(j: int) -> bool:
        cells = _cells(matrix.values, j)
        spelled = cells.isin(usual) | cells.map(
            lambda c: isinstance(c, str) and is_letter_call(c)
        ).astype(bool)
        values = pd.to_numeric(cells, errors="coerce")
        fits = values.between(-1 - SLACK, numbers.max(initial=2) + SLACK) | (values < -8)
        # With no map it takes words. Alleles are no remarks: they show that the rows are markers.
        doubtful = mapped is not None or (~spelled & values.isna()).any()
        unlike = (fits if len(numbers) else spelled).mean() < 0.5
        return bool(SUMMARY.fullmatch(matrix.names[j]) or (doubtful and unlike))

    margins = list(filter(is_margin, columns[~sure]))
    if not 0 < len(margins) < sure.sum() + (sure.sum() < 3):
        return matrix
    notes.append(
        f"Left out {count(len(margins), 'column')} of `X` with no genotypes and no place on a "
        f"map: {listing(matrix.names[j] for j in margins)}. To allow for one, pass it in "
        "`covariates`."
    )
    kept, values = np.delete(columns, margins), matrix.values
    values = values.iloc[:, kept] if isinstance(values, pd.DataFrame) else values[:, kept]
    return replace(matrix, values=values, names=[matrix.names[j] for j in kept])


def _cells(values: Any, j: int) -> pd.Series:
    """Some of a column's cells that are not gaps."""
    if isinstance(values, pd.DataFrame) and values.iloc[:, j].dtype.kind not in "biuf":
        cells = values.iloc[:1000, j].dropna().astype(str)
        return cells[~cells.str.strip().str.lower().isin(GAPS)]
    return pd.Series(columns_of(values, np.array([j]))[:, 0], dtype=object).dropna()
