"""What a trait's signals may rest on: hypotheses that are each cut to fit one cause."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..inference.multiplicity import Nested
from ..responses.genotypes.cause import Cause

_LISTED = 0.95


@dataclass
class Suspects:
    """The features that may be the cause behind a hypothesis."""

    outcome: int  # which of the fitted set's outcomes showed it
    replaces: np.ndarray  # the features whose fitted effects it stands for
    features: np.ndarray
    probabilities: np.ndarray  # that each is the cause, if one is
    causes: tuple[Cause, ...] = ()  # among markers: the fitted one, and any that it may also be

    @property
    def lead(self) -> int:
        return int(self.features[self.probabilities.argmax()])

    @property
    def listed(self) -> np.ndarray:
        """The places of the fewest that hold the cause with 95% probability. Those that tie with
        the last are in too, since the data cannot tell them apart."""
        order = np.argsort(-self.probabilities, kind="stable")
        ranked = self.probabilities[order]
        last = ranked[np.searchsorted(np.cumsum(ranked[:-1]), _LISTED)]
        return order[ranked >= last * (1 - 1e-3)]


@dataclass
class Claims(Nested):
    """One trait's."""

    suspects: Callable[[int], Suspects]  # of a hypothesis's number
