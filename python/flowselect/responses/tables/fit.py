"""Fit the response model to one outcome, on a table."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..kinds.base import Outcome
from ..kinship import Weights
from ..mixed import MixedModel, derivatives
from ..scales import best_scale, standardised
from .effects import Effects
from .space import Space

_MOST_ROUNDS = 12
_ROWS_PER_LINE = 10
_SAME_NOISE = 0.95
_SAME_RATIO = 0.3  # in logarithms; the likelihood is flat over this


@dataclass
class Fit:
    """outcome = fixed terms + sparse effects + a polygenic term + noise, on its scale."""

    outcome: Outcome
    scale: str
    response: np.ndarray  # on that scale: free of the fixed terms, with unit variance
    ratio: float
    terms: list[int]
    precisions: np.ndarray
    means: np.ndarray
    chi_squared: np.ndarray  # of each effect

    @classmethod
    def of(cls, outcome: Outcome, scale: str, effects: Effects) -> "Fit":
        chi_squared = effects.means**2 / effects.covariance.diagonal() / effects.noise
        found = effects.terms, effects.precisions, effects.means, chi_squared
        return cls(outcome, scale, effects.response, effects.ratio, *found)

    def effects(self, space: Space) -> Effects:
        return Effects(space, self.response, self.ratio, self.terms, self.precisions)

    def model(self, space: Space) -> MixedModel:
        """Each feature with an effect has its line, its whole curve, or both, as columns."""
        terms = np.array(self.terms, int)
        keys, owners = np.unique(
            2 * space.terms.features[terms] + space.terms.curved[terms], return_inverse=True
        )
        columns, precisions = np.empty((len(keys), len(self.response))), np.empty(len(keys))
        for k in range(len(keys)):
            own = np.flatnonzero(owners == k)
            shares = self.means[own] / (self.means[own[np.abs(self.means[own]).argmax()]] or 1)
            columns[k] = space.terms.combination(terms[own], shares)
            precisions[k] = self.precisions[own] @ shares**2 / len(own)
        kinship = space.kinship
        y, W = kinship.columns(self.response[None]), Weights(kinship, self.ratio)
        return MixedModel(self.outcome, y, W, kinship.columns(columns), precisions, keys // 2)


def fit_outcome(shared: tuple[Space, bool], outcome: Outcome) -> Fit:
    """`shared` also says whether to look for sparse effects."""
    space, sparse = shared
    scales = outcome.scales()
    scale = next(iter(scales))
    empty = Effects(space, space.standardised(scales[scale]), 0.0)
    if not sparse:
        return Fit.of(outcome, scale, empty.at(empty.best_ratio()[0]))
    # Only sparse effects enter an outcome's own likelihood, and a few features need no more.
    polygenic = outcome.normal or _ROWS_PER_LINE * space.by_shape[0] > space.kinship.df
    effects = _searched(empty) if polygenic else _converged(empty, fixed_ratio=True)[0]
    if not outcome.normal and (borne_out := vetted(effects, outcome, [])).terms != effects.terms:
        effects = borne_out.at(borne_out.best_ratio()[0] if polygenic else 0)
    if not outcome.normal:
        outcome = outcome.likeliest(partial(_predictor, effects))
        scale = next(iter(outcome.scales()))
    W = Weights(space.kinship, effects.ratio)
    if outcome.normal and (best := best_scale(scales, effects.P, W, len(effects.terms))) != scale:
        scale, response = best, space.standardised(scales[best])
        start = Effects(space, response, effects.ratio, effects.terms, effects.precisions)
        effects = _converged(start.at(start.best_ratio()[0]))[0]
    return Fit.of(outcome, scale, effects)


def _searched(empty: Effects) -> Effects:
    space, polygenic = empty.space, empty.at(empty.best_ratio()[0])
    found = [_converged(polygenic)]
    if space.spans_all and polygenic.ratio > 0:
        # A polygenic term over all features can mimic many effects, of which none stands out until
        # the others are in. So start from too many as well, and let the evidence thin them.
        assumed = min(space.kinship.df, space.by_shape[0]) / 3
        found.append(_converged(_converged(empty, assumed, fixed_ratio=True)[0].at(0)))
    return max(found, key=lambda each: each[1])[0]


def _converged(
    effects: Effects, assumed: float = 0, fixed_ratio: bool = False
) -> tuple[Effects, float]:
    """Alternate the effects and the polygenic ratio, and give the log evidence too."""
    noise = np.inf
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        effects.settle(assumed)
        ratio, evidence = (effects.ratio, 0.0) if fixed_ratio else effects.best_ratio()
        moved = abs(np.log((ratio + 0.01) / (effects.ratio + 0.01))) > _SAME_RATIO
        falling = effects.terms and effects.noise < _SAME_NOISE * noise
        if not (rounds_left and (moved or falling)):
            break
        noise, effects = effects.noise, effects.at(ratio)
    return effects, evidence


def vetted(effects: Effects, outcome: Outcome, trusted: list[int]) -> Effects:
    """Without the features that the outcome's own likelihood does not bear out, strongest first.

    The search is by a normal likelihood, to which a rare allele in two rare cases is a certainty.
    A few such effects would separate the cases, and leave nothing to test the rest on.
    """
    space, terms = effects.space, np.array(effects.terms, int)
    features, kept = space.terms.features[terms], np.isin(terms, trusted)
    kept = np.isin(features, features[kept])
    if kept.all():
        return effects
    model = _model(effects, outcome)

    def log_likelihood(used: np.ndarray) -> float:
        predictor = model.without(terms[~used]).predictor
        assert predictor is not None
        return float(outcome.likelihood(predictor)(predictor)[0].sum())

    best, log_odds = log_likelihood(kept), effects.log_prior_odds(own=1)[terms]
    order = np.argsort(-(effects.means**2) / effects.covariance.diagonal(), kind="stable")
    for feature in dict.fromkeys(features[order[~kept[order]]].tolist()):
        own = features == feature
        if (found := log_likelihood(kept | own)) + log_odds[own].max() > best + 0.5 * own.sum():
            best, kept = found, kept | own
    return effects.without(np.isin(np.arange(len(space.squares)), terms[~kept]))


def remainder(effects: Effects, outcome: Outcome) -> np.ndarray:
    """What the sparse effects leave: of the response, or of its likelihood's score."""
    if outcome.normal or not effects.response.any():
        return effects.response - effects.fitted()
    score = derivatives(outcome, _predictor(effects, outcome))[0]
    return standardised(score, effects.space.kinship.fixed)


def _predictor(effects: Effects, outcome: Outcome) -> np.ndarray:
    predictor = _model(effects, outcome).predictor
    assert predictor is not None
    return predictor


def _model(effects: Effects, outcome: Outcome) -> MixedModel:
    """With a column for each term, which is also its feature."""
    kinship, terms = effects.space.kinship, np.array(effects.terms, int)
    y, columns = kinship.columns(effects.response[None]), effects.space.terms.columns(terms)
    W = Weights(kinship, effects.ratio)
    return MixedModel(outcome, y, W, kinship.columns(columns), effects.precisions, terms)
