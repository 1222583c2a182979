"""R values as the NumPy and pandas values that a Python user would have passed."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.columns import followups
from ..inputs.ids import R_ROW_NAMES
from .serial import DOUBLE, LIST, LOGICAL, NA_INTEGER, RAW, STRING, RObject


def from_r(value: RObject | None) -> Any:
    """Convert by the classes that R/pack.R gives. An unclassed vector is an option."""
    if value is None:
        return None
    if "packed_frame" in value.classes:
        return _data_frame(*value.data)
    if "dim" in value.attributes:
        return _matrix(value)
    if "packed_vector" in value.classes:
        values, names = value.data
        return pd.Series(_column(values), index=_labels(names))
    if "packed_sparse" in value.classes:
        return _sparse(*value.data)
    if value.type == RAW:
        return bytes(value.data)
    if value.type == LIST:
        items = [from_r(item) for item in value.data]
        keys = _labels(value.attributes.get("names"))
        return items if keys is None else dict(zip(keys, items, strict=True))
    options = [_whole_as_int(item) for item in _column(value).tolist()]
    return options[0] if len(options) == 1 else options


def _whole_as_int(value: Any) -> Any:
    """R users write `seed = 1` for a double."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _labels(names: RObject | None) -> list[str] | None:
    return None if names is None else names.data


def _column(vector: RObject) -> Any:
    if vector.type == STRING:
        return np.array(vector.data, dtype=object)
    if "packed_survival" in vector.classes:
        return followups(*map(_column, vector.data))
    if vector.type == LIST:
        return pd.Series([names.data for names in vector.data], dtype=object)
    if vector.type == DOUBLE:
        values = np.frombuffer(vector.data, np.float64)
        # R's NA is a signalling NaN, on which NumPy's arithmetic would warn.
        values = np.where(np.isnan(values), np.nan, values)
        if "Date" in vector.classes:
            return np.rint(values * 86_400_000).astype("datetime64[ms]")
        return values
    integers = np.frombuffer(vector.data, np.int32).copy()
    missing = integers == NA_INTEGER
    if "factor" in vector.classes:
        codes = np.where(missing, 0, integers) - 1
        return pd.Categorical.from_codes(
            codes, vector.attributes["levels"].data, "ordered" in vector.classes
        )
    if vector.type == LOGICAL:
        return pd.arrays.BooleanArray(integers == 1, missing) if missing.any() else integers == 1
    return np.where(missing, np.nan, integers) if missing.any() else integers


def _data_frame(columns: RObject, ids: RObject | None) -> pd.DataFrame:
    table = pd.DataFrame(dict(enumerate(map(_column, columns.data))))
    table.columns = columns.attributes["names"].data
    if ids is not None:
        table.index = pd.Index(_column(ids), name=None if ids.type == STRING else R_ROW_NAMES)
    return table


def _matrix(matrix: RObject) -> pd.DataFrame:
    n_rows, n_columns = np.frombuffer(matrix.attributes["dim"].data, np.int32)
    values = _decoded(matrix) if matrix.type == RAW else _column(matrix)
    rows, columns = map(_labels, matrix.attributes["dimnames"].data)
    return pd.DataFrame(values.reshape(n_columns, n_rows).T, rows, columns, copy=False)


def _decoded(matrix: RObject) -> np.ndarray:
    """Calls come as one byte each: a place, from 1, in the short `codebook`."""
    codes = np.frombuffer(matrix.data, np.uint8)
    codebook = np.concatenate([[0], _column(matrix.attributes["codebook"])])
    complete = not any((codes == code).any() for code in np.flatnonzero(np.isnan(codebook)))
    if complete:
        return np.nan_to_num(codebook).astype(np.int8)[codes]
    return codebook.astype(np.float32)[codes]


def _sparse(*slots: RObject) -> SimpleNamespace:
    """In the shape of an AnnData, which is how `prepare` takes a sparse matrix with names."""
    from scipy.sparse import csc_matrix

    values, rows, starts, shape, samples, features = map(_column, slots)
    matrix = csc_matrix((values, rows, starts), tuple(shape))
    return SimpleNamespace(
        X=matrix, obs_names=samples, var_names=features, obs=None, isbacked=False
    )
