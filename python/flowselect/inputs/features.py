"""Read X as a Panel or a Table, trim it to what can be tested, and group it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from ..core.memory import require_memory
from ..core.study import Panel, Study, Table
from ..core.words import as_text, count, listing
from ..errors import InputError
from .calls import as_floats, varying
from .coding import dosage_calls
from .formats import load, paths_in
from .formats.common import Loaded, Side
from .formats.delimited import from_marker_rows
from .formats.maps import map_table
from .frames import Matrix, as_matrix, as_pandas, default_names, sample_index
from .genotypes import Genotypes, from_matrix, maps_the_rows
from .ids import (
    has_ids,
    ids_beside,
    known_ids,
    labels,
    locate,
    names_the_columns,
    require_unique,
    shared,
    turned,
)
from .markers import in_map_order, map_from_table, off_the_map, with_map
from .sheets.cells import is_gap
from .sheets.sheet import open_sheet
from .sheets.text import existing, is_path
from .sides import read_side


@dataclass
class Source:
    """All of X, in its own row and column order."""

    features: Panel | Table
    samples: pd.Index
    own: Side  # what X itself says about its samples
    row_labels: pd.Index | None = None  # the index, which a column of IDs may have displaced


def read_features(
    X: Any,
    markers: Any,
    genotypes: bool | None,
    notes: list[str],
    named: Sequence[str] = (),
    y: Any = None,
    what: str = "`X`",
) -> Source:
    """Columns that are `named`, as traits or covariates, leave the features for the source's own
    table. `y` may show where the sample IDs are."""
    table, paths = map_table(markers, notes), paths_in(X)
    loaded = load(paths, what, notes) if paths else _in_memory(X, notes)
    if isinstance(loaded.features, Panel):
        # A file's IDs are IDs even if they count from 0.
        ids = loaded.features.samples
        samples = pd.Index(ids, dtype=object) if loaded.named else sample_index(ids)
        features: Panel | Table = with_map(loaded.features, table, notes)
        annotations, row_labels = None, None
    else:
        table, said = loaded.markers if table is None else table, list[str]()
        apart = off_the_map(named, loaded.features, table)  # a marker's calls are not known yet
        matrix = as_matrix(loaded.features, said, ids_beside(y, X), apart)
        is_free = paths and loaded.markers is None and matrix.named
        if is_free and (columns := _samples_in_columns(matrix, table, y)) is not None:
            said.clear()
            matrix = as_matrix(turned(loaded.features, columns, what, said), said, (), apart)
        notes.extend(said)
        genotypes = True if paths and matrix.looks_like_calls else genotypes
        features = from_matrix(matrix, table, genotypes, notes)
        samples, annotations, row_labels = matrix.samples, matrix.annotations, matrix.row_labels
    visits = ", or name the subjects' column as `clusters`" * isinstance(features, Table)
    require_unique(features.samples, what, "sample IDs", f"Keep one row per sample{visits}.")
    own = loaded.annotations or Side(pd.DataFrame(index=samples))
    if len(own.table) > len(samples):  # rows of totals were left out
        own.table = own.table[pd.Index(row_labels).isin(samples)]
    more = {} if annotations is None else {as_text(n): c.array for n, c in annotations.items()}
    if (taken := pd.Index(features.names).isin(named)).any():
        more |= zip(
            compress(features.names, taken), features.numbers(np.flatnonzero(taken)).T, strict=True
        )
        features = features.with_columns(np.flatnonzero(~taken))
    if left := [name for name in named if name in more and not hasattr(X, "obs")]:
        notes.append(f"Not tested, as a trait or a covariate: {listing(left)} of `X`.")
    own = replace(
        own, table=own.table.set_axis(samples).assign(**more), asides=[*own.asides, *more]
    )
    return Source(features, samples, own, row_labels)


def _samples_in_columns(matrix: Matrix, table: pd.DataFrame | None, y: Any) -> list[str] | None:
    """If the map or y's IDs prove that a file has a column for each sample, those that y has."""
    if y is None:
        return [] if maps_the_rows(matrix, table) else None
    rows = known_ids(matrix.samples)
    index = read_side(y, "y", rows, [], True, []).table.index
    if not (by_marker := maps_the_rows(matrix, table)):
        fits = 2 * shared(rows, labels(index)) >= min(len(rows), len(index))
        if fits if rows and has_ids(index) else len(index) == len(matrix.samples):
            return None
    index = read_side(y, "y", matrix.names, [], True, []).table.index
    return (
        known_ids(index)
        if by_marker or names_the_columns(matrix.samples, matrix.names, index)
        else None
    )


