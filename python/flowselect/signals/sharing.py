"""Whether two traits' overlapping signals have one cause or two.

With scores z for each trait at each candidate, a cause at j for the first and at k for the second
have the scores and information

    s = (z₁ⱼ − ρ·z₂ⱼ, z₂ₖ − ρ·z₁ₖ) / (1 − ρ²),    I = [[1, −ρ·rⱼₖ], [−ρ·rⱼₖ, 1]] / (1 − ρ²),

where r correlates the candidates, and ρ the traits' noise. Traits from the same plots have peaks
that stray together, and ρ keeps that from counting as evidence. The Bayes factors are averaged
over j = k for one cause, and over all pairs for two, which are as likely beforehand.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from ..core.arrays import mean_filled
from ..models.bound import BoundModel
from ..models.genotype.bound import BoundGenotypes
from ..responses.genotypes.cause import LEAST_CHI_SQUARED
from .signal import Signal

COLUMNS = ["trait", "name", "other_trait", "other_name", "probability"]
_CANDIDATES = 24  # of a signal
# Two causes are about this far apart beforehand, as −log r². It is some 30 cM in inbred lines.
_APART = 2.0
_STEP = 0.1  # between the points that stand for an untyped cause in a cross, in the same unit
_MOST_STEPS = 8
_MOST_CORRELATED = 0.98
# No candidate is quite an untyped cause, and two fit one better than one does, the more so the
# stronger it is. So the likelihood is tempered: by a half where the traits' χ² reach this.
_MISFIT = 150


@dataclass
class Trace:
    """What a trait's other effects leave of it, beside one signal. Vectors are on all the study's
    rows, each times its weight, with zeros in the gaps."""

    trait: str
    name: str
    signal: Signal
    values: np.ndarray  # such that x'values / √(Σ weights·x²) is a z-score
    noise: np.ndarray  # what the lead leaves of those
    weights: np.ndarray

    @cached_property
    def chances(self) -> np.ndarray:
        """That each of its suspects is among the `candidates`, before that is cut off at one."""
        roots = np.sqrt(self.signal.suspects.probabilities)
        return _CANDIDATES * roots / roots.sum()

    @cached_property
    def candidates(self) -> np.ndarray:
        """A systematic sample of the suspects, each of which stands for 1 / its chance of them."""
        places = np.searchsorted(np.cumsum(self.chances), np.arange(_CANDIDATES) + 0.5)
        return self.signal.suspects.features[np.unique(places)]


def shared(bound: BoundModel, traces: list[Trace], traits: list[str]) -> pd.DataFrame:
    """Rows come in the order of the `traits`, and then of their signals."""
    order = {trait: number for number, trait in enumerate(traits)}
    traces = sorted(traces, key=lambda each: order[each.trait])
    by_chromosome: dict[int, dict[int, Signal]] = {}
    for number, trace in enumerate(traces):
        lead = trace.signal.suspects.lead
        own = bound.chromosome_numbers[lead] if isinstance(bound, BoundGenotypes) else 0
        by_chromosome.setdefault(own, {})[number] = trace.signal
    found: dict[tuple[int, int], float] = {}
    for some in by_chromosome.values():
        if pairs := [(j, k) for j, k in _overlapping(some) if traces[j].trait != traces[k].trait]:
            locus = _Candidates(bound, {k: traces[k] for pair in pairs for k in pair})
            found |= {pair: locus.probability(*pair) for pair in pairs}
    rows = [
        (traces[j].trait, traces[j].name, traces[k].trait, traces[k].name, found[j, k])
        for j, k in sorted(found)
    ]
    return pd.DataFrame(rows, columns=COLUMNS).astype({"probability": float})


def _overlapping(signals: dict[int, Signal]) -> set[tuple[int, int]]:
    """By their intervals on one chromosome, or with none by their lists of features."""
    numbers, (starts, ends) = (
        list(signals),
        np.array([(s.start, s.end) for s in signals.values()]).T,
    )
    meet = np.triu((starts[:, None] <= ends) & (starts <= ends[:, None]), 1)
    homes = np.array([str(signal.chromosome) for signal in signals.values()])
    meet &= homes[:, None] == homes  # the model's chromosome may join several scaffolds
    listing: dict[int, list[int]] = {}
    for number, signal in signals.items():
        for feature in signal.suspects.features[signal.suspects.listed]:
            listing.setdefault(feature, []).append(number)
    pairs = {pair for some in listing.values() for pair in combinations(some, 2)}
    pairs = {(j, k) for j, k in pairs if np.isnan(signals[j].start + signals[k].start)}
    return pairs | {(numbers[j], numbers[k]) for j, k in np.argwhere(meet)}


class _Candidates:
    """Those of some signals on one chromosome, or on none."""

    def __init__(self, bound: BoundModel, traces: dict[int, Trace]) -> None:
        columns = np.unique(np.concatenate([each.candidates for each in traces.values()]))
        self.along, self.shares = None, np.ones(len(columns))
        ends = np.array([columns, columns])  # the features on each side of a candidate
        if isinstance(bound, BoundGenotypes):
            x, ends = self._along_map(bound, columns)
        else:
            x = mean_filled(bound.study.features.numbers(columns)).T
            x = x - x.mean(1, keepdims=True)
        x = (x / (np.linalg.norm(x, axis=1, keepdims=True) + 1e-12)).astype(np.float32)
        self.r, squares = x @ x.T, x * x
        self.own = {k: np.isin(ends, each.candidates).any(0) for k, each in traces.items()}
        self.chances = {}
        for k, trace in traces.items():
            by_feature = np.zeros(len(bound.originals))
            by_feature[trace.signal.suspects.features] = trace.chances
            self.chances[k] = by_feature[ends].max(0)
        self.z = {k: x @ t.values / np.sqrt(squares @ t.weights + 1e-12) for k, t in traces.items()}
        self.noise = {k: t.noise / (np.linalg.norm(t.noise) + 1e-30) for k, t in traces.items()}

    def probability(self, first: int, second: int) -> float:
        used = np.flatnonzero(self.own[first] | self.own[second])
        a, b = (self.z[k][used].astype(float) for k in (first, second))
        rho = np.clip(
            float(self.noise[first] @ self.noise[second]), -_MOST_CORRELATED, _MOST_CORRELATED
        )
        left = 1 - rho**2
        s, t = (a - rho * b)[:, None] / left, (b - rho * a) / left
        p, q = (1 / left + 1 / max(np.max(z**2), LEAST_CHI_SQUARED) for z in (a, b))
        crossed = rho / left * self.r[np.ix_(used, used)].clip(-1, 1).astype(float)
        determinants = p * q - crossed**2
        factors = (q * s**2 + 2 * crossed * s * t + p * t**2) / determinants - np.log(determinants)
        trust = 1 / (1 + (np.max(a**2) + np.max(b**2)) / left / _MISFIT)
        factors = np.exp(trust * (factors - factors.max()) / 2)
        shares = self.shares[used] / np.minimum(
            (self.chances[first] + self.chances[second])[used], 1
        )
        if self.along is None:  # two columns of a table are two causes
            second_place = (1 - np.eye(len(used))) * shares
            second_place /= second_place.sum(1, keepdims=True) + 1e-300
        else:
            second_place = self._near(self.along[used], self.along[used]) * shares
            second_place /= self.totals[used, None]
        one, two = shares @ factors.diagonal(), shares @ (factors * second_place).sum(1)
        return float(one / (one + two + 1e-300))

    def _along_map(
        self, bound: BoundGenotypes, columns: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """In a cross, a point between two neighbours is a mix of them. They share one prior."""
        columns = columns[np.lexsort((bound.places[columns], bound.chromosome_numbers[columns]))]
        rows, along = np.arange(len(bound.subsets)), bound.along[columns]
        x = bound.dosages(rows).centred(bound.read_dosages(columns))
        steps = np.clip(np.ceil(np.diff(along) / _STEP), 1, _MOST_STEPS).astype(int)
        steps = np.r_[np.where((np.diff(bound.places[columns]) == 1) & bound.is_cross, steps, 1), 1]
        before = np.repeat(np.arange(len(columns)), steps)
        t = np.concatenate([np.arange(count) / count for count in steps])
        after = before + (t > 0)
        signs = np.where(np.einsum("ji,ji->j", x[before], x[after]) < 0, -1, 1)
        self.along, self.shares = (1 - t) * along[before] + t * along[after], 1 / steps[before]
        linked = np.isin(bound.chromosome_numbers, bound.chromosome_numbers[columns])
        everywhere = bound.along[linked]
        some = everywhere[:: 1 + len(everywhere) // 5000]
        self.totals = self._near(self.along, some).sum(1) * len(everywhere) / len(some)
        mixed = (1 - t)[:, None] * x[before] + (t * signs)[:, None] * x[after]
        return mixed, columns[np.array([before, after])]

    @staticmethod
    def _near(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return 1 / (1 + (np.subtract.outer(first, second) / _APART) ** 2)
