"""Find rows that are copies of one another, from the features alone.

Rows are joined in a tree of near neighbours. A branch is a set of copies if its rows agree nearly
everywhere, on more than chance could explain, and every other row is far further away.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..core.arrays import spread
from ..core.study import MISSING, Panel, Table, Trait
from ..core.words import Caution, count, listing
from .records import FEWEST_REPEATED, Records, noise_groups, sample_values, varies_within

_COLUMNS = 512
_BITS = 256
_SORTS = 48
_NEAR = 0.36  # the share of bits in which rows that are worth comparing may differ
# Mismatches allowed, as a share of those between unrelated rows. Siblings are at about a half.
_TOLERANCES = (0.0, 0.02, 0.04, 0.08, 0.16)
_APART = 3  # the nearest other row has this many times the mismatches, and two more
_CHANCE = 0.01  # that any other row would match a given one
_AMPLE = 4
_ONES = np.array([bin(byte).count("1") for byte in range(256)], np.uint8)


class IfIndependent(Caution):
    """A warning that is not needed once the user has said how the rows depend on each other."""


@dataclass
class Copies:
    sets: np.ndarray  # a label for each row, which only its copies share
    varying: list[str]  # columns that tell apart rows which are otherwise copies


def find_copies(features: Panel | Table, rows: np.ndarray) -> Copies:
    """Among these rows."""
    columns = spread(len(features.names), _COLUMNS)
    if isinstance(features, Panel):
        codes = features.calls.read(columns).take(rows, axis=1)
    else:
        codes = np.array([_levels(features.values[rows, j]) for j in columns])
    first, second = _neighbour_tree(_signatures(codes))
    if len(first) == 0:
        return Copies(np.arange(len(rows)), [])
    mismatches, surprisal, unrelated = _compared(codes, first, second)
    strength = surprisal / np.log(len(rows) / _CHANCE)
    cuts = unrelated * np.array(_TOLERANCES)
    joined = _joined(len(rows), first, second, mismatches, strength, cuts)
    varying = []
    if isinstance(features, Table) and joined.sum() >= 5:
        # Slips fall anywhere. A column that differs between most near copies is a real variable.
        ours, theirs = codes[:, first[joined]], codes[:, second[joined]]
        differing = ((ours != theirs) & (ours != MISSING) & (theirs != MISSING)).mean(1) > 0.3
        varying = [features.names[j] for j in columns[differing]]
        joined &= (mismatches == 0) | (not varying)
    return Copies(_components(len(rows), first[joined], second[joined]), varying)


def _levels(values: np.ndarray) -> np.ndarray:
    return pd.factorize(values)[0].astype(np.int32)


def _signatures(codes: np.ndarray) -> np.ndarray:
    """Rows × bits: signs of random projections, which a few slips or gaps seldom change."""
    rng = np.random.default_rng(0)
    uses = np.resize(np.arange(len(codes)), max(len(codes), _BITS // 2))
    scores = [
        rng.standard_normal(column.max() + 2, np.float32) for column in (codes[j] for j in uses)
    ]
    for j, score in zip(uses, scores, strict=True):
        counts = np.bincount(codes[j] + 1, minlength=len(score))[1:]
        shares = counts / max(counts.sum(), 1)
        score[:-1] -= shares @ score[:-1]
        score[:-1] /= np.sqrt(shares @ score[:-1] ** 2) + 0.1
        score[MISSING] = 0
    directions = rng.standard_normal((len(uses), _BITS), np.float32)
    parts = []
    for some in np.array_split(codes, 1 + codes.shape[1] // 8192, axis=1):
        points = np.array([score[some[j]] for j, score in zip(uses, scores, strict=True)])
        parts.append(np.packbits(points.T @ directions > 0, axis=1))
    return np.concatenate(parts)


def _neighbour_tree(signatures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of rows: the shortest links among those that some sorting of the bits puts in turn."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import minimum_spanning_tree

    rng, count, links, lengths = np.random.default_rng(1), len(signatures), [], []
    for _ in range(_SORTS):
        keys = signatures.take(rng.permutation(signatures.shape[1])[:8], axis=1)
        order = np.argsort(keys.view(">u8")[:, 0].astype(np.uint64))
        ordered = signatures[order]
        differ = _ONES[ordered[1:] ^ ordered[:-1]].sum(1, dtype=np.int16)
        near = np.flatnonzero(differ <= _NEAR * _BITS)
        ends = order[near], order[near + 1]
        links.append(np.minimum(*ends) * count + np.maximum(*ends))
        lengths.append(differ[near] + 1.0)
    pairs, places = np.unique(np.concatenate(links), return_index=True)
    graph = coo_matrix((np.concatenate(lengths)[places], np.divmod(pairs, count)), (count, count))
    return minimum_spanning_tree(graph).nonzero()


def _compared(
    codes: np.ndarray, first: np.ndarray, second: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """For each pair: its mismatches, had it no gaps, and the surprisal of the cells that match.
    Then the mismatches expected of unrelated rows."""
    mismatches, overlap, surprisal = np.zeros((3, len(first)), np.float32)
    unrelated = 0.0
    for column, novelty in zip(codes, _novelty(codes), strict=True):
        counts = np.bincount(column + 1, minlength=2)[1:]
        shares = np.maximum(counts, 1) / max(counts.sum(), 1)
        unrelated += 1 - shares @ shares
        ours, theirs = column[first], column[second]
        seen, same = (ours != MISSING) & (theirs != MISSING), ours == theirs
        overlap += seen
        mismatches += seen & ~same
        surprisal -= (novelty * np.log(shares)).astype(np.float32)[ours] * (seen & same)
    return mismatches * len(codes) / np.maximum(overlap, 1), surprisal, unrelated


def _novelty(codes: np.ndarray) -> np.ndarray:
    """The share of each column's variance that no one earlier column explains. Two measurements
    with many values are news whatever their correlation."""
    sample = codes.take(spread(codes.shape[1], 1000), axis=1)
    seen = sample != MISSING
    unit = (sample - ((sample * seen).sum(1) / np.maximum(seen.sum(1), 1))[:, None]) * seen
    unit = (unit / (np.linalg.norm(unit, axis=1, keepdims=True) + 1e-9)).astype(np.float32)
    shares = 1 - np.tril((unit @ unit.T) ** 2, -1).max(1)
    return np.where(codes.max(1) >= 20, 1, shares)


def _joined(
    count: int,
    first: np.ndarray,
    second: np.ndarray,
    mismatches: np.ndarray,
    strength: np.ndarray,
    cuts: np.ndarray,
) -> np.ndarray:
    """Which links join copies. `strength` is their surprisal, over the least that beats chance."""
    inside = []
    for cut in cuts:
        close = (strength > 1) & (mismatches <= cut)
        sets = _components(count, first[close], second[close])
        widest, nearest = np.zeros(count), np.full(count, np.inf)
        np.maximum.at(widest, sets[first[close]], mismatches[close])
        for end in (first, second):
            np.minimum.at(nearest, sets[end[~close]], mismatches[~close])
        inside.append(close & (nearest >= _APART * widest + 2)[sets[first]])
    # Where few close rows stand apart, as in a stretch of strong LD, those do so by luck.
    crowd = mismatches[~np.any(inside, 0)]
    trusted = [
        links & (4 * links.sum() > (crowd <= 2 * cut + 1.5).sum())
        for cut, links in zip(cuts, inside, strict=True)
    ]
    joined = np.any(trusted, 0)
    # Linkage makes a surprisal too high, so in a crowd it must be ample.
    return joined & ((strength > _AMPLE) | (joined.sum() > (crowd <= cuts[-1] + 1.5).sum()))


def _components(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    graph = coo_matrix((np.ones(len(first)), (first, second)), (count, count))
    return connected_components(graph, directed=False)[1]


_FEWEST_SETS = 20


@dataclass
class Merger:
    """Rows are numbered among those in use."""

    kept: np.ndarray  # ascending: the row whose features and covariates stand for each set
    sets: np.ndarray  # for each row, its set's place in `kept`

    @property
    def merges(self) -> bool:
        return len(self.kept) < len(self.sets)

    def trait(self, trait: Trait, covariates: np.ndarray) -> Trait:
        """A measurement's or a count's mean, at the kept row's covariates. Other kinds have no mean
        of their kind, so they take the kept row's value, or else the first that was measured."""
        rows = np.flatnonzero(~np.isnan(trait.values))
        if trait.kind in ("continuous", "counts"):
            values, centred = trait.values[rows], covariates[rows] - covariates[rows].mean(0)
            slopes = np.linalg.lstsq(centred, values - values.mean(), rcond=None)[0]
            shifts = (covariates - covariates[self.kept[self.sets]])[rows] @ slopes
            means = pd.Series(values - shifts).groupby(self.sets[rows]).mean()
            plain = means.reindex(range(len(self.kept))).to_numpy(copy=True)
            if np.mean(np.bincount(self.sets) > 1) < FEWEST_REPEATED:
                return replace(trait, values=plain)
            varying = [each[rows] for each in covariates.T if varies_within(each, self.sets)]
            groups = noise_groups(varying, len(rows))
            records = Records(
                values - centred @ slopes, self.sets[rows], groups, np.ones(len(rows))
            )
            weighted, weights = sample_values(records.fitted(len(self.kept)))
            weighted += (covariates[self.kept] - covariates[rows].mean(0)) @ slopes
            return replace(trait, values=weighted if groups.any() else plain, weights=weights)
        chosen = self.kept.copy()
        sets, firsts = np.unique(self.sets[rows], return_index=True)
        lacking = np.isnan(trait.values[chosen[sets]])
        chosen[sets[lacking]] = rows[firsts[lacking]]
        events = None if trait.events is None else trait.events[chosen]
        return replace(trait, values=trait.values[chosen], events=events)


