"""Importances from `select`, against what is known of the planted response."""

import pickle

import numpy as np
import pandas as pd
import pytest

import flowselect

pytestmark = pytest.mark.filterwarnings("ignore::flowselect.FlowselectWarning")


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(1500, 6)), columns=["line", "twin", "wave", "a", "b", "null"])
    X["twin"], X["level"] = 0.6 * X.line + 0.8 * X.twin, rng.choice(list("pqr"), 1500)
    mean = X.line + np.sin(3 * X.wave) + X.a * X.b + (X.level == "q")
    return X, 10 * (mean + rng.normal(size=1500))


def assert_near(table, truth):
    for row in table.itertuples():
        width = row.importance_high - row.importance_low
        assert row.importance_low - width / 4 <= truth[row.name] <= row.importance_high + width / 4
        assert width < max(0.7 * truth[row.name], 5)


@pytest.mark.parametrize("options", [{}, {"predictor": "boosting"}])
def test_lines_curves_interactions_and_factors_in_the_traits_units(data, options):
    """Each is twice the variance of the feature's part, given the other features."""
    result = flowselect.select(*data, model="gaussian", **options)
    truth = {"line": 128, "twin": 0, "wave": 100, "a": 200, "b": 200, "null": 0, "level": 400 / 9}
    assert_near(result.table, truth)
    labels = [tick.get_text() for tick in result.plot_importance(most=2).axes[0].get_yticklabels()]
    assert sorted(labels) == ["a", "b"]


def test_groups_are_redrawn_together(data, tmp_path):
    groups = {"twins": ["line", "twin"], "pair": ["a", "b"], "mixed": ["wave", "level"]}
    table = flowselect.select(*data, model="gaussian", groups=groups, checkpoint=tmp_path).table
    assert_near(table, {"twins": 200, "pair": 200, "mixed": 100 + 400 / 9, "null": 0})


def test_a_notebook_shows_no_genetics_for_a_table_and_escapes_names(data):
    X = data[0][["line", "null"]].set_axis(["<b>line", "null"], axis=1)
    result = flowselect.select(X, data[1], model="gaussian")
    page = result._repr_html_()
    assert "&lt;b&gt;line" in page and "<b>line" not in page and "<th>importance</th>" in page
    assert not any(word in page for word in ("chromosome", "allele", "freq", "genes", "NaN"))
    assert {"chromosome", "start"} <= set(result.table) & set(result.signals)

    older = pickle.loads(pickle.dumps(result))
    older.table = older.table.loc[:, :"selected"]
    del older.settings["loss"]
    assert "importance" not in (older.summary() + older._repr_html_()).lower() and older.plot()
    with pytest.raises(flowselect.InputError, match="no importances"):
        older.plot_importance()


def test_rows_that_are_held_for_a_neighbours_gaps_do_not_lower_it(data):
    X = data[0][["line", "twin"]].assign(twin=data[0].twin.where(np.arange(1500) % 2 == 0))
    y = 10 * (X.line + np.random.default_rng(1).normal(size=1500))
    explained = flowselect.explain(lambda rows: 10 * rows.line, X, y, model="gaussian")
    for result in (explained, flowselect.select(X, y, model="gaussian")):
        assert_near(result.table, {"line": 128, "twin": 0})
