"""Choose a genotype model on a pilot stretch of markers, then fit it to every chromosome."""

from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple, cast

import numpy as np

from ...core.arrays import spread
from ...core.options import Options
from ...core.study import Calls, Panel, Study
from ...inputs.dosages import UNSURE
from ...running.room import window_markers
from ...running.runner import Runner
from . import linkage
from .chromosome import CallDistribution, ChromosomeCalls, ChromosomeModel, flip, needs_flip
from .families import CLUSTERED_ROWS, are_biparental, find_families
from .hmm_fitting import FITTERS, LANDMARKS, founders_of
from .hmm_joining import Piece, joined, pieces
from .hmm_packing import rounded
from .layout import chromosome_layout
from .long_range import AXIS_MARKERS, Axes
from .losses import genotype_loss, long_range_loss, regression_gain, unlinked_loss
from .model import GenotypeModel, counted_alleles
from .partition import Folds
from .placement import inbreeding
from .structure import Runs

_TRAINING_ROWS = 6000
_SHORTEST_WINDOW = 1024
_PILOT_MARKERS = 96
_PILOT_STRETCHES = 3
_HMM_FOLDS = 5
_FLOW_FOLDS = 3
_LARGEST_FOR_A_FLOW = 1e8  # calls; beyond this it would take hours
# The share of the loss that the flow must save. Pilot losses move by a tenth between seeds.
_FLOW_MARGIN = 0.2
_FAMILY_MARGIN = 0.1
_LONG_RANGE_MARGIN = 0.02
_FEWEST_FOR_LONG_RANGE = 50  # samples
_PARTLY_INBRED, _MOSTLY_INBRED = 0.2, 0.7  # between these, both kinds of mosaic are tried
_MANY_UNSURE = 0.1  # a share of the dosages
_LARGE_PANEL = 5e7  # calls
_HAPLOTYPES = 10, 14, 20  # each costs twice as much as the one before
_HAPLOTYPE_MARGIN = 0.1
_LONG_PILOT_MARKERS = 256


@dataclass
class _Recipe:
    paper: bool
    families: np.ndarray
    family_count: int
    shape: tuple[int, int]
    seed: int
    device: str
    hmm: str = ""  # a flow takes its distances from this too
    flow: bool = False
    long_range: bool = False
    haplotypes: int = _HAPLOTYPES[-1]

    @property
    def label(self) -> str:
        if self.flow:
            return "flow (paper)" if self.paper else "flow"
        return f"hmm ({self.hmm}{', long range' * self.long_range})"

    @property
    def ancestors(self) -> int:
        return self.haplotypes if self.hmm == "diploid" and self.shape[0] >= 500 else 12


class _Trial(NamedTuple):
    loss: float  # held out
    gain: float  # of a regression on an HMM
    distribution: CallDistribution


@dataclass
class _Job:
    chromosome: int
    calls: ChromosomeCalls
    piece: Piece
    landmarks: Calls  # a spread of the whole chromosome's markers


def fit(study: Study, options: Options, runner: Runner) -> GenotypeModel:
    panel = cast(Panel, study.features)
    layout, regrouped = chromosome_layout(panel)
    runs = Runs.of(layout)
    sample, dosages = panel.calls.with_dosages(runs.markers)
    unsure = np.mean(np.abs(dosages - sample) > UNSURE) > _MANY_UNSURE
    flip(sample, needs_flip(sample))
    found = find_families(runs, sample)
    paper = options.preset == "paper" and options.model != "hmm"
    families = found.assign(sample)
    base = _Recipe(paper, families, found.count, panel.calls.shape, options.seed, options.device)
    kinds = _hmm_kinds(sample, families, bool(regrouped), bool(unsure))
    recipes = [replace(base, hmm=kind) for kind in kinds]
    recipe, scores = _choose(panel, layout, recipes, options, runner)

    fits = _fit_chromosomes(panel, layout, recipe, runner)
    flipped = np.empty(len(panel.markers), bool)
    flipped[np.concatenate(layout)] = np.concatenate([fit["flipped"] for fit in fits])
    folds = Folds.of(panel.samples, _fold_count(recipe))
    return GenotypeModel(
        name="flow" if recipe.flow else "hmm",
        features=panel.names,
        scores=scores,
        chosen=recipe.label,
        limits=[regrouped] * bool(regrouped) + _limits(recipe, options) or None,
        chromosomes=[
            ChromosomeModel(c, f["distribution"], f["distances"])
            for c, f in zip(layout, fits, strict=True)
        ],
        partition=found if recipe.label == "hmm (family)" else folds,
        flipped=flipped,
        counted_alleles=counted_alleles(panel, np.arange(len(flipped))),
        region_widths=linkage.WIDTHS,
        region_shares=np.sum([fit["unexplained"] for fit in fits], 0) / len(flipped),
        regrouped=bool(regrouped) or None,
        long_range=recipe.long_range or None,
    )


