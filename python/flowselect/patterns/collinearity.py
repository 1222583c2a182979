"""Covariates that give one another, or a trait, exactly."""

import numpy as np
import pandas as pd

from ..core.study import Trait
from ..core.words import Caution, listing, quoted
from ..errors import InputError


def collinear_columns(columns: dict[str, np.ndarray], n_samples: int) -> list[str]:
    """Gram–Schmidt in the user's order, so that of two equal columns the first one stays."""
    basis = np.empty((min(len(columns), n_samples), n_samples))
    rank, dropped = 0, []
    for name, values in columns.items():
        rest = values - values.mean()
        rest /= np.linalg.norm(rest)
        for _ in range(2):  # the second pass removes the first one's rounding error
            rest -= (basis[:rank] @ rest) @ basis[:rank]
        if (length := np.linalg.norm(rest)) < 1e-6:
            dropped.append(name)
        else:
            basis[rank] = rest / length
            rank += 1
    return dropped


def check_not_explained(traits: list[Trait], covariates: pd.DataFrame, notes: list[str]) -> None:
    """No feature can add to covariates that give a trait exactly."""
    if covariates.empty:
        return
    standard = ((covariates - covariates.mean()) / covariates.std()).to_numpy()
    terms = np.column_stack([np.ones(len(standard)), standard])
    culprits = {trait.name: _explaining(trait, terms, covariates.columns) for trait in traits}
    messages = [
        f"Trait {quoted(name)} is fully explained by the covariates ({listing(columns)}), so no "
        "feature can be selected for it. Leave those out of `covariates`, if the design allows."
        for name, columns in culprits.items()
        if columns
    ]
    if len(messages) == len(traits):
        raise InputError(messages[0])
    notes.extend(map(Caution, messages))


def _explaining(trait: Trait, terms: np.ndarray, names: pd.Index) -> list[str]:
    """The covariate columns that together give the trait, if any do."""
    rows = np.flatnonzero(~np.isnan(trait.values))
    values = trait.values[rows, None]
    if trait.kind == "multiclass":
        values = values == np.unique(values)
    values = (values - values.mean(0)) / values.std(0)
    for some in (slice(2 * terms.shape[1] + 50), slice(None)):  # a few rows mostly settle it
        weights = np.linalg.lstsq(terms[rows[some]], values[some], rcond=None)[0]
        if np.abs(values[some] - terms[rows[some]] @ weights).max() > 1e-6:
            return []
    return list(names[np.abs(weights[1:]).max(1) > 1e-6])
