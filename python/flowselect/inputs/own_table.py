"""A table as a trained model knows it, from which rows with other values are put together."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.words import count
from ..errors import InputError
from .frames import as_array, as_pandas, default_names
from .ids import has_ids, labels


@dataclass
class Swap:
    """Rows of a table, in which some columns have the cells of other rows. So every cell keeps
    its type and its unit, and is one that occurs."""

    rows: np.ndarray
    columns: list[int]
    donors: np.ndarray  # rows × columns

    @classmethod
    def none(cls, rows: np.ndarray) -> "Swap":
        return cls(rows, [], np.empty((len(rows), 0), int))


class OwnTable:
    def __init__(self, X: Any) -> None:
        self.given, self._library = X, type(X).__module__.partition(".")[0]
        if self._library == "polars":
            self.given = X.collect() if hasattr(X, "collect") else X
        table = X.toarray() if hasattr(X, "tocsr") else as_pandas(self.given)
        self._array = None if isinstance(table, pd.DataFrame) else _as_matrix(table)
        self.frame = table if self._array is None else pd.DataFrame(self._array).infer_objects()
        named = has_ids(self.frame.columns)
        self.names = labels(self.frame.columns) if named else default_names(self.frame.shape[1])
        self.shown = list(range(len(self.names)))  # the columns that the model gets

    def swapped(self, swap: Swap) -> Any:
        """In the library and the types that the table came in."""
        swaps = list(zip(swap.columns, swap.donors.T, strict=True))
        if self._library == "polars":
            drawn = [self.given.to_series(j).gather(donors) for j, donors in swaps]
            return self.given[swap.rows].with_columns(drawn)[:, self.shown]
        if self._array is None:
            frame = self.frame.take(swap.rows).reset_index(drop=True)
            for j, donors in swaps:
                frame.isetitem(j, self.frame.iloc[:, j].take(donors).reset_index(drop=True))
            return frame if len(self.shown) == len(self.names) else frame.take(self.shown, axis=1)
        array = self._array[swap.rows]
        for j, donors in swaps:
            array[:, j] = self._array[donors, j]
        array = array if len(self.shown) == len(self.names) else array[:, self.shown]
        if self._library == "torch":
            return self.given.new_tensor(array)
        return type(self.given)(array) if hasattr(self.given, "tocsr") else array


def _as_matrix(X: Any) -> np.ndarray:
    array = as_array(X, "`X`")
    if array.ndim != 2:
        raise InputError(
            f"`X` has {count(array.ndim, 'dimension')}. Give a table of samples by features, and "
            "if the model needs another shape, a function that reshapes it and predicts."
        )
    return array
