"""A cause that the response model has found among markers, and where it may lie."""

from dataclasses import dataclass

import numpy as np

from ..kinship import Columns

UNTYPED = 0.7  # the prior chance that a cause is no marker, as most are not on an array
LEAST_CHI_SQUARED = 9.0
# A cause is kept down to this Bayes factor (a z-score of 2.4) and these posterior odds. The test
# decides whether it is reported, and at the usual rates it asks for more.
_LEAST_FACTOR, _LEAST_ODDS = 4, 0.2


@dataclass
class Cause:
    """The likelihoods are on one scale, and given the trait's other causes."""

    markers: np.ndarray  # a run of neighbours in map order, as columns of the panel
    probabilities: np.ndarray  # that each is the cause, if one is
    typed: np.ndarray  # that each is the cause
    untyped: np.ndarray  # that it lies in each stretch, times the stretch's share of one gap
    edges: np.ndarray  # of those stretches, counted in markers: from −1 to len(markers)
    column: Columns  # what it adds to the trait, but for a factor
    precision: float
    strength: float  # its log Bayes factor
    dosage: np.ndarray  # the lead's, with its gaps filled
    spread: bool  # whether it takes more than the lead to stand for it
    # Whether it only offsets its neighbours: without them, its lead clearly has the other sign.
    offsets: bool = False
    # For each gap, the share of it within which the samples' crossovers cannot place a cause.
    blur: np.ndarray | None = None
    # How much of `strength` it owes to a neighbour that was found and placed with it in sight.
    borrowed: float = 0.0

    @property
    def lead(self) -> int:
        return int(self.markers[self.typed.argmax()])

    def interval(self, places: np.ndarray, miss: float) -> tuple[float, float]:
        """The shortest stretch that leaves out at most `miss` of the posterior, and then out to the
        next markers as far as `blur` goes. `places` are their positions, and one at each end."""
        at = np.interp(self.edges, np.arange(-1, len(places) - 1), places)
        starts, ends = np.r_[places[1:-1], at[:-1]], np.r_[places[1:-1], at[1:]]
        order = np.argsort(starts + ends, kind="stable")
        mass = np.r_[(1 - UNTYPED) * self.typed, UNTYPED * self.untyped][order]
        below = np.r_[0, np.cumsum(mass / mass.sum())]
        lasts = np.searchsorted(below, below[:-1] + 1 - miss - 1e-9) - 1
        firsts = np.flatnonzero(lasts < len(mass))
        first = firsts[np.argmin(ends[order[lasts[firsts]]] - starts[order[firsts]])]
        start, end = starts[order[first]], ends[order[lasts[first]]]
        if self.blur is not None:
            before = max(np.searchsorted(places, start) - 1, 0)
            after = min(np.searchsorted(places, end, "right"), len(places) - 1)
            reach = self.blur * np.diff(places)
            start = max(start - reach[before], places[before])
            end = min(end + reach[after - 1], places[after])
        return float(start), float(end)


def on_one_scale(typed: np.ndarray, untyped: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From logarithms. Markers keep their order, however much likelier an untyped cause is."""
    top = max(typed.max(), untyped.max())
    return np.exp(typed - min(top, typed.max() + 200)), np.exp(untyped - top)


def log_bayes_factors(scores: np.ndarray, information: np.ndarray, variance: float) -> np.ndarray:
    """For an effect b ~ N(0, variance), whose log likelihood is b·score − ½b²·information."""
    return 0.5 * (scores**2 / (information + 1 / variance) - np.log1p(variance * information))


def prior_variance(chi_squared: float, alone: float) -> float:
    """Of a cause's z-score, were there no other: its χ² given the others or `alone`, whichever is
    more. So near copies gain little from huge effects that cancel."""
    return max(chi_squared, alone, LEAST_CHI_SQUARED)


def is_likely(log_factors: np.ndarray, log_prior: np.ndarray) -> bool:
    """Whether a peak with these Bayes factors and prior odds may well be a cause."""
    if log_factors.max(initial=0) < np.log(_LEAST_FACTOR):
        return False
    return bool(np.logaddexp.reduce(log_factors + log_prior) >= np.log(_LEAST_ODDS))
