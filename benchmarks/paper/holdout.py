"""The holdout test, stage by stage: one predictor of each response serves every method."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import false_discovery_control
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor

from flowselect.baselines.filter import threshold
from flowselect.inference.holdout import Holdout
from flowselect.responses.design import Design
from flowselect.responses.predictors import Learner
from flowselect.samplers.candidates import Candidates

from .methods import Methods, StandIns
from .protocol import LEVELS, Protocol


@dataclass
class Trial:
    """One planted response, with its predictor on the tested rows."""

    holdout: Holdout
    X: np.ndarray
    causal: np.ndarray

    @classmethod
    def of(cls, methods: Methods, shape: str, number: int) -> "Trial":
        data = methods.data
        (y, causal), X = data.response(shape, number), data.tested
        design = Design.of(data.training, np.arange(X.shape[1]), set())
        learner = Learner(_predictor(shape, data.cut, methods.protocol), "forest", True, 0, "cpu")
        fit = partial(learner.fit, design.matrix(data.training).T, y[: data.cut, None], False)
        predictor, name = methods.store.get(f"predictor-{shape}-{number}", fit)
        prepared, rows = predictor.prepare(design.matrix(X).T), np.arange(len(X))
        return cls(Holdout(predictor, name, design, rows, prepared, y[data.cut :, None]), X, causal)

    def knockoff_statistics(self, knockoffs: np.ndarray) -> np.ndarray:
        """How much each knockoff adds to the mean squared error."""
        rises = []
        for column in np.arange(self.X.shape[1])[:, None]:
            both = np.array([self.X[:, column], knockoffs[:, column]])
            real, swapped = (self.holdout.errors(column, both[0], both) ** 2).mean((1, 2))
            rises.append(0 if np.isclose(real, swapped, 1e-11, 0) else swapped - real)
        return np.array(rises)

    def orbit_p_values(self, orbits: StandIns) -> np.ndarray:
        tables = (
            Candidates(column, orbits.values[:, k].T[..., None], orbits.weights[:, k].T)
            for k, column in enumerate(orbits.columns[:, None])
        )
        return np.array([self.holdout.test(table, None, 0)[0] for table in tables])

    def chain_p_values(self, chains: StandIns, counts: list[int]) -> np.ndarray:
        """Features × counts: the paper's equation 5 after so many samples."""
        as_good = [
            [
                self.holdout.count_as_good(column, self.X[:, column], some)
                for some in np.split(chains.values[:, k].T[..., None], counts)[:-1]
            ]
            for k, column in enumerate(chains.columns[:, None])
        ]
        return (1 + np.cumsum(as_good, 1)) / (1 + np.array(counts))


def _predictor(shape: str, rows: int, protocol: Protocol) -> Any:
    if shape == "linear":
        return "lasso"
    if rows <= protocol.most_forest_rows:
        return RandomForestRegressor(protocol.trees)
    return HistGradientBoostingRegressor(max_iter=protocol.trees, early_stopping=False)


def by_p_values(p: np.ndarray) -> Callable[[float], np.ndarray]:
    q = false_discovery_control(p)
    return lambda level: q <= level


def by_knockoffs(W: np.ndarray) -> Callable[[float], np.ndarray]:
    return lambda level: threshold(W, level) <= W


def rates(selected: Callable[[float], np.ndarray], causal: np.ndarray, **labels: Any) -> list[dict]:
    """The false share and the power at each level."""
    rows = []
    for level in LEVELS:
        chosen = selected(level)
        false = (chosen & ~causal).sum() / max(chosen.sum(), 1)
        power = chosen[causal].mean() if causal.any() else np.nan
        rows.append({**labels, "target": level, "fdr": false, "power": power})
    return rows
