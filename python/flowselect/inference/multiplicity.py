"""Combine p-values, and control the false discovery rate."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

SMALLEST_P = 1e-300
_CAUCHY_EXCESS = 0.085
_LONGEST_VETO = 32  # what a lone p-value of 0.99 gives


@dataclass
class Nested:
    """Weighted hypotheses, of which some may lie within others. Each that is selected is then
    narrowed down to a signal, which may miss the cause."""

    p: np.ndarray
    weights: np.ndarray  # each one's share of all that could have been tested
    count: int  # of the latter
    members: list[frozenset[int]]
    miss: Callable[[int], float] | None  # the chance of that, for a hypothesis's number
    miss_share: float  # or else the share of the false discovery rate that is set aside for it


@dataclass
class Selection:
    q_values: list[np.ndarray]  # for each resolution, traits × hypotheses
    signals: dict[int, dict[int, float]]  # by trait, the q-values of the nested ones selected


def select(
    p: list[np.ndarray], nested: Mapping[int, Nested], fdr: float, correction: str
) -> Selection:
    """The false discovery rate holds for each trait: at each resolution, and over its signals."""
    q = [np.array([q_values(own, correction) for own in each]) for each in p]
    return Selection(q, {k: focused_bh(each, fdr, correction) for k, each in nested.items()})


def focused_bh(nested: Nested, fdr: float, correction: str) -> dict[int, float]:
    """The smallest hypotheses that can be rejected, with the least `fdr` that would report each.

    This is Focused BH (Katsevich, Sabatti and Bogomolov 2023), with weights. At a threshold t on
    p / weight, which leaves R smallest rejections, the false share is estimated as t / R. The
    signals' mean chance of a miss is added to that.
    """
    levels = nested.p / nested.weights * _dependence(nested.count, correction)
    levels /= 1 - nested.miss_share
    hopeful = np.flatnonzero((levels <= fdr * np.count_nonzero(nested.p < 1)) & (nested.p < 1))
    smallest: list[int] = []
    steps = []
    for node in hopeful[np.argsort(levels[hopeful], kind="stable")].tolist():
        own = nested.members[node]
        overlapping = [other for other in smallest if not own.isdisjoint(nested.members[other])]
        if all(len(nested.members[other]) > len(own) for other in overlapping):
            smallest = [*(other for other in smallest if other not in overlapping), node]
        if (error := levels[node] / len(smallest)) <= fdr:
            miss = np.mean([nested.miss(each) for each in smallest]) if nested.miss else 0
            steps += [(smallest, error + miss)] * bool(error + miss <= fdr)
    chosen = steps[-1][0] if steps else []
    return {node: min(error for some, error in steps if node in some) for node in chosen}


def _dependence(tests: int, correction: str) -> float:
    """Benjamini and Yekutieli's factor, if it is asked for."""
    return float((1 / np.arange(1, tests + 1)).sum()) if correction == "BY" else 1.0


def q_values(p: np.ndarray, correction: str) -> np.ndarray:
    """Benjamini-Hochberg or Benjamini-Yekutieli adjusted p-values. SciPy has them too, in
    `scipy.stats`, whose import alone takes longer than a small run."""
    order = np.argsort(p)
    ranks = np.arange(1, len(p) + 1)
    factor = _dependence(len(p), correction)
    q = np.empty(len(p))
    q[order] = np.minimum.accumulate((p[order] * len(p) * factor / ranks)[::-1])[::-1]
    return np.minimum(q, 1)


def simes(p: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """One p-value from those along the last axis, for the null that all of theirs hold.

    Valid for independent or positively dependent tests, with weights that are fixed before the
    tested feature is seen.
    """
    weights = np.broadcast_to(1.0 if weights is None else weights, p.shape)
    order = np.argsort(p, axis=-1)
    mass = np.cumsum(np.take_along_axis(weights, order, -1), axis=-1)
    share = mass / np.maximum(mass[..., -1:], SMALLEST_P)
    ratios = np.take_along_axis(p, order, -1) / np.maximum(share, SMALLEST_P)
    return np.clip(np.where(share > 0, ratios, 1).min(-1), SMALLEST_P, 1)


def cauchy(p: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Like `simes`, but it does not overcorrect for tests that nearly repeat one another.

    A weighted mean of Cauchy variables has a Cauchy tail under any correlation of the underlying
    z-scores (Liu and Xie 2020). That is a limit: near p = 0.01, simulation shows it too small by
    up to 10% for 3 tests and 30% for 40, so it is scaled up by as much. Equal p-values give that
    p-value back.
    """
    weights = weights / (weights.sum(-1, keepdims=True) + SMALLEST_P)
    # Uncapped, one p-value near 1 would veto any evidence. A test with nothing to say gives just 1.
    terms = weights / np.tan(np.pi * np.clip(p, SMALLEST_P, 1 - 1e-12))
    mean = np.maximum(terms, -_LONGEST_VETO * np.where(p < 1, 1, weights)).sum(-1)
    raw = np.arctan2(1, mean) / np.pi
    excess = -_CAUCHY_EXCESS * np.log(np.clip((weights**2).sum(-1), 0.02, 1))
    scaled = raw * (1 + excess * np.maximum(1 - (raw / 0.3) ** 2, 0))  # it is gone by p = 0.3
    least, most = np.where(weights > 0, p, 1).min(-1), np.where(weights > 0, p, 0).max(-1)
    combined = np.maximum(np.minimum(scaled, most), least)
    return np.maximum(combined, SMALLEST_P)