def _limits(recipe: _Recipe, options: Options) -> list[str]:
    limits = []
    if options.model == "auto" and not _flow_is_affordable(recipe):
        limits.append('The panel is too large for "auto" to try a flow. `model="flow"` fits one.')
    if recipe.hmm != "family" and not recipe.flow and recipe.shape[0] > _TRAINING_ROWS:
        limits.append(f"The HMM was fitted to {_TRAINING_ROWS:,} of the samples.")
    if recipe.label == "hmm (family)" and recipe.shape[0] > CLUSTERED_ROWS:
        limits.append(
            f"Families were found among {CLUSTERED_ROWS:,} of the samples, and the others joined "
            "the one that they fit best."
        )
    if recipe.hmm == "diploid" and not recipe.flow:
        limits.append(f"The HMM has {recipe.ancestors} haplotypes.")
    return limits


def _hmm_kinds(
    sample: np.ndarray, families: np.ndarray, regrouped: bool, unsure: bool
) -> list[str]:
    """Two kinds of panel can pass for a cross, and must then segregate as one: clones, once their
    markers are sorted by linkage, and `unsure` dosages, whose calls are hardly linked."""
    F = inbreeding(sample)
    doubtful = unsure or (regrouped and F > _MOSTLY_INBRED)
    may_be_cross = not doubtful or are_biparental(sample, families)
    suits = {"family": may_be_cross, "inbred": F > _PARTLY_INBRED, "diploid": F <= _MOSTLY_INBRED}
    return [kind for kind, tried in suits.items() if tried]


def _choose(
    panel: Panel, layout: list[np.ndarray], recipes: list[_Recipe], options: Options, runner: Runner
) -> tuple[_Recipe, dict[str, float]]:
    columns, pilot = _pilot(panel, layout, _PILOT_MARKERS, _PILOT_STRETCHES)
    trials = _trials(runner, "Comparing feature models", pilot, recipes)
    scores = {recipe.label: trial.loss for recipe, trial in zip(recipes, trials, strict=True)}
    # A cross is mapped by its parents' alleles, which another model must clearly beat. Where
    # markers are hardly linked, no model gains much, and the margin is a share of that gain.
    least = min(scores.values())
    margin = _FAMILY_MARGIN * min(least, unlinked_loss(pilot) - least)
    best = np.argmin([scores[each.label] - margin * (each.hmm == "family") for each in recipes])
    hmm, trial, flow = recipes[best], trials[best], replace(recipes[best], flow=True)
    if options.model == "flow" or hmm.paper:
        [trial] = _trials(runner, "Trying a flow", pilot, [flow])
        return flow, {flow.label: trial.loss}
    # A flow costs seconds even to try, so a regression first shows whether it has room to win.
    if options.model == "auto" and trial.gain > _FLOW_MARGIN and _flow_is_affordable(hmm):
        scores[flow.label] = _trials(runner, "Trying a flow", pilot, [flow])[0].loss
    if scores.get(flow.label, np.inf) < (1 - _FLOW_MARGIN) * trial.loss:
        return flow, scores
    if hmm.hmm != "family" and hmm.shape[0] >= _FEWEST_FOR_LONG_RANGE:
        tilted, marks = replace(hmm, long_range=True), spread(len(panel.markers), AXIS_MARKERS)
        job = tilted, trial.distribution, columns, marks, panel.calls.subset(None, marks)
        [scores[tilted.label]] = runner.map("Trying the long range", _try_long_range, pilot, [job])
        hmm = tilted if scores[tilted.label] < (1 - _LONG_RANGE_MARGIN) * trial.loss else hmm
    return _with_haplotypes(panel, layout, hmm, runner), scores


