"""Tables in memory, whatever their library, as labelled values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.memory import require_memory
from ..core.study import Table
from ..core.words import Caution, as_text, count, listing, quoted
from ..errors import InputError
from ..patterns.codes import CODES, without_codes
from ..patterns.indicators import most_labels
from .coding import looks_like_calls
from .columns import (
    encode,
    followups,
    is_remark_header,
    is_text,
    read_measured,
    require_uncensored,
)
from .ids import has_ids, ids_among_features, labels, require_unique
from .sheets.footers import without_summaries


def as_frame(data: Any, argument: str) -> pd.DataFrame:
    """Any table or vector, with text for column names. Unnamed ones are named for the argument."""
    data = as_pandas(data)
    if isinstance(data, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        data = pd.Series(data)
        return data.to_frame(argument if data.name is None else as_text(data.name))
    if not isinstance(data, pd.DataFrame):
        array = as_array(data, f"`{argument}`")
        if array.ndim > 2:
            raise InputError(f"`{argument}` has {array.ndim} dimensions. Give a vector or a table.")
        data = pd.DataFrame(array)
    if data.empty:
        raise InputError(f"`{argument}` is empty. Give it one row per sample.")
    if has_ids(data.columns):
        names = labels(data.columns)
    else:
        names = [argument] if data.shape[1] == 1 else [f"{argument}{j}" for j in data.columns]
    require_unique(names, f"`{argument}`", "column names", "Give each column its own name.")
    return data.set_axis(names, axis=1)


def as_pandas(data: Any) -> Any:
    """Dictionaries, structured arrays, and Polars, Arrow and xarray tables. Else unchanged."""
    if isinstance(data, dict) and not hasattr(data, "tocsc"):  # one sparse format is a dict
        try:
            return pd.Series(data) if all(map(np.isscalar, data.values())) else pd.DataFrame(data)
        except ValueError as error:
            raise InputError(f"A dictionary of columns is not a table: {error}.") from None
    if isinstance(data, np.ndarray) and data.dtype.names and data.ndim == 1:
        return _from_records(data, data.dtype.names)
    if type(data).__module__.startswith("polars."):
        return _from_polars(data)
    return data.to_pandas() if hasattr(type(data), "to_pandas") else data


def as_array(data: Any, what: str) -> np.ndarray:
    if hasattr(data, "requires_grad"):  # a torch tensor
        data = data.detach().cpu()
    if isinstance(data, np.ma.MaskedArray):
        return np.ma.filled(data.astype(np.float64), np.nan)
    try:
        array = np.asarray(data)
    except ValueError:
        raise InputError(f"The rows of {what} differ in length. Fill the gaps with NaN.") from None
    if array.ndim == 0:
        raise InputError(
            f"{what} must be a table, an array or the path of a file, not {type(data).__name__}."
        )
    return array


def _from_records(data: np.ndarray, fields: tuple[str, ...]) -> pd.Series | pd.DataFrame:
    """scikit-survival's response has two fields: a logical event, then its time."""
    if len(fields) == 2:
        event, time = (data[field] for field in fields)
        if event.dtype.kind == "b" and time.dtype.kind in "iuf":
            return pd.Series(followups(time.astype(np.float64), event.astype(np.float64)))
    return pd.DataFrame(data)


def _from_polars(data: Any) -> pd.Series | pd.DataFrame:
    """Polars' own `to_pandas` needs pyarrow, which does not come with it."""
    if hasattr(data, "collect"):
        data = data.collect()
    if hasattr(data, "get_columns"):
        return pd.DataFrame({column.name: _from_polars(column) for column in data.get_columns()})
    kind = type(data.dtype).__name__
    if kind in ("Enum", "Categorical"):
        levels = data.dtype.categories.to_list() if kind == "Enum" else None
        values = pd.Categorical(data.to_list(), levels)
    elif data.dtype.is_nested():
        values = data.to_list()
    elif data.dtype.is_integer() and data.null_count():  # floats would round long IDs
        values = pd.array(data.to_list(), dtype="Int64")
    else:
        values = data.to_numpy()
    return pd.Series(values, name=data.name or None)


