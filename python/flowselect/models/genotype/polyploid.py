"""Fit autoregressions to a polyploid panel, with the band that does best on a pilot stretch."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from ...core.arrays import spread
from ...core.options import Options
from ...core.study import Panel, Study
from ...running.runner import Runner
from . import linkage
from .autoregression import fit_autoregression
from .chromosome import ChromosomeCalls, ChromosomeModel, flip, needs_flip, zygosity
from .families import find_families
from .layout import chromosome_layout
from .losses import log_loss
from .model import GenotypeModel, counted_alleles
from .partition import Folds
from .structure import Runs

_BANDS = (3, 8, 24)
_PILOT_MARKERS = 200
_PILOT_BLOCK = 8


@dataclass
class _Recipe:
    band: int
    subsets: np.ndarray
    count: int
    ploidy: int

    @property
    def label(self) -> str:
        return f"autoregression ({'family, ' * (self.count > 1)}{self.band} markers)"


def fit(study: Study, options: Options, runner: Runner) -> GenotypeModel:
    panel = cast(Panel, study.features)
    layout, regrouped = chromosome_layout(panel)
    runs = Runs.of(layout)
    sample = zygosity(_coded(panel.calls.read(runs.markers), panel.ploidy)[0], panel.ploidy)
    found = find_families(runs, sample)
    families = found.assign(sample)
    partitions = {1: 0 * families, found.count: families}
    recipes = [
        _Recipe(band, subsets, count, panel.ploidy)
        for count, subsets in partitions.items()
        for band in _BANDS
    ]
    stretch = np.concatenate(sorted(layout, key=len, reverse=True))[:_PILOT_MARKERS]
    pilot = _coded(panel.calls.read(stretch), panel.ploidy)[0]
    losses = runner.map("Comparing feature models", _pilot_loss, pilot, recipes)
    recipe = recipes[int(np.argmin(losses))]

    jobs = [ChromosomeCalls.of(panel, columns, np.zeros(len(columns), bool)) for columns in layout]
    fits = runner.map("Fitting the autoregression", _fit_chromosome, recipe, jobs)
    flipped = np.empty(len(panel.markers), bool)
    flipped[np.concatenate(layout)] = np.concatenate([fit["flipped"] for fit in fits])
    return GenotypeModel(
        name="autoregression",
        features=panel.names,
        scores={each.label: loss for each, loss in zip(recipes, losses, strict=True)},
        chosen=recipe.label,
        chromosomes=[
            ChromosomeModel(columns, fit["distribution"], fit["distances"])
            for columns, fit in zip(layout, fits, strict=True)
        ],
        partition=found if recipe.count > 1 else Folds.of(panel.samples, 1),
        flipped=flipped,
        counted_alleles=counted_alleles(panel, np.arange(len(flipped))),
        region_widths=linkage.WIDTHS,
        region_shares=np.sum([fit["unexplained"] for fit in fits], 0) / len(flipped),
        limits=[regrouped] if regrouped else None,
        regrouped=bool(regrouped) or None,
    )


def _coded(calls: np.ndarray, ploidy: int) -> tuple[np.ndarray, np.ndarray]:
    flipped = needs_flip(calls, ploidy)
    return flip(calls, flipped, ploidy), flipped


def _pilot_loss(calls: np.ndarray, recipe: _Recipe) -> float:
    testing = np.zeros(calls.shape[1], bool)
    testing[spread(len(testing), min(500, len(testing) // 5))] = True
    model = fit_autoregression(
        calls[:, ~testing], recipe.subsets[~testing], recipe.count, recipe.band, recipe.ploidy
    )
    held_out, blocks = calls[:, testing], np.arange(len(calls)) // _PILOT_BLOCK
    chances = model.conditionals(held_out, recipe.subsets[testing], blocks, 0, "cpu")
    return log_loss(chances, held_out)


def _fit_chromosome(recipe: _Recipe, chromosome: ChromosomeCalls) -> dict:
    calls, flipped = _coded(chromosome.read(), recipe.ploidy)
    model = fit_autoregression(calls, recipe.subsets, recipe.count, recipe.band, recipe.ploidy)
    sizes = np.bincount(recipe.subsets, minlength=recipe.count)
    distances = model.distances(sizes)
    shares = np.full(len(linkage.WIDTHS), float(len(calls)))
    for k, width in enumerate(linkage.WIDTHS):
        shares[k] = model.unexplained(np.cumsum(distances) // width, sizes)
        if shares[k] > linkage.LARGEST_SHARE * len(calls):
            break
    return {
        "distribution": model,
        "distances": distances,
        "flipped": flipped,
        "unexplained": shares,
    }
