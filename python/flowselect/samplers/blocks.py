"""What a feature model gives for one hypothesis. It is all that a test sees of the model."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..core.study import MISSING
from .candidates import Candidates

# Of (columns, their observed values, sampled values): summed over the steps of a Markov chain.
Tally = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


@dataclass
class Conditionals:
    """Each member's distribution in each row, given every feature outside the block.

    A genotype's states are its calls. A continuous feature's are the row's candidates.
    """

    values: np.ndarray  # members × states × rows; often a broadcast view
    probabilities: np.ndarray  # members × states × rows
    observed: np.ndarray  # members × rows: the state that was seen, or MISSING
    # Members × rows: what an imputed dosage adds to its call's departure from the mean.
    extras: np.ndarray | None = None

    def part(self, members: np.ndarray | slice, rows: np.ndarray | slice) -> "Conditionals":
        """Of calls."""
        found = self.of_calls(
            self.observed[members][:, rows], self.probabilities[members][..., rows]
        )
        found.extras = None if self.extras is None else self.extras[members][:, rows]
        return found

    @classmethod
    def of_calls(cls, calls: np.ndarray, probabilities: np.ndarray) -> "Conditionals":
        states = np.arange(probabilities.shape[1], dtype=np.float32)[:, None]
        return cls(np.broadcast_to(states, probabilities.shape), probabilities, calls)

    @classmethod
    def of_candidates(cls, table: Candidates) -> "Conditionals":
        values = table.values.transpose(2, 0, 1)
        observed = np.where(np.isnan(values[:, 0]), MISSING, 0)
        return cls(values, np.broadcast_to(table.weights, values.shape), observed)


@dataclass
class Block:
    """The members of a hypothesis that are sampled jointly. That is all of them, unless they lie
    on several chromosomes or have no joint distribution."""

    label: int  # the hypothesis
    columns: np.ndarray  # the members, as columns of the study
    conditionals: Conditionals  # for the distilled test
    draws: Callable[[], Candidates]  # joint, for the holdout test; made when asked for
    seeds: Iterator[int]  # one for each Monte Carlo tail that is taken from the draws
    flanks: np.ndarray  # the nearest markers outside the block × rows; none without a map
    acceptance_rate: float = float("nan")
    tally: np.ndarray | None = None  # if a chain ran and a Tally was given
