"""Markers on a sex chromosome tell the sexes apart, and so stand in for any effect of sex.

Neither is known by its name alone: PLINK numbers X by the species, and `male_parent` is not sex.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import spread
from ..core.chromosomes import chromosome_number, sex_chromosomes
from ..core.study import Panel, Trait
from ..core.words import Caution, listing, quoted

_MOST_SAMPLES = 2000
_MOST_CHROMOSOMES = 60
_MARKERS_EACH = 30


class _Chromosome(NamedTuple):
    """By sample, over some of its markers."""

    heterozygosity: np.ndarray
    minor_dosage: np.ndarray
    expected: float  # the heterozygosity, under random mating


def allowance_for_sex(
    panel: Panel,
    used: np.ndarray,
    records: pd.DataFrame,
    covariates: Mapping[str, np.ndarray],
    traits: Sequence[Trait],
    notes: list[str],
) -> pd.DataFrame:
    """The columns of `records` that must join the covariates. `traits` are on the rows `used`.

    A file records "SEX", and perhaps the direction of a cross, which X also tells. Where it does
    not, and the calls suggest both sexes, a warning asks for it.
    """
    recorded = {n: np.where(c.isna(), np.nan, pd.factorize(c)[0])[used] for n, c in records.items()}
    covariates = {name: values[used] for name, values in covariates.items()}
    rows = spread(len(used), _MOST_SAMPLES)
    chromosomes = _summaries(panel, used[rows])
    found = sex_chromosomes(chromosomes)
    sex = recorded.get("SEX", np.array([np.nan]))
    varying = [name for name, values in recorded.items() if pd.Series(values).nunique() > 1]
    if "SEX" in varying:
        found = found or [name for name, c in chromosomes.items() if _tells_apart(c, sex[rows])]
    elif np.isnan(sex).any():
        found = [
            name for name in found or _half_homozygous(chromosomes) if _is_mixed(chromosomes[name])
        ]
        given = any(
            name.casefold() in ("sex", "gender") or _is_hemizygous(chromosomes[x], values[rows])
            for name, values in covariates.items()
            for x in found
        )
        if found and not given:
            notes.append(
                Caution(
                    f"`X` has markers on {listing(found)}, which looks like a sex chromosome, and "
                    "no covariate is sex. If the samples are of both sexes, add it to "
                    "`covariates`: else an effect of sex may be put down to those markers."
                )
            )
    needed = [
        name
        for name in (varying if found else [])
        if not any(_explained(recorded[name], values) > 0.8 for values in covariates.values())
        and not (traits and all(_explained(recorded[name], t.values) > 0.8 for t in traits))
    ]
    for name in needed:
        notes.append(
            f"`X` has markers on the sex chromosome {listing(found)}, so the "
            f"{'sex' if name == 'SEX' else quoted(name)} that it records was used as a covariate."
        )
    added = records[needed].astype(object).fillna("unknown").astype("category")
    return added.rename(columns=lambda name: name + "'" * (name in covariates))


def _summaries(panel: Panel, rows: np.ndarray) -> dict[str, _Chromosome]:
    """Of the largest chromosomes, and of any that is named as a sex chromosome."""
    members = panel.markers.groupby("chromosome", sort=False).indices
    largest = sorted(members, key=lambda name: -len(members[name]))[:_MOST_CHROMOSOMES]
    summaries = {}
    for name in dict.fromkeys([*largest, *sex_chromosomes(members)]):
        columns = members[name][spread(len(members[name]), _MARKERS_EACH)]
        calls = panel.calls.subset(rows, columns).read(np.arange(len(columns)))
        seen = calls >= 0
        shares = calls.clip(0) / panel.ploidy
        frequencies = shares.sum(1, keepdims=True) / np.maximum(seen.sum(1, keepdims=True), 1)
        minor = np.where(frequencies > 0.5, 1 - shares, shares) * seen
        with np.errstate(invalid="ignore"):
            by_sample = [part.sum(0) / seen.sum(0) for part in (shares % 1 > 0, minor)]
        expected = float((2 * frequencies * (1 - frequencies)).mean())
        summaries[name] = _Chromosome(by_sample[0], by_sample[1], expected)
    return summaries


def _explained(values: np.ndarray, labels: np.ndarray) -> float:
    """The share of the variance that lies between two or three labels. 0 if there are more."""
    seen = ~np.isnan(values + labels)
    values, (distinct, label) = values[seen], np.unique(labels[seen], return_inverse=True)
    if not 1 < len(distinct) <= 3 or not values.var():
        return 0.0
    return float((np.bincount(label, values) / np.bincount(label))[label].var() / values.var())


def _tells_apart(chromosome: _Chromosome, sex: np.ndarray) -> bool:
    """By a χ² of 16, which chance seldom gives, and by more than the families' make-up would."""
    scores, n = (chromosome.heterozygosity, chromosome.minor_dosage), (~np.isnan(sex)).sum()
    return any(_explained(score, sex) > max(0.15, 16 / n) for score in scores)


def _is_hemizygous(chromosome: _Chromosome, labels: np.ndarray) -> bool:
    """Whether the samples of one label, and not the others, have hardly any heterozygotes."""
    rates = pd.Series(chromosome.heterozygosity).groupby(labels).mean()
    return _explained(chromosome.heterozygosity, labels) > 0.1 and rates.min() < rates.max() / 4


def _is_mixed(chromosome: _Chromosome) -> bool:
    """In inbred lines, one copy of X reads the same as two."""
    return bool(pd.Series(chromosome.heterozygosity).mean() > 0.01)


def _half_homozygous(chromosomes: dict[str, _Chromosome]) -> list[str]:
    """Of the last four numbers, which PLINK gives to X, Y, XY and MT: those on which many samples
    have no heterozygote, and the rest too few to make up for it, unlike on every autosome."""
    numbers = {
        name: n for name, c in chromosomes.items() if c.expected and (n := chromosome_number(name))
    }
    names = sorted(numbers, key=numbers.__getitem__)
    rates = pd.DataFrame({name: chromosomes[name].heterozygosity for name in names})
    ratios, bare = rates.mean() / [chromosomes[n].expected for n in names], (rates < 0.05).mean()
    return [
        name
        for k, name in enumerate(names)
        if k >= max(1, len(names) - 4)
        and len(rates) >= 50
        and ratios[name] < 0.7 * ratios[names[:k]].quantile(0.25) > 0.35
        and bare[name] > max(0.25, bare[names[:k]].median())
    ][:1]
