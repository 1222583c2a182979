"""A fitted model of a genotype panel, with a distribution for each chromosome."""

from dataclasses import dataclass
from typing import ClassVar, cast

import numpy as np

from ...core.study import Panel, Study
from ...errors import InputError
from ..base import FeatureModel
from .bound import BoundChromosome, BoundGenotypes
from .chromosome import ChromosomeCalls, ChromosomeModel, zygosity
from .layout import require_same_order
from .partition import Families, Folds


@dataclass(repr=False, eq=False)
class GenotypeModel(FeatureModel):
    feature_kind: ClassVar[str] = "genotypes"

    chromosomes: list[ChromosomeModel]
    partition: Families | Folds
    flipped: np.ndarray
    counted_alleles: list[str | None]
    # Regions of each width leave this share of a marker's variance unexplained.
    region_widths: np.ndarray
    region_shares: np.ndarray
    regrouped: bool | None = None  # whether `chromosomes` follow the linkage, and not the map
    long_range: bool | None = None  # whether the rest of the genome tilts each block's chances

    @property
    def ploidy(self) -> int:
        return getattr(self.chromosomes[0].distribution, "ploidy", 2)

    def _why_no_other(self) -> str:
        return "it is for diploids, and `X` is polyploid"

    def _bind(self, study: Study, places: np.ndarray) -> BoundGenotypes:
        panel = cast(Panel, study.features)
        if panel.ploidy != self.ploidy:
            raise InputError(
                f"`model` was fitted to calls from 0 to {self.ploidy}, and those of `X` go from 0 "
                f"to {panel.ploidy}. Code both alike, or `fit()` a model to these data."
            )
        if study.traits and not (self.regrouped or panel.numbered):
            require_same_order(panel, [places[each.markers] for each in self.chromosomes])
        alleles = zip(self.counted_alleles, counted_alleles(panel, places), strict=True)
        recoded = np.array([None not in pair and pair[0] != pair[1] for pair in alleles])
        flips = self.flipped ^ recoded

        def calls_at(markers: np.ndarray) -> ChromosomeCalls:
            return ChromosomeCalls.of(panel, places[markers], flips[markers])

        if isinstance(self.partition, Families):
            landmarks = zygosity(calls_at(self.partition.markers).read(), self.ploidy)
            subsets = self.partition.assign(landmarks)
        else:
            subsets = self.partition.assign(panel.samples)
        flipped = np.zeros(len(panel.markers), bool)
        flipped[places[places >= 0]] = flips[places >= 0]
        return BoundGenotypes(
            study=study,
            discrete=True,
            columns=np.arange(len(flipped)),
            originals=np.arange(len(flipped)),
            factors=set(),
            flipped=flipped,
            family_model=isinstance(self.partition, Families),
            panel=panel,
            chromosomes=[
                BoundChromosome(each, places[each.markers], calls_at(each.markers))
                for each in self.chromosomes
            ],
            subsets=subsets,
            region_widths=self.region_widths,
            region_shares=self.region_shares,
            long_range=bool(self.long_range),
        )


def counted_alleles(panel: Panel, columns: np.ndarray) -> list[str | None]:
    alleles = panel.markers.counted_allele.to_numpy()[columns]
    return [allele if isinstance(allele, str) else None for allele in alleles]
