"""Read X as a Panel or a Table, trim it to what can be tested, and group it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from ..core.study import Panel, Study, Table
from ..core.words import as_text, count, listing
from ..errors import InputError
from .calls import ArrayCalls, as_floats, varying
from .coding import dosage_calls
from .formats import load, paths_in
from .formats.common import Loaded
from .formats.delimited import from_marker_rows
from .formats.tables import read_labels
from .frames import as_matrix, as_pandas, default_names, sample_index
from .genotypes import Genotypes, from_matrix, maps_the_rows
from .ids import has_ids, labels, locate, require_unique
from .markers import in_map_order, map_from_table
from .memory import require_memory
from .sheets.text import existing, is_path
from .sides import map_table


@dataclass
class Source:
    """All of X, in its own row and column order."""

    features: Panel | Table
    samples: pd.Index
    annotations: pd.DataFrame | None = None
    row_labels: pd.Index | None = None  # the index, which a column of IDs may have displaced
    may_transpose: bool = False  # a file whose format does not say what its rows are


def read_features(
    X: Any,
    markers: Any,
    genotypes: bool | None,
    notes: list[str],
    transposed: bool = False,
    what: str = "`X`",
) -> Source:
    table = map_table(markers, notes)
    paths = paths_in(X)
    loaded = load(paths, what, transposed, notes) if paths else _in_memory(X, notes)
    if isinstance(loaded.features, Panel | Table):
        features = _remapped(loaded.features, table, notes)
        # A file's IDs are IDs even if they count from 0.
        ids = pd.Index(features.samples, dtype=object)
        samples = ids if loaded.named else sample_index(features.samples)
        source = Source(features, samples, loaded.annotations)
    else:
        free = bool(paths) and loaded.markers is None and not transposed
        matrix = as_matrix(loaded.features, notes)
        if free and table is not None and maps_the_rows(matrix, table):
            return read_features(X, table, genotypes, notes, True, what)
        table = loaded.markers if table is None else table
        genotypes = True if paths and matrix.looks_like_calls else genotypes
        features = from_matrix(matrix, table, genotypes, notes)
        source = Source(features, matrix.samples, matrix.annotations, matrix.row_labels, free)
    require_unique(source.features.samples, what, "sample IDs", "Keep one row per sample.")
    return source


def trim(
    features: Panel | Table, rows: np.ndarray, notes: list[str], whole: bool = False
) -> Panel | Table:
    """These samples, and the features that vary among them, or all if `whole`. A Panel is put in
    map order."""
    samples = [features.samples[i] for i in rows]
    some_rows = None if np.array_equal(rows, np.arange(len(features.samples))) else rows
    if isinstance(features, Panel):
        calls = features.calls.subset(some_rows, None)
        kept = _keep(varying(calls) | whole, features.names, "marker", notes)
        calls, markers = calls.subset(None, kept), features.markers.iloc[kept]
        return in_map_order(replace(features, calls=calls, samples=samples, markers=markers), notes)
    values = features.values if some_rows is None else features.values[rows]
    varies = np.fmin.reduce(values) < np.fmax.reduce(values)
    kept = _keep(varies | whole, features.names, "feature", notes)
    if len(kept) < values.shape[1]:
        values = values.take(kept, axis=1)
    levels = {i: features.levels[j] for i, j in enumerate(kept) if j in features.levels}
    placed = None if features.markers is None else features.markers.iloc[kept]
    return Table(values, samples, [features.names[j] for j in kept], levels, placed)


def _in_memory(X: Any, notes: list[str]) -> Loaded:
    if isinstance(X, Genotypes):  # whose tables the user may have edited
        notes.extend(X.notes)
        matrix = as_matrix(X.calls, notes)
        calls = ArrayCalls(dosage_calls(matrix.values, matrix.names, "`X`", notes, X.ploidy))
        markers = map_from_table(X.markers, matrix.names, notes)
        panel = Panel(calls, labels(matrix.samples), markers, X.ploidy)
        return Loaded(panel, named=has_ids(X.calls.index))
    X = as_pandas(X)
    by_marker = from_marker_rows(X, notes) if isinstance(X, pd.DataFrame) else None
    return by_marker or Loaded(X, named=False)


def _remapped(
    features: Panel | Table, table: pd.DataFrame | None, notes: list[str]
) -> Panel | Table:
    """A new map does not change which allele a file's calls count."""
    if table is None:
        return features
    markers, own = map_from_table(table, features.names, notes), features.markers
    if own is not None and own.counted_allele.notna().any():
        markers = markers.assign(counted_allele=own.counted_allele.to_numpy())
    return replace(features, markers=markers)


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
    """Read PLINK .bed, .pgen or .raw, VCF, BCF, BGEN, HapMap, BIMBAM, or a table of calls.

    The counted allele is A1 in PLINK files, ALT in a VCF, and the second one listed in HapMap.
    Dosages are rounded to calls.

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
    values = as_floats(panel.calls.read(np.arange(n_markers))).T
    calls = pd.DataFrame(values, source.samples, panel.markers.index.rename(None), copy=False)
    return Genotypes(calls, panel.markers, notes, panel.ploidy)


def read_groups(groups: Any, names: list[str], study: Study, notes: list[str]) -> pd.Series:
    """Labels for the study's features. A plain sequence follows `names`, the columns of X."""
    if is_path(groups):
        groups = read_labels(existing(groups, "`groups`"), names, notes)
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
    if isinstance(groups, Mapping):
        if any(map(is_list_like, groups.values())):  # label → its features
            members = {k: v if is_list_like(v) else [v] for k, v in groups.items()}
            pairs = [(feature, label) for label, group in members.items() for feature in group]
            return pd.Series([label for _, label in pairs], [feature for feature, _ in pairs])
        return pd.Series(groups)
    if isinstance(groups, pd.Series):
        return groups
    if is_list_like(groups, allow_sets=False) and not isinstance(groups, pd.DataFrame):
        groups = list(groups)
        if not any(map(is_list_like, groups)):
            return pd.Series(groups, dtype=object)
    raise InputError(
        "`groups` must give one label per feature: a sequence in the order of `X`'s columns, or "
        "labels named by feature."
    )
