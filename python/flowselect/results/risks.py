"""Say when the feature model's errors put the false discovery rate at risk, and what to do."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core.study import Study
from ..core.words import count, listing
from ..models import FeatureModel
from ..scans.base import FeatureKind
from ..signals.tables import Tables

_TOLERATED_MISFIT = 0.05  # a share of the features
_TOLERATED_LOSS = 0.04  # nats per feature
_TOLERATED_DOUBT = 0.5  # of the false discovery rate, as a share of all discoveries
_GROSS_LEAK = 0.5  # then the errors of a straight fit matter too, which no placebo shows
_BELIEF = 0.5  # on planted responses, about half of the doubtful discoveries were true
_AT_RISK = "The false discovery rate may exceed its target."


def doubts_of(study: Study, traits: Sequence[int], found: np.ndarray | None) -> pd.DataFrame:
    """Traits × features: 1 where a placebo raised a doubt, 0 where not, NaN if none was tried."""
    names = [study.traits[number].name for number in traits]
    values = np.nan if found is None else found
    return pd.DataFrame(values, names, study.features.names, np.float32)


def misfit(
    checks: pd.DataFrame, table: pd.DataFrame, doubts: pd.DataFrame, kind: FeatureKind, fdr: float
) -> tuple[list[str], list[str]]:
    """Notes and warnings. Where a placebo was tried, it decides, unless the misfit is gross.
    Elsewhere a few badly fitted features are a note, unless the selection leans on them."""
    notes, warnings, selected = list[str](), list[str](), table[table.selected]
    doubtful = table[_looked_up(doubts, table) == 1]
    if len(doubtful):
        serious = len(doubtful) >= _TOLERATED_DOUBT * fdr * len(selected)
        (warnings if serious else notes).append(_about_doubts(doubtful, len(doubts), serious))
    bad = checks[checks.misfit].sort_values("leak", ascending=False).feature.unique()
    if len(bad) == 0:
        return notes, warnings
    total, leads = checks.feature.nunique(), selected.lead
    share = f"{len(bad):,} of {count(total, 'feature')}"
    found = f"The feature model fits {share} badly: {listing(bad, 8)}."
    few = len(bad) < _TOLERATED_MISFIT * total and leads.isin(bad).sum() <= 0.1 * len(leads)
    vetted = doubts[bad].notna().all(axis=None) and checks.leak[checks.misfit].max() < _GROSS_LEAK
    if few or vetted:
        return [*notes, f"{found} See `feature_checks`."], warnings
    advice = f"Run `calibrate()` to see by how much; try another `model`, or {kind.if_misfit}."
    return notes, [*warnings, f"{found} {_AT_RISK} {advice}"]


def _about_doubts(doubtful: pd.DataFrame, traits: int, serious: bool) -> str:
    names = doubtful.lead + (" for " + doubtful.trait if traits > 1 else "")
    return (
        "The feature model fits too badly for this response: its errors alone "
        f"could have selected {listing(names, 8)}, whose evidence was discounted. "
        f"{f'{_AT_RISK} ' * serious}Take a selected feature as standing for its close relatives "
        "too, or test them together with `groups`."
    )


def tempered(tables: Tables, doubts: pd.DataFrame, checks: pd.DataFrame) -> Tables:
    """A signal whose lead is doubtful may have no cause behind it, so its probabilities fall.
    Where no placebo was tried, a badly fitted lead counts as doubtful."""
    doubts = doubts.mask(doubts.isna() & doubts.columns.isin(checks.feature[checks.misfit]), 1)

    def lowered(table: pd.DataFrame) -> pd.DataFrame:
        doubtful = _looked_up(doubts, table.assign(lead=table.name)) == 1
        return table.assign(probability=table.probability * np.where(doubtful, _BELIEF, 1))

    return tables | {name: lowered(tables[name]) for name in ("signals", "loci")}


def _looked_up(doubts: pd.DataFrame, table: pd.DataFrame) -> np.ndarray:
    places = doubts.index.get_indexer(table.trait), doubts.columns.get_indexer(table.lead)
    return doubts.to_numpy()[places]


def outclassed(model: FeatureModel, checks: pd.DataFrame, asked: object) -> list[str]:
    """The user's choice of model can pass every check and still fit far worse than another.
    "auto" passes over a lower loss only where chance could explain it."""
    rival = min(model.scores, key=model.scores.__getitem__)
    if asked == "auto" or model.scores[model.chosen] - model.scores[rival] < _TOLERATED_LOSS:
        return []
    return [
        f"The feature model ({model.chosen}) fits badly beside a {rival}, most of all for "
        f"{listing(checks.nlargest(3, 'leak').feature)}. {_AT_RISK} "
        f'Use `model="{rival.split()[0]}"`, or run `calibrate()` to see by how much.'
    ]
