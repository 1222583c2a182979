"""A result's predictions for new samples, whose features are matched with its own."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from ..core.study import Panel, Table
from ..core.words import count, listing, quoted
from ..errors import FlowselectWarning, InputError
from ..inputs.features import Source, read_features
from ..inputs.ids import locate
from ..responses.prediction import Predictor
from .contents import Contents

_CELLS_AT_ONCE = 2**23


def predictions(result: Contents, X: Any, markers: Any) -> tuple[pd.DataFrame, list[str]]:
    """Samples × traits, and the warnings."""
    if not result.response_model:
        raise InputError(
            "This result has no response model to predict with: it was saved by an earlier "
            "release, or tests a model of your own. Run `select()` again."
        )
    predictors = [Predictor.from_bytes(saved) for saved in result.response_model.values()]
    source = read_features(X, markers, bool(predictors[0].ploidy), [])
    columns, said = dict[str, Any](), list[str]()
    for predictor in predictors:
        found = _predicted(predictor, source, said)
        for trait, kind in dict(predictor.outcomes[:, :2].tolist()).items():
            own = predictor.outcomes[:, 0] == trait
            if kind == "multiclass":
                columns[trait] = predictor.outcomes[own, 2][found[own].argmax(0)].astype(object)
            else:
                columns[trait] = found[own][0].clip(0, 1) if kind == "binary" else found[own][0]
    table = pd.DataFrame(columns, source.samples)[list(result._part("traits").trait)]
    return table, list(dict.fromkeys(said))


def predict(result: Contents, X: Any, markers: Any) -> pd.DataFrame:
    table, said = predictions(result, X, markers)
    for message in said:
        warnings.warn(message, FlowselectWarning, stacklevel=3)
    return table


def _predicted(predictor: Predictor, source: Source, said: list[str]) -> np.ndarray:
    features, names = source.features, predictor.features.tolist()
    if isinstance(features, Table):
        features = _with_known_levels(features, predictor, said)
    places = locate(names, features.names)[0]
    if (places < 0).all():
        raise InputError(
            f"`X` has none of the result's features, such as {listing(names)}. It has "
            f"{listing(features.names)}. Give it a row for each sample, and the same names."
        )
    if absent := [name for name, place in zip(names, places, strict=True) if place < 0]:
        said.append(
            f"`X` lacks {count(len(absent), 'feature')} of the model, taken as missing: "
            f"{listing(absent)}."
        )
    typed, flipped = places >= 0, np.zeros(len(places), bool)
    if isinstance(features, Panel):
        typed, flipped = _alleles(features, places, predictor, said)
    rows, found = np.arange(len(features.samples)), []
    for some in np.array_split(rows, min(1 + len(rows) * len(names) // _CELLS_AT_ONCE, len(rows))):
        values = np.full((len(names), len(some)), np.nan)
        values[typed] = features.with_rows(some).numbers(places[typed]).T
        values[flipped] = predictor.ploidy - values[flipped]
        found.append(predictor(values, typed))
    return np.hstack(found)


def _alleles(
    panel: Panel, places: np.ndarray, predictor: Predictor, said: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Which of the model's markers can be used, and which count the other allele."""
    if panel.ploidy != predictor.ploidy:
        raise InputError(
            f"The result's calls go from 0 to {predictor.ploidy}, and those of `X` from 0 to "
            f"{panel.ploidy}. Code both alike."
        )
    theirs = panel.markers.counted_allele.fillna("").to_numpy(str)
    known, typed = predictor.alleles != "", places >= 0
    # Letters that do not vary show no second allele, and so not which one their zeros stand for.
    unsure = typed & known & (theirs[places] == "") & (theirs != "").any()
    if unsure.any():
        said.append(
            f"`X` does not say which allele {count(int(unsure.sum()), 'marker')} count, so they "
            f"were taken as missing: {listing(predictor.features[unsure].tolist())}. Give a file "
            "that lists both alleles, such as a VCF, or more samples at once."
        )
    differ = known & (theirs[places] != "") & (theirs[places] != predictor.alleles)
    return typed & ~unsure, typed & differ


def _with_known_levels(table: Table, predictor: Predictor, said: list[str]) -> Table:
    """With each factor numbered as the model's is. It may come as its indicator columns."""
    known = pd.Series(predictor.levels[:, 1]).groupby(predictor.levels[:, 0]).agg(list)
    columns = dict(zip(table.names, table.values.T, strict=True))
    texts = {table.names[j]: levels for j, levels in table.levels.items()}
    if wrong := [name for name in texts if name in predictor.features and name not in known]:
        raise InputError(
            f"Column {quoted(wrong[0])} of `X` holds labels, and the result's held numbers."
        )
    for name, levels in known.items():
        if name in columns:
            gaps = np.isnan(columns[name])
            distinct, places = np.unique(columns[name][~gaps], return_inverse=True)
            given = [texts[name][int(v)] if name in texts else f"{v:g}" for v in distinct]
            numbers = locate(given, levels)[0]
            if new := [label for label, k in zip(given, numbers, strict=True) if k < 0]:
                said.append(f"{quoted(name)} has new levels, taken as missing: {listing(new)}.")
            columns[name] = np.full(len(gaps), np.nan)
            columns[name][~gaps] = np.where(numbers < 0, np.nan, numbers)[places]
        elif set(levels) <= set(columns):
            columns[name] = np.arange(len(levels)) @ np.array([columns[each] for each in levels])
    return Table(np.column_stack(list(columns.values())), table.samples, list(columns))
