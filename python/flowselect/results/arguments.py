"""`select`'s arguments, for the functions that pass them on or take them from a result."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.options import Options
from ..core.study import Kind, Study
from ..core.words import choices, count, listing
from ..errors import InputError
from ..inputs import prepare, prepare_features
from ..inputs.ids import has_ids, labels
from ..running.room import admission
from .contents import Contents

DATA_ARGUMENTS = (
    "trait",
    "markers",
    "groups",
    "covariates",
    "response",
    "environment",
    "weights",
    "clusters",
    "time",
)


def study_and_options(
    X: Any, y: Any, *, features_only: bool = False, like: Contents | None = None, **keywords: Any
) -> tuple[Study, Options]:
    """The checked data and options. With `features_only`, the study has no traits.

    With `like`, that result's arguments are the defaults, and only its features are kept.
    """
    if like is not None:
        _require_shared_names(X, like)
        keywords = _arguments_of(like, keywords) | keywords
    known = [*DATA_ARGUMENTS, *(field.name for field in fields(Options))]
    for name in keywords:
        if name not in known:
            raise InputError(f"There is no argument `{name}`. {choices(name, known)}")
    data = {name: keywords.pop(name, None) for name in DATA_ARGUMENTS}
    options = Options(**keywords)
    genotypes = True if like is not None and _is_panel(like) else options.wants_genotypes
    if features_only:
        wanted = {
            name: data[name] for name in ("markers", "groups", "covariates", "clusters", "time")
        }
        study = prepare_features(X, genotypes=genotypes, modelled=options.modelled, **wanted)
    else:
        admit = admission(options) if like is None else None  # a result has had its room
        data |= {"admit": admit, "known_kinds": kinds_of(like)}
        study = prepare(X, y, genotypes=genotypes, modelled=options.modelled, **data)
    return study if like is None else _narrowed(study, like), options


def kinds_of(result: Contents | None) -> dict[str, Kind]:
    """The kind of each of its traits, if it says."""
    if result is None or result.traits is None:
        return {}
    return dict(zip(result.traits.trait, result.traits.response, strict=True))


def study_behind(result: Contents, X: Any, covariates: Any) -> Study:
    """The features of X that this result tested."""
    return study_and_options(X, None, features_only=True, like=result, covariates=covariates)[0]


def _require_shared_names(X: Any, result: Contents) -> None:
    named = isinstance(X, pd.DataFrame) and has_ids(X.columns)
    if named and set(labels(X.columns)).isdisjoint(result.table.features.explode()):
        raise InputError(
            f"`X` has none of the result's features, such as {listing(result.model.features)}. "
            "Pass the `X` that the result was made from."
        )


def _is_panel(result: Contents) -> bool:
    return result.markers is not None


def _arguments_of(result: Contents, given: dict[str, Any]) -> dict[str, Any]:
    """The arguments that would test the same hypotheses in the same way."""
    arguments = {name: result.settings[name] for name in ("fdr", "correction", "seed")}
    arguments |= result.settings["asked"] | {"model": result.model, "markers": result.markers}
    grouped = result.table[result.table.resolution == "groups"].drop_duplicates("name")
    if len(grouped) and "resolution" not in given:
        members = grouped.explode("features")
        arguments["groups"] = pd.Series(members.name.to_numpy(), members.features)
    if "groups" in given:
        arguments["resolution"] = "auto"
    return arguments


def _narrowed(study: Study, result: Contents) -> Study:
    """X may vary in more columns than it did among the samples that had the trait."""
    study = replace(study, notes=[], warnings=[])  # they would repeat the result's
    names = pd.Index(study.features.names)
    tested = names.isin(result.model.features)
    if tested.all() or not tested.any():  # with none, the model says what is wrong
        return study
    others = names[~tested]
    note = f"Left out {count(len(others), 'feature')} not in the result: {listing(others)}."
    return replace(study.with_columns(np.flatnonzero(tested)), notes=[note])
