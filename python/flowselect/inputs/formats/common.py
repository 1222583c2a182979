"""What the genotype readers share."""

import os
import platform
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ...core.study import Panel
from ...core.words import as_text, choices, quoted
from ...errors import InputError
from ..calls import ArrayCalls, digest, spans
from ..dosages import from_steps, in_steps, stacked
from ..ids import locate

FAM_COLUMNS = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]


@dataclass
class Side:
    """A table with one row per sample: traits, covariates, or what a genotype file records."""

    table: pd.DataFrame
    what: str = "`X`'s sample table"  # its name in messages
    asides: list[str] = field(default_factory=list)  # columns that are traits only if named
    plink: bool = False  # then 0 beside 1 and 2 is an unknown status
    sex: list[str] = field(default_factory=list)  # "SEX", and any other column that X tells

    def find(self, names: Sequence[str]) -> list[str | None]:
        """The column that each name stands for."""
        columns = list(self.table.columns)
        return [columns[j] if j >= 0 else None for j in locate(names, columns)[0]]

    def require(self, names: Sequence[str], argument: str) -> list[str]:
        found = self.find(names)
        if None in found:
            name = names[found.index(None)]
            raise InputError(
                f"`{argument}`: {self.what} has no column {quoted(name)}. "
                f"{choices(name, list(self.table.columns))}"
            )
        return [column for column in found if column is not None]

    def on(self, rows: np.ndarray, samples: pd.Index) -> "Side":
        """These rows under X's sample IDs, with gaps where the row is -1."""
        return replace(
            self, table=self.table.reset_index(drop=True).reindex(rows).set_axis(samples)
        )


@dataclass
class Loaded:
    """A file's content, in the file's order."""

    features: Panel | pd.DataFrame  # a DataFrame if the format does not say that it is genotypes
    annotations: Side | None = None  # what the file says about each sample
    markers: pd.DataFrame | None = None  # a DataFrame's map, if the file has one
    named: bool = True  # False if a Panel's samples are only numbered


@dataclass(frozen=True, eq=False)
class StoredCalls(ABC):
    """Calls that are read from a file when asked for. A pickle holds the path, not the calls."""

    path: Path
    n_bytes: int
    stored_shape: tuple[int, int]
    rows: np.ndarray
    columns: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @classmethod
    def whole(cls, path: Path, n_samples: int, n_markers: int, *more: Any) -> "StoredCalls":
        everything = np.arange(n_samples), np.arange(n_markers)
        return cls(path.resolve(), path.stat().st_size, (n_samples, n_markers), *everything, *more)

    def read(self, columns: np.ndarray) -> np.ndarray:
        return self._loaded(columns).values

    def with_dosages(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        loaded = self._loaded(columns)
        if loaded.steps is None:
            return loaded.values, loaded.values
        return loaded.with_dosages(np.arange(len(loaded.values)))

    def _loaded(self, columns: np.ndarray) -> ArrayCalls:
        """A worker may see another file system."""
        try:
            with self.path.open("rb") as stored:
                problem = "it has changed" if stored.seek(0, os.SEEK_END) != self.n_bytes else ""
        except OSError as error:
            problem = str(error.strerror)
        if problem:
            raise InputError(
                f"Cannot read {self.path} on {platform.node()}: {problem}. It must stay as it is "
                "during the run, and every worker needs it at this path."
            )
        return self._read(self.columns[columns])

    @abstractmethod
    def _read(self, markers: np.ndarray) -> ArrayCalls: ...

    def _from_dosages(
        self, markers: np.ndarray, dosages_at: Callable[[np.ndarray], np.ndarray], ploidy: int
    ) -> ArrayCalls:
        """`dosages_at` gives some markers × all of the file's samples, with NaN where missing."""
        parts = [
            from_steps(in_steps(dosages_at(markers[span]), ploidy), ploidy).subset(self.rows, None)
            for span in spans(len(markers), self.stored_shape[0], cells=2**18)
        ]
        return stacked(parts) if parts else ArrayCalls(np.empty((0, len(self.rows))))

    def subset(self, rows: np.ndarray | None, columns: np.ndarray | None) -> "StoredCalls":
        return replace(
            self,
            rows=self.rows if rows is None else self.rows[rows],
            columns=self.columns if columns is None else self.columns[columns],
        )

    def fingerprint(self) -> str:
        return digest(self)


def library(module: str, package: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"Reading {purpose} needs the Python package {package}. Run `pip install {package}`. "
            "If there is no build of it for this system, convert the file to VCF."
        ) from None


def sexes(cells: pd.Series, male: str = "1", female: str = "2") -> pd.Series:
    """ "male", "female" or NaN, from words, initials, or a format's two numbers."""
    codes = {
        male: "male",
        "m": "male",
        "male": "male",
        female: "female",
        "f": "female",
        "female": "female",
    }
    return cells.map(lambda cell: codes.get(as_text(cell).lower()))


def beside(path: Path, *suffixes: str) -> Path | None:
    """The first file with the same stem and one of these endings."""
    stem = path.with_suffix("")
    names = (f"{stem.name}{s}" for suffix in suffixes for s in (suffix, suffix.upper()))
    return next((found for name in names if (found := path.with_name(name)).is_file()), None)
