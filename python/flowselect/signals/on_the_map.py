"""From the model's order of the markers to the map's. They differ for scaffolds and in clones."""

import numpy as np
import pandas as pd

from ..scans.claims import Suspects


def places_on(home: str, markers: pd.DataFrame, run: np.ndarray) -> tuple[np.ndarray, int]:
    """Rising positions for a run of markers, and where the gaps at its ends may stop; and the sign
    that makes them the map's, or 0 if the run is out of the map's order. A marker with no place on
    the sequence `home` lies beside the one that it is linked to."""
    own = markers.iloc[run]
    places = own.position.where(own.chromosome == home).ffill().bfill().to_numpy(float)
    sign = -1 if places[0] > places[-1] else 1
    places = sign * places
    outside = 3 * np.ptp(places) / len(places)  # 95% of gaps are under three times their mean
    in_order = not np.isnan(outside) and bool((np.diff(places) >= 0).all())
    return np.r_[places[0] - outside, places, places[-1] + outside], sign * in_order


def lies_on(home: str | None, markers: pd.DataFrame, suspects: Suspects, miss: float) -> bool:
    """Whether one stretch of this sequence holds the cause. Scraps of others may lie within it."""
    if home is None or pd.isna(home) or not places_on(home, markers, suspects.features)[1]:
        return False
    chromosomes = markers.chromosome.iloc[suspects.features]
    own = (chromosomes == home).to_numpy()
    foreign, first, last = ~own & chromosomes.notna().to_numpy(), 0.0, len(own) - 1.0
    if not foreign.any():
        return True
    if suspects.causes:
        first, last = suspects.causes[0].interval(np.arange(-1.0, len(own) + 1), miss)
    held = slice(max(int(np.floor(first)), 0), int(np.ceil(last)) + 1)
    enclosed = np.logical_or.accumulate(own) & np.logical_or.accumulate(own[::-1])[::-1]
    return bool(own[held].sum() > foreign[held].sum() and enclosed[held][foreign[held]].all())
