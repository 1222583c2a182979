"""Choose a genotype model on a pilot stretch of markers, then fit it to every chromosome."""

from dataclasses import dataclass, replace
from itertools import islice
from typing import cast

import numpy as np

from ...core.arrays import spread
from ...core.options import Options
from ...core.study import MISSING, Calls, Panel, Study
from ...running.room import window_markers
from ...running.runner import Runner
from . import linkage
from .chromosome import CallDistribution, ChromosomeCalls, ChromosomeModel, flip, needs_flip
from .families import CLUSTERED_ROWS, find_families
from .hmm_fitting import FITTERS, LANDMARKS, ancestor_count, founders_of
from .hmm_joining import Piece, joined, pieces
from .hmm_packing import rounded
from .losses import genotype_loss, regression_gain
from .model import GenotypeModel, counted_alleles
from .partition import Folds
from .placement import chromosome_layout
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

    @property
    def label(self) -> str:
        if self.flow:
            return "flow (paper)" if self.paper else "flow"
        return f"hmm ({self.hmm})"

    @property
    def ancestors(self) -> int:
        return ancestor_count(self.hmm, *self.shape)


@dataclass
class _Job:
    chromosome: int
    calls: ChromosomeCalls
    piece: Piece
    landmarks: Calls  # a spread of the whole chromosome's markers


def fit(study: Study, options: Options, runner: Runner) -> GenotypeModel:
    panel = cast(Panel, study.features)
    layout = chromosome_layout(panel)
    runs = Runs.of(layout)
    sample = panel.calls.read(runs.markers)
    flip(sample, needs_flip(sample))
    found = find_families(runs, sample)
    heterozygous = float((sample == 1).sum() / max((sample != MISSING).sum(), 1))
    paper = options.preset == "paper" and options.model != "hmm"
    families = found.assign(sample)
    base = _Recipe(paper, families, found.count, panel.calls.shape, options.seed, options.device)
    recipe, scores = _choose(panel, layout, base, heterozygous, options, runner)

    fits = _fit_chromosomes(panel, layout, recipe, runner)
    flipped = np.empty(len(panel.markers), bool)
    flipped[np.concatenate(layout)] = np.concatenate([fit["flipped"] for fit in fits])
    folds = Folds.of(panel.samples, _fold_count(recipe))
    return GenotypeModel(
        name="flow" if recipe.flow else "hmm",
        features=panel.names,
        scores=scores,
        chosen=recipe.label,
        limits=_limits(recipe, options) or None,
        chromosomes=[
            ChromosomeModel(c, f["distribution"], f["distances"])
            for c, f in zip(layout, fits, strict=True)
        ],
        partition=found if recipe.label == "hmm (family)" else folds,
        flipped=flipped,
        counted_alleles=counted_alleles(panel, np.arange(len(flipped))),
        region_widths=linkage.WIDTHS,
        region_shares=np.sum([fit["unexplained"] for fit in fits], 0) / len(flipped),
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
        limits.append(f"For a panel of this size, the HMM has {recipe.ancestors} haplotypes.")
    return limits


def _choose(
    panel: Panel,
    layout: list[np.ndarray],
    base: _Recipe,
    heterozygous: float,
    options: Options,
    runner: Runner,
) -> tuple[_Recipe, dict[str, float]]:
    kinds = ["family"] + ["inbred"] * (heterozygous < 0.3) + ["diploid"] * (heterozygous > 0.15)
    recipes = [replace(base, hmm=kind) for kind in kinds]
    # Stretches from the longest chromosomes, end to end: a joint is like any gap in the map.
    longest = sorted(layout, key=len, reverse=True)
    size = _PILOT_MARKERS // min(_PILOT_STRETCHES, len(longest))
    stretches = [c[max(0, len(c) - size) // 2 :][:size] for c in longest]
    pilot = panel.calls.read(np.concatenate(stretches)[:_PILOT_MARKERS])
    flip(pilot, needs_flip(pilot))
    trials = runner.map("Comparing feature models", _try_on_pilot, pilot, recipes)
    scores = {recipe.label: loss for recipe, (loss, _) in zip(recipes, trials, strict=True)}
    # A cross is mapped by its parents' alleles, which another model must clearly beat.
    best = int(
        np.argmin([loss / (1 + _FAMILY_MARGIN * (k == 0)) for k, (loss, _) in enumerate(trials)])
    )
    hmm, flow = recipes[best], replace(recipes[best], flow=True)
    asked = options.model == "flow" or base.paper
    # A flow costs seconds even to try, so a regression first shows whether it has room to win.
    promising = trials[best][1] > _FLOW_MARGIN and _flow_is_affordable(base)
    if asked or (options.model == "auto" and promising):
        scores[flow.label] = runner.map("Trying a flow", _try_on_pilot, pilot, [flow])[0][0]
    if asked:
        return flow, {flow.label: scores[flow.label]}
    flow_wins = scores.get(flow.label, np.inf) < (1 - _FLOW_MARGIN) * scores[hmm.label]
    return flow if flow_wins else hmm, scores


def _flow_is_affordable(recipe: _Recipe) -> bool:
    return recipe.shape[1] * max(recipe.shape[0], 5000) <= _LARGEST_FOR_A_FLOW


def _try_on_pilot(calls: np.ndarray, recipe: _Recipe) -> tuple[float, float]:
    """The held-out loss and, for an HMM, what a regression gains on it."""
    order = np.random.default_rng([recipe.seed, 1]).permutation(calls.shape[1])[:_TRAINING_ROWS]
    testing, training = np.split(order, [min(500, len(order) // 5)])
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
    return genotype_loss(distribution, *held_out, rng, recipe.device), gain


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
        whole = joined([fit["distribution"] for fit in own_fits], parts)
        fits.append(
            {key: np.concatenate([f[key] for f in own_fits]) for key in ("distances", "flipped")}
            | {"unexplained": sum(fit["unexplained"] for fit in own_fits)}
            | {"distribution": whole if recipe.flow else rounded(whole)}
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