def merger_of(features: Panel | Table, rows: np.ndarray, notes: list[str]) -> Merger:
    each_alone = Merger(np.arange(len(rows)), np.arange(len(rows)))
    copies = find_copies(features, rows)
    if copies.varying:
        notes.append(
            IfIndependent(
                f"Many rows of `X` are copies but for {listing(copies.varying)}. They were taken "
                "as independent samples. If they are records of one subject, the false discovery "
                "rate may exceed its target: give the subjects as `clusters`, keep one row for "
                "each, or leave out those columns."
            )
        )
    sizes = np.bincount(copies.sets)
    if len(sizes) == len(rows):
        return each_alone
    if len(sizes) < _FEWEST_SETS:
        notes.append(
            IfIndependent(
                f"The rows of `X` are copies of only {count(len(sizes), 'distinct row')}, too few "
                "to analyse, so all were taken as independent samples. If copies share more than "
                "their features, the false discovery rate may exceed its target."
            )
        )
        return each_alone
    order = np.argsort(_gap_counts(features, rows), kind="stable")
    leaders = order[np.unique(copies.sets[order], return_index=True)[1]][copies.sets]
    kept, sets = np.unique(leaders, return_inverse=True)
    names = [features.samples[row] for row in rows]
    pairs = [
        f"{names[i]} = {names[leaders[i]]}" for i in np.flatnonzero(leaders != each_alone.kept)
    ]
    notes.append(
        f"{sizes[sizes > 1].sum():,} rows of `X` are copies of one another, in "
        f"{count(int((sizes > 1).sum()), 'set')} ({listing(pairs)}), as repeated records, clones "
        "and identical twins are. Each set is one sample: its row with the fewest gaps, with the "
        "mean of a measurement or a count, and one measured value of any other."
    )
    return Merger(kept, sets)


def _gap_counts(features: Panel | Table, rows: np.ndarray) -> np.ndarray:
    if isinstance(features, Table):
        return np.isnan(features.values).sum(1)[rows]
    return (features.calls.read(spread(len(features.names), 500)) == MISSING).sum(0)[rows]
