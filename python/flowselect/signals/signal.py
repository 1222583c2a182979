"""A signal: a rejected hypothesis, and where its cause lies."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.study import Panel
from ..scans.claims import Claims, Suspects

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
    lead = markers.iloc[suspects.lead]
    places = _places(markers, suspects.features)
    # A marker that is linked to none on the map says nothing of where a cause is.
    if pd.isna(lead.chromosome) or np.isnan(places).any():
        return
    spans = [
        cause.interval(_places(markers, cause.markers), miss) for cause in suspects.causes
    ] or [(places[0], places[-1])]
    widest = _VAGUER * (spans[0][1] - spans[0][0])
    ends = np.r_[np.ravel([s for s in spans if s[1] - s[0] <= widest] or spans[:1])]
    ends = np.r_[ends, places[1 + suspects.probabilities.argmax()]]
    # No data tell a marker from a variant beside it that is its copy.
    margin = np.median(np.diff(places)) / 2
    start, end = max(ends.min() - margin, min(places[1], 1)), ends.max() + margin
    end = min(end, places[-2]) if panel.numbered else end
    whole = not (places[1:-1] % 1).any()
    signal.start, signal.end = (np.floor(start), np.ceil(end)) if whole else (start, end)
    own = markers.iloc[suspects.features]
    signal.chromosome = own.chromosome[own.position.notna()].dropna().iloc[0]


def _places(markers: pd.DataFrame, run: np.ndarray) -> np.ndarray:
    """The positions of a run of markers, and where the gaps at its ends may stop. A marker with no
    place on the map lies beside the one that it is linked to."""
    own = markers.iloc[run]
    places = own.position.where(own.chromosome.notna()).ffill().bfill().to_numpy(float)
    outside = 3 * np.ptp(places) / len(places)  # 95% of gaps are under three times their mean
    return np.r_[places[0] - outside, places, places[-1] + outside]
