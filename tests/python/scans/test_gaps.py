"""Rows on which a feature's neighbours are missing."""

import numpy as np
import pytest

import flowselect
from flowselect.scans.gaps import conditional_means

pytestmark = pytest.mark.filterwarnings("ignore:Nothing was selected")


def with_a_missing_neighbour(rows):
    """x1 is missing in 45% of rows, and x0 and x2 go with it."""
    rng = np.random.default_rng(0)
    whole = rng.normal(size=(rows, 4))
    whole[:, [0, 2]] = 0.7 * (whole[:, [0, 2]] + whole[:, [1]])
    X = whole.copy()
    X[rng.random(rows) < 0.45, 1] = np.nan
    return whole, X, rng


def test_gaps_are_filled_with_the_regression_on_the_rest():
    whole, X, _ = with_a_missing_neighbour(4000)
    gaps, filled = np.isnan(X[:, 1]), conditional_means(X)
    assert filled[gaps, 1] == pytest.approx((whole[gaps, 0] + whole[gaps, 2]) / 2.1, abs=0.15)
    assert np.array_equal(filled[~gaps], X[~gaps])


def test_a_skewed_cause_keeps_those_rows_and_a_null_gains_nothing_from_them():
    whole, X, rng = with_a_missing_neighbour(600)
    X[:, 0] = np.exp(X[:, 0])
    Y = 0.3 * whole[:, [0] * 10 + [1] * 20] + rng.normal(size=(600, 30))
    p = flowselect.select(X, Y, model="gaussian").table.p_value.to_numpy().reshape(30, 4)
    complete = ~np.isnan(X[:, 1])
    fewer = flowselect.select(X[complete], Y[complete, :10], model="gaussian").table
    assert np.log(p[:10, 0]).mean() < 1.3 * np.log(fewer.p_value[::4]).mean()
    assert p[10:, [0, 2]].mean() > 0.4