@dataclass
class Matrix:
    values: Any  # a numeric array, a scipy CSC matrix, or a DataFrame of any columns
    samples: pd.Index
    names: list[str]
    named: bool  # False if the names were made up
    annotations: pd.DataFrame | None = None  # AnnData's obs, or the columns that were set apart
    row_labels: pd.Index | None = None  # the index, which a column of IDs may have displaced

    @property
    def is_numeric(self) -> bool:
        frame = isinstance(self.values, pd.DataFrame)
        return not frame or all(dtype.kind in "biuf" for dtype in set(self.values.dtypes))

    @property
    def looks_like_calls(self) -> bool:
        return self.is_numeric and looks_like_calls(self.values)


def as_matrix(
    X: Any, notes: list[str], known: Sequence[str] = (), apart: Sequence[str] = ()
) -> Matrix:
    """`known` are sample IDs that a column may hold. The columns `apart` are no features."""
    if hasattr(X, "obs_names") and hasattr(X, "var_names"):
        return _from_anndata(X)
    if hasattr(X, "tocsc"):
        return _unlabelled(X)
    X = as_pandas(X)
    if isinstance(X, pd.Series):
        X = X.to_frame()
    if not isinstance(X, pd.DataFrame):
        array = as_array(X, "`X`")
        if array.dtype.kind in "biuf" or array.ndim != 2:
            return _unlabelled(array)
        X = pd.DataFrame(array).infer_objects()
    _require_table(X.shape)
    named = has_ids(X.columns)
    names = labels(X.columns) if named else default_names(X.shape[1])
    row_labels = X.index
    ids, used = ids_among_features(X, names, list(known), apart)
    if ids is not None:
        notes.append(f"The sample IDs of `X` were taken from its column {quoted(names[used[0]])}.")
        X = X.set_axis(ids)
    X = without_summaries(X, "`X`", notes)
    aside = [j for j, name in enumerate(names) if name in apart]
    remarks = [
        j
        for j, name in enumerate(names)
        if is_remark_header(name) and j not in aside and is_text(X.iloc[:, j])
    ]
    if 0 < len(remarks) < len(names):
        notes.append(f"Left out the remarks in `X`: {listing(names[j] for j in remarks)}.")
        used = used + remarks
    annotations = X.iloc[:, aside].set_axis([names[j] for j in aside], axis=1) if aside else None
    if used or aside:
        kept = np.delete(np.arange(len(names)), used + aside)
        X, names = X.iloc[:, kept], [names[j] for j in kept]
        _require_table(X.shape)
    return Matrix(_values(X), X.index, names, named, annotations, row_labels)


def as_table(matrix: Matrix, notes: list[str]) -> Table:
    require_unique(matrix.names, "`X`", "column names", "Give each feature its own name.")
    n_samples, n_features = matrix.values.shape
    require_memory(
        16 * n_samples * n_features,  # the table, and its copy with the rows and columns kept
        f"`X`, as a dense table of {n_samples:,} samples and {n_features:,} features,",
        "Keep fewer features, such as the most variable ones. If these are genotypes, "
        "give `markers`.",
    )
    table = Table(np.empty(0), labels(matrix.samples), matrix.names)
    subjects = [f"Column {quoted(name)} of `X`" for name in table.names]
    if isinstance(matrix.values, pd.DataFrame):
        table.values = np.empty((n_samples, n_features))
        for j, (_, cells) in enumerate(matrix.values.items()):
            column = require_uncensored(
                read_measured(cells, subjects[j], notes, False), subjects[j]
            )
            table.values[:, j] = column.values
            if column.dated:
                notes.append(f"{subjects[j]} holds dates, and was read as days.")
            if column.levels:
                _refuse_labels(table.names[j], column.levels, n_samples)
                table.levels[j] = column.levels
    else:
        dense = matrix.values.toarray() if hasattr(matrix.values, "toarray") else matrix.values
        table.values = np.array(dense, dtype=np.float64, order="C")
        for j in np.flatnonzero(np.isinf(table.values).any(axis=0)).tolist():
            encode(pd.Series(table.values[:, j], matrix.samples), subjects[j])
    _clear_codes(table, subjects, notes)
    return table


