"""A table of traits whose rows are records: any number for a sample, each with its environment,
its weight and its covariates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.study import Trait
from ..core.words import as_text, count, listing, quoted
from ..errors import InputError
from ..patterns.records import (
    FEWEST_REPEATED,
    Records,
    indicators,
    noise_groups,
    relative,
    sample_values,
    varies_within,
)
from .columns import Column, note_lookalikes, read_column
from .covariates import read_covariates
from .features import Source
from .formats.common import Side
from .frames import as_frame, as_pandas
from .ids import align, by_label, has_ids, labels, may_be_row_numbers
from .sheets.cells import date_text
from .sheets.text import is_path

_LEAST_WEIGHT = 1e-5  # of the mean. Less can only mean that a row is not to count
_MOST_TERMS = 4000


def names_in(given: Any) -> list[str]:
    """The column that `environment` or `weights` names, if it does not hold the values."""
    return [given] if isinstance(given, str) else []


def has_repeats(y: Side, samples: pd.Index, declared: bool) -> bool:
    """Whether y has several rows for a sample by design, as the user may have `declared`."""
    if y.table.index.is_unique or not by_label(samples, y.table.index):
        return False
    return declared or (y.table.index.value_counts() > 1).mean() >= FEWEST_REPEATED


@dataclass
class Layout:
    """What is known of each record, but for the traits."""

    samples: np.ndarray  # rows of X
    environments: np.ndarray  # numbers
    names: list[str]  # of those
    weights: np.ndarray
    covariates: dict[str, Column]

    def on(self, records: np.ndarray) -> "Layout":
        covariates = {name: column.on(records) for name, column in self.covariates.items()}
        own = self.samples[records], self.environments[records]
        return Layout(*own, self.names, self.weights[records], covariates)

    def by_row(self, n_rows: int) -> dict[str, np.ndarray]:
        """The covariates of one record for each row of X."""
        records = np.full(n_rows, -1)
        records[self.samples] = np.arange(len(self.samples))
        return {name: np.r_[c.values, np.nan][records] for name, c in self.covariates.items()}

    def reduced(
        self, traits: list[Trait], covariates: dict[str, Column], rows: np.ndarray, notes: list[str]
    ) -> tuple[list[Trait], dict[str, Column]]:
        """From traits by record to traits and covariates by sample. `covariates` are by row of X,
        and `rows` gives each such row's sample, or −1."""
        samples, n_samples = rows[self.samples], rows.max() + 1
        columns = {name: column.on(self.samples) for name, column in covariates.items()}
        columns |= self.covariates
        varying = {n: c for n, c in columns.items() if varies_within(c.values, samples)}
        firsts = np.unique(samples, return_index=True)[1]
        by_sample = {n: column.on(firsts) for n, column in columns.items() if n not in varying}
        for name, column in varying.items():
            if column.levels is None:  # its slope between samples need not be that within them
                by_sample[name] = Column(np.bincount(samples, column.values) / np.bincount(samples))
        if (linked := self._linked(samples, n_samples)) is not None:
            by_sample["environment" + "'" * ("environment" in by_sample)] = linked
        if n_samples < len(samples):
            self._note(n_samples, varying, notes)
        terms = self._terms(list(varying.values()))
        groups = noise_groups([column.values for column in varying.values()], len(samples))
        return [self._trait(each, samples, terms, groups, notes) for each in traits], by_sample

    def _trait(
        self, trait: Trait, samples: np.ndarray, terms: Any, groups: np.ndarray, notes: list[str]
    ) -> Trait:
        seen, n_samples = (
            self._telling(trait, len(samples) > samples.max() + 1, notes),
            samples.max() + 1,
        )
        owners, firsts = np.unique(samples[seen], return_index=True)
        repeated, unordered = len(owners) < len(seen), trait.kind in ("multiclass", "survival")
        alike = not varies_within(trait.values[seen], samples[seen])
        chosen = np.full(n_samples, -1)
        chosen[owners] = seen[firsts]
        events = None if trait.events is None else np.r_[trait.events, np.nan][chosen]
        single = replace(trait, values=np.r_[trait.values, np.nan][chosen], events=events)
        single.weights = relative(np.r_[self.weights, np.nan][chosen])
        if unordered and not alike:
            raise InputError(
                f"Trait {quoted(trait.name)} is {trait.kind}, and differs between the records of "
                "one sample, so it has no mean. Give it one value for each sample, or choose "
                "other columns with `trait`."
            )
        several = np.ptp(self.environments[seen]) > 0
        # A property of the sample may be written on each of its records.
        if alike and (repeated or unordered or not (several or terms is not None)):
            return single
        groups = self.environments if several else groups
        own = [each[seen] for each in (trait.values, samples, groups, self.weights)]
        records = Records(*own, None if terms is None else terms[seen])  # type: ignore[call-arg, arg-type]
        trials = records.fitted(n_samples, self.names if several else None)
        if n_samples == len(samples):  # the environment is then a covariate
            return replace(single, trials=trials)
        if trait.levels:
            notes.append(
                f"Trait {quoted(trait.name)} was averaged as numbers, from 0 for "
                f"{quoted(trait.levels[0])} to {len(trait.levels) - 1} for "
                f"{quoted(trait.levels[-1])}."
            )
        values, weights = sample_values(trials)
        return Trait(
            trait.name, "continuous", values, weights=weights, trials=trials if several else None
        )

    def _telling(self, trait: Trait, repeats: bool, notes: list[str]) -> np.ndarray:
        """Its records, but for environments in which it has one value. Those would seem to be free
        of noise, and would outweigh the rest."""
        by_place = pd.Series(trait.values).groupby(self.environments)
        flat = (by_place.nunique() == 1) & (by_place.count() > 1)
        if not repeats or trait.kind in ("multiclass", "survival") or by_place.nunique().max() < 2:
            flat[:] = False
        if flat.any():
            names = listing(self.names[k] for k in flat.index[flat])
            notes.append(f"Left out the records of {quoted(trait.name)} in {names}: all are equal.")
        return np.flatnonzero(~np.isnan(trait.values) & ~flat[self.environments].to_numpy())

    def _terms(self, varying: list[Column]) -> Any:
        """Block 1 of one trial is not block 1 of another, so a factor is nested in them."""
        from scipy.sparse import csr_matrix, hstack

        parts = []
        for column in varying:
            if column.levels is None:
                parts.append(csr_matrix((column.values - column.values.mean())[:, None]))
            else:
                cells = pd.factorize(column.values * len(self.names) + self.environments)[0]
                parts.append(indicators(cells, cells.max() + 1))
        if (width := sum(part.shape[1] for part in parts)) > min(
            _MOST_TERMS, len(self.samples) / 2
        ):
            raise InputError(
                f"The `covariates` that vary between a sample's records have {width:,} levels over "
                "all environments, which is too many. Merge some, or leave one out."
            )
        return hstack(parts, "csr") if parts else None

    def _linked(self, samples: np.ndarray, n_samples: int) -> Column | None:
        """Each sample's set of environments, if some sets share no sample. Nothing but the samples
        themselves compares those."""
        from scipy.sparse.csgraph import connected_components

        grown = indicators(samples, n_samples).T @ indicators(self.environments, len(self.names))
        sets = connected_components(grown.T @ grown, directed=False)[1]
        values = np.empty(n_samples)
        values[samples] = sets[self.environments]
        names = [self.names[k] for k in np.unique(sets, return_index=True)[1]]
        return Column(values, names) if np.ptp(values) else None

    def _note(self, n_samples: int, varying: dict[str, Column], notes: list[str]) -> None:
        places = len(np.unique(self.environments))
        where = f", in {count(places, 'environment')} with their own means and noise" * (places > 1)
        notes.append(
            f"The traits have {len(self.samples):,} records of {n_samples:,} samples{where}. "
            "A sample's value is the mean of its records, by their precision."
        )
        if varying:
            nested = places > 1 and any(each.levels is not None for each in varying.values())
            notes.append(
                f"Each record was adjusted for its own {listing(varying)}."
                + " A category has its own effect in each environment." * nested
            )


