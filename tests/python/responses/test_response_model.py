"""A table's response model, against dense matrices and refits."""

import numpy as np
import pytest
from scipy.special import betaln

from flowselect.responses.base import Residuals
from flowselect.responses.fixed import orthonormal
from flowselect.responses.kinds.continuous import Continuous
from flowselect.responses.tables.basis import CosineBasis
from flowselect.responses.tables.effects import Effects
from flowselect.responses.tables.fit import fit_outcome
from flowselect.responses.tables.left_out import LeftOutColumns, remainders
from flowselect.responses.tables.space import Space
from flowselect.responses.tables.terms import CurvedTerms, Terms


def space_of(X, covariates=None, curves=False):
    """`X` is columns × rows."""
    X, features = X - X.mean(1, keepdims=True), np.arange(len(X))
    fixed = orthonormal(np.empty((X.shape[1], 0)) if covariates is None else covariates)
    if curves:
        X = X / X.std(1, keepdims=True)
        return Space(CurvedTerms.of(X, features, CosineBasis.of(X)), fixed)
    return Space(Terms(X, features, np.zeros(len(X), bool)), fixed)


def dense_inverse(space, ratio, kept=slice(None), extra=0):
    """The inverse covariance with the fixed terms projected out, from its definition."""
    kinship = space.kinship
    Z, rows = (kinship.loadings @ kinship.eigenvectors)[kept], kinship.fixed.shape[1]
    return np.linalg.inv(np.eye(rows) + ratio * Z.T @ Z + extra) - kinship.fixed.T @ kinship.fixed


@pytest.mark.parametrize("rows", [20, 200])
def test_leaving_a_block_out_of_the_polygenic_term_equals_a_refit(rows):
    rng = np.random.default_rng(0)
    space, labels = (
        space_of(rng.normal(size=(30, rows)), rng.normal(size=(rows, 2))),
        np.arange(30) % 4,
    )
    y, other, column, *departures = rng.normal(size=(6, rows))
    left = {k: (space.kinship.columns(r[None]), 0.3, 0 * r) for k, r in {-1: y, 2: other}.items()}
    left_out = LeftOutColumns(np.arange(rows), [0], space.kinship, labels, np.array([2.0]), [left])
    for label, remainder in enumerate([y, y, other, y]):
        W, residuals = dense_inverse(space, 2.0, labels != label), left_out.residuals(label, None)
        assert residuals.values[0] == pytest.approx(W @ remainder)
        forms = [d @ W @ d / (d @ d) / W.diagonal().mean() for d in departures]
        assert residuals.relatedness(np.array(departures))[0] == pytest.approx(forms)
        slope = column @ W @ remainder / (column @ W @ column)
        assert residuals.given(column)[0] == pytest.approx(
            W @ (remainder - slope * column), abs=1e-5
        )


def test_the_allowance_for_relatives_is_neutral_for_independent_departures():
    rng = np.random.default_rng(1)
    space = space_of(rng.normal(size=(40, 800)))
    left = space.kinship.columns(np.ones((1, 800)))
    residuals = Residuals.of(left, space.kinship.without([0]), np.ones(1), np.zeros(1))
    assert residuals.relatedness(rng.normal(size=(200, 800))) == pytest.approx(1, abs=0.05)


def test_updates_equal_the_dense_model_and_the_ratio_maximises_its_likelihood():
    rng = np.random.default_rng(2)
    X = rng.normal(size=(60, 150)) + rng.normal(size=150)
    space = space_of(X)
    y = space.kinship.adjusted(
        2 * X[0] - X[7] + X[9] + 0.1 * rng.normal(size=60) @ X + rng.normal(size=150)
    )
    fit = Effects(space, y, 0.7).settle().without(np.arange(60) == 7).settle()
    assert {0, 9} <= set(fit.terms) and 7 not in fit.terms

    X = space.terms.matrix
    sparse = X[fit.terms].T / fit.precisions @ X[fit.terms]
    P = dense_inverse(space, 0.7, extra=sparse)
    assert fit.xPy == pytest.approx(X @ P @ y)
    assert fit.xPx == pytest.approx(np.einsum("ji,ji->j", X @ P, X))
    assert fit.yPy == pytest.approx(y @ P @ y)

    def restricted(ratio):
        P = dense_inverse(space, ratio, extra=sparse)
        return np.log(np.linalg.eigvalsh(P)[1:]).sum() - 149 * np.log(y @ P @ y)

    best = max(np.geomspace(0.01, 100, 100), key=restricted)
    assert fit.best_ratio()[0] == pytest.approx(best, rel=0.2)


