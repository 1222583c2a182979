"""Rows of unequal precision, against dense matrices and weighted least squares."""

import numpy as np
import pytest
from scipy.linalg import null_space

import flowselect
from flowselect.responses.fixed import orthonormal
from flowselect.responses.kinds.continuous import Continuous
from flowselect.responses.kinship import Kinship, Weights
from flowselect.responses.mixed import MixedModel


def test_p_is_that_of_the_dense_model():
    rng, gaps = np.random.default_rng(0), np.array([3, 17, 40])
    X, weights, y = rng.normal(size=(20, 60)), rng.gamma(1, 1, 60), rng.normal(size=57)
    weights[gaps], fixed = 1, orthonormal(rng.normal(size=(60, 2)))
    kinship = Kinship.of(X, np.arange(20), fixed, weights=weights)
    W = Weights(kinship.without(np.arange(5)), 2.0, gaps)
    model = MixedModel.empty(Continuous(y), y, W)
    model = model.with_effects(kinship.columns(X[[4]]), np.array([1 / 3]), np.array([4]))

    Z, x = W.measured(kinship.loadings @ kinship.eigenvectors)[5:], W.measured(X)
    V = np.diag(1 / W.measured(weights)) + 2 * Z.T @ Z + 3 * np.outer(x[4], x[4])
    free = null_space(W.measured(fixed))
    P = free @ np.linalg.solve(free.T @ V @ free, free.T)
    whole = Weights(W.kinship, 2.0)(kinship.columns(np.eye(60)))
    assert W.kinship.trace(2.0) == pytest.approx(np.trace(whole))
    assert W.measured(model.Py) == pytest.approx(P @ y, abs=1e-3)
    assert model.xPx(kinship.columns(X[:3])) == pytest.approx((x @ P @ x.T).diagonal()[:3], 1e-3)


@pytest.mark.parametrize("kind", ["f2", "outbred", "table"])
def test_an_effect_and_its_error_are_those_of_weighted_least_squares(panel_of, kind):
    rng, (X, markers) = np.random.default_rng(1), panel_of(kind, 400, chromosomes=3, markers=20)
    if kind == "table":
        X, markers = X.iloc[:, 25:35] * 0 + rng.normal(size=(400, 10)), None
    spread = np.where(rng.random(400) < 0.7, 6.0, 0.5)
    y = 0.6 * X.m30 + spread * rng.normal(size=400)
    model = "gaussian" if kind == "table" else "hmm"
    signal = flowselect.select(X, y, weights=spread**-2, markers=markers, model=model).signals.iloc[
        0
    ]
    (slope, _), covariance = np.polyfit(X.m30, y, 1, w=1 / spread, cov="unscaled")
    assert signal.lead == "m30"
    assert signal.effect == pytest.approx(slope, abs=0.06)
    assert signal.standard_error == pytest.approx(np.sqrt(covariance[0, 0]), rel=0.35)  # plain: ×5