def read_layout(
    y: Side,
    X: Source,
    rows: np.ndarray,
    arguments: dict[str, Any],
    named: list[str],
    notes: list[str],
) -> tuple[Layout, Side, Any]:
    """The usable records, their traits, and the `covariates` that are left, being by sample.

    `rows` are the places of X's samples among y's distinct IDs. `arguments` has environment,
    weights and covariates, and `named` are the columns that the last names.
    """
    own, samples, owners = X.own, X.samples, np.full(len(y.table), -1)
    owners[rows[rows >= 0]] = np.flatnonzero(rows >= 0)
    if by_label(samples, y.table.index):
        owners = owners[pd.factorize(y.table.index, use_na_sentinel=False)[0]]
    kept = np.flatnonzero(owners >= 0)

    def cells_of(argument: str) -> pd.Series | None:
        given = arguments[argument]
        if not isinstance(given, str):
            return None if given is None else _by_row(given, argument, y, notes).iloc[kept]
        if y.find([given]) == [None] != own.find([given]):
            return own.table[own.require([given], argument)[0]].iloc[owners[kept]]
        return y.table[y.require([given], argument)[0]].iloc[kept]

    environments, names = _environments(cells_of("environment"), len(kept), notes)
    weights = _weights(cells_of("weights"), len(kept))
    table, rest = _record_covariates(y, len(samples), arguments["covariates"], named)
    covariates = read_covariates(table.iloc[kept], notes)
    gaps = [np.isnan(column.values) for column in covariates.values()]
    usable = np.ones(len(kept), bool)
    for reason, lacking in {
        "no environment": environments < 0,
        "no weight, or next to none": ~(weights > _LEAST_WEIGHT * np.nanmean(weights)),
        "a missing covariate": np.any([~usable, *(each for each in gaps if not each.all())], 0),
    }.items():
        if gone := int((usable & lacking).sum()):
            notes.append(f"Left out {count(gone, 'row')} of {y.what} with {reason}.")
        usable &= ~lacking
    covariates = {name: column for name, column in covariates.items() if len(column.distinct)}
    layout = Layout(owners[kept], environments, names, weights, covariates).on(usable)
    return layout, replace(y, table=y.table.iloc[kept[usable]]), rest


