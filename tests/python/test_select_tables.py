"""`select` on plain tables, end to end."""

import random

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsRegressor

import flowselect
from flowselect.core import memory
from flowselect.models.table import paper_flow

pytestmark = pytest.mark.filterwarnings("ignore:Nothing was selected")


def chain(rows, columns, seed=0, correlation=0.7):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(rows, columns))
    for j in range(1, columns):
        X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    return X, rng


def fdr_and_power(result, causal):
    table = result.table.assign(real=result.table.name.isin(causal))
    false = (table.selected & ~table.real).groupby(table.trait).sum()
    found = table.selected.groupby(table.trait).sum()
    return (false / np.maximum(found, 1)).mean(), table.selected[table.real].mean()


EFFECTS = {
    "linear": lambda a, b: 0.4 * (a - b),
    "wiggly": lambda a, b: 0.6 * (np.sin(5 * a) + np.cos(4 * b)),
    "xor": lambda a, b: 0.8 * np.sign(a * b),
}


@pytest.mark.parametrize("effect", EFFECTS)
@pytest.mark.parametrize("binary", [False, True])
def test_the_default_finds_each_shape_with_the_fdr_held(effect, binary):
    X, rng = chain(1200, 12)
    Y = EFFECTS[effect](X[:, [2]], X[:, [9]]) + rng.normal(size=(1200, 40))
    fdr, power = fdr_and_power(flowselect.select(X, Y > 0.5 if binary else Y), ["x2", "x9"])
    assert fdr < 0.16 and power > 0.9


@pytest.mark.parametrize("options", [{}, {"predictor": "ridge"}], ids=str)
def test_null_p_values_are_uniform(options):
    X, rng = chain(600, 10, seed=1)
    table = flowselect.select(X, X[:, :1] + rng.standard_t(4, (600, 150)), **options).table
    p = table.p_value[table.name != "x0"]
    assert 0.025 < (p < 0.05).mean() < 0.065
    assert stats.kstest(p, "uniform").statistic < 0.1


@pytest.mark.parametrize(
    "options",
    [
        *({"model": model} for model in ("gaussian", "mixture", "flow", "mdn")),
        *({"predictor": name} for name in ("lasso", "forest", "boosting", "mlp")),
        {"test": "hrt"},
        {"predictor": KNeighborsRegressor(10)},
        {"predictor": "lasso", "test": "distilled"},
        {"sampler": "metropolis", "n_samples": 200, "predictor": "lasso"},
        {"sampler": "metropolis", "n_samples": 60, "test": "distilled", "model": "mdn"},
        {"groups": ["a", "x1", "x1", "b"], "model": "flow"},
        {
            "groups": ["a", "x1", "x1", "b"],
            "sampler": "metropolis",
            "n_samples": 100,
            "predictor": "ridge",
        },
    ],
    ids=str,
)
def test_each_route_finds_a_clear_effect(options):
    X, rng = chain(400, 4)
    table = flowselect.select(X, 2 * X[:, 1] + rng.normal(size=400), **options).table.set_index(
        "name"
    )
    assert table.selected["x1"] and table.direction["x1"] == 1
    assert table.p_value.drop("x1").median() > 0.03  # above the floor of even 60 draws


def test_the_preset_is_algorithm_one(monkeypatch):
    monkeypatch.setattr(paper_flow, "EPOCHS", 10)
    X, rng = chain(600, 3)
    result = flowselect.select(
        X, 3 * X[:, 1] + rng.normal(size=600), preset="paper", n_samples=99, predictor="lasso"
    )
    assert result.table.p_value[1] == 1 / 100
    assert result.table.p_value[[0, 2]].min() > 2 / 100
    assert result.checks.acceptance_rate.between(0.4, 0.95).all()
    assert [result.settings[key] for key in ("sampler", "test")] == ["metropolis", "hrt"]


