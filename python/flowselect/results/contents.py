"""A result's data, apart from its methods, so that the modules behind those need not import it."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..errors import InputError
from ..models import FeatureModel


@dataclass(repr=False)
class Contents:
    """`Result` describes the fields."""

    table: pd.DataFrame
    settings: dict[str, Any]
    markers: pd.DataFrame | None
    model_scores: pd.DataFrame
    checks: pd.DataFrame
    feature_checks: pd.DataFrame
    notes: list[str]
    warnings: list[str]
    model: FeatureModel = field(compare=False)
    signals: pd.DataFrame | None = None
    associations: pd.DataFrame | None = None
    loci: pd.DataFrame | None = None
    family_effects: pd.DataFrame | None = None
    traits: pd.DataFrame | None = None
    genes: pd.DataFrame | None = None
    environment_effects: pd.DataFrame | None = None
    lead_values: pd.DataFrame | None = None
    shared: pd.DataFrame | None = None
    response_model: dict[str, bytes] | None = None

    def _part(self, name: str) -> pd.DataFrame:
        if (table := getattr(self, name)) is not None:
            return table
        if self.settings.get("test") == "trained":
            raise InputError(f"A result of `explain()` has no `{name}`. Read its `table`.")
        if name == "genes":
            raise InputError("This result has no genes. Give `genes` to `select()`.")
        raise InputError(
            f"This result was saved by a release that had no `{name}`. Run `select()` again."
        )
