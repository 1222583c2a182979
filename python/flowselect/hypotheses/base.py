"""One resolution's hypotheses, and where they lie."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ..core.arrays import members_by_label
from ..patterns.sums import Sum


@dataclass
class Hypotheses:
    """A partition of the features. The FDR holds over one such partition."""

    resolution: str
    names: list[str]
    labels: np.ndarray  # for each feature, its hypothesis; numbered in order of first feature
    notes: list[str] = field(default_factory=list)
    sums: list[Sum] = field(default_factory=list)  # whose columns are tested against references

    @classmethod
    def named(cls, resolution: str, by_feature: list[str] | pd.Series) -> "Hypotheses":
        labels, names = pd.factorize(np.asarray(by_feature, object))
        return cls(resolution, list(names), labels)

    @cached_property
    def members(self) -> list[np.ndarray]:
        return members_by_label(self.labels, len(self.names))


def spans(markers: pd.DataFrame | None, labels: np.ndarray) -> pd.DataFrame:
    """Each hypothesis's chromosome, start and end; none if it lies on several chromosomes."""
    table = pd.DataFrame(
        {"chromosome": None, "start": np.nan, "end": np.nan}, range(labels.max() + 1)
    )
    if markers is not None:
        known = markers.assign(label=labels)[markers.chromosome.notna()]
        has_place = known.position.notna()
        groups = known[has_place | ~has_place.groupby(known.label).transform("any")].groupby(
            "label"
        )
        found = groups.agg(
            chromosome=("chromosome", "first"), start=("position", "min"), end=("position", "max")
        )[groups.chromosome.nunique() == 1]
        for column in table:
            table.loc[found.index, column] = found[column]
    return table
