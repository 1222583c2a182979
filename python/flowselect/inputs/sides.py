"""The tables that come beside X, from memory or from a file: traits, covariates and the map."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..core.words import choices, listing, quoted
from ..errors import InputError
from .columns import is_grouping_header
from .formats.maps import read_map
from .formats.tables import read_samples
from .frames import as_frame
from .ids import locate, with_ids
from .sheets.text import existing, is_path


@dataclass
class Side:
    """A table with one row per sample."""

    table: pd.DataFrame
    what: str  # its name in messages
    asides: list[str] = field(default_factory=list)  # columns that are traits only if named

    def find(self, names: Sequence[str]) -> list[str | None]:
        """The column that each name stands for."""
        columns = list(self.table.columns)
        return [columns[j] if j >= 0 else None for j in locate(names, columns)[0]]

    def require(self, names: Sequence[str], argument: str) -> list[str]:
        found = self.find(names)
        for name, column in zip(names, found, strict=True):
            if column is None:
                raise InputError(
                    f"`{argument}`: {self.what} has no column {quoted(name)}. "
                    f"{choices(name, list(self.table.columns))}"
                )
        return [column for column in found if column is not None]

    def on(self, rows: np.ndarray, samples: pd.Index) -> "Side":
        """These rows under X's sample IDs, with gaps where the row is -1."""
        table = self.table.reset_index(drop=True).reindex(rows).set_axis(samples)
        return Side(table, self.what, self.asides)


def read_side(
    data: Any,
    argument: str,
    samples: pd.Index,
    features: list[str],
    wanted: list[str],
    notes: list[str],
) -> Side:
    """`wanted` are the only columns that will be used, if any are given."""
    if is_path(data):
        path = existing(data, f"`{argument}`")
        what = f"`{argument}` ({path.name})"
        table, asides = read_samples(path, argument, samples, features, wanted, notes)
    else:
        what, asides = f"`{argument}`", []
        table = with_ids(as_frame(data, argument), samples, what, notes, wanted)
    blocks = [n for n in table if is_grouping_header(n) and _is_written_once(table[n])]
    if blocks:
        notes.append(f"{what} gives {listing(blocks)} once for each block. It was filled down.")
        table = table.assign(**{name: _filled(table[name]).ffill() for name in blocks})
    return Side(table, what, asides)


def _is_written_once(column: pd.Series) -> bool:
    """Merged cells are saved so: each label in the first row of its block, and gaps below."""
    written = (cells := _filled(column)).dropna()
    few = 2 <= len(written) <= len(cells) / 3
    return few and pd.notna(cells.iloc[0]) and written.astype(str).is_unique


def _filled(column: pd.Series) -> pd.Series:
    return column.mask(column.astype(str).str.strip() == "")


def map_table(markers: Any, notes: list[str]) -> pd.DataFrame | None:
    if is_path(markers):
        return read_map(existing(markers, "`markers`"), notes)
    return None if markers is None else as_frame(markers, "markers")