def trim(
    features: Panel | Table, rows: np.ndarray, notes: list[str], whole: bool = False
) -> Panel | Table:
    """These samples, and the features that vary among them, or all if `whole`. A Panel is put in
    map order."""
    if len(rows) < len(features.samples):
        features = features.with_rows(rows)
    if isinstance(features, Panel):
        kept = _keep(varying(features.calls) | whole, features.names, "marker", notes)
        return in_map_order(features.with_columns(kept), notes)
    varies = np.fmin.reduce(features.values) < np.fmax.reduce(features.values)
    if len(kept := _keep(varies | whole, features.names, "feature", notes)) < len(varies):
        features = features.with_columns(kept)
    return replace(features, values=np.ascontiguousarray(features.values))


def _in_memory(X: Any, notes: list[str]) -> Loaded:
    if isinstance(X, Genotypes):  # whose tables the user may have edited
        notes.extend(X.notes)
        matrix = as_matrix(X.calls, notes)
        calls = dosage_calls(matrix.values, matrix.names, "`X`", notes, X.ploidy)
        markers = map_from_table(X.markers, matrix.names, notes)
        panel = Panel(calls, labels(matrix.samples), markers, X.ploidy)
        return Loaded(panel, named=has_ids(X.calls.index))
    X = as_pandas(X)
    by_marker = from_marker_rows(X, notes) if isinstance(X, pd.DataFrame) else None
    return by_marker or Loaded(X, named=False)


def _keep(varies: np.ndarray, names: list[str], noun: str, notes: list[str]) -> np.ndarray:
    if not varies.any():
        raise InputError(
            f"Every {noun} of `X` is constant or missing in the samples used. "
            "Check `X` and its coding."
        )
    if constant := [names[j] for j in np.flatnonzero(~varies)]:
        notes.append(
            f"Left out {count(len(constant), f'constant or all-missing {noun}')}: "
            f"{listing(constant)}."
        )
    return np.flatnonzero(varies)


def read_genotypes(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]], markers: Any = None
) -> Genotypes:
    """Read PLINK .bed, .pgen or .raw, VCF, BCF, BGEN, HapMap, BIMBAM, R/qtl, or a table of calls.

    The counted allele is A1 in PLINK files, ALT in a VCF, and the second one listed in HapMap.
    Dosages keep three decimals.

    Args:
        path: The file, or a list with one per chromosome. Text may be compressed.
        markers: A map, as a table or a path, for a file that has none or to replace its own.

    Examples:
        >>> nam = flowselect.simulate_nam(n_families=3, n_chromosomes=2, n_qtl=2)
        >>> nam.geno.to_csv("calls.csv")
        >>> flowselect.read_genotypes("calls.csv").calls.shape
        (300, 120)
    """
    if not paths_in(path):
        raise InputError("`path` must be the path of a file, or a list of paths.")
    notes: list[str] = []
    source = read_features(path, markers, True, notes, what="`path`")
    panel = source.features
    assert isinstance(panel, Panel)
    n_samples, n_markers = panel.calls.shape
    require_memory(
        5 * n_samples * n_markers,
        f"{path}, as a table of {n_samples:,} samples and {n_markers:,} markers,",
        "Pass the path to `select()`, which does not need the table.",
    )
    values = as_floats(panel.calls.with_dosages(np.arange(n_markers))[1]).T
    calls = pd.DataFrame(values, source.samples, panel.markers.index.rename(None), copy=False)
    return Genotypes(calls, panel.markers, notes, panel.ploidy)


