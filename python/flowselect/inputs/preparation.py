"""From what the user passed to a Study."""

import os
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from ..core.study import Kind, Panel, Study, Table, Trait
from ..core.words import Caution, count, listing, quoted
from ..errors import InputError
from ..patterns.copies import merger_of
from ..patterns.indicators import with_factors
from ..patterns.sex import with_sex
from .columns import Column
from .covariates import design, incomplete, read_covariates
from .features import Source, read_features, read_groups, trim
from .frames import as_frame, as_pandas
from .ids import align, by_label, has_ids, labels, linking_column, shared
from .sides import Side, read_side
from .traits import (
    asked_kinds,
    check_not_explained,
    note_unpaired_times,
    read_responses,
    read_trait,
    varying,
)

Admit = Callable[[Panel, int], None]

_FEWEST_SAMPLES = 3


def prepare(
    X: Any,
    y: Any,
    *,
    trait: Any = None,
    response: Any = "auto",
    markers: Any = None,
    groups: Any = None,
    covariates: Any = None,
    genotypes: bool | None = None,
    modelled: Collection[str] | None = (),
    admit: Admit | None = None,
    known_kinds: dict[str, Kind] | None = None,
) -> Study:
    """Check and align the arguments of `select`.

    `genotypes` says whether X holds calls, if that is known. `modelled` are the columns that a
    given model takes as they are, or None for all. `admit` may refuse a panel, given the rows in
    use, before a call is read. `known_kinds` hold for the traits that `response` leaves open.
    """
    notes: list[str] = []
    X, y = as_pandas(X), as_pandas(y)
    if isinstance(X, pd.DataFrame) and (key := linking_column(X, y)) is not None:
        notes.append(f"The sample IDs of `X` were taken from its column {quoted(key)}.")
        X = X.set_index(key)
    source = _read(X, [y, trait if y is None else None, covariates], markers, genotypes, notes)
    if isinstance(y, str) and source.annotations is not None and y in source.annotations:
        y, trait = None, y
    chosen = None if trait is None else labels(trait if is_list_like(trait) else [trait])
    named = _column_names(covariates, len(source.samples))
    side = _responses(y, source, [*chosen, *named] if chosen else [], notes)
    if source.may_transpose and _names_the_columns(source, side):
        notes.clear()
        source = read_features(X, markers, genotypes, notes, transposed=True)
        side = _responses(y, source, [*chosen, *named] if chosen else [], notes)
    _refuse_transposed(source, side)

    rows = align(source.samples, side.table.index, side.what, notes)
    if not has_ids(source.samples) and not by_label(source.samples, side.table.index):
        source.samples = side.table.index  # so that covariates can be matched by y's IDs
    side = side.on(rows, source.samples)
    extra, covered = _covariates(covariates, source, side, rows, notes)
    names = _trait_names(side, chosen, named, list(extra.columns))
    responses = read_responses(side, names, chosen is not None, notes)
    extra = with_sex(extra, source.features, source.annotations, names, notes)
    known = read_covariates(extra, notes)

    used = rows >= 0
    blank = np.logical_and.reduce([np.isnan(column.values) for column in responses.values()])
    tested = used if blank.all() else _leave_out(used, blank, "with no trait value", source, notes)
    _complete(tested & covered, known, source, notes)
    # Samples with no trait stay for the feature model, which must not depend on the traits.
    used = _complete(used & covered, known, source, [])
    responses = {name: column.on(used) for name, column in responses.items()}
    if chosen is None:
        responses = varying(responses, side.what, notes)
    kinds = (known_kinds or {}) | asked_kinds(response, list(side.table))
    traits = [
        read_trait(n, cells, kinds.get(n), side.what, notes) for n, cells in responses.items()
    ]
    study = _study(source, used, traits, known, groups, modelled, admit, notes)
    note_unpaired_times(traits, notes)
    check_not_explained(study.traits, study.covariates, notes)
    return _with_notes(study, notes)


def prepare_features(
    X: Any,
    *,
    markers: Any = None,
    groups: Any = None,
    covariates: Any = None,
    genotypes: bool | None = None,
    modelled: Collection[str] | None = (),
    admit: Admit | None = None,
    whole: bool = False,
) -> Study:
    """Like `prepare`, with no traits. `whole` keeps constant features and copies of rows, as a
    fitted model can score them."""
    notes: list[str] = []
    source = _read(X, [covariates], markers, genotypes, notes)
    extra, covered = _covariates(covariates, source, None, None, notes)
    extra = with_sex(extra, source.features, source.annotations, [], notes)
    known = read_covariates(extra, notes)
    used = _complete(covered, known, source, notes)
    study = _study(source, used, [], known, groups, modelled, admit, notes, whole)
    return _with_notes(study, notes)


