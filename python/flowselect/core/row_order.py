"""One order for a study's samples, whatever order they came in."""

from dataclasses import replace

import numpy as np

from .study import MISSING, Panel, Study, Table
from .words import natural_key

_MOST_MARKERS = 256


def in_own_order(study: Study) -> Study:
    """Fitting splits and draws samples by row, so a result would else depend on their order.

    The order comes from a hash of the features, so that sample IDs need not exist.
    """
    features = study.features
    hashes = _hashes(features) if isinstance(features, Panel) else _rank_hashes(features)
    keys = list(zip(hashes.tolist(), map(natural_key, features.samples), strict=True))
    rows = np.array(sorted(range(len(keys)), key=keys.__getitem__))
    return replace(
        study,
        features=features.with_rows(rows),
        traits=[trait.with_rows(rows) for trait in study.traits],
        covariates=study.covariates.iloc[rows],
        clusters=None if study.clusters is None else study.clusters[rows],
    )


def _hashes(panel: Panel) -> np.ndarray:
    """Of some of each sample's calls, the same whichever allele a marker counts."""
    n_markers = panel.calls.shape[1]
    calls = panel.calls.read(np.arange(0, n_markers, 1 + n_markers // _MOST_MARKERS))
    weights = np.random.PCG64(0).random_raw(len(calls))
    hashes = np.zeros(calls.shape[1], dtype=np.uint64)
    for marker, weight in zip(calls, weights, strict=True):
        centred = np.where(marker == MISSING, 0, 2 * marker.astype(np.int64) - panel.ploidy)
        oriented = centred * np.sign(centred.sum()) if centred.sum() else np.abs(centred)
        hashes += oriented.view(np.uint64) * weight
    return hashes


def _rank_hashes(table: Table) -> np.ndarray:
    """Of how far each value's rank is from the middle: the same in any unit and column order."""
    n_samples = len(table.samples)
    codes = np.random.PCG64(0).random_raw(n_samples + 1)
    hashes = np.zeros(n_samples, dtype=np.uint64)
    for j, column in enumerate(table.values.T):
        seen = ~np.isnan(column)
        _, value, times = np.unique(column[seen], return_inverse=True, return_counts=True)
        # The levels of a factor have no order, so only their sizes count.
        places = times if j in table.levels else np.abs(2 * times.cumsum() - times - times.sum())
        hashes[seen] += codes[places[value]]
    return hashes
