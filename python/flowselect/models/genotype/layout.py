"""Lay markers out as the model's chromosomes: by the map where it shows their linkage, and else by
linkage itself. No trait has a say.

Left apart from its near copies, a marker would be taken as independent of them, and would be
selected for their effects.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.arrays import members_by_label, spread
from ...core.chromosomes import is_scaffold
from ...core.study import Calls, Panel
from ...core.words import count, listing
from ...errors import InputError
from .linkage_groups import Directions, linkage_groups
from .placement import centred

_LINKED = 0.3  # a correlation
_BEST_OF_MANY = 1.2  # times that, which the best of thousands seldom reaches by chance
# In r². The median gain is at most 0 in a dozen real panels, and 0.2 to 0.5 in clones. Ancestry
# alone makes markers less close than that, and must not cost a real map its intervals.
_CLEAR_GAIN, _CLOSE = 0.1, 0.4
_ROWS = 1000
_PROBES, _NEAR, _FAR = 128, 16, 4096  # markers: those tried, on each side of one, and elsewhere
_END = 4  # markers, of which the most variable stands for a sequence's end
_SHORT = 20  # times fewer markers than the sequence on which a typical marker lies
_MOST_CHROMOSOMES = 64  # a map with more sequences is a draft
_BUNDLES = 32


class Layout(NamedTuple):
    chromosomes: list[np.ndarray]  # the panel's columns for each, in order
    note: str  # how it departs from the map, if it does


def chromosome_layout(panel: Panel) -> Layout:
    codes, names = panel.markers.chromosome.where(panel.markers.position.notna()).factorize()
    sample = panel.calls.subset(spread(len(panel.samples), _ROWS), None)
    directions, least = partial(_directions, sample), max(_LINKED, 4 / np.sqrt(sample.shape[0]))
    probes = _probes(sample)
    if _hides_linkage(len(codes), probes, directions, least, 0 if panel.numbered else _CLOSE):
        singles = np.arange(len(codes))[:, None]
        groups = linkage_groups(list(singles), singles[:, [0, 0]], directions, least)
        return Layout(_bundled(groups), _regrouped("Linked markers lie far apart", groups))

    # Ancestry correlates whole chromosomes, so sequences must be closer than it would make them.
    background = _background(directions(probes), len(names))
    is_draft = len(names) > _MOST_CHROMOSOMES
    clearly = max(least, min(background, 0.5) if is_draft else background)
    anchors = _anchors(codes, directions, least, clearly)
    free = np.where(anchors == np.arange(len(codes)), codes, -2)
    pieces = [own for own in members_by_label(free, len(names)) if len(own)]
    groups = pieces  # finished chromosomes stay apart, even if repeats make their ends look alike
    if is_draft or any(map(is_scaffold, names)):
        groups = linkage_groups(pieces, _ends(pieces, sample), directions, clearly)
    regrouped = is_draft or len(groups) < len(pieces) or (codes != codes[anchors])[codes >= 0].any()
    loose = np.flatnonzero(free == -1)[:, None]
    unplaced = linkage_groups(list(loose), loose[:, [0, 0]], directions, least)
    bundles = _bundled(groups) + ([np.concatenate(unplaced)] if unplaced else [])
    note = _regrouped(f"The map has {len(names):,} sequences", groups) if regrouped else ""
    return Layout(_with_followers(bundles, anchors), note)


def _anchors(codes: np.ndarray, directions: Directions, least: float, clearly: float) -> np.ndarray:
    """For each marker, the one that it follows, or itself. A marker with no place, or on a scrap
    beside long chromosomes, follows the one on those that it correlates with most."""
    sizes, anchors = np.bincount(codes + 1)[codes + 1] * (codes >= 0), np.arange(len(codes))
    seeks = (codes < 0) | (_SHORT * sizes < np.median(sizes))
    seekers, hosts = anchors[seeks], anchors[~seeks]
    if len(seekers) and len(hosts):
        partners, strengths = _best_partners(seekers, hosts, directions)
        linked = strengths > np.where(codes[seekers] < 0, least, clearly)
        anchors[seekers[linked]] = partners[linked]
    return anchors


def _with_followers(chromosomes: list[np.ndarray], anchors: np.ndarray) -> list[np.ndarray]:
    order, (ranks, numbers) = np.concatenate(chromosomes), np.zeros((2, len(anchors)), int)
    ranks[order] = np.arange(len(order))
    numbers[order] = np.repeat(np.arange(len(chromosomes)), [len(each) for each in chromosomes])
    order = np.lexsort((anchors != np.arange(len(anchors)), ranks[anchors]))
    return np.split(order, np.flatnonzero(np.diff(numbers[anchors[order]])) + 1)


def _regrouped(reason: str, groups: list[np.ndarray]) -> str:
    return (
        f"{reason}, so the markers were put in {count(len(groups), 'group')} by their linkage. A "
        "signal whose candidates do not lie together on the map lists them, and has no interval."
    )


def _directions(sample: Calls, columns: np.ndarray) -> np.ndarray:
    """Shrunk by one carrier, as two alleles that one sample alone has are copies by chance."""
    values = centred(sample.read(columns))
    return values / np.sqrt(np.einsum("ji,ji->j", values, values) + 4)[:, None]


def _probes(sample: Calls) -> np.ndarray:
    """Common markers from all over the panel."""
    columns = spread(sample.shape[1], 2 * _PROBES)
    spreads = centred(sample.read(columns)).var(1).round(5)
    return columns[spreads >= np.median(spreads)][:_PROBES]


def _hides_linkage(
    markers: int, probes: np.ndarray, directions: Directions, least: float, close: float
) -> bool:
    """Whether a typical linked marker has a partner far off that is clearly better than any beside
    it, with an r² over `close`. So it is in clones, and in columns of no order."""
    far = spread(markers, _FAR)
    near = np.clip(probes[:, None] + np.arange(-_NEAR, _NEAR + 1), 0, markers - 1)
    own = directions(probes)
    beside = np.abs(np.einsum("pi,pki->pk", own, directions(near.ravel()).reshape(*near.shape, -1)))
    beside = (beside * (near != probes[:, None])).max(1)
    elsewhere = (np.abs(own @ directions(far).T) * (np.abs(far - probes[:, None]) > _NEAR)).max(1)
    linked = np.maximum(beside, elsewhere) > _BEST_OF_MANY * least
    if linked.mean() < 0.1:
        return False
    r2, gains = elsewhere[linked] ** 2, (elsewhere**2 - beside**2)[linked]
    return bool(np.median(r2) > close and np.median(gains) > _CLEAR_GAIN)


def _background(probes: np.ndarray, sequences: int) -> float:
    """A correlation that hardly any of the pairs of ends would reach, were they like most pairs of
    markers: normal, with the median of those."""
    pairs = np.abs(probes @ probes.T)[np.triu_indices(len(probes), 1)]
    deviation = np.median(pairs) / 0.6745 if len(pairs) else 1.0
    return float(deviation * np.sqrt(4 * np.log(2 * sequences + 1) + 6))


def _best_partners(
    seekers: np.ndarray, hosts: np.ndarray, directions: Directions
) -> tuple[np.ndarray, np.ndarray]:
    own = directions(seekers)
    best, partners = np.zeros(len(seekers)), np.zeros(len(seekers), int)
    for columns in np.array_split(hosts, 1 + len(hosts) // 2000):
        strength = np.abs(own @ directions(columns).T).round(5)
        better = strength.max(1) > best
        best[better], partners[better] = (
            strength.max(1)[better],
            columns[strength.argmax(1)[better]],
        )
    return partners, best


def _ends(pieces: list[np.ndarray], sample: Calls) -> np.ndarray:
    sizes = np.array([len(piece) for piece in pieces])
    firsts = np.cumsum(sizes) - sizes
    inward = np.minimum(np.arange(_END), (sizes[:, None] - 1) // _END)
    steps = np.stack([inward, sizes[:, None] - 1 - inward], axis=1)
    outer = np.concatenate(pieces)[firsts[:, None, None] + steps]
    columns, places = np.unique(outer, return_inverse=True)
    parts = np.array_split(columns, 1 + len(columns) // _FAR)
    spreads = np.concatenate([centred(sample.read(part)).var(1) for part in parts])
    # The outermost that varies at least half as much as the most variable.
    own = spreads[places.reshape(outer.shape)]
    chosen = (own >= own.max(2, keepdims=True) / 2).argmax(2)
    return np.take_along_axis(outer, chosen[..., None], 2)[..., 0]


def _bundled(groups: list[np.ndarray]) -> list[np.ndarray]:
    """Very many small groups are put end to end, so that the cost follows the markers. To the
    model, a joint is like any gap in the map."""
    if len(groups) <= _MOST_CHROMOSOMES:
        return groups
    size = max(sum(map(len, groups)) // _BUNDLES, _MOST_CHROMOSOMES)
    small = [group for group in groups if len(group) < size]
    numbers = np.cumsum([len(group) for group in small], dtype=int) // size
    bundles = members_by_label(numbers, numbers.max(initial=-1) + 1)
    return [group for group in groups if len(group) >= size] + [
        np.concatenate([small[k] for k in some]) for some in bundles if len(some)
    ]


def require_same_order(panel: Panel, chromosomes: list[np.ndarray]) -> None:
    """A model that follows one map can place causes on another only if that has its order. The
    other may rename, shift, turn round, split or join the chromosomes."""
    markers = panel.markers
    for columns in chromosomes:
        own = markers.iloc[columns[columns >= 0]].dropna(subset=["chromosome", "position"])
        codes, steps = own.chromosome.factorize()[0], np.sign(np.diff(own.position))
        steps *= np.diff(codes) == 0
        usual = np.where(np.bincount(codes[1:], steps) < 0, -1, 1)[codes[1:]]
        if (moved := (np.diff(codes) < 0) | (steps == -usual)).any():
            raise InputError(
                "`model` was fitted to markers in another order than this map has, near "
                f"{listing(own.index[1:][moved])}. Give the map that it was fitted with, or "
                "`fit()` a model with this one."
            )
