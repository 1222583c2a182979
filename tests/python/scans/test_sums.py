"""Columns that add up, and discrete columns that nearly repeat one another."""

import numpy as np
import pandas as pd
import pytest

import flowselect
from flowselect.patterns.sums import find_sums

pytestmark = pytest.mark.filterwarnings("ignore::flowselect.FlowselectWarning")


def found_in(*columns):
    values = np.column_stack(columns).astype(float)
    sums = find_sums(values, np.arange(values.shape[1]))
    return [(each.columns.tolist(), each.free) for each in sums]


def test_sums_are_found_through_rounding_gaps_and_logarithms():
    rng = np.random.default_rng(0)
    a, other = np.exp(rng.normal(size=(200, 6))), rng.normal(size=(200, 2))
    other[::3, 0] = np.nan
    percent = (100 * a / a.sum(1, keepdims=True)).round(1)
    assert found_in(percent, other) == [([0, 1, 2, 3, 4, 5], 5)]
    assert found_in(other, a[:, :2], a[:, 0] / a[:, 1] ** 2) == [([2, 3, 4], 2)]
    two = found_in(a[:, :5], a[:, :2].sum(1), a[:, 2:5].sum(1))
    assert two == [([0, 1, 5], 2), ([2, 3, 4, 6], 3)]


def test_close_columns_smooth_curves_and_wide_tables_are_no_sums():
    rng = np.random.default_rng(1)
    a = rng.normal(size=(200, 3))
    assert not found_in(a, a.sum(1) + 0.02 * rng.normal(size=200))
    assert not found_in(a, (1.8 * a[:, 0] + 32).round(2))
    assert not found_in(a @ np.cos(np.outer([0, 1, 2], np.linspace(0, 3, 20))))
    assert not found_in(rng.normal(size=(30, 29))) and not found_in(rng.normal(size=(30, 60)))


ITEMS = np.random.default_rng(2).normal(size=(300, 6)) * [3, 2, 1, 1, 1, 1]
WITH_TOTAL = np.column_stack([ITEMS, ITEMS.sum(1)])


def test_the_causes_within_a_sum_are_named_even_if_they_are_references():
    effects = {"total": WITH_TOTAL[:, 6], "item": ITEMS[:, 0], "two": ITEMS[:, 1] - ITEMS[:, 4]}
    effects["all"] = ITEMS @ [1, -1, 2, -2, 3, -3]
    Y = pd.DataFrame(effects) + np.random.default_rng(3).normal(size=(300, 4))
    result = flowselect.select(WITH_TOTAL, Y, model="gaussian")
    shown = result.table.query("p_value < 0.001").groupby("trait").name.agg(list).to_dict()
    assert shown == {"total": ["x6"], "item": ["x0"], "two": ["x1", "x4"]}
    assert set(result.signals.trait) == set(effects)
    assert any("against several others" in note for note in result.notes)


def test_three_columns_that_give_one_another_are_one_hypothesis():
    rng = np.random.default_rng(4)
    X = np.column_stack([ITEMS[:, :3], ITEMS[:, 0] + ITEMS[:, 1]])
    result = flowselect.select(X, X[:, 1] + rng.normal(size=300), model="gaussian")
    assert result.table.features.tolist() == [["x0", "x1", "x3"], ["x2"]]
    assert result.signals.features[0] == ["x1"] and result.signals.p_value[0] < 1e-10


@pytest.mark.parametrize("test", ["distilled", "hrt"])
def test_a_group_of_near_equal_marks_is_tested_as_a_whole(test):
    """They also go with a cause outside the group, for which they must not stand in."""
    rng = np.random.default_rng(5)
    X = pd.DataFrame(rng.normal(size=(500, 2)), columns=["cause", "other"])
    X["first"] = (X.cause + rng.logistic(size=500) > 0).astype(int)
    X["second"] = np.where(rng.random(500) < 0.02, 1 - X["first"], X["first"])
    Y = X[["cause"]].to_numpy() + rng.normal(size=(500, 21))
    Y[:, 0] += 1.5 * X["first"]
    options = {"groups": {"first": "both", "second": "both"}, "model": "gaussian", "test": test}
    options |= {"predictor": "ridge"} if test == "hrt" else {}
    p = flowselect.select(X, Y, **options).table.query("name == 'both'").p_value.to_numpy()
    assert p[0] < 1e-10 and 0.3 < p[1:].mean() < 0.8
