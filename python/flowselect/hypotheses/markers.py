"""A panel's hypotheses at each resolution: regions, windows, single markers or groups."""

import numpy as np
import pandas as pd

from ..core.options import Options
from ..models.genotype.bound import BoundGenotypes
from .base import Hypotheses, spans
from .regions import default_regions
from .sizes import size_for


def marker_hypotheses(bound: BoundGenotypes, options: Options) -> list[Hypotheses]:
    """The user's groups stand in for "auto"; other resolutions are tested beside them."""
    resolutions = options.resolutions()
    sets = []
    if bound.study.groups is not None:
        sets.append(Hypotheses.named("groups", bound.study.groups))
        resolutions = [r for r in resolutions if r != "auto"]
    elif options.preset == "paper" and resolutions == ["auto"]:
        resolutions = ["snp"]
    for resolution in resolutions:
        if resolution == "snp":
            sets.append(Hypotheses.named("snp", bound.panel.names))
        elif isinstance(resolution, int):
            sets.append(_regions(f"{resolution} bp", bound, _windows(bound, resolution)))
        else:
            distances = [each.model.distances for each in bound.chromosomes]
            samples = max(map(size_for, bound.study.traits), default=len(bound.panel.samples))
            regions = default_regions(distances, bound.region_widths, bound.region_shares, samples)
            keys = bound.by_marker(regions) * len(regions) + bound.chromosome_numbers
            sets.append(_regions("regions", bound, keys))
    return sets


def _windows(bound: BoundGenotypes, width: int) -> np.ndarray:
    """A marker without a position shares the window of the marker that it is linked to."""
    markers, order = bound.panel.markers, np.lexsort((bound.places, bound.chromosome_numbers))
    cells = markers.assign(cell=markers.position // width).groupby(["chromosome", "cell"]).ngroup()
    cells, owners = (
        pd.Series(cells.where(cells >= 0).to_numpy()[order]),
        bound.chromosome_numbers[order],
    )
    cells = cells.groupby(owners).ffill().groupby(owners).bfill()
    return np.where(cells.isna(), -1 - order, cells)[np.argsort(order)]


def _regions(resolution: str, bound: BoundGenotypes, keys: np.ndarray) -> Hypotheses:
    markers = bound.panel.markers
    labels = pd.factorize(keys)[0]
    firsts = markers.index[np.unique(labels, return_index=True)[1]]
    names = pd.Series(
        first if np.isnan(start) else f"{chromosome}:{start:.12g}-{end:.12g}"
        for first, (chromosome, start, end) in zip(
            firsts, spans(markers, labels).to_numpy(), strict=True
        )
    )
    repeat = names.groupby(names).cumcount()  # markers can share one position
    return Hypotheses(
        resolution, list(names.where(repeat == 0, names + "#" + (repeat + 1).astype(str))), labels
    )