def _clear_codes(table: Table, subjects: list[str], notes: list[str]) -> None:
    """Among thousands of columns of counts, some end in a lone 9 by chance: 9 is let be."""
    ends = np.array([np.fmin.reduce(table.values), np.fmax.reduce(table.values)])
    found: list[str] = []
    is_negative_whole = (ends[0] < 0) & (ends[0] % 1 == 0) & (ends[1] > 2)
    doubtful = (np.isin(ends, CODES) & (ends != 9)).any(axis=0) | is_negative_whole
    for j in sorted(set(np.flatnonzero(doubtful).tolist()) - set(table.levels)):
        table.values[:, j] = without_codes(table.values[:, j], subjects[j], found)
    for kind in (str, Caution):
        if alike := [note for note in found if type(note) is kind]:
            more = f" The same goes for {len(alike) - 1:,} more." * (len(alike) > 1)
            notes.append(kind(alike[0] + more))


def default_names(n: int) -> list[str]:
    return [f"x{j}" for j in range(n)]


def _from_anndata(data: Any) -> Matrix:
    if data.X is None:
        raise InputError("`X` is an AnnData with no matrix. Pass a layer: adata.to_df(layer).")
    if data.isbacked:
        require_memory(8 * data.n_obs * data.n_vars, "`X`", "Keep fewer cells or genes.")
        data = data.to_memory()
    names = labels(data.var_names)
    require_unique(names, "`X`", "feature names", "Call var_names_make_unique() first.")
    values = data.X if hasattr(data.X, "tocsc") else np.asarray(data.X)
    return Matrix(
        _unlabelled(values).values, sample_index(labels(data.obs_names)), names, True, data.obs
    )


def sample_index(samples: list[str]) -> pd.Index:
    """Row numbers that were turned into text are still row numbers."""
    numbered = all(sample == str(i) for i, sample in enumerate(samples))
    return pd.RangeIndex(len(samples)) if numbered else pd.Index(samples, dtype=object)


def _unlabelled(values: Any) -> Matrix:
    _require_table(values.shape)
    n_samples, n_features = values.shape
    if hasattr(values, "tocsc"):
        require_memory(
            n_samples * n_features,
            f"`X`, with {n_samples:,} samples and {n_features:,} features, even at one byte each,",
            "Keep fewer features, such as the most variable ones.",
        )
        values = values.tocsc()
    return Matrix(values, pd.RangeIndex(n_samples), default_names(n_features), False)


def _require_table(shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise InputError(
            f"`X` has {count(len(shape), 'dimension')}. Give a table of samples by features."
        )
    if 0 in shape:
        raise InputError(
            f"`X` is empty: it has {count(shape[0], 'row')} and {count(shape[1], 'column')}. "
            "Give a table of samples by features."
        )


def _values(frame: pd.DataFrame) -> Any:
    kinds = set(frame.dtypes)
    if all(isinstance(kind, pd.SparseDtype) and kind.fill_value == 0 for kind in kinds):
        return frame.sparse.to_coo().tocsc()
    plain = len(kinds) == 1 and all(isinstance(k, np.dtype) and k.kind in "iuf" for k in kinds)
    return frame.to_numpy() if plain else frame


def _refuse_labels(name: str, levels: list[str], n_samples: int) -> None:
    if len(levels) > most_labels(n_samples):
        raise InputError(
            f"Column {quoted(name)} of `X` has {len(levels):,} different labels in {n_samples:,} "
            "rows, too many for a category. Remove it, or make it the row names if it holds IDs."
        )
