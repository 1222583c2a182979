"""Checked and aligned data: what the statistics start from."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal, Protocol

import numpy as np
import pandas as pd

MISSING = -1
# The kinds of response. Each has a file of its name in responses/kinds/.
Kind = Literal[
    "continuous",
    "counts",
    "binary",
    "ordinal",
    "multiclass",
    "survival",
]


class Calls(Protocol):
    """Genotype calls that are read a few markers at a time, from memory or from a file."""

    @property
    def shape(self) -> tuple[int, int]:
        """Samples × markers."""

    def read(self, columns: np.ndarray) -> np.ndarray:
        """A new C-ordered int8 array, markers × samples, of 0 to the ploidy, or MISSING."""

    def with_dosages(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The calls, and the imputed dosages that they stand for: float32, and also MISSING where
        missing. Where there are none, the second is the very same array as the first."""

    def subset(self, rows: np.ndarray | None, columns: np.ndarray | None) -> "Calls":
        """These samples and markers, in this order. None keeps all."""

    def fingerprint(self) -> str:
        """A digest of the calls, the same wherever they are stored."""


@dataclass
class Panel:
    """Genotypes in map order: chromosomes sorted naturally, unplaced markers last."""

    kind: ClassVar[str] = "genotypes"

    calls: Calls
    samples: list[str]
    # Indexed by marker name. `chromosome` is text or None, `position` is a float or NaN, and
    # `counted_allele` is text or None.
    markers: pd.DataFrame
    ploidy: int = 2  # calls count from 0 to this
    numbered: bool = False  # the map had no positions, so they only give the markers' order

    @property
    def names(self) -> list[str]:
        return list(self.markers.index)

    @property
    def levels(self) -> dict[int, list[str]]:
        return {}  # every call is a number

    def numbers(self, columns: np.ndarray) -> np.ndarray:
        """A new float array, samples × columns, with NaN where a value is missing."""
        dosages = self.calls.with_dosages(columns)[1].T
        return np.where(dosages == MISSING, np.nan, dosages.astype(float).round(3))

    def with_columns(self, columns: np.ndarray) -> "Panel":
        calls = self.calls.subset(None, columns)
        return replace(self, calls=calls, markers=self.markers.iloc[columns])

    def with_rows(self, rows: np.ndarray) -> "Panel":
        samples = [self.samples[i] for i in rows]
        return replace(self, calls=self.calls.subset(rows, None), samples=samples)


@dataclass
class Table:
    """Any features that are not mapped genotypes, in the user's column order."""

    kind: ClassVar[str] = "table"

    values: np.ndarray  # samples × features, float64, NaN where missing
    samples: list[str]
    names: list[str]
    # Column number → sorted level names, for text, factor and logical columns. `values` holds
    # the level's number.
    levels: dict[int, list[str]] = field(default_factory=dict)
    # Like a Panel's, but in column order. None unless the user gave a map.
    markers: pd.DataFrame | None = None

    def numbers(self, columns: np.ndarray) -> np.ndarray:
        return self.values[:, columns]

    def with_columns(self, columns: np.ndarray) -> "Table":
        levels = {new: self.levels[old] for new, old in enumerate(columns) if old in self.levels}
        markers = None if self.markers is None else self.markers.iloc[columns]
        names = [self.names[j] for j in columns]
        return Table(self.values[:, columns], self.samples, names, levels, markers)

    def with_rows(self, rows: np.ndarray) -> "Table":
        return replace(self, values=self.values[rows], samples=[self.samples[i] for i in rows])


@dataclass
class Trials:
    """A trait's records, as samples × environments."""

    environments: list[str]
    deviations: np.ndarray  # the records' mean, less the environment's and the covariates' effects
    precisions: np.ndarray  # of those, given the sample's own value; zero where there is no record
    variance: float  # of the samples' own values
    mean: float

    def with_rows(self, rows: np.ndarray) -> "Trials":
        return replace(self, deviations=self.deviations[rows], precisions=self.precisions[rows])


@dataclass
class Trait:
    name: str
    kind: Kind
    # float64, NaN where missing: the number, the time, or for classes and scores the level's number
    values: np.ndarray
    levels: list[str] = field(default_factory=list)  # of a binary, ordinal or multiclass trait
    events: np.ndarray | None = None  # of a survival trait: 1.0 if seen, 0.0 if censored, or NaN
    weights: np.ndarray | None = None  # precisions, with a mean of one, and one in the gaps
    trials: Trials | None = None  # if it was recorded in several environments

    @property
    def is_classes(self) -> bool:
        return self.kind in ("binary", "multiclass")

    def with_rows(self, rows: np.ndarray) -> "Trait":
        events = None if self.events is None else self.events[rows]
        weights = None if self.weights is None else self.weights[rows]
        trials = self.trials and self.trials.with_rows(rows)
        return replace(
            self, values=self.values[rows], events=events, weights=weights, trials=trials
        )


@dataclass
class Study:
    """Features, traits and covariates on the same samples, in the features' row order."""

    features: Panel | Table
    traits: list[Trait]
    covariates: pd.DataFrame  # float64, complete, dummy-coded, full rank beside an intercept
    groups: pd.Series | None  # one text label per feature, in the features' order
    notes: list[str]  # all that was left out, matched or recoded, as sentences
    left_out: list[str] = field(default_factory=list)  # the constant and all-missing features
    # Name of a factor of the Table → the user's indicator columns that it stands for.
    indicators: dict[str, list[str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)  # doubtful readings of the input
    n_merged: int = 0  # rows of X that were copies of others
    n_records: int = 0  # behind the traits, if some samples had several
    # If rows depend on each other, each one's subject or period: a number from 0.
    clusters: np.ndarray | None = None

    @property
    def measured(self) -> np.ndarray:
        """Which samples have some trait; all, if there is no trait. The rest serve the feature
        model, so that it is the same whichever traits are asked for."""
        seen = [~np.isnan(trait.values) for trait in self.traits]
        return np.logical_or.reduce(seen) if seen else np.ones(len(self.features.samples), bool)

    def with_columns(self, columns: np.ndarray) -> "Study":
        groups = None if self.groups is None else self.groups.iloc[columns]
        return replace(self, features=self.features.with_columns(columns), groups=groups)

    def clusters_on(self, rows: np.ndarray) -> np.ndarray | None:
        return None if self.clusters is None else self.clusters[rows]

    def columns_of(self, features: Iterable[str]) -> list[str]:
        """The user's columns behind these features."""
        return [column for name in features for column in self.indicators.get(name, [name])]
