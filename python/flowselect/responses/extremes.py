"""Selective genotyping: only a trait's extremes were typed at most markers.

A slope among the extremes is too steep by w, their mean square over that of all samples, and one
among the rest is too flat by theirs. So a marker that only the extremes have looks stronger than it
is, and a neighbour that all have seems to work against it. The likelihood's score is still Σ x·y,
for expected dosages x, but its information is Σ w·x². That is a regression of y / w with weights w.

Only the trait and the gaps are looked at. Every null holds both fixed.
"""

from dataclasses import replace

import numpy as np

from ..core.arrays import spread
from ..core.study import MISSING, Panel, Study, Trait
from ..core.words import listing

_MARKERS = 600  # that are looked at
_SPARSE = 0.6  # a row with less than this share of the best rows' calls
# The middle fifth of a trait shows selection if it has under a quarter of the densely typed rows
# that it should. With 12 expected, chance does that for fewer than one trait in 1,000.
_AVOIDED, _FEWEST_EXPECTED = 0.25, 12


def with_extremes_allowed_for(study: Study) -> Study:
    panel = study.features
    if not isinstance(panel, Panel):
        return study
    typed = (panel.calls.read(spread(len(panel.markers), _MARKERS)) != MISSING).mean(0)
    dense = typed >= _SPARSE * np.quantile(typed, 0.95)
    names = [trait.name for trait in study.traits if not dense.all() and _selected(trait, dense)]
    if not names:
        return study
    traits = [_rescaled(each, dense) if each.name in names else each for each in study.traits]
    note = (
        f"Samples with extreme values of {listing(names)} were typed at more markers than the "
        "rest. The two groups were rescaled and weighted, so that this does not inflate effects."
    )
    return replace(study, traits=traits, notes=[*study.notes, note])


def _selected(trait: Trait, dense: np.ndarray) -> bool:
    if trait.kind != "continuous" or trait.weights is not None:
        return False
    seen = ~np.isnan(trait.values)
    y, dense = trait.values[seen], dense[seen]
    low, high = np.quantile(y, [0.4, 0.6])
    middle = (low <= y) & (y <= high)
    expected = dense.mean() * middle.sum()
    return bool(expected >= _FEWEST_EXPECTED and dense[middle].sum() < _AVOIDED * expected)


def _rescaled(trait: Trait, dense: np.ndarray) -> Trait:
    mean, seen = np.nanmean(trait.values), ~np.isnan(trait.values)
    squares = (trait.values - mean) ** 2 / np.nanvar(trait.values)
    weights = np.ones(len(dense))
    for group in (seen & dense, seen & ~dense):
        weights[group] = max(squares[group].mean(), 0.01)
    return replace(trait, values=mean + (trait.values - mean) / weights, weights=weights)
