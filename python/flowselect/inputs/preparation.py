"""From what the user passed to a Study."""

import os
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from ..core.study import Kind, Panel, Study, Table, Trait
from ..core.words import Caution, count, listing
from ..errors import InputError
from ..patterns.collinearity import check_not_explained
from ..patterns.copies import merger_of
from ..patterns.indicators import with_factors
from ..patterns.sex import allowance_for_sex
from .clusters import cells_by_sample, clusters_of
from .columns import Column
from .covariates import design, incomplete, read_covariates, with_blocks_filled
from .features import Source, read_features, read_groups, trim
from .formats.common import Side
from .frames import as_pandas
from .ids import align, by_label, has_ids, known_ids, labels, names_the_columns
from .records import Layout, has_repeats, names_in, read_layout
from .sides import as_statuses, read_side
from .traits import (
    CensoredBy,
    asked_kinds,
    censored,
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
    environment: Any = None,
    weights: Any = None,
    clusters: Any = None,
    time: Any = None,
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
    listed = [] if trait is None else list(trait) if is_list_like(trait) else [trait]
    pairs = [each for each in listed if isinstance(each, CensoredBy)]
    times = labels(each.time if isinstance(each, CensoredBy) else each for each in listed)
    chosen = None if trait is None else times
    wanted = times + [pair.event for pair in pairs]
    y_name = _column_names(y, X) if isinstance(y, str) else []
    named = _column_names(covariates, X)
    of_rows = [name for each in (environment, weights, clusters, time) for name in names_in(each)]
    in_x = [
        *named,
        *of_rows,
        *y_name,
        *(wanted if y is None else ()),
    ]  # names that may be columns of X
    source = read_features(X, markers, genotypes, notes, in_x, None if y_name else y)
    if y_name and y in source.own.table:  # else it is a file that is not there
        y, chosen = None, y_name
    named = _column_names(covariates, source.samples)
    side = _responses(y, source, wanted + named + of_rows, bool(chosen), notes)
    side = with_blocks_filled(side, named + names_in(environment), notes)

    repeats = has_repeats(side, source.samples, environment is not None)
    ids = side.table.index.unique() if repeats else side.table.index
    rows, layout = align(source.samples, ids, side.what, notes), None
    if not has_ids(source.samples) and not by_label(source.samples, side.table.index):
        source.samples = side.table.index  # so that covariates can be matched by y's IDs
    if repeats or environment is not None or weights is not None:
        given = {"environment": environment, "weights": weights, "covariates": covariates}
        layout, side, covariates = read_layout(side, source, rows, given, named, notes)
    else:
        side = side.on(rows, source.samples)
    for days, event in (side.require(pair, "trait") for pair in pairs):
        side.table[days] = censored(side.table[days], side.table[event])
    owners = layout.samples if layout else np.arange(len(rows))
    linking = cells_by_sample({"clusters": clusters, "time": time}, source, side, owners)
    extra, covered = _covariates(covariates, source, None if layout else side, rows, notes)
    taken = [*extra.columns, *(layout.covariates if layout else ())]
    names = _trait_names(side, chosen, named + of_rows, taken + side.find(of_rows))
    kinds = (known_kinds or {}) | asked_kinds(response, list(side.table))
    as_statuses(side, [name for name in names if kinds.get(name, "binary") == "binary"], notes)
    by_name = names if chosen else list(kinds) * is_list_like(response)
    responses = read_responses(side, names, by_name, notes)
    known = read_covariates(extra, notes)

    used = rows >= 0
    blank = np.logical_and.reduce([np.isnan(column.values) for column in responses.values()])
    if layout:
        everyone = np.arange(len(rows))
        used, blank = np.isin(everyone, layout.samples), ~np.isin(everyone, layout.samples[~blank])
    tested = used if blank.all() else _leave_out(used, blank, "with no trait value", source, notes)
    _complete(tested & covered, known, source, notes)
    # Samples with no trait stay for the feature model, which must not depend on the traits.
    used = _complete(used & covered, known, source, [])
    kept = used[layout.samples] if layout else used
    responses = {name: column.on(kept) for name, column in responses.items()}
    if chosen is None:
        responses = varying(responses, side.what, notes)
    traits = [
        read_trait(n, cells, kinds.get(n), side.what, notes) for n, cells in responses.items()
    ]
    layout = layout and layout.on(kept)
    study = _study(source, used, traits, known, groups, modelled, admit, notes, layout=layout)
    study.clusters = clusters_of(study, source, linking, notes)
    note_unpaired_times(traits, notes)
    check_not_explained(study.traits, study.covariates, notes)
    return _with_notes(study, notes)


def prepare_features(
    X: Any,
    *,
    markers: Any = None,
    groups: Any = None,
    covariates: Any = None,
    clusters: Any = None,
    time: Any = None,
    genotypes: bool | None = None,
    modelled: Collection[str] | None = (),
    admit: Admit | None = None,
    whole: bool = False,
) -> Study:
    """Like `prepare`, with no traits. `whole` keeps constant features and copies of rows, as a
    fitted model can score them."""
    notes: list[str] = []
    named = [*_column_names(covariates, X), *names_in(clusters), *names_in(time)]
    source = read_features(X, markers, genotypes, notes, named)
    arguments, everyone = {"clusters": clusters, "time": time}, np.arange(len(source.samples))
    linking = cells_by_sample(arguments, source, source.own, everyone)
    extra, covered = _covariates(covariates, source, None, None, notes)
    known = read_covariates(extra, notes)
    used = _complete(covered, known, source, notes)
    study = _study(source, used, [], known, groups, modelled, admit, notes, whole)
    study.clusters = clusters_of(study, source, linking, notes)
    return _with_notes(study, notes)


def _trait_names(
    y: Side, chosen: list[str] | None, named: list[str], covariates: list[Any]
) -> list[str]:
    """Those chosen, or else all of y's columns but the covariates, some of which were `named`."""
    if chosen is None:
        taken = covariates if named or y.table.shape[1] > 1 else []
        chosen = [name for name in y.table if name not in (*taken, *y.asides)]
    names = list(dict.fromkeys(y.require(chosen, "trait")))
    if not names:
        raise InputError(f"No column of {y.what} is left as a trait. Name one in `trait`.")
    if both := [name for name in y.find(named) if name in names]:
        raise InputError(
            f"{listing(both)} is in both `trait` and another argument, such as `covariates`. "
            "Keep it in one."
        )
    return names


def _responses(
    y: Any, source: Source, wanted: list[str], is_chosen: bool, notes: list[str]
) -> Side:
    own, columns = source.own, source.features.names
    if y is None and not (
        len(own.table.columns) if is_chosen else set(own.table) - set(own.asides)
    ):
        hint = f", or name one of {listing(own.table, 10)} in `trait`" * bool(own.asides)
        raise InputError(f"`y` is missing. Give a value per sample or a table of traits{hint}.")
    side = own if y is None else _beside(source, y, "y", wanted, is_chosen, notes)
    by_order = not by_label(source.samples, side.table.index)
    if names_the_columns(source.samples, columns, side.table.index) or (
        by_order and len(side.table) == len(columns) != len(source.samples)
    ):
        raise InputError(
            f"`X` looks transposed: {side.what} matches its {len(columns):,} columns, not its "
            f"{count(len(source.samples), 'row')}. Give it one row per sample: `X.T`."
        )
    return side


def _beside(
    source: Source, data: Any, argument: str, named: list[str], alone: bool, notes: list[str]
) -> Side:
    side = read_side(data, argument, known_ids(source.samples), named, alone, notes)
    if side.table.index.equals(source.row_labels) and len(side.table) == len(source.samples):
        side.table = side.table.set_axis(source.samples)  # both were cut from one table
    return side


def _column_names(given: Any, rows: Any) -> list[str]:
    """The columns that an argument names, unless it is a file or holds the values itself."""
    if isinstance(given, str):
        return [] if os.path.isfile(os.path.expanduser(given)) else [given]
    n_samples = len(rows) if isinstance(rows, pd.DataFrame | pd.Index) else None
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
    own = source.own.on(np.arange(len(samples)), samples)
    tables, names = [own] if y is None else [y, own], _column_names(given, samples)
    homes = [next((t for t in tables if t.find([name]) != [None]), tables[0]) for name in names]
    is_filename = isinstance(given, str) and names and os.path.splitext(given)[1]
    if names and not (is_filename and homes[0].find(names) == [None]):
        if not len(tables[0].table.columns):
            raise InputError("`covariates` has names, but no table has columns. Pass the values.")
        for table in tables if "PHENOTYPE" in names else ():
            as_statuses(table, list({"PHENOTYPE"} & set(table.table)), notes)
        columns = [t.table[t.require([n], "covariates")] for n, t in zip(names, homes, strict=True)]
        return pd.concat(columns, axis=1), everyone
    side = _beside(source, given, "covariates", [], False, notes)
    side = with_blocks_filled(side, list(side.table), notes)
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
    layout: Layout | None = None,
) -> Study:
    """With a `layout`, the traits are by record."""
    given, indicators, rows = source.features, dict[str, list[str]](), np.flatnonzero(used)
    if isinstance(given, Table) and modelled is not None:
        given, indicators = with_factors(given, modelled, notes)
    if isinstance(given, Panel):
        if admit:
            admit(given, len(rows))
        recorded, others = (
            source.own.table[source.own.sex],
            {n: c.values for n, c in covariates.items()},
        )
        others |= layout.by_row(len(used)) if layout else {}
        added = allowance_for_sex(given, rows, recorded, others, [] if layout else traits, notes)
        covariates |= read_covariates(added, notes)
    merger = merger_of(given, rows, notes)
    if layout:
        samples = np.full(len(used), -1)
        samples[rows] = merger.sets
        traits, covariates = layout.reduced(traits, covariates, samples, notes)
    elif merger.merges and not whole:
        on_all = {name: column.on(used) for name, column in covariates.items()}
        known = design(on_all, [given.samples[row] for row in rows], []).to_numpy()
        traits = [merger.trait(trait, known) for trait in traits]
    if not whole:
        used = np.isin(np.arange(len(used)), rows[merger.kept])
    features = trim(given, np.flatnonzero(used), notes, whole)
    kept = set(features.names)
    left_out = [name for name in given.names if name not in kept]
    by_sample = covariates if layout else {n: c.on(used) for n, c in covariates.items()}
    terms = design(by_sample, features.samples, notes)
    study = Study(features, traits, terms, None, [], left_out, indicators)
    study.n_merged = len(rows) - len(features.samples)
    if layout and len(layout.samples) > len(features.samples):
        study.n_records = len(layout.samples)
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
