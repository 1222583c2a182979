"""Markers on a sex chromosome tell the sexes apart, and so stand in for any effect of sex."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core.chromosomes import sex_chromosomes
from ..core.study import Panel, Table
from ..core.words import Caution, listing

_SEX = re.compile(r"(^|[^a-z])(sex|gender|(is)?(fe)?male)", re.IGNORECASE)


def with_sex(
    covariates: pd.DataFrame,
    features: Panel | Table,
    annotations: pd.DataFrame | None,
    traits: Sequence[str],
    notes: list[str],
) -> pd.DataFrame:
    """The covariates, with the sex that a genotype file records if it has a sex chromosome."""
    named = any(map(_SEX.search, map(str, covariates))) or any(map(_SEX.fullmatch, traits))
    if named or not isinstance(features, Panel):
        return covariates
    sex = pd.Series({} if annotations is None else annotations.get("SEX"), dtype=object)
    both = sex.nunique() > 1
    found = sex_chromosomes(features.markers.chromosome.dropna().unique(), numbered=both)
    has = f"`X` has markers on chromosome {listing(found)}"
    if found and both:
        notes.append(f"{has}, so the sex that it records was used as a covariate.")
        return covariates.assign(SEX=pd.Categorical(sex.where(sex.notna(), "unknown")))
    one_sex = len(sex) > 0 and sex.notna().all()
    if found and not one_sex and _has_heterozygotes(features, found):
        notes.append(
            Caution(
                f"{has}, and no covariate is named sex. If the samples are of both sexes, add it "
                "to `covariates`: else an effect of sex may be put down to those markers."
            )
        )
    return covariates


def _has_heterozygotes(panel: Panel, chromosomes: list[str]) -> bool:
    """In inbred lines, one copy of X reads the same as two."""
    columns = np.flatnonzero(panel.markers.chromosome.isin(chromosomes))
    calls = panel.calls.read(columns[:: 1 + len(columns) // 50])
    return bool(((calls > 0) & (calls < panel.ploidy)).mean() > 0.01)
