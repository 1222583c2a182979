"""What the response model asks of a kind of response."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

# Of a linear predictor (... × rows): each row's log likelihood, score and information.
Likelihood = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]


@dataclass
class Outcome:
    """One column of numbers, in the trait's own units."""

    values: np.ndarray
    normal: ClassVar[bool] = False  # on one of its scales; if not, it needs `likelihood`

    def scales(self) -> dict[str, np.ndarray]:
        """The scales on which to look for effects, by name. The first is safe for any data."""
        raise NotImplementedError

    def likelihood(self, predictor: np.ndarray) -> Likelihood:
        """With its baseline fitted at this linear predictor."""
        raise NotImplementedError

    def largest_ratio(self) -> float:
        """Of the polygenic variance to the noise's. Cases and events are noisy however heritable
        their risk is: a liability explains about the share I of their variance, where I is a row's
        mean information (Dempster and Lerner 1950). A larger ratio would fit that noise."""
        if self.normal:
            return np.inf
        none = np.zeros(len(self.values))
        information = float(self.likelihood(none)(none)[2].mean())
        return information / max(1 - information, 1e-4)

    def likeliest(self, predictor_of: Callable[["Outcome"], np.ndarray]) -> "Outcome":
        """Itself, or the same data under another likelihood that fits them better."""
        return self

    def reported(self) -> "Outcome":
        """The one whose effects are reported."""
        return self

    def in_units(self, working: np.ndarray) -> np.ndarray:
        """The response whose slopes are reported, given the likelihood's working response."""
        return self.values
