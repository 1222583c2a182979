"""What all models of a plain table share: duplicates, and the levels of discrete columns."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, cast

import numpy as np
import pandas as pd

from ...core.study import MISSING, Study, Table
from ...errors import InputError
from ..base import FeatureModel
from ..bound import BoundModel, Sampling
from .bound import BoundTable, View

_MOST_NUMERIC_LEVELS = 3
_CLOSE_NEIGHBOURS = 10


@dataclass(repr=False, eq=False)
class ColumnModel(FeatureModel):
    originals: np.ndarray  # for each feature, the first that it duplicates, or itself
    discrete: np.ndarray
    levels: list[list[Any]]  # for each discrete column: names, or numbers
    is_discrete: ClassVar[bool] = False

    def view(
        self, table: Table, covariates: pd.DataFrame, rows: np.ndarray, sampling: Sampling
    ) -> View:
        raise NotImplementedError

    def _bind(self, study: Study, places: np.ndarray) -> BoundTable:
        table = cast(Table, study.features)
        originals = np.arange(len(table.names))
        present = (places >= 0) & (places[self.originals] >= 0)
        originals[places[present]] = places[self.originals[present]]
        return BoundTable(
            study=study,
            discrete=self.is_discrete,
            columns=places[(places >= 0) & (originals[places] == places)],
            originals=originals,
            factors={column for column, levels in table.levels.items() if len(levels) > 2},
            flipped=np.zeros(len(originals), bool),
            table=table,
            places=places,
            view=partial(self.view, table, study.covariates),
            knows_covariates=set(study.covariates) <= set(getattr(self, "covariates", [])),
        )

    def _losses(self, bound: BoundModel, sampling: Sampling) -> Iterator[np.ndarray]:
        rows = np.arange(len(bound.study.features.samples))
        return map(cast(BoundTable, bound).view(rows, sampling).losses, np.unique(self.originals))

    def places_in(self, table: Table) -> np.ndarray:
        return pd.Index(table.names).get_indexer(self.features)

    def aligned(self, table: Table, rows: np.ndarray) -> np.ndarray:
        """The values in the model's column order. A column that is absent is missing."""
        places = self.places_in(table)
        for feature in np.setdiff1d(self.originals, self.discrete):
            if places[feature] in table.levels:
                raise _changed_kind(self.features[feature], "holds categories, not numbers")
        same_columns = np.array_equal(places, np.arange(len(table.names)))
        if same_columns and len(rows) == len(table.values):
            return table.values
        return np.where(places >= 0, table.values[np.ix_(rows, places)], np.nan)

    def codes(self, table: Table, values: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """Discrete columns × rows as the model numbers their levels, and each level's value in
        the table. A level that the table lacks gets a value that it does not use."""
        places = self.places_in(table)
        codes, meanings = np.full((len(self.discrete), len(values)), MISSING), []
        for k, (feature, levels) in enumerate(zip(self.discrete, self.levels, strict=True)):
            if isinstance(levels[0], str):
                names = table.levels.get(places[feature], [])
                numbers = {name: number for number, name in enumerate(names)}
                meanings.append(
                    np.array([numbers.get(level, len(names)) for level in levels], float)
                )
            else:
                meanings.append(np.array(levels, float))
            for code, meaning in enumerate(meanings[k]):
                codes[k, values[:, feature] == meaning] = code
            if ((codes[k] == MISSING) & ~np.isnan(values[:, feature])).any():
                raise _changed_kind(self.features[feature], "has a level that `model` never saw")
        return codes, meanings


def _changed_kind(name: str, problem: str) -> InputError:
    return InputError(f"Column {name!r} of `X` {problem}. `fit()` a model to these data.")


def describe_columns(table: Table) -> dict[str, Any]:
    """The fields of a ColumnModel that come from the columns themselves."""
    firsts: dict[bytes, int] = {}
    originals, discrete, levels = [], [], []
    for j in range(len(table.names)):
        column = table.values[:, j].copy()
        originals.append(firsts.setdefault(_signature(column, j in table.levels), j))
        distinct = pd.unique(column[~np.isnan(column)])
        if originals[j] == j and (j in table.levels or len(distinct) <= _MOST_NUMERIC_LEVELS):
            discrete.append(j)
            levels.append(table.levels.get(j) or np.sort(distinct).tolist())
    return {
        "features": table.names,
        "originals": np.array(originals),
        "discrete": np.array(discrete, int),
        "levels": levels,
    }


def _signature(column: np.ndarray, categorical: bool) -> bytes:
    """Equal for columns that differ only in units, sign, or the names of their levels."""
    if categorical:
        column = np.where(np.isnan(column), np.nan, pd.factorize(column)[0])
    seen = column[~np.isnan(column)]
    gaps = seen - seen[0]
    unit = gaps[np.argmax(np.abs(gaps) >= 0.499 * np.abs(gaps).max())] or 1.0
    return np.nan_to_num(((column - seen[0]) / unit).round(9) + 0.0, nan=np.inf).tobytes()


def rows_to_hold(
    completed: np.ndarray, owners: np.ndarray, gaps: np.ndarray, links: np.ndarray | None = None
) -> np.ndarray:
    """Features × rows: where a feature, or a close neighbour of it, is missing.

    If a cause of the response is missing in a row, its neighbours stand in for it there, and
    would be selected. So they are not tested on that row. `completed` is rows × numeric columns,
    `owners` gives each column's feature, and `gaps` is features × rows. `links` marks the columns
    that are neighbours along a curve, which no correlation need show.
    """
    held = gaps.copy()
    patchy = np.flatnonzero((gaps.mean(1) % 1 > 0)[owners])
    if len(patchy) == 0:
        return held
    unit = completed[:20_000] - completed[:20_000].mean(0)
    unit /= np.linalg.norm(unit, axis=0) + 1e-12
    if 2 * unit.shape[1] < len(unit):
        precision = np.linalg.inv(unit.T @ unit + 1e-8 * np.eye(unit.shape[1]))
        roots = np.sqrt(precision.diagonal())
        closeness = np.abs(precision[:, patchy] / roots[:, None] / roots[patchy])
    else:
        closeness = np.abs(unit.T @ unit[:, patchy])
    for column, row in enumerate(closeness):
        nearest = np.argsort(-row)[: 1 + _CLOSE_NEIGHBOURS]
        close = nearest[row[nearest] > max(0.05, 3.5 / np.sqrt(len(unit)))]
        if links is not None:
            close = np.union1d(close, np.flatnonzero(links[column, patchy]))
        held[owners[column]] |= gaps[owners[patchy[close]]].any(0)
    return held
