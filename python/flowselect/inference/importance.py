"""How much a fixed predictor's loss rises when a hypothesis is redrawn, and the test of that."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from ..responses.losses import Loss
from . import tails
from .multiplicity import SMALLEST_P


@dataclass
class Gains:
    """Candidates × rows: how much better each predicts than its row's candidates do on average.

    A gain is the fall in the loss, less the fall that there would be if the response were drawn
    from the candidates' own predictions. For the observed value that second term averages zero
    when the feature model is right. When it is not, the term cancels its error to first order, as
    in a one-step estimator. For squared error the gain is 2(y − f̄)(f − f̄), where f̄ is the row's
    mean prediction. So the rows' spread is the whole error, that of the fitted feature model too.
    """

    values: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(
        cls, loss: Loss, targets: np.ndarray, predictions: np.ndarray, weights: np.ndarray
    ) -> "Gains":
        """`predictions` is candidates × rows × outputs, the observed first."""
        gains = loss.expected(predictions, weights) - loss.of(targets, predictions)
        gains -= np.einsum("mi,mi->i", weights, gains)
        return cls(gains * np.ptp(predictions, axis=0).any(1), weights)

    def p_value(self, clusters: np.ndarray | None) -> float:
        """The holdout randomization test (Tansey et al. 2022), of the gains' sum.

        The predictor is a fixed function on these rows, and a gain ignores the candidates' order.
        So under the null, each row's observed gain is a draw from its weights. Ties count against
        a discovery: a feature that the predictor ignores gets p = 1. Rows of a cluster are not
        independent draws, so the clusters' sums must then pass a t test as well.
        """
        gains, weights = np.ascontiguousarray(self.values.T), np.ascontiguousarray(self.weights.T)
        if not gains.any():
            return 1.0
        p = tails.upper_tail(
            gains / np.abs(gains).max(), weights, gains[:, 0].sum() / np.abs(gains).max()
        )
        if clusters is not None:
            mean, error, df = mean_and_error(self.values[0], clusters)
            p = max(p, float(stdtr(df, -mean / (error + SMALLEST_P))))
        return max(p, SMALLEST_P)

    def importance(self, clusters: np.ndarray | None) -> np.ndarray:
        """The mean observed gain, and the ends of its 95% interval."""
        mean, error, df = mean_and_error(self.values[0], clusters)
        return mean + stdtrit(df, 0.975) * error * np.array([0, -1, 1])


def mean_and_error(values: np.ndarray, clusters: np.ndarray | None) -> tuple[float, float, float]:
    """With the error's degrees of freedom. A cluster's total is scaled up for the pull that it has
    on the mean, and clusters of unequal size count as fewer (Bell and McCaffrey 2002)."""
    clusters = np.arange(len(values)) if clusters is None else clusters
    shares, mean = np.bincount(clusters) / len(values), values.mean()
    totals = np.bincount(clusters, values - mean) / len(values)
    return (
        mean,
        np.sqrt(np.sum(totals**2 / (1 - shares))),
        max(float(1 / (shares @ shares)) - 1, 1.0),
    )