def read_groups(groups: Any, names: list[str], study: Study, notes: list[str]) -> pd.Series:
    """Labels for the study's features. A plain sequence follows `names`, the columns of X."""
    if is_path(groups):
        groups = _read_labels(existing(groups, "`groups`"), names, notes)
    given = _as_series(groups)
    if has_ids(given.index):
        features = labels(given.index)
        if given.index.dtype.kind in "iu" and names == default_names(len(names)):
            features = [f"x{j}" for j in features]  # column numbers
        require_unique(features, "`groups`", "features", "Put each feature in one group.")
        rows, _ = locate(names, features)
        if (rows < 0).all():
            raise InputError(
                f"`groups` names none of the columns of `X`: it has {listing(features)}, "
                f"and `X` has {listing(names)}. Name each label by its feature."
            )
        if unknown := [features[i] for i in np.setdiff1d(np.arange(len(features)), rows)]:
            notes.append(
                f"`groups` has {count(len(unknown), 'feature')} not in `X`: {listing(unknown)}."
            )
    elif len(given) == len(names):
        rows = np.arange(len(names))
    else:
        raise InputError(
            f"`groups` has {count(len(given), 'label')} and `X` has {count(len(names), 'column')}. "
            "Give one label per column, or name the labels by feature."
        )
    texts = [None if pd.isna(label) or label == "" else as_text(label) for label in given]
    found = pd.Series(np.array([*texts, None], dtype=object)[rows], names, dtype=object)
    for factor, columns in study.indicators.items():  # its columns cannot be tested apart
        theirs = list(found[columns].dropna().unique())
        found.loc[factor] = " + ".join(theirs) or None
        found[found.isin(theirs)] = found[factor]
    found = found.loc[study.features.names]
    if len(alone := found.index[found.isna()]):
        notes.append(
            f"`groups` has no label for {count(len(alone), 'feature')}, each tested on its own: "
            f"{listing(alone)}."
        )
        taken = set(texts)
        found.loc[alone] = [f"{name} (alone)" if name in taken else name for name in alone]
    return found


def _as_series(groups: Any) -> pd.Series:
    if isinstance(groups, pd.DataFrame) and groups.shape[1] in (1, 2):
        return groups.iloc[:, -1].set_axis(
            groups.iloc[:, 0] if groups.shape[1] == 2 else groups.index
        )
    if isinstance(groups, Mapping) and any(map(is_list_like, groups.values())):
        members = pd.Series(groups).explode().dropna()  # label → its features
        return pd.Series(members.index, members.tolist())
    if isinstance(groups, Mapping | pd.Series):
        return pd.Series(groups)
    if is_list_like(groups, allow_sets=False) and not isinstance(groups, pd.DataFrame):
        groups = list(groups)
        if not any(map(is_list_like, groups)):
            return pd.Series(groups, dtype=object)
    raise InputError(
        "`groups` must give one label per feature: a sequence in the order of `X`'s columns, or "
        "labels named by feature."
    )


def _read_labels(path: Path, features: Sequence[str], notes: list[str]) -> pd.Series:
    """A file with a column of feature names, and beside it or under "group" their groups."""
    sheet = open_sheet(path, notes, features)
    rows = sheet.text(range(sheet.width)).to_numpy().tolist()
    header = sheet.header or []
    if set(header) & set(features):  # it is a feature's row
        rows, header = [header, *rows], []
    columns = list(zip(*rows, strict=True))
    named = max(range(sheet.width), key=lambda j: shared(features, columns[j]))
    others = [j for j in range(sheet.width) if j != named]
    if len(others) > 1:
        others = [j for j, name in enumerate(header) if name.lower() in ("group", "groups")]
    if len(others) != 1:
        raise InputError(
            f"`groups`: {path} has {count(sheet.width, 'column')}. Give two: feature and group."
        )
    groups = [None if is_gap(label) else label for label in columns[others[0]]]
    return pd.Series(groups, list(columns[named]), dtype=object)