@pytest.mark.parametrize("options", [{}, {"sampler": "metropolis", "n_samples": 50}], ids=str)
def test_a_feature_that_the_lasso_ignores_gets_one(options):
    from sklearn.linear_model import Lasso

    X, rng = chain(400, 6, correlation=0)
    p = flowselect.select(
        X, 2 * X[:, 0] + rng.normal(size=400), predictor=Lasso(0.5), **options
    ).table.p_value
    assert p[0] < 0.05 and p[1:].tolist() == [1] * 5


def test_auto_keeps_the_flow_only_where_it_wins():
    rng = np.random.default_rng(2)
    a, b, c = rng.normal(size=(3, 4000))
    curved = np.column_stack([a, b, np.exp(a / 2) * b + a**2 + 0.02 * c])
    assert flowselect.fit(curved).name == "flow"
    assert flowselect.fit(np.column_stack([a, a + b, c])).name == "gaussian"


def test_a_users_own_density():
    X, rng = chain(400, 4)
    covariance = 0.7 ** (torch.arange(4)[:, None] - torch.arange(4)).abs()
    density = torch.distributions.MultivariateNormal(torch.full((4,), 5.0), 4 * covariance)
    result = flowselect.select(5 + 2 * X, X[:, 1] + rng.normal(size=400), model=density)
    assert result.selected == ["x1"] and result.warnings == []
    with pytest.raises(flowselect.InputError, match="rows × 3 columns"):
        flowselect.select(X[:, :3], X[:, 0], model=density)


@pytest.mark.parametrize("options", [{}, {"predictor": "boosting"}], ids=str)
def test_a_mixed_table_with_gaps_and_a_duplicate(options):
    X, rng = chain(1500, 6)
    frame = pd.DataFrame(
        {"size": X[:, 0], "count": rng.poisson(np.exp(X[:, 1] - 1)), "flag": X[:, 2] > 0}
    )
    frame["colour"] = pd.cut(X[:, 3], [-9, -0.5, 0.5, 9], labels=["red", "green", "blue"]).astype(
        object
    )
    frame["noise"], frame["other"] = X[:, 4], X[:, 5]
    y = frame["size"] + 1.5 * (frame.colour == "green") + frame.flag + rng.normal(size=1500)
    frame = frame.mask(rng.random(frame.shape) < 0.05).assign(inches=lambda f: 1 - f["size"] / 2.54)
    result = flowselect.select(frame, y, 0.05, **options)
    assert result.selected == ["size", "flag", "colour"]
    assert result.table.features[0] == ["size", "inches"]
    assert any("duplicate" in note for note in result.notes)


def test_a_missing_cause_does_not_get_its_neighbours_selected():
    X, rng = chain(3000, 8, correlation=0.9)
    Y = 2 * X[:, [3]] + rng.normal(size=(3000, 30))
    X[rng.random(3000) < 0.3, 3] = np.nan
    fdr, power = fdr_and_power(flowselect.select(X, Y, model="gaussian"), ["x3"])
    assert fdr < 0.18 and power == 1


def test_a_wide_table_of_indicators_is_spared_the_discrete_flow():
    X, rng = chain(60, 40)
    result = flowselect.select((X > 0).astype(int), 4 * (X[:, 7] > 0) + rng.normal(size=60))
    assert result.settings["model"] == "logistic" and "x7" in result.selected
    assert any("tries no discrete flow" in note for note in result.notes)


def test_indicators_without_a_map_use_the_discrete_flow():
    X, rng = chain(1000, 15)
    mutated = (X > 0.8).astype(int)[:, rng.permutation(15)]
    result = flowselect.select(mutated, mutated[:, [4]] + rng.normal(size=(1000, 30)))
    fdr, power = fdr_and_power(result, ["x4"])
    assert result.settings["model"] == "flow" and fdr < 0.2 and power == 1


