"""From fitted response models to a predictor that needs no training data.

The models' effects are columns on the training rows, and their kinship is cut short for speed. So
the same three terms are fitted once more, on the features themselves: every feature has the
polygenic variance, and each sparse effect adds its own to the features that it may belong to.
Covariates are allowed for in the fit, and predictions are at their average.
"""

from itertools import count
from typing import NamedTuple, cast

import numpy as np

from ..core.arrays import spread
from ..core.study import MISSING, Panel, Study, Trait
from ..models.bound import BoundModel
from ..models.genotype.bound import BoundGenotypes
from ..models.genotype.structure import Runs, Whitened
from ..responses.fixed import fixed_terms, orthonormal
from ..responses.kinship import Kinship, Weights, sums_of_squares
from ..responses.mixed import MixedModel
from ..responses.prediction import Predictor, Terms, posterior_effects
from ..running.room import KINSHIP_COLUMNS, WINDOW_CELLS
from .base import Fits
from .panel_fits import PanelFits

_LANDMARKS = 256
_KNOTS = 49
_LIKELY = 0.005  # a marker that is less likely to be a cause does not stand for it
_STRAIGHT = 0.98  # r²

# Among markers, a cause was picked for being large, and its χ² includes that luck. So only the
# share χ² / (χ² + _DOUBT) of its size is believed. The polygenic variance is fitted again without
# those in doubt, and multiplied by _WIDER: the kinship lacks the markers' finer differences.
# A table's effects are shrunk by their evidence already.
_DOUBT, _WIDER = 50.0, 2.0


class Part(NamedTuple):
    """Of a sparse effect: a feature's line, or with knots a shape."""

    feature: int
    size: float  # its sum of squares, over σ²
    knots: np.ndarray | None = None
    heights: np.ndarray | None = None