def _trait_names(
    y: Side, chosen: list[str] | None, named: list[str], covariates: list[str]
) -> list[str]:
    """Those chosen, or else all of y's columns but the covariates, some of which were `named`."""
    if chosen is None:
        taken = covariates if named or y.table.shape[1] > 1 else []
        chosen = [name for name in y.table if name not in (*taken, *y.asides)]
    names = list(dict.fromkeys(y.require(chosen, "trait")))
    if not names:
        raise InputError(f"No column of {y.what} is left as a trait. Name one in `trait`.")
    if both := [name for name in y.find(named) if name in names]:
        raise InputError(f"{listing(both)} is in both `trait` and `covariates`. Keep it in one.")
    return names


def _read(
    X: Any, others: list[Any], markers: Any, genotypes: bool | None, notes: list[str]
) -> Source:
    """X's features, without those of its columns that other arguments name."""
    X = as_pandas(X)
    if not isinstance(X, pd.DataFrame):
        return read_features(X, markers, genotypes, notes)
    named = [name for other in others for name in _column_names(other, len(X)) if name in X]
    if not named:
        return read_features(X, markers, genotypes, notes)
    notes.append(f"Not tested, as a trait or a covariate: {listing(named)} of `X`.")
    source = read_features(X.drop(columns=named), markers, genotypes, notes)
    return replace(source, annotations=X[list(dict.fromkeys(named))])


def _responses(y: Any, source: Source, wanted: list[str], notes: list[str]) -> Side:
    if y is not None:
        return _beside(source, y, "y", wanted, notes)
    own = _own_columns(source)
    if own and "PHENOTYPE" in own.table and own.table.PHENOTYPE.notna().any() and not wanted:
        notes.append("The trait is the phenotype column of the PLINK file.")
        return replace(own, asides=[name for name in own.table if name != "PHENOTYPE"])
    if own is None or not wanted:
        hint = f", or name one of {listing(own.table, 10)} in `trait`" if own else ""
        raise InputError(f"`y` is missing. Give a value per sample or a table of traits{hint}.")
    return own


def _beside(source: Source, data: Any, argument: str, wanted: list[str], notes: list[str]) -> Side:
    side = read_side(data, argument, source.samples, source.features.names, wanted, notes)
    cut_alike = source.row_labels is not None and side.table.index.equals(source.row_labels)
    if cut_alike and len(side.table) == len(source.samples):
        side.table = side.table.set_axis(source.samples)  # both were cut from one table
    return side


def _own_columns(source: Source) -> Side | None:
    """What X itself says about its samples: AnnData's obs, or PLINK's .fam."""
    if source.annotations is None or source.annotations.empty:
        return None
    return Side(as_frame(source.annotations, "X").set_axis(source.samples), "`X`'s sample table")


def _column_names(given: Any, n_samples: int) -> list[str]:
    """The columns that an argument names, unless it is a file or holds the values itself."""
    if isinstance(given, str):
        return [] if os.path.isfile(os.path.expanduser(given)) else [given]
    listed = isinstance(given, list | tuple | pd.Index) and len(given) != n_samples
    if listed and all(isinstance(name, str) for name in given) and len(set(given)) == len(given):
        return list(given)
    return []