def test_hundreds_of_steps_among_curves_equal_a_fresh_start():
    """More steps than are listed at once, and more effects than the kinship has eigenvectors."""
    rng = np.random.default_rng(8)
    X = rng.normal(size=(8, 500)) + rng.normal(size=500)
    space = space_of(X, curves=True)
    y = space.kinship.adjusted(np.sin(3 * X[:7]).sum(0) + 0.1 * rng.normal(size=500))
    whole = Effects(space, y, 0.3).settle()
    covariance = whole.covariance
    fit = whole.without(space.terms.features == 2).settle()
    assert len(fit.terms) > 40 and np.array_equal(whole.covariance, covariance)

    fresh = Effects(space, y, 0.3, fit.terms, fit.precisions)
    for name in ("covariance", "means", "xPx", "xPy", "yPy"):
        assert getattr(fit, name) == pytest.approx(getattr(fresh, name), abs=1e-7)

    columns = space.kinship.adjusted(space.terms.columns(np.array(fit.terms)))

    def restricted(ratio):
        P = dense_inverse(space, ratio, extra=columns.T / fit.precisions @ columns)
        return 0.5 * (np.log(np.linalg.eigvalsh(P)[1:]).sum() - 499 * np.log(y @ P @ y))

    ratio, evidence = fit.best_ratio()
    used = np.bincount(space.terms.curved[fit.terms], minlength=2)
    prior = betaln(used + 0.5, space.by_shape - used + 1).sum() - len(fit.terms)
    assert evidence == pytest.approx(restricted(ratio) + prior)
    assert restricted(ratio) >= max(map(restricted, [0, 0.03, 1])) - 0.01


def test_a_long_table_gets_the_same_inner_products_from_crossed_bins():
    rng = np.random.default_rng(9)
    X = rng.gamma(2, size=(3, 33_000)) + rng.normal(size=33_000)
    space, some = space_of(X, X[:1].T ** 2, curves=True), [1, 5, 70, 71, 194]
    columns = space.kinship.adjusted(space.terms.columns(np.array(some)))
    assert space.gram(some) == pytest.approx(space.terms.inner(columns), abs=1e-10)


def test_curves_by_histogram_equal_their_columns():
    rng = np.random.default_rng(3)
    terms, vectors = (
        space_of(rng.gamma(2, size=(4, 300)), curves=True).terms,
        rng.normal(size=(3, 300)),
    )
    columns = terms.columns(np.arange(len(terms.features)))
    assert terms.inner(vectors) == pytest.approx(vectors @ columns.T)
    assert terms.squares == pytest.approx((columns**2).sum(1))


@pytest.mark.parametrize(("share", "low", "high"), [(0, 0, 0.1), (0.6, 0.45, 0.75)])
def test_the_polygenic_share_comes_from_the_data(share, low, high):
    rng = np.random.default_rng(4)
    X = rng.normal(size=(400, 600))
    y = np.sqrt(share / 400) * rng.normal(size=400) @ X + np.sqrt(1 - share) * rng.normal(size=600)
    ratio = fit_outcome((space_of(X), True), Continuous(y)).ratio
    assert low <= ratio / (1 + ratio) < high


def test_many_effects_in_a_wide_table_are_all_fitted():
    rng = np.random.default_rng(5)
    X = rng.normal(size=(300, 200))
    y = rng.choice([-1, 1], 30) @ X[:30] + rng.normal(size=200)
    fit = fit_outcome((space_of(X), True), Continuous(y))
    assert set(range(30)) <= set(fit.terms) and len(fit.terms) < 45


def test_a_doubtful_proxy_takes_little_of_a_signal_that_is_left_out():
    rng = np.random.default_rng(6)
    X = rng.normal(size=(2000, 300))
    X[1] = 0.45 * X[0] + 0.9 * X[1]
    space = space_of(X)
    fit = fit_outcome((space, True), Continuous(0.5 * X[0] + rng.normal(size=300)))
    [remainder] = remainders((space, True), (fit, np.arange(2000)))[0][0].values
    assert 0 in fit.terms and remainder @ X[0] > 0.95 * fit.response @ X[0]


def test_a_null_block_has_next_to_no_say_in_its_own_z_score():
    """The search for the other effects saw the block. Set the z-scores beside those from a fit that
    never did: they move by under a fifth, and are no larger, which is what p-values feel."""
    rng, seen, unseen = np.random.default_rng(7), [], []

    def remainders_of(X, y):
        space = space_of(X, curves=True)
        found = remainders(
            (space, True), (fit_outcome((space, True), Continuous(y)), np.arange(20))
        )
        return np.vstack([found.get(k, found[-1])[0].values for k in range(6, 20)])

    for _ in range(25):
        shared, own = rng.normal(size=400), rng.normal(size=(20, 400))
        X = own + 0.7 * shared
        y = X[0] + np.sin(2 * X[3]) + 0.2 * X[4] + 0.15 * X[5] + rng.normal(size=400)
        redrawn = np.vstack([X[:6], rng.normal(size=(14, 400)) + 0.7 * shared])
        for z, features in ((seen, X), (unseen, redrawn)):
            r = remainders_of(features, y)
            z.extend(np.sum(r * own[6:], 1) / np.linalg.norm(r, axis=1))
    assert np.std(np.subtract(seen, unseen)) < 0.2
    assert np.mean(np.square(seen)) < 1.02 * np.mean(np.square(unseen))
