"""A signal: a rejected hypothesis, and where its cause lies."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.study import Panel
from ..scans.claims import Claims, Suspects
from .on_the_map import lies_on, places_on

_VAGUER = 4  # times as wide: such a cause says nothing of where a stronger one lies


@dataclass
class Signal:
    suspects: Suspects
    p_value: float  # of the conditional test that it rests on
    q_value: float
    chromosome: str | None = None
    start: float = float("nan")
    end: float = float("nan")


def signals_of(
    claims: Claims, q_values: dict[int, float], panel: Panel | None, fdr: float
) -> list[Signal]:
    """The strongest first. Among markers, each interval may miss with its share of `fdr`."""
    signals = [Signal(claims.suspects(k), claims.p[k], q) for k, q in q_values.items()]
    if panel:
        for signal in signals:
            _place(signal, panel, claims.miss_share * fdr)
    return sorted(signals, key=lambda each: (each.q_value, each.p_value))


def _place(signal: Signal, panel: Panel, miss: float) -> None:
    suspects, markers = signal.suspects, panel.markers
    home = markers.chromosome.iloc[suspects.lead]
    signal.chromosome = None if pd.isna(home) else home
    if not lies_on(home, markers, suspects, miss):
        return
    places, sign = places_on(home, markers, suspects.features)
    runs = [(cause, *places_on(home, markers, cause.markers)) for cause in suspects.causes]
    spans = [sorted(way * np.array(c.interval(own, miss))) for c, own, way in runs if way]
    places = sign * places
    spans = spans or [sorted(places[[0, -1]])]
    widest = _VAGUER * (spans[0][1] - spans[0][0])
    ends = np.r_[np.ravel([s for s in spans if s[1] - s[0] <= widest] or spans[:1])]
    ends = np.r_[ends, places[1 + suspects.probabilities.argmax()]]
    # No data tell a marker from a variant beside it that is its copy.
    places = np.sort(places[np.r_[True, markers.chromosome.iloc[suspects.features] == home, True]])
    margin = np.median(np.diff(places)) / 2
    start, end = max(ends.min() - margin, min(places[1], 1)), ends.max() + margin
    end = min(end, places[-2]) if panel.numbered else end
    whole = not (places[1:-1] % 1).any()
    signal.start, signal.end = (np.floor(start), np.ceil(end)) if whole else (start, end)