def predictor_of(bound: BoundModel, fits: Fits, traits: list[Trait]) -> Predictor:
    study, rows, models = bound.study, fits.rows, fits.models
    features, families = study.features, np.zeros(len(rows), int)
    if isinstance(bound, BoundGenotypes) and bound.family_numbers is not None:
        families = np.unique(bound.family_numbers[rows], return_inverse=True)[1]
    sparse = [
        _of_markers(fits, k) if isinstance(fits, PanelFits) else _of_columns(study, rows, model)
        for k, model in enumerate(models)
    ]
    most = max(WINDOW_CELLS // len(rows), KINSHIP_COLUMNS)
    polygenic = bound.columns[spread(len(bound.columns), most)]
    columns, terms, in_kinship, sizes = _terms(polygenic, sparse, features.levels)

    X = terms.of(_values(study, columns, rows))
    runs = Runs.of(_by_chromosome(bound, columns) if families.any() else [np.zeros(1, int)])
    landmarks = runs.markers if families.any() else columns[:0]
    members = (families[:, None] == np.arange(families.max() + 1)).astype(X.dtype)
    alleles, ploidy = np.full(len(columns), ""), 0
    if isinstance(features, Panel):
        alleles = features.markers.counted_allele.fillna("").to_numpy(str)[columns]
        ploidy = features.ploidy
    discriminants = _discriminants(X[landmarks], runs, members)
    means = _centre(X, members)

    squares = sums_of_squares(X)
    varies = squares > 1e-12 * len(rows) * (means**2).max(1)
    scales = varies / np.where(varies, squares, 1)
    # Markers share a unit, and the columns of a table do not.
    shares = _unit_diagonal(in_kinship * (varies if ploidy else scales), X, models[0].W.kinship)
    guides = [_widened(model) if ploidy else model.W for model in models]
    variances = np.outer([W.ratio for W in guides], shares) + sizes * scales
    covariates = study.covariates.to_numpy(float)[rows]
    fixed = orthonormal(fixed_terms(covariates, np.empty((0, len(rows))), families))
    Y = np.array([model.in_units().values[0] for model in models], X.dtype)
    effects = posterior_effects(guides, Y, X, variances.astype(X.dtype), fixed.astype(X.dtype))

    left, names = zip(models, Y - effects @ X, strict=True), np.array(features.names, str)
    levels = [(names[j], level) for j in columns for level in features.levels.get(j, [])]
    return Predictor(
        **vars(terms),
        features=names[columns],
        alleles=alleles,
        ploidy=np.array(ploidy),
        levels=np.array(levels, str).reshape(-1, 2),
        landmarks=landmarks,
        **discriminants,
        means=means,
        outcomes=np.array([n for k in np.unique(fits.traits) for n in _names(traits[k])], str),
        intercepts=np.array([_intercepts(model, own, members) for model, own in left]),
        effects=effects,
    )


def _terms(
    polygenic: np.ndarray, sparse: list[list[Part]], levels: dict[int, list[str]]
) -> tuple[np.ndarray, Terms, np.ndarray, np.ndarray]:
    """The features in use; their terms; which of those are polygenic; and outcomes × terms, the
    sizes of the sparse effects."""
    parts = [(outcome, part) for outcome, own in enumerate(sparse) for part in own]
    columns = np.union1d(polygenic, [part.feature for _, part in parts]).astype(int)
    dummies = [_level(j, k, 0) for j in polygenic for k in range(len(levels.get(j, [])))]
    shapes = dummies + [part for _, part in parts if part.knots is not None]
    numbers = count(len(columns) + len(dummies))
    sizes = np.zeros((len(sparse), len(columns) + len(shapes)))
    for outcome, part in parts:
        is_line = part.knots is None
        sizes[outcome, columns.searchsorted(part.feature) if is_line else next(numbers)] += (
            part.size
        )
    knots, heights = np.empty((2, len(shapes), _KNOTS))
    for k, shape in enumerate(shapes):
        knots[k], heights[k] = np.array(shape[2:]).take(range(_KNOTS), axis=1, mode="clip")
    terms = Terms(columns.searchsorted([shape.feature for shape in shapes]), knots, heights)
    lines = np.isin(columns, np.setdiff1d(polygenic, list(levels)))
    return columns, terms, np.r_[lines, np.arange(len(shapes)) < len(dummies)], sizes


def _unit_diagonal(shares: np.ndarray, X: np.ndarray, kinship: Kinship) -> np.ndarray:
    """Variances of the terms, scaled as the kinship is, so that a ratio keeps its meaning."""
    used = np.flatnonzero(shares)
    some = used[spread(len(used), _LANDMARKS)]
    trace = (
        shares[some] @ sums_of_squares(kinship.adjusted(X[some])) * len(used) / max(len(some), 1)
    )
    return shares * X.shape[1] / max(trace, 1e-3)


def _widened(model: MixedModel) -> Weights:
    sure = model.features[model.chi_squared > _DOUBT]
    W = model.without(np.setdiff1d(model.features, sure)).at_best_ratio().W
    return Weights(W.kinship, _WIDER * W.ratio, W.gaps)


def _of_markers(fits: PanelFits, outcome: int) -> list[Part]:
    model, bound, added = fits.models[outcome], fits.bound, list[Part]()
    believed = _sizes(model) * model.chi_squared / (model.chi_squared + _DOUBT)
    for cause, size in zip(fits.causes[outcome], believed, strict=True):
        likely = np.flatnonzero(cause.probabilities >= min(_LIKELY, cause.probabilities.max()))
        chances = cause.probabilities[likely] / cause.probabilities[likely].sum()
        added += map(Part, cause.markers[likely].tolist(), size * chances)
        if bound.outbred:
            heterozygous = bound.read(np.array([cause.lead]))[0, fits.rows] == 1
            bend = _r2(cause.column.values[0], heterozygous) - _r2(cause.dosage, heterozygous)
            added += [_level(cause.lead, 1, size * abs(bend))] * bool(abs(bend) > 1 - _STRAIGHT)
    return added


def _of_columns(study: Study, rows: np.ndarray, model: MixedModel) -> list[Part]:
    added = list[Part]()
    for feature, column, size in zip(
        model.features.tolist(), model.effects.values, _sizes(model), strict=True
    ):
        values = study.features.numbers(np.array([feature]))[rows, 0]
        order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
        if levels := study.features.levels.get(feature):
            added += [_level(feature, k, size) for k in range(len(levels))]
        elif _r2(values[order], column[order]) > _STRAIGHT:
            added.append(Part(feature, size))
        else:
            knots = np.quantile(values[order], np.linspace(0, 1, _KNOTS))
            added.append(Part(feature, size, knots, np.interp(knots, values[order], column[order])))
    return added


def _sizes(model: MixedModel) -> np.ndarray:
    noise = max(float(model.P(model.y)[0] @ model.y.values[0]), 1e-30) / model.df
    return model.means**2 * sums_of_squares(model.effects.values) / noise


def _r2(first: np.ndarray, second: np.ndarray) -> float:
    first, second = first - first.mean(), second - second.mean()
    return float((first @ second) ** 2 / ((first @ first) * (second @ second) + 1e-30))


def _level(feature: int, level: int, size: float) -> Part:
    return Part(feature, size, level + np.array([-1.0, 0, 1]), np.array([0.0, 1, 0]))


def _values(study: Study, columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
    if not isinstance(study.features, Panel):
        return study.features.numbers(columns)[rows].T.copy()
    calls = study.features.calls.with_dosages(columns)[1].take(rows, axis=1)
    return np.where(calls < 0, np.float32(np.nan), calls.astype(np.float32))


def _centre(X: np.ndarray, members: np.ndarray) -> np.ndarray:
    """In place, within families, with zeros in the gaps. It gives the means: terms × families."""
    means = np.empty((len(X), members.shape[1]), X.dtype)
    for start in range(0, len(X), 256):
        part = X[start : start + 256]
        seen = ~np.isnan(part)
        part[~seen] = 0
        sums, counts = part @ members, seen.astype(X.dtype) @ members
        overall = sums.sum(1, keepdims=True) / np.maximum(counts.sum(1, keepdims=True), 1)
        own = means[start : start + 256] = np.where(counts, sums / np.maximum(counts, 1), overall)
        part -= seen * (own @ members.T)
    return means


def _by_chromosome(bound: BoundModel, columns: np.ndarray) -> list[np.ndarray]:
    numbers = cast(BoundGenotypes, bound).chromosome_numbers[columns]
    return [np.flatnonzero(numbers == number) for number in np.unique(numbers)]


def _discriminants(calls: np.ndarray, runs: Runs, members: np.ndarray) -> dict[str, np.ndarray]:
    """A sample's family is told as in `find_families`, by its distance from their centres."""
    if not len(calls):
        return {"marks": np.empty(0), "slopes": np.empty((1, 0)), "offsets": np.zeros(1)}
    whitened = Whitened.of(runs, np.nan_to_num(calls, nan=MISSING).astype(np.int8))
    centres = members.T @ whitened.values / members.sum(0)[:, None]
    slopes, offsets = centres @ whitened.weights.T, -(centres**2).sum(1) / 2
    return {"marks": whitened.means, "slopes": slopes, "offsets": offsets}


def _intercepts(model: MixedModel, left: np.ndarray, members: np.ndarray) -> np.ndarray:
    """The mean of `left` in each family, and in a family with no record that of all."""
    W = model.W
    weights = W.padded(W.measured(W.kinship.weighed(np.ones(len(left)))))
    overall = weights @ left / weights.sum()
    means = ((weights * left) @ members + 1e-6 * overall) / (weights @ members + 1e-6)
    return means + model.centre


def _names(trait: Trait) -> list[tuple[str, str, str]]:
    present = np.unique(trait.values[~np.isnan(trait.values)])
    classes = [trait.levels[int(k)] for k in present] if trait.kind == "multiclass" else [""]
    return [(trait.name, trait.kind, each) for each in classes]
