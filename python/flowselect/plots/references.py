"""What the plots are drawn from. R and the printout use these too, so no matplotlib here."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import betaincinv

_BAND_POINTS = 200
_SHORTEST_IN_MB = 1e5  # shorter maps are in cM, or only number their markers


@dataclass
class CloseUp:
    """A row of a result's `signals`, and its rows of the other tables, where it has any."""

    signal: pd.Series
    markers: pd.DataFrame  # marker, r2, probability, position, p_value
    genes: pd.DataFrame | None
    families: pd.DataFrame | None
    environments: pd.DataFrame | None = None
    values: pd.DataFrame | None = None  # of `lead_values`

    @property
    def placed(self) -> bool:
        return bool(pd.notna(self.signal.start))

    @property
    def limits(self) -> tuple[float, float]:
        """The stretch of the chromosome that is shown."""
        flank = 0.15 * (self.signal.end - self.signal.start)
        ends = pd.Series(
            [self.signal.start - flank, self.signal.end + flank, *self.markers.position]
        )
        margin = 0.02 * (ends.max() - ends.min()) or 1.0
        return max(ends.min() - margin, 0), ends.max() + margin


def map_unit(last_position: float) -> tuple[float, str]:
    """What to divide positions by, and the name of that unit if it is known."""
    return (1e6, "Mb") if last_position >= _SHORTEST_IN_MB else (1.0, "")


def fdr_line(n_tests: int, n_selected: int, fdr: float, correction: str) -> float:
    """The p-value that the step-up rule asked for; with none selected, what one would need."""
    if correction == "BY":
        fdr /= np.sum(1 / np.arange(1, n_tests + 1))
    return fdr * max(n_selected, 1) / n_tests


def uniform_band(n: int) -> pd.DataFrame:
    """The `low` and `high` ends of a 95% interval for some `ranks` among n uniform p-values.

    The kth smallest of them is Beta(k, n − k + 1).
    """
    ranks = np.unique(np.geomspace(1, n, _BAND_POINTS).round().astype(int))
    low, high = (betaincinv(ranks, n - ranks + 1, share) for share in (0.025, 0.975))
    return pd.DataFrame({"ranks": ranks, "low": low, "high": high})
