"""The precision of a trait's rows: weights as far as it bears them out, or else what a covariate
shows.

Only the trait and the covariates are looked at. Every null holds both fixed, so the weights are
constants under it.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from ..core.study import Study, Trait
from ..core.words import listing
from ..inputs.covariates import coded_factors, factor_levels
from ..patterns.records import WORTH_WEIGHTS, gain, relative
from .fixed import covariate_terms, orthonormal
from .kinds import outcomes
from .scales import standardised

# A group's variance also holds its causes' effects, which weights should not count as noise. With
# one family in ten at four times the variance of the rest, the gain would seem to be this.
_LEAST_GAIN = 1.2
_LEVEL = 1e-3
_POOLED_ROWS = 10  # that the pooled variance counts as, beside a group's own
_SHARED = np.r_[0, 2.0 ** np.arange(-8, 20)]  # variances, beside that of a row of mean weight
_BINS = 5  # of a covariate with more values


def with_learnt_weights(study: Study) -> Study:
    if study.covariates.empty and all(trait.weights is None for trait in study.traits):
        return study
    groupings = dict(_groupings(study.covariates))
    fixed = orthonormal(covariate_terms(study.covariates.to_numpy(float)))
    traits, notes, learnt, evened, by = [], list(study.notes), [], [], dict[str, None]()
    for trait in study.traits:
        if trait.weights is None:
            own, shown_by = _weighted(trait, groupings, fixed)
            learnt += [trait.name] * bool(shown_by)
            by |= dict.fromkeys(shown_by)
        else:
            own = _borne_out(trait, fixed)
            left = 1 if own.weights is None else gain(own.weights)
            evened += [trait.name] * (gain(trait.weights) > _LEAST_GAIN * left**2)
        traits.append(own)
    if learnt:
        notes.append(
            f"The noise of {listing(learnt)} differs with {listing(by)}, so samples were weighted "
            "by their precision."
        )
    if evened:
        notes.append(
            f"The weights differ much more than the variance of {listing(evened)} does, so they "
            "were evened out to fit it."
        )
    return replace(study, traits=traits, notes=notes)


def _borne_out(trait: Trait, fixed: np.ndarray) -> Trait:
    """With the weights 1 / (a + 1 / w), for the least a that the trait does not reject.

    Weights seldom count the variance that all rows have. A response model that trusted them would
    take the noise of its heaviest rows for effects, and the test would not hold.
    """
    assert trait.weights is not None
    rows = ~np.isnan(trait.values)
    variances, tried = _SHARED[:, None] + 1 / trait.weights[rows], []
    for values in outcomes(trait)[0].scales().values():
        left = standardised(values, fixed[:, rows])
        if not left.any():
            return replace(trait, weights=None)
        deviances = rows.sum() * np.log((left**2 / variances).mean(1)) + np.log(variances).sum(1)
        own = variances[np.argmax(deviances <= deviances.min() + 1)]
        tried.append((_jarque_bera(left / np.sqrt(own)), own))
    weights = np.full(len(rows), np.nan)
    weights[rows] = 1 / min(tried, key=lambda each: each[0])[1]
    return replace(trait, weights=relative(weights) if gain(weights) >= WORTH_WEIGHTS else None)


def _groupings(covariates: pd.DataFrame) -> Iterator[tuple[str, np.ndarray]]:
    factors = covariates.attrs.get("factors", {})
    for name, levels in zip(factors, factor_levels(covariates), strict=True):
        yield name, pd.factorize(levels)[0]
    dummies = {column for _, own in factors.values() for column in own}
    for name, levels in coded_factors(covariates).items():
        dummies |= set(levels)
        yield name, pd.factorize(levels)[0]
    for name, column in covariates.drop(columns=list(dummies), errors="ignore").items():
        cuts = column.unique()
        cuts = np.sort(cuts) if len(cuts) <= _BINS else column.quantile(np.arange(_BINS) / _BINS)
        yield str(name), np.searchsorted(cuts, column, "right")


def _weighted(
    trait: Trait, groupings: dict[str, np.ndarray], fixed: np.ndarray
) -> tuple[Trait, list[str]]:
    """And the covariates that show the noise. A change of scale may be all it takes to even that
    out, so weights must gain on every scale. The scale that they leave most normal gives them."""
    outcome, rows = outcomes(trait)[0], ~np.isnan(trait.values)
    if not outcome.normal or not groupings:
        return trait, []
    own = {name: pd.factorize(groups[rows])[0] for name, groups in groupings.items()}
    tried = []
    for values in outcome.scales().values():
        left = standardised(values, fixed[:, rows])
        precisions, shown_by = _precisions(left, own)
        if gain(precisions) < _LEAST_GAIN:
            return trait, []
        tried.append((_jarque_bera(left * np.sqrt(precisions)), precisions, shown_by))
    weights = np.full(len(rows), np.nan)
    _, weights[rows], shown_by = min(tried, key=lambda each: each[0])
    return replace(trait, weights=relative(weights)), shown_by


def _precisions(left: np.ndarray, groupings: dict[str, np.ndarray]) -> tuple[np.ndarray, list[str]]:
    """A factor for each grouping in turn, the clearest first, while Levene's test rejects."""
    weights, used = np.ones(len(left)), list[str]()
    while len(used) < len(groupings) and left.any():
        sizes = np.abs(left) * np.sqrt(weights)
        p = {name: _levene(sizes, groups) for name, groups in groupings.items() if name not in used}
        if p[best := min(p, key=p.__getitem__)] * len(groupings) > _LEVEL:
            break
        groups, squares = groupings[best], sizes**2
        # The pooled variance is a geometric mean, or a noisy group would swamp a precise one.
        counts, sums = np.bincount(groups), np.bincount(groups, squares)
        pooled = np.exp(counts @ np.log(sums / counts + 1e-4 * squares.mean()) / len(groups))
        weights /= ((sums + _POOLED_ROWS * pooled) / (counts + _POOLED_ROWS))[groups]
        used.append(best)
    return weights, used


def _jarque_bera(values: np.ndarray) -> float:
    z = (values - values.mean()) / values.std()
    return float(np.mean(z**3) ** 2 + (np.mean(z**4) - 3) ** 2 / 4)


def _levene(sizes: np.ndarray, groups: np.ndarray) -> float:
    counts = np.bincount(groups)
    fitted = (np.bincount(groups, sizes) / counts)[groups]
    between, within = len(counts) - 1, len(sizes) - len(counts)
    if not between or not within:
        return 1.0
    ratio = fitted.var() / between / ((sizes - fitted).var() / within + 1e-300)
    return float(fdtrc(between, within, ratio))