def _pilot(
    panel: Panel, layout: list[np.ndarray], markers: int, stretches: int
) -> tuple[np.ndarray, np.ndarray]:
    """Columns and calls of stretches from the longest chromosomes, end to end: a joint is like any
    gap in the map."""
    longest = sorted(layout, key=len, reverse=True)
    size = markers // min(stretches, len(longest))
    columns = np.concatenate([c[max(0, len(c) - size) // 2 :][:size] for c in longest])[:markers]
    calls = panel.calls.read(columns)
    return columns, flip(calls, needs_flip(calls))


def _with_haplotypes(
    panel: Panel, layout: list[np.ndarray], recipe: _Recipe, runner: Runner
) -> _Recipe:
    """The cost goes as the square of their number. So a large panel gets the fewest that fit
    nearly as well as the most do, on a stretch that is long enough to tell."""
    if recipe.hmm != "diploid" or recipe.shape[0] < 500 or np.prod(recipe.shape) < _LARGE_PANEL:
        return recipe
    recipes = [replace(recipe, haplotypes=count) for count in _HAPLOTYPES]
    pilot = _pilot(panel, layout, _LONG_PILOT_MARKERS, 2)[1]
    losses = [each.loss for each in _trials(runner, "Counting haplotypes", pilot, recipes)]
    return recipes[np.argmax(np.array(losses) < (1 + _HAPLOTYPE_MARGIN) * min(losses))]


def _flow_is_affordable(recipe: _Recipe) -> bool:
    return recipe.shape[1] * max(recipe.shape[0], 5000) <= _LARGEST_FOR_A_FLOW


def _split(recipe: _Recipe) -> list[np.ndarray]:
    """The rows that test a model on the pilot, and those that train it."""
    order = np.random.default_rng([recipe.seed, 1]).permutation(recipe.shape[0])[:_TRAINING_ROWS]
    return np.split(order, [min(500, len(order) // 5)])


def _trials(runner: Runner, stage: str, pilot: np.ndarray, recipes: list[_Recipe]) -> list[_Trial]:
    """A checkpoint gives a tuple back as a list."""
    return [_Trial(*each) for each in runner.map(stage, _try_on_pilot, pilot, recipes)]


def _try_on_pilot(calls: np.ndarray, recipe: _Recipe) -> _Trial:
    testing, training = _split(recipe)
    rng = np.random.default_rng([recipe.seed, 2])
    in_families = recipe.label == "hmm (family)"
    subsets = recipe.families if in_families else np.zeros(calls.shape[1], int)
    if recipe.flow:
        distribution = _fit_flow(calls[:, training], np.arange(len(training)) % 8, 1, recipe, rng)
    else:
        count = recipe.family_count if in_families else 1
        founders = founders_of(calls[:, training], recipe.ancestors, rng)
        distribution = FITTERS[recipe.hmm](calls[:, training], subsets[training], count, founders)
    held_out = calls.take(testing, axis=1), subsets[testing]
    gain = 0 if recipe.flow else regression_gain(distribution, calls[:, training], *held_out)
    return _Trial(genotype_loss(distribution, *held_out, rng, recipe.device), gain, distribution)


def _try_long_range(
    pilot: np.ndarray, job: tuple[_Recipe, CallDistribution, np.ndarray, np.ndarray, Calls]
) -> float:
    recipe, hmm, columns, marks, landmarks = job
    testing, training = _split(recipe)
    rows, calls = np.r_[testing, training][:2500], landmarks.read(np.arange(len(marks)))
    axes = Axes.of(marks, flip(calls, needs_flip(calls)).take(rows, axis=1))
    return long_range_loss(hmm, pilot.take(rows, axis=1), columns, axes, len(testing))


def _fit_chromosomes(
    panel: Panel, layout: list[np.ndarray], recipe: _Recipe, runner: Runner
) -> list[dict]:
    """A long one is fitted in windows. A flow, which is for small panels, takes each whole."""
    size = max(window_markers(_training_count(recipe)), _SHORTEST_WINDOW)
    cuts = [pieces(len(columns), len(columns) if recipe.flow else size) for columns in layout]
    jobs = []
    for number, (columns, parts) in enumerate(zip(layout, cuts, strict=True)):
        whole = ChromosomeCalls.of(panel, columns, np.zeros(len(columns), bool))
        landmarks = panel.calls.subset(None, columns[spread(len(columns), LANDMARKS)])
        jobs += [_Job(number, whole.within(piece.span), piece, landmarks) for piece in parts]
    outputs = iter(runner.map(f"Fitting the {recipe.label}", _fit_window, recipe, jobs))
    fits = []
    for parts in cuts:
        own_fits = list(islice(outputs, len(parts)))
        chain = joined([fit["distribution"] for fit in own_fits], parts)
        fits.append(
            {key: np.concatenate([f[key] for f in own_fits]) for key in ("distances", "flipped")}
            | {"unexplained": sum(fit["unexplained"] for fit in own_fits)}
            | {"distribution": chain if recipe.flow else rounded(chain)}
        )
    return fits


def _training_count(recipe: _Recipe) -> int:
    """Each family has its own parameters, and needs all its members."""
    everyone = recipe.hmm == "family" or recipe.flow
    return recipe.shape[0] if everyone else min(recipe.shape[0], _TRAINING_ROWS)


def _fit_window(recipe: _Recipe, job: _Job) -> dict:
    rng = np.random.default_rng([recipe.seed, 3, job.chromosome])
    rows, kept = np.arange(recipe.shape[0]), job.piece.kept
    if recipe.hmm == "family":
        subsets, count = recipe.families, recipe.family_count
    else:
        rows = np.sort(rng.permutation(rows)[: _training_count(recipe)])
        subsets, count = rows % _HMM_FOLDS, _HMM_FOLDS
    calls = job.calls.on(rows).read()
    landmarks = job.landmarks.subset(rows, None).read(np.arange(job.landmarks.shape[1]))
    flipped = needs_flip(calls)
    flip(calls, flipped)
    flip(landmarks, needs_flip(landmarks))
    founders = founders_of(calls, recipe.ancestors, rng, landmarks, job.piece.span.start)
    hmm = FITTERS[recipe.hmm](calls, subsets, count, founders)
    distances, few = hmm.distances(), spread(len(rows), 256)
    unexplained = linkage.unexplained_variance(
        hmm, calls.take(few, axis=1), subsets[few], distances
    )
    distribution: CallDistribution = hmm
    if recipe.flow:
        folds = rows % (10 if recipe.paper else _FLOW_FOLDS)
        distribution = _fit_flow(calls, folds, _fold_count(recipe), recipe, rng)
    return {
        "distribution": distribution,
        "distances": distances[kept],
        "flipped": flipped[kept],
        "unexplained": unexplained * len(flipped[kept]) / len(flipped),
    }


def _fold_count(recipe: _Recipe) -> int:
    if recipe.flow:
        return 1 if recipe.paper else _FLOW_FOLDS
    return _HMM_FOLDS


def _fit_flow(
    calls: np.ndarray, folds: np.ndarray, count: int, recipe: _Recipe, rng: np.random.Generator
) -> CallDistribution:
    from .discrete_flow_fitting import BAND, PAPER_BAND, banded_parents, fit_discrete_flow

    parents = banded_parents(len(calls), PAPER_BAND if recipe.paper else BAND)
    return fit_discrete_flow(calls, folds, count, parents, 3, recipe.paper, rng, recipe.device)