def _covariates(
    given: Any, source: Source, y: Side | None, y_rows: np.ndarray | None, notes: list[str]
) -> tuple[pd.DataFrame, np.ndarray]:
    """The covariates on X's samples, and which samples they have a row for."""
    samples = source.samples
    everyone = np.ones(len(samples), dtype=bool)
    if given is None or (isinstance(given, list | tuple) and not given):
        return pd.DataFrame(index=samples), everyone
    tables = [table for table in (y, _own_columns(source)) if table is not None]
    names = _column_names(given, len(samples))
    homes = [next((t for t in tables if t.find([name]) != [None]), None) for name in names]
    is_filename = isinstance(given, str) and homes == [None] and bool(os.path.splitext(given)[1])
    if names and not is_filename:
        if not tables:
            raise InputError("`covariates` has names, but no table has columns. Pass the values.")
        columns = [
            (home or tables[0]).table[(home or tables[0]).require([name], "covariates")]
            for name, home in zip(names, homes, strict=True)
        ]
        return pd.concat(columns, axis=1), everyone
    side = _beside(source, given, "covariates", [], notes)
    reordered = y_rows is not None and not np.array_equal(y_rows, np.arange(len(samples)))
    if reordered and not by_label(samples, side.table.index):
        raise InputError(
            f"{side.what} has no sample IDs, and `X` and `y` have different rows, so it could "
            "follow either. Give it sample IDs, or make it a column of `y` and pass the name."
        )
    rows = align(samples, side.table.index, side.what, notes)
    pedigree = [name for name in side.asides if name.lstrip("#").upper() in ("FID", "PAT", "MAT")]
    return side.on(rows, samples).table.drop(columns=pedigree, errors="ignore"), rows >= 0


def _complete(
    used: np.ndarray, covariates: dict[str, Column], source: Source, notes: list[str]
) -> np.ndarray:
    lacking = incomplete(covariates, len(used))
    used = _leave_out(used, lacking, "with a missing covariate", source, notes)
    if used.sum() < _FEWEST_SAMPLES:
        reasons = " ".join(note for note in notes if note.startswith("Left out"))
        raise InputError(
            f"Only {count(int(used.sum()), 'sample')} of `X` can be used, which is too few. "
            f"{reasons or 'Give it one row per sample.'}"
        )
    return used


def _study(
    source: Source,
    used: np.ndarray,
    traits: list[Trait],
    covariates: dict[str, Column],
    groups: Any,
    modelled: Collection[str] | None,
    admit: Admit | None,
    notes: list[str],
    whole: bool = False,
) -> Study:
    given, indicators = source.features, dict[str, list[str]]()
    if isinstance(given, Table) and modelled is not None:
        given, indicators = with_factors(given, modelled, notes)
    if isinstance(given, Panel) and admit:
        admit(given, int(used.sum()))
    rows = np.flatnonzero(used)
    merger = merger_of(given, rows, notes)
    if merger.merges and not whole:
        on_all = {name: column.on(used) for name, column in covariates.items()}
        known = design(on_all, [given.samples[row] for row in rows], []).to_numpy()
        traits = [merger.trait(trait, known) for trait in traits]
        used = np.isin(np.arange(len(used)), rows[merger.kept])
    features = trim(given, np.flatnonzero(used), notes, whole)
    kept = set(features.names)
    left_out = [name for name in given.names if name not in kept]
    terms = design(
        {n: column.on(used) for n, column in covariates.items()}, features.samples, notes
    )
    study = Study(features, traits, terms, None, [], left_out, indicators)
    if groups is not None:
        study.groups = read_groups(groups, source.features.names, study, notes)
    return study


def _with_notes(study: Study, notes: list[str]) -> Study:
    study.notes = [note for note in notes if not isinstance(note, Caution)]
    study.warnings = [str(note) for note in notes if isinstance(note, Caution)]
    return study


def _leave_out(
    used: np.ndarray, lacking: np.ndarray, reason: str, source: Source, notes: list[str]
) -> np.ndarray:
    if len(gone := np.flatnonzero(used & lacking)):
        which = listing(source.samples[gone]) if has_ids(source.samples) else ""
        notes.append(f"Left out {count(len(gone), 'sample')} {reason}{which and ': '}{which}.")
    return used & ~lacking


def _names_the_columns(source: Source, y: Side) -> bool:
    index = y.table.index
    if not has_ids(index) or (index.dtype.kind in "iu" and not has_ids(source.samples)):
        return False
    ids = labels(index)
    in_rows = shared(labels(source.samples), ids) if has_ids(source.samples) else 0
    if 2 * in_rows >= len(ids):
        return False
    names = source.features.names
    return shared(names, ids) > max(2 * in_rows, min(len(names), len(ids)) / 4)


def _refuse_transposed(source: Source, y: Side) -> None:
    by_order = not by_label(source.samples, y.table.index)
    if _names_the_columns(source, y) or (
        by_order and len(y.table) == len(source.features.names) != len(source.samples)
    ):
        raise InputError(
            f"`X` looks transposed: {y.what} matches its {len(source.features.names):,} columns, "
            f"not its {count(len(source.samples), 'row')}. Give it one row per sample: `X.T`."
        )
