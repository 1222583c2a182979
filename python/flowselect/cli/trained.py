"""The files of `flowselect explain`: a saved model, and rows for it."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.words import listing
from ..errors import InputError
from ..inputs.sheets.sheet import open_sheet
from ..inputs.sheets.text import existing


def open_estimator(path: str) -> Any:
    import joblib  # which comes with scikit-learn

    file = existing(path, "ESTIMATOR")
    try:
        return joblib.load(file)
    except Exception as error:
        raise InputError(
            f"{path} could not be opened ({type(error).__name__}: {error}). Save the model with "
            "joblib or pickle, and run the command where its libraries are installed."
        ) from None


def read_rows(path: str, estimator: Any, named: list[str], notes: list[str]) -> pd.DataFrame:
    """The estimator's columns in its order, if it says which they are, and those `named`."""
    known = [str(name) for name in getattr(estimator, "feature_names_in_", ())]
    sheet = open_sheet(existing(path, "TABLE"), notes, [*known, *named])
    if not sheet.header:
        raise InputError(f"{path} has no header. Put the columns' names in its first row.")
    text = sheet.text(sheet.names())
    if known and set(known) <= set(text):
        wanted = [name for name in dict.fromkeys([*known, *named]) if name in text]
        if unused := [name for name in text if name not in wanted]:
            notes.append(f"Left out {listing(unused)}, which the model was not trained on.")
        text = text[wanted]
    columns = {name: _as_pandas_reads(cells) for name, cells in sheet.typed(text).items()}
    return pd.DataFrame(columns).reset_index(drop=True)


def _as_pandas_reads(cells: pd.Series) -> pd.Series:
    """Since that is most likely how the model got its training rows."""
    if cells.dtype.kind == "f":
        return cells.astype(np.int64) if ((cells % 1 == 0) & (cells.abs() < 2**53)).all() else cells
    if set(cells.str.lower()) <= {"true", "false"}:
        return cells.str.lower() == "true"
    return cells.mask(cells.isin(["", "NA", "N/A", "NaN", "#N/A"]))