def _by_row(given: Any, argument: str, y: Side, notes: list[str]) -> pd.Series:
    """Values for y's rows: by ID where both have distinct IDs, and else in its order."""
    table, index = as_frame(given, argument), y.table.index
    if table.shape[1] != 1:
        raise InputError(
            f"`{argument}` has {count(table.shape[1], 'column')}. Give one value for each row of "
            f"{y.what}, or the name of one of its columns."
        )
    cells, ids = table.iloc[:, 0], table.index
    named = (has_ids(ids) and not may_be_row_numbers(ids)) or set(labels(ids)) == set(labels(index))
    if named and has_ids(ids) and has_ids(index) and ids.is_unique:
        distinct = index.unique()
        rows = align(distinct, ids, f"`{argument}`", [])[distinct.get_indexer(index)]
        return cells.reset_index(drop=True).reindex(rows)
    if len(cells) != len(index):
        raise InputError(
            f"`{argument}` has {count(len(cells), 'value')} and {y.what} has "
            f"{count(len(index), 'row')}. Give one for each row, or the name of a column."
        )
    return cells


def _environments(
    cells: pd.Series | None, n_records: int, notes: list[str]
) -> tuple[np.ndarray, list[str]]:
    """Each record's number, or −1, and their names. Years are labels like any others."""
    if cells is None:
        return np.zeros(n_records, int), [""]
    column = read_column(cells, "`environment`", notes)
    distinct, text = column.distinct, date_text if column.dated else as_text
    names = [column.levels[int(k)] if column.levels else text(k) for k in distinct]
    if not names or 3 * len(names) > n_records:
        raise InputError(
            f"`environment` has {count(len(names), 'different label')} in "
            f"{count(n_records, 'record')}. Give the trial, site or year, which records share."
        )
    note_lookalikes(names, "`environment`", notes)
    return np.where(np.isnan(column.values), -1, np.searchsorted(distinct, column.values)), names


def _weights(cells: pd.Series | None, n_records: int) -> np.ndarray:
    if cells is None:
        return np.ones(n_records)
    column = read_column(cells.astype(float) if cells.dtype == bool else cells, "`weights`", [])
    if column.levels is not None or column.dated or column.events is not None:
        raise InputError("`weights` must be numbers: each row's precision, such as 1 / variance.")
    if (column.values < 0).any():
        raise InputError(
            f"`weights` has {np.nanmin(column.values):g}. Give each row's precision, which is at "
            "least 0, or NA to leave the row out."
        )
    if not (column.values > 0).any():
        raise InputError("`weights` are all zero or missing. Give some rows a positive weight.")
    return column.values


def _record_covariates(
    y: Side, n_samples: int, given: Any, named: list[str]
) -> tuple[pd.DataFrame, Any]:
    """Those that have a value for each row of y, and the rest of the argument."""
    none = y.table.iloc[:, :0]
    if named:
        found = y.find(named)
        rest = [name for name, column in zip(named, found, strict=True) if column is None]
        return y.table[list(filter(None, found))], given if rest == named else rest
    if given is None or is_path(given) or y.table.index.is_unique or not len(as_pandas(given)):
        return none, given
    table = as_frame(given, "covariates")
    by_record = len(table) == len(y.table) and (
        len(table) != n_samples or not table.index.is_unique
    )
    return (table, None) if by_record else (none, given)
