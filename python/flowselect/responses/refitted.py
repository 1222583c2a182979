"""The user's own regressor as the distilled test's response model."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from .base import Residuals
from .kinship import Kinship
from .predictors import Learner, is_classifier

_NO_HINT_OF_CURVES = 0.35


@dataclass
class Refitted:
    """It is fitted again without each hypothesis, and on half the rows for the other half."""

    rows: np.ndarray
    traits: np.ndarray
    kinship: Kinship
    responses: np.ndarray  # outcomes × rows
    X: np.ndarray  # rows × columns
    labels: np.ndarray  # each column's hypothesis
    learner: Learner
    clusters: np.ndarray | None  # by row

    def __post_init__(self) -> None:
        if is_classifier(self.learner.predictor):
            raise InputError(
                '`test="distilled"` needs a regressor as `predictor`, even for classes. Pass one, '
                'or use `test="hrt"`.'
            )

    def residuals(self, label: int, features: np.ndarray) -> Residuals:
        X, residuals = self.X[:, self.labels != label], self.responses.copy()
        owners = np.arange(len(X)) if self.clusters is None else self.clusters
        half = (
            np.random.default_rng(self.learner.seed).permutation(owners.max() + 1)[owners] % 2 == 0
        )
        for response, residual in zip(self.responses, residuals, strict=True):
            for rows in (half, ~half) if X.size else ():
                fitted, _ = self.learner.fit(X[~rows], response[~rows, None], discrete=False)
                residual[rows] -= fitted.predict(X[rows])[:, 0]
        curved = np.full(len(residuals), _NO_HINT_OF_CURVES)
        residuals = self.kinship.weighed(self.kinship.adjusted(residuals))
        return Residuals(residuals, self.kinship, 0 * curved, curved)

    def leftovers(self, label: int) -> None:
        return None
