"""The default test on effects that no fixed contrast sees, and the warning that goes with it."""

import numpy as np
import pandas as pd
import pytest

import flowselect

pytestmark = pytest.mark.filterwarnings("ignore::flowselect.FlowselectWarning")

SHAPES = {
    "three-way": lambda x, noise: np.sign(x[:, :3]).prod(1, keepdims=True) + noise,
    "classes": lambda x, noise: np.sign(x[:, :3]).prod(1, keepdims=True) + noise > 0,
    "even spread": lambda x, noise: np.exp(np.abs(x[:, :3]).sum(1, keepdims=True)) * noise,
    "faint spread": lambda x, noise: np.exp(0.18 * x[:, :3].sum(1, keepdims=True)) * noise,
}


def at_risk(result):
    return any("false discovery rate may" in warning for warning in result.warnings)


@pytest.mark.parametrize("shape", SHAPES)
def test_any_dependence_is_seen_and_the_other_p_values_stay_fair(shape):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 8))
    X[:, 3:6] = 0.6 * X[:, :3] + 0.8 * X[:, 3:6]
    result = flowselect.select(X, SHAPES[shape](X, rng.normal(size=(1000, 12))), model="gaussian")
    causal = result.table.name.isin(["x0", "x1", "x2"])
    assert result.table.selected[causal].mean() > 0.9 and not at_risk(result)
    assert (result.table.p_value[~causal] < 0.1).mean() < 0.2


def test_an_effect_that_a_covariate_reverses_is_seen():
    rng = np.random.default_rng(1)
    X, arm = rng.normal(size=(600, 5)), rng.integers(2, size=600)
    y = (2 * arm - 1) * X[:, 1] + rng.normal(size=600)
    table = flowselect.select(X, y, covariates=pd.DataFrame({"arm": arm})).table
    assert table.p_value[1] < 1e-10


def test_the_warning_goes_with_the_response_that_a_poor_model_fails():
    """A Gaussian cannot know that x3 follows the product of three causes."""
    rng = np.random.default_rng(2)
    X, noise = rng.normal(size=(1500, 6)), rng.normal(size=(1500, 4))
    X[:, 3] += np.sign(X[:, :3]).prod(1)
    X[:, 5] += 0.3 * X[:, 4] ** 2
    model = flowselect.fit(X, "gaussian")
    straight = flowselect.select(X, X[:, [0]] + noise, model=model)
    assert straight.feature_checks.misfit.any() and any("badly" in note for note in straight.notes)
    assert not any("Run `calibrate()` to" in warning for warning in straight.warnings)
    assert (straight.signals.query("lead == 'x0'").probability == 1).all()

    curved = flowselect.select(X, X[:, :3].prod(1, keepdims=True) + 0.1 * noise, model=model)
    assert set(curved.signals.lead) >= {"x0", "x1", "x2"} and "x3" not in set(curved.signals.lead)
    assert any("could have selected" in each and "x3 for" in each for each in curved.warnings)


def test_a_signal_on_a_badly_fitted_feature_is_not_certain_where_no_placebo_was_tried():
    rng = np.random.default_rng(4)
    X = rng.normal(size=(600, 3))
    X[:, 1] += X[:, 0] ** 2
    y = X[:, 1] + X[:, 2] + rng.normal(size=600)
    result = flowselect.select(X, y, model="gaussian", test="distilled", predictor="ridge")
    assert result.signals.set_index("lead").probability[["x1", "x2"]].tolist() == [0.5, 1]


def test_a_signal_from_an_interaction_does_not_name_the_wrong_copy():
    """Each copy has a curve of its own that mimics the product, and either's may fit better."""
    rng = np.random.default_rng(3)
    X = rng.normal(size=(1200, 4))
    X[:, 1], X[:, 2] = X[:, 0] + 0.05 * X[:, 1], 0.5 * X[:, 0] + X[:, 2]
    Y = np.sign(X[:, [0]] * X[:, [2]]) + 0.5 * rng.normal(size=(1200, 6))
    groups = {"x0": "copies", "x1": "copies"}
    signals = flowselect.select(X, Y, groups=groups, model="gaussian").signals
    own = signals[signals.lead.isin(groups)]
    assert len(own) == 6 and all("x0" in each for each in own.features)
    assert (own.probability < 0.7).all()