def test_more_features_than_rows():
    X, rng = chain(150, 300, correlation=0.5)
    Y = X[:, [10, 100, 200]].sum(1, keepdims=True) + 0.7 * rng.normal(size=(150, 15))
    fdr, power = fdr_and_power(flowselect.select(X, Y), ["x10", "x100", "x200"])
    assert fdr < 0.2 and power > 0.9


def test_a_wide_table_with_common_factors_is_not_memorised():
    rng = np.random.default_rng(3)
    X = 0.5 * rng.normal(size=(60, 4)) @ rng.normal(size=(4, 300)) + rng.normal(size=(60, 300))
    result = flowselect.select(X, 2 * X[:, 5] + rng.normal(size=60))
    assert 0.7 < result.feature_checks.dispersion.median() < 1.3 and "x5" in result.selected


@pytest.mark.parametrize("options", [{}, {"predictor": LogisticRegression()}], ids=str)
def test_a_multiclass_response(options):
    X, rng = chain(900, 6)
    classes = (
        np.column_stack([X[:, 0], X[:, 5], 0 * X[:, 0]]) * 2 + rng.gumbel(size=(900, 3))
    ).argmax(1)
    assert flowselect.select(X, np.array(list("abc"))[classes], 0.05, **options).selected == [
        "x0",
        "x5",
    ]


def test_a_covariate_removes_a_confounded_feature():
    X, rng = chain(800, 5)
    batch = rng.choice(["early", "late"], 800)
    X[:, 0] += 3 * (batch == "late")
    y = 2 * (batch == "late") + X[:, 3] + rng.normal(size=800)
    assert flowselect.select(X, y, 0.05).selected[0] == "x0"
    assert flowselect.select(X, y, 0.05, covariates=pd.Series(batch, name="batch")).selected == [
        "x3"
    ]


def test_a_covariate_may_confound_along_a_curve():
    X, rng = chain(1500, 5)
    age = rng.uniform(-2, 2, 1500)
    X[:, 0] += age**2
    Y = (age**2 + X[:, 3])[:, None] + rng.normal(size=(1500, 20))
    table = flowselect.select(X, Y, covariates=pd.Series(age, name="age")).table
    assert table.selected[table.name == "x0"].mean() <= 0.2


def test_a_run_too_large_for_memory_is_refused_at_once(monkeypatch):
    X = chain(50_000, 40)[0]
    monkeypatch.setattr(memory, "available_memory", lambda: 2**27)
    with pytest.raises(flowselect.InputError, match="50,000 samples × 40 features would need"):
        flowselect.select(X, X[:, 0], progress=lambda *_: pytest.fail("work began"))


def test_the_seed_decides_the_result_and_the_callers_streams_are_untouched():
    X, rng = chain(300, 3)
    y, options = X[:, 0] + rng.normal(size=300), {"model": "flow", "predictor": "mlp"}

    def streams():
        return random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()

    before = streams()
    first, again, other = (
        flowselect.select(X, y, seed=s, **options).table.p_value.tolist() for s in (1, 1, 2)
    )
    assert first == again != other
    assert streams() == before


def test_an_empty_selection_says_what_to_try():
    X, rng = chain(200, 4, correlation=0.99)
    with pytest.warns(flowselect.FlowselectWarning, match="Nothing was selected.*`groups`"):
        flowselect.select(X, rng.normal(size=200), 0.01)


@pytest.mark.parametrize(
    "option",
    [
        {"fdr": 1},
        {"fdr": "0.1"},
        {"model": "vae"},
        {"test": "lm"},
        {"predictor": "svm"},
        {"seed": -1},
        {"resolution": "gene"},
        {"correction": "holm"},
        {"device": "tpu"},
        {"n_samples": 50},
        {"preset": "fast"},
        {"client": 3},
    ],
    ids=str,
)
def test_a_bad_option_is_named(option):
    with pytest.raises(flowselect.InputError, match=f"`{next(iter(option))}`"):
        flowselect.select(chain(50, 3)[0], np.arange(50), **option)
