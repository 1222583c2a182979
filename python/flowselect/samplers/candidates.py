"""The candidate table: what feature models give, and all that tests read."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Candidates:
    """For each row, values that some columns could have had, given all the other columns.

    Under the null, which candidate was observed is a draw from the row's weights, independently
    across rows. The observed one is listed first, so a statistic must ignore their order.
    """

    columns: np.ndarray
    values: np.ndarray  # candidates × rows × columns
    weights: np.ndarray  # candidates × rows, summing to one in each row
    held: np.ndarray | None = None  # the rows that were left as they were observed, if any

    @classmethod
    def equally_likely(cls, columns: np.ndarray, values: np.ndarray) -> "Candidates":
        return cls(columns, values, np.full(values.shape[:2], 1 / len(values)))

    @classmethod
    def enumerated(cls, column: int, observed: np.ndarray, chances: np.ndarray) -> "Candidates":
        """All states of a discrete column. `chances` is states × rows. Negative is missing."""
        states = (np.maximum(observed, 0) + np.arange(len(chances))[:, None]) % len(chances)
        weights = np.where(
            observed < 0, 1, np.take_along_axis(chances, states, axis=0).astype(float)
        )
        values = np.where(observed < 0, observed, states)[..., None]
        return cls(np.array([column]), values, weights / weights.sum(0))

    def hold(self, rows: np.ndarray) -> None:
        """Leave these rows as they were observed, so that they add nothing to a test."""
        self.values[:, rows], self.held = self.values[0, rows], rows


def level_losses(chances: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """−log of each observed state's chance, or NaN where it is missing. `chances` is
    ... × states × rows, and `observed` is ... × rows."""
    own = np.take_along_axis(chances, np.maximum(observed, 0)[..., None, :], -2)[..., 0, :]
    return np.where(observed < 0, np.nan, -np.log(own + 1e-9))


def draw_states(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One index along the first axis, in proportion to the weights, for each other index.
    NumPy's `choice` takes only one set of weights."""
    cumulative = np.cumsum(weights, axis=0)
    return (cumulative[:-1] < rng.random(weights.shape[1:]) * cumulative[-1]).sum(0)
