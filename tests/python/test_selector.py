import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import flowselect
from flowselect import FlowSelector

AS_REPEATS = {
    f"check_sample_weight_equivalence_on_{kind}_data": "a weight is a precision, not a repeat"
    for kind in ("dense", "sparse")
}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(300, 6)), columns=list("fedcba"))
    return X, X.e - X.b + 0.3 * rng.normal(size=300)


@pytest.mark.filterwarnings("ignore::flowselect.FlowselectWarning", "ignore:No features were")
@parametrize_with_checks([FlowSelector()], expected_failed_checks=lambda _: AS_REPEATS)
def test_scikit_learn_contract(estimator, check):
    check(estimator)


def test_it_keeps_what_select_selects(data):
    X, y = data[0].assign(constant=1.0), data[1]
    selector = FlowSelector(0.05, random_state=3).fit(X, y)
    result = flowselect.select(X, y, 0.05, seed=3)
    assert list(selector.get_feature_names_out()) == result.selected == ["e", "b"]
    np.testing.assert_array_equal(selector.pvalues_, [*result.table.p_value, 1])


def test_in_a_pipeline(data):
    X, y = data
    pipeline = make_pipeline(FlowSelector(), LogisticRegression())
    assert cross_val_score(pipeline, X, np.where(y > 0, "high", "low"), cv=3).min() > 0.85


def test_rows_are_matched_by_position_and_text_columns_survive(data):
    X = data[0].assign(site=np.tile(list("uvw"), 100))
    y = (data[1] + 2 * (X.site == "v")).set_axis(X.index[::-1])
    kept = FlowSelector(0.01).set_output(transform="pandas").fit_transform(X, y)
    pd.testing.assert_frame_equal(kept, X[["e", "b", "site"]])


def test_whole_groups_are_kept(data):
    selector = FlowSelector(0.01, groups=[0, 0, 1, 1, 2, 2]).fit(data[0].to_numpy(), data[1])
    assert list(selector.get_support(indices=True)) == [0, 1, 4, 5]


def test_genotypes_out_of_map_order_and_without_names():
    nam = flowselect.simulate_nam(3, 100, 4, 10, 2, heritability=0.8)
    X = nam.geno.iloc[:, ::-1]
    markers = pd.DataFrame(
        [name.split("_")[:2] for name in X], X.columns, ["chromosome", "position"]
    )
    named = FlowSelector(model="hmm").fit(X, nam.pheno)
    unnamed = FlowSelector(model="hmm", markers=markers).fit(X.to_numpy(), nam.pheno.to_numpy())
    assert set(nam.qtl.marker) <= set(named.get_feature_names_out())
    np.testing.assert_array_equal(named.pvalues_, unnamed.pvalues_)


def test_weights_and_subjects_are_routed(data):
    X, y = data
    weights, subjects = np.resize([1.0, 4.0], len(y)), np.arange(len(y)) // 5
    with config_context(enable_metadata_routing=True):
        selector = FlowSelector(model="gaussian").set_fit_request(sample_weight=True, groups=True)
        last = Ridge().set_fit_request(sample_weight=False)
        pipeline = make_pipeline(selector, last).fit(X, y, sample_weight=weights, groups=subjects)
    result = flowselect.select(X, y, model="gaussian", weights=weights, clusters=subjects)
    np.testing.assert_array_equal(pipeline[0].pvalues_, result.table.p_value)


@pytest.mark.filterwarnings("ignore:No features were", "ignore:Nothing was selected")
def test_an_empty_selection_says_why_before_the_next_step_fails(data):
    pipeline = make_pipeline(FlowSelector(0.001, model="gaussian"), Ridge())
    said = pytest.warns(flowselect.FlowselectWarning, match="no columns.*The closest was")
    with said, pytest.raises(ValueError, match="0 feature"):
        pipeline.fit(data[0], np.random.default_rng(1).normal(size=300))
