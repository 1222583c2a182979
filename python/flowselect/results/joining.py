"""One result from those of traits that were tested on different regions."""

from dataclasses import fields, replace
from typing import Any

import pandas as pd

from ..core.study import Study
from .result import Result

_KEYS = {"checks": ["resolution", "name"], "feature_checks": ["resolution", "feature"]}


def joined(parts: list[Result], study: Study) -> Result:
    """Rows come in the order of the study's traits."""
    if len(parts) == 1:
        return parts[0]
    order = {trait.name: number for number, trait in enumerate(study.traits)}
    merged: dict[str, Any] = {}
    for name in (field.name for field in fields(Result)):
        values = [getattr(part, name) for part in parts]
        if isinstance(values[0], list):
            merged[name] = list(dict.fromkeys(line for lines in values for line in lines))
        elif name == "response_model":
            merged[name] = {trait: saved for some in values for trait, saved in some.items()}
        elif name in _KEYS:
            merged[name] = pd.concat(values).drop_duplicates(_KEYS[name], ignore_index=True)
        elif isinstance(values[0], pd.DataFrame) and "trait" in values[0]:
            rows = pd.concat([table for table in values if len(table)] or values[:1])
            merged[name] = rows.sort_values(
                "trait", key=lambda names: names.map(order), kind="stable", ignore_index=True
            )
    merged["notes"].append(
        "The traits differ much in their numbers of samples, so each has regions sized for its own."
    )
    settings = parts[0].settings | {"n_samples_used": int(study.measured.sum())}
    return replace(parts[0], settings=settings, **merged)
