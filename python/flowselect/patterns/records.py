"""From a trait's records to one value for each sample, with no feature in sight.

    record = its environment's mean + its covariates' effects + its sample's value + noise

Each environment has its own noise. The samples' values are random while the rest is fitted, which
suits any imbalance, but are then not shrunk: an effect on them is in the trait's own units.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..core.study import Trials

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

_ROUNDS = 15
_POOLED_RECORDS = 4  # that the pooled noise counts as, beside an environment's own
_WILD = 6  # standard deviations. One slipped decimal point must not discredit a whole trial
_RECORDS_IN_A_GROUP = 50
FEWEST_REPEATED = 0.1  # of the samples. Fewer are more likely a slip than a design
# Weights cost a trait a kinship of its own, which is not worth less information than this.
WORTH_WEIGHTS = 1.02


@dataclass
class Records:
    """One trait's, with no gaps. Samples and environments are numbers."""

    values: np.ndarray
    samples: np.ndarray
    environments: np.ndarray
    weights: np.ndarray
    terms: "csr_matrix | None" = None  # records × covariates

    def fitted(self, n_samples: int, names: list[str] | None = None) -> Trials:
        """By maximum likelihood, with MacKay's updates of the variances. `names` are the
        environments', unless those are only groups with their own noise."""
        from scipy.sparse import hstack

        present, places = np.unique(self.environments, return_inverse=True)
        terms = indicators(places, len(present))
        terms = terms if self.terms is None else hstack([terms, self.terms], "csr")
        members = indicators(self.samples, n_samples).T.tocsr()
        y, weights = self.values - self.values.mean(), self.weights / self.weights.mean()
        total = y.var() or 1.0
        noises = np.full(len(present), total / 2)
        # With one record each, the samples' variance cannot be told from the noise.
        variance = total / 2 * (np.bincount(self.samples).max() > 1)
        for _ in range(_ROUNDS):
            w = weights / noises[places]
            precisions = members @ w
            doubts = variance / (1 + variance * precisions)  # the posterior variances
            left = y - _least_squares(terms, members, y, w, doubts)
            shrunk = doubts * (members @ (w * left))
            variance = shrunk @ shrunk / (doubts @ precisions + 1e-300)
            errors = weights * (left - shrunk[self.samples]) ** 2
            squares = np.bincount(places, np.minimum(errors, _WILD**2 * noises[places]))
            df = np.bincount(places, 1 - w * doubts[self.samples])
            pooled = np.exp(df @ np.log(squares / df + 1e-6 * total) / df.sum())
            noises = (squares + _POOLED_RECORDS * pooled) / (df + _POOLED_RECORDS)
        cells, w = self.samples * len(present) + places, weights / noises[places]
        precisions, sums = (
            np.bincount(cells, each, n_samples * len(present)).reshape(n_samples, -1)
            for each in (w, w * left)
        )
        deviations = sums / np.where(precisions > 0, precisions, 1)
        own = [names[k] for k in present] if names else []
        mean = float(np.mean(self.values - left))
        return Trials(own, deviations, precisions, float(variance), mean)


def sample_values(trials: Trials) -> tuple[np.ndarray, np.ndarray | None]:
    """Each sample's mean, by the precision of its records; and the means' own precisions, if they
    differ enough to matter."""
    precisions = trials.precisions.sum(1)
    precisions[precisions == 0] = np.nan
    values = trials.mean + (trials.precisions * trials.deviations).sum(1) / precisions
    weights = 1 / (trials.variance + 1 / precisions)
    return values, relative(weights) if gain(weights) >= WORTH_WEIGHTS else None


def noise_groups(columns: list[np.ndarray], n_records: int) -> np.ndarray:
    """With no environment, covariates that vary by record may show the noise. This numbers their
    combinations, of as many columns as leave enough records in each."""
    groups = np.zeros(n_records, int)
    for column in columns:
        finer = np.unique(np.column_stack([groups, column]), axis=0, return_inverse=True)[1].ravel()
        groups = finer if _RECORDS_IN_A_GROUP * (finer.max() + 1) <= n_records else groups
    return groups


def gain(weights: np.ndarray) -> float:
    """The information of a weighted fit over that of a plain one, if these are the precisions."""
    return float(np.nanmean(weights) * np.nanmean(1 / weights))


def relative(weights: np.ndarray) -> np.ndarray | None:
    """As a `Trait` holds them. Equal weights are none."""
    weights = np.nan_to_num(weights / np.nanmean(weights), nan=1.0)
    return weights if np.ptp(weights) > 1e-9 else None


def varies_within(values: np.ndarray, samples: np.ndarray) -> bool:
    one = np.empty(samples.max() + 1)
    one[samples] = values
    return not np.array_equal(one[samples], values, equal_nan=True)


def indicators(numbers: np.ndarray, count: int) -> "csr_matrix":
    from scipy.sparse import csr_matrix

    rows = np.arange(len(numbers))
    return csr_matrix((np.ones(len(rows)), (rows, numbers)), (len(rows), count))


def _least_squares(
    terms: "csr_matrix", members: "csr_matrix", y: np.ndarray, w: np.ndarray, doubts: np.ndarray
) -> np.ndarray:
    """The fit. A sample's records have the inverse covariance diag(w) − doubt·ww'."""
    weighted = terms.multiply(w[:, None]).tocsr()
    sums = members @ weighted
    matrix = (terms.T @ weighted - sums.T @ sums.multiply(doubts[:, None])).toarray()
    vector = weighted.T @ y - sums.T @ (doubts * (members @ (w * y)))
    ridge = 1e-8 * matrix.diagonal() + 1e-12 * matrix.diagonal().max()  # terms may be collinear
    return terms @ np.linalg.solve(matrix + np.diag(ridge), vector)
