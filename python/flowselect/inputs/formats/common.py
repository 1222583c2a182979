"""What the genotype readers share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd

from ...core.study import Panel
from ...errors import InputError
from ..calls import digest


@dataclass
class Loaded:
    """A file's content, in the file's order."""

    features: Panel | pd.DataFrame  # a DataFrame if the format does not say that it is genotypes
    annotations: pd.DataFrame | None = None  # what the file says about each sample
    markers: pd.DataFrame | None = None  # a DataFrame's map, if the file has one
    named: bool = True  # False if a Panel's samples are only numbered


@dataclass(frozen=True, eq=False)
class StoredCalls(ABC):
    """Calls that are read from a file when asked for. A pickle holds the path, not the calls."""

    path: Path
    stored_shape: tuple[int, int]
    rows: np.ndarray
    columns: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @abstractmethod
    def read(self, columns: np.ndarray) -> np.ndarray: ...

    def subset(self, rows: np.ndarray | None, columns: np.ndarray | None) -> "StoredCalls":
        return replace(
            self,
            rows=self.rows if rows is None else self.rows[rows],
            columns=self.columns if columns is None else self.columns[columns],
        )

    def fingerprint(self) -> str:
        return digest(self)


def whole(
    path: Path, n_samples: int, n_markers: int
) -> tuple[Path, tuple[int, int], np.ndarray, np.ndarray]:
    """The fields of the StoredCalls for all of a file."""
    return path.resolve(), (n_samples, n_markers), np.arange(n_samples), np.arange(n_markers)


def library(module: str, package: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"Reading {purpose} needs the Python package {package}. Run `pip install {package}`. "
            "If there is no build of it for this system, convert the file to VCF."
        ) from None


def beside(path: Path, *suffixes: str) -> Path | None:
    """The first file with the same stem and one of these endings."""
    stem = path.with_suffix("")
    names = (f"{stem.name}{s}" for suffix in suffixes for s in (suffix, suffix.upper()))
    return next((found for name in names if (found := path.with_name(name)).is_file()), None)
