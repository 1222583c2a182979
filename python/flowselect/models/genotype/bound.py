"""A genotype model on one panel. A task is a window."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import count

import numpy as np
import pandas as pd

from ...core.arrays import spread
from ...core.study import MISSING, Panel
from ...inputs.calls import as_floats
from ...inputs.covariates import coded_factors, factor_levels
from ...samplers.blocks import Block, Conditionals, Tally
from ...samplers.candidates import Candidates
from ..bound import BoundModel, Chunk, Sampler, Sampling
from ..covariates import MOST_LANDMARKS, CovariateModel, TiltedSampler
from .chromosome import CallDistribution, ChromosomeCalls, ChromosomeModel, flip, zygosity
from .dosages import Dosages
from .families import are_biparental, find_families
from .fractions import dosage_extras
from .hmm import HiddenMarkov
from .long_range import AXIS_MARKERS, FLANK, Axes, flanks_of, tilt
from .placement import centred, inbreeding
from .structure import Runs, Whitened
from .windows import LONGEST_FLANK, SHORTEST_FLANK, Window

OUTBRED = 0.5  # the most inbreeding: selfing for one generation
_MAIN_AXES, _ROWS_PER_MAIN_AXIS = 5, 300  # their products then take under 1% of the rows' worth
_BACKCROSS = 0.2  # the share of its markers with both homozygotes: those on X, and miscalls
_SAME_FAMILIES = 0.8  # the share of rows on which two partitions agree
_JOINT_DRAWS = 16


@dataclass
class BoundChromosome:
    model: ChromosomeModel
    columns: np.ndarray  # each marker's place in the panel, or -1
    calls: ChromosomeCalls


@dataclass(kw_only=True)
class BoundGenotypes(BoundModel):
    panel: Panel
    chromosomes: list[BoundChromosome]
    subsets: np.ndarray  # each row's family or fold
    family_model: bool  # which of the two
    region_widths: np.ndarray
    region_shares: np.ndarray
    long_range: bool

    def read(self, columns: np.ndarray) -> np.ndarray:
        """Calls, markers × rows, counting the alleles that the model counts."""
        return flip(self.panel.calls.read(columns), self.flipped[columns], self.panel.ploidy)

    def read_dosages(self, columns: np.ndarray) -> np.ndarray:
        """Likewise, with their fractions if they were imputed."""
        dosages = self.panel.calls.with_dosages(columns)[1]
        return flip(dosages, self.flipped[columns], self.panel.ploidy)

    def values(self) -> np.ndarray:
        return as_floats(self.read(self.columns)).T

    def gaps(self) -> np.ndarray:
        return self.read(spread(len(self.columns), 600)) == MISSING

    @cached_property
    def is_cross(self) -> bool:
        """Whether the model's hidden states are copies from the parents of each family."""
        return self.family_model and isinstance(
            self.chromosomes[0].model.distribution, HiddenMarkov
        )

    @cached_property
    def outbred(self) -> bool:
        """Whether heterozygotes are common enough for dominance to be worth a test. In a backcross,
        whose markers lack one homozygote, it is the dosage over again."""
        calls = self._runs[1]
        if self.is_cross and np.mean((calls == 0).any(1) & (calls == 2).any(1)) < _BACKCROSS:
            return False
        return self.panel.ploidy == 2 and inbreeding(calls) < OUTBRED

    @cached_property
    def families(self) -> np.ndarray | None:  # type: ignore[override]
        """A factor among the covariates takes the place of the families that were found, if it
        tells the same ones apart."""
        found, (runs, calls) = self.subsets, self._runs
        if not self.family_model:
            found = find_families(runs, calls).assign(calls)
            if self.panel.ploidy != 2 or not are_biparental(calls, found):
                return None
        if not np.ptp(found):
            return None
        covariates = self.study.covariates
        for given in (*factor_levels(covariates), *coded_factors(covariates).values()):
            if (
                pd.crosstab(given, found).max(axis=1).sum()
                > _SAME_FAMILIES * len(found)
                > (np.bincount(found).max())
            ):
                return given
        return pd.Series(self.panel.samples).groupby(found).transform("min").to_numpy()

    @cached_property
    def chromosome_numbers(self) -> np.ndarray:
        """Each marker's place in `chromosomes`."""
        return self.by_marker([np.full(len(c.columns), k) for k, c in enumerate(self.chromosomes)])

    @cached_property
    def along(self) -> np.ndarray:
        """Each marker's distance from the start of its chromosome, as −log r²."""
        return self.by_marker(
            [np.cumsum(each.model.distances, dtype=float) for each in self.chromosomes]
        )

    @cached_property
    def places(self) -> np.ndarray:
        """Each marker's number in its chromosome."""
        return self.by_marker([np.arange(len(each.columns)) for each in self.chromosomes])

    def by_marker(self, by_chromosome: list[np.ndarray]) -> np.ndarray:
        columns, values = (
            np.concatenate([c.columns for c in self.chromosomes]),
            np.concatenate(by_chromosome),
        )
        return values[columns >= 0][np.argsort(columns[columns >= 0])]

    @cached_property
    def family_numbers(self) -> np.ndarray | None:
        return None if self.families is None else pd.factorize(self.families)[0]

    def dosages(self, rows: np.ndarray) -> Dosages:
        models, families = (
            [each.model for each in self.chromosomes],
            self.family_numbers,
        )
        own = None if families is None else families[rows]
        return Dosages(models, rows, self.subsets[rows], own, self.outbred, self.is_cross)

    def structure(self, fixed: np.ndarray) -> np.ndarray:
        """An outbred panel also gets its chromosomes' own ancestry, and the products of the main
        axes. A subpopulation's effect is no straight line in them, and a marker's heterozygosity
        would stand for the bend."""
        whitened, fixed = Whitened.of(*self._runs), fixed.astype(np.float32)
        axes = whitened.shared_axes(fixed)
        if self.outbred and axes.size and not self.is_cross:
            known = np.linalg.qr(np.hstack([fixed.T, axes]))[0].T
            axes = np.hstack([axes[:, :1], whitened.local_axes(known), axes[:, 1:]])
            main = axes[:, : min(_MAIN_AXES, len(axes) // _ROWS_PER_MAIN_AXIS)]
            first, second = np.triu_indices(main.shape[1])
            axes = np.hstack([axes, main[:, first] * main[:, second]])
        return axes.astype(float)

    @cached_property
    def _runs(self) -> tuple[Runs, np.ndarray]:
        runs = Runs.of([each.columns[each.columns >= 0] for each in self.chromosomes])
        return runs, zygosity(self.read(runs.markers), self.panel.ploidy)

    def as_given(self, columns: np.ndarray, values: np.ndarray) -> np.ndarray:
        calls = np.nan_to_num(values, nan=MISSING).astype(np.int8).reshape(-1, len(columns))
        flip(calls.T, self.flipped[columns], self.panel.ploidy)
        return as_floats(calls).reshape(values.shape)

    def sampler(self, rows: np.ndarray, sampling: Sampling) -> Sampler:
        models = [each.model.distribution for each in self.chromosomes]
        axes = self._axes.on(rows) if self.long_range and sampling.long_range else None
        plain = _Sampler(models, rows, self.subsets[rows], sampling, axes)
        if self.study.covariates.empty or not sampling.given_covariates:
            return plain
        return TiltedSampler(plain, self._covariate_model.on(rows), self.factors, joint=False)

    @cached_property
    def _axes(self) -> Axes:
        columns = spread(len(self.columns), AXIS_MARKERS)
        return Axes.of(columns, self.read(columns))

    @cached_property
    def _covariate_model(self) -> CovariateModel:
        columns = spread(len(self.columns), MOST_LANDMARKS)
        values = as_floats(self.read(columns)).T
        return CovariateModel.fit(self.study.covariates.to_numpy(float), values, columns)

    def chunks(self, labels: np.ndarray) -> list[Chunk]:
        windows = self.windows(labels, LONGEST_FLANK)
        return [Chunk(np.unique(each.labels[each.labels >= 0]), each) for each in windows]

    def chunk_of(self, members: np.ndarray, wanted: np.ndarray) -> Chunk:
        """For one hypothesis that reaches as far as linkage does, so that short flanks will do.
        Its block may have only the `wanted` members: to an HMM, the rest are as good as missing."""
        number = self.chromosome_numbers[members[0]]
        own = self.chromosomes[number]
        labels = np.isin(own.columns, members) - 1
        whole = Window(number, 0, own.calls, own.columns, labels)
        window = whole.around(np.flatnonzero(labels == 0), SHORTEST_FLANK)
        if getattr(own.model.distribution, "paired", False):
            hidden = (window.labels == 0) & ~np.isin(window.columns, wanted)
            window = replace(
                window, calls=window.calls.without(hidden), labels=window.labels - hidden
            )
        return Chunk(np.zeros(1, int), window)

    def windows(self, labels: np.ndarray, flank: int) -> Iterator[Window]:
        for number, each in enumerate(self.chromosomes):
            own = np.where(each.columns >= 0, labels[each.columns], -1)
            yield from Window(number, 0, each.calls, each.columns, own).cut(flank)


@dataclass
class _Sampler:
    models: list[CallDistribution]  # by chromosome
    rows: np.ndarray
    subsets: np.ndarray
    sampling: Sampling
    axes: Axes | None  # for the long-range term

    def blocks(self, chunk: Chunk, tally: Tally | None = None) -> Iterator[Block]:
        seed, device = self.sampling.seed, self.sampling.device
        window = replace(chunk.content, calls=chunk.content.calls.on(self.rows))
        window = window.trimmed(self.models[window.chromosome], self.subsets, seed, device)
        model = self.models[window.chromosome].within(window.span)
        (calls, dosages), labels = window.calls.with_dosages(), window.labels
        chances = model.conditionals(calls, self.subsets, labels, seed, device)
        for label in chunk.labels:
            members, own = np.flatnonzero(labels == label), chances[labels[labels >= 0] == label]
            columns, near, outside = window.columns[members], flanks_of(members, len(calls)), []
            if self.axes:
                outside = [self.axes.without(columns, calls[members])]
                tilt(own, calls[members], outside[0], calls[near])
            block = self._block(model, calls, label, members, columns, own)
            if dosages is not calls:
                regressors = np.vstack([*outside, centred(calls[near]), centred(dosages[near])])
                extras = dosage_extras(dosages[members], calls[members], own, regressors)
                block.conditionals.extras = extras
            yield block

    def _block(
        self,
        model: CallDistribution,
        calls: np.ndarray,
        label: int,
        members: np.ndarray,
        columns: np.ndarray,
        probabilities: np.ndarray,
    ) -> Block:
        rng = np.random.default_rng([self.sampling.seed, 11, columns[0]])

        @cache
        def draws() -> Candidates:
            if len(members) == 1:
                table = Candidates.enumerated(members[0], calls[members[0]], probabilities[0])
            else:
                table = model.block_candidates(
                    calls, self.subsets, members, _JOINT_DRAWS, rng, self.sampling.device
                )
            return Candidates(columns, as_floats(table.values), table.weights)

        # A check needs flanks that the long-range term has not used.
        near = flanks_of(members, len(calls), 2 * FLANK if self.axes else FLANK)
        return Block(
            label,
            columns,
            Conditionals.of_calls(calls[members], probabilities),
            draws,
            seeds=(int(rng.integers(2**31)) for _ in count()),
            flanks=calls[near],
        )
