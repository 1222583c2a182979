import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from scipy.special import expit
from sklearn.compose import make_column_transformer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler
from sklearn.svm import LinearSVC

import flowselect
from flowselect import InputError
from flowselect.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::flowselect.FlowselectWarning")


def explain(*arguments, **options):
    return flowselect.explain(*arguments, **{"fdr": 0.01, "model": "gaussian"} | options)


def by_name(result):
    return result.table.set_index("name")


@pytest.fixture(scope="module")
def plain():
    """Training and test rows. x1 is a null that goes with the cause x0."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 4))
    X[:, 1] = 0.8 * X[:, 0] + 0.6 * X[:, 1]
    y = 2 * X[:, 0] - X[:, 3] + rng.normal(size=1000)
    return X[:500], y[:500], X[500:], y[500:]


@pytest.fixture(scope="module")
def patients():
    rng, n = np.random.default_rng(1), 1000
    X = pd.DataFrame(
        {
            "age": rng.integers(20, 80, n),
            "dose": rng.lognormal(size=n).astype(np.float32),
            "site": pd.Categorical(rng.choice(["north", "south", "west"], n)),
            "ward": rng.choice(["a", "b"], n),
            "smokes": rng.random(n) < 0.3,
            "noise": np.where(rng.random(n) < 0.1, np.nan, rng.normal(size=n)),
        },
        rng.permutation(n),
    )
    y = X.age / 20 + np.log(X.dose) + 2 * (X.site == "south") + rng.normal(size=n)
    steps = make_column_transformer(
        (OneHotEncoder(), ["site", "ward"]),
        (FunctionTransformer(np.log), ["dose"]),
        (StandardScaler(), ["age", "smokes"]),
    )
    return X, y, make_pipeline(steps, Ridge()).fit(X.iloc[:500], y.iloc[:500])


def test_a_pipeline_with_named_and_categorical_columns(patients):
    X, y, pipeline = patients
    before, model = pickle.dumps(pipeline), flowselect.fit(X.iloc[:500], "gaussian")
    result = explain(pipeline, X.iloc[500:], y.iloc[500:].sort_index(), model=model)
    assert result.selected == ["age", "dose", "site"]
    assert pickle.dumps(pipeline) == before
    unused = by_name(result).loc["noise"]
    assert (unused.p_value, unused.importance, unused.importance_high) == (1, 0, 0)
    assert "site" in repr(result) and "<td>site</td>" in result._repr_html_()
    assert [tick.get_text() for tick in result.plot().axes[0].get_yticklabels()][:1] == ["dose"]
    with pytest.raises(InputError, match="`explain\\(\\)` has no `signals`"):
        result.plot_signal()


def test_the_model_gets_the_types_and_values_of_x(patients):
    X, y, _ = patients
    X = X.assign(twice=2 * X.age, one=1, name=[f"p{i}" for i in X.index], leak=y)

    def predict(rows):
        assert rows.dtypes.equals(X.dtypes) and (rows.twice == 2 * rows.age).all()
        assert all(rows[name].isin(X[name]).all() for name in X)
        return rows.age / 20

    result = explain(predict, X, y)
    assert result.table.features[result.table.selected].tolist() == [["age", "twice"]]
    assert not {"one", "name", "leak"} & set(result.table.name)


def test_indicators_are_redrawn_as_one_factor(patients):
    X, y = pd.get_dummies(patients[0][["age", "site"]]), patients[1]

    def predict(rows):
        assert (rows.filter(like="site").sum(axis=1) == 1).all()
        return 2.0 * rows.site_south

    assert explain(predict, X, y).selected == ["site"]


def test_lightgbm(patients):
    import lightgbm

    X, y = patients[0].drop(columns="ward"), patients[1]
    settings = {"n_estimators": 30, "num_leaves": 6, "n_jobs": 1, "verbose": -1}
    regressor = lightgbm.LGBMRegressor(**settings).fit(X.iloc[:500], y.iloc[:500])
    assert explain(regressor, X.iloc[500:], y.iloc[500:]).selected == ["age", "dose", "site"]
    high = np.where(y > y.median(), "high", "low")
    classifier = lightgbm.LGBMClassifier(**settings).fit(X.iloc[:500], high[:500])
    whole, booster = (
        explain(m, X.iloc[500:], high[500:]) for m in (classifier, classifier.booster_)
    )
    assert whole.selected == ["age", "dose", "site"] and whole.settings["loss"] == "log_loss"
    pd.testing.assert_frame_equal(whole.table, booster.table)


def test_a_torch_network_of_logits_is_left_as_it_was(plain):
    import torch

    X, y, new_X, new_y = plain
    with torch.random.fork_rng():
        torch.manual_seed(0)
        layers = torch.nn.Linear(4, 8), torch.nn.BatchNorm1d(8), torch.nn.Dropout(0.1)
        network = torch.nn.Sequential(*layers, torch.nn.Tanh(), torch.nn.Linear(8, 3))
        for _ in range(60):
            logits = network(torch.tensor(X).float())
            torch.nn.functional.cross_entropy(
                logits, torch.tensor(np.digitize(y, [-1, 1]))
            ).backward()
            for weights in network.parameters():
                weights.data, weights.grad = weights.data - 0.5 * weights.grad, None
    before = {name: values.clone() for name, values in network.state_dict().items()}
    for rows in (new_X, torch.tensor(new_X).float()):
        result = explain(network, rows, np.digitize(new_y, [-1, 1]))
        assert result.selected == ["x0", "x3"] and "logits" in result.notes[0]
    assert network.training and all(
        map(torch.equal, before.values(), network.state_dict().values())
    )


@pytest.mark.parametrize("convert", [sparse.csr_matrix, pl.DataFrame])
def test_a_table_stays_in_its_library(plain, convert):
    X, y = convert(plain[2]), plain[3]

    def predict(rows):
        assert type(rows) is type(X)
        return (rows.toarray() if sparse.issparse(rows) else rows.to_numpy())[:, 0]

    expected = explain(lambda rows: rows[:, 0], plain[2], y).table.importance
    np.testing.assert_allclose(explain(predict, X, y).table.importance, expected)


def test_every_way_of_giving_classes_agrees(plain):
    X, y, new_X, new_y = plain
    trained = LogisticRegression().fit(X, y > 0)
    expected = explain(trained, new_X, new_y > 0).table.importance

    def log_loss(label, chance):
        return -np.log(np.maximum(np.where(label, chance, 1 - chance), 1e-6))

    def named(rows):
        return pd.DataFrame(trained.predict_proba(rows), columns=["under", "over"])

    for model, labels, loss in (
        (trained.decision_function, 1 * (new_y > 0), "auto"),
        (named, np.where(new_y > 0, "over", "under"), "auto"),
        (trained, new_y > 0, log_loss),
    ):
        found = explain(model, new_X, labels, loss=loss).table.importance
        np.testing.assert_allclose(found, expected, atol=1e-9)
    for model in (trained.predict, LinearSVC().fit(X, y > 0)):
        assert explain(model, new_X, new_y > 0).selected == ["x0", "x3"]


def test_each_output_is_a_trait(plain):
    X, y = plain[2], pd.DataFrame({"a": plain[3], "b": plain[2][:, 2] + plain[1]})
    table = explain(LinearRegression().fit(X + 0.1, y), X, y, fdr=0.001).table
    assert table[table.selected].name.tolist() == ["x0", "x3", "x2"]


def test_importances_are_those_of_brute_force():
    """A curve, an interaction, a factor, and a group whose parts are sampled by turns."""
    rng = np.random.default_rng(2)

    def rows(n):
        X = pd.DataFrame(rng.normal(size=(n, 3)), columns=["curve", "left", "number"])
        X["level"], X["flag"] = rng.choice(list("abc"), n), rng.random(n) < expit(X.number)
        return X

    def mean(X):
        return (
            np.sin(2 * X.curve)
            + X.left * X.level.map({"a": -1, "b": 0, "c": 2})
            + X.number
            + X.flag
        )

    X, many, others = rows(3000), rows(200_000), rows(200_000)
    y, noisy = (mean(each) + rng.normal(size=len(each)) for each in (X, many))
    groups = {"pair": ["number", "flag"]}
    for loss, size in (("squared_error", np.square), ("absolute_error", np.abs)):
        for row in explain(mean, X, y, groups=groups, loss=loss).table.itertuples():
            redrawn = many.assign(**others[row.features])
            truth = np.mean(size(noisy - mean(redrawn)) - size(noisy - mean(many)))
            assert (
                abs(row.importance - truth)
                < 1.6 * (row.importance_high - row.importance)
                < 0.3 * truth
            )


def test_intervals_cover_and_null_p_values_are_uniform():
    """Many independent pairs of a cause and a null that goes with it, both used by the model."""
    covered, nulls = [], []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        causes = rng.normal(size=(400, 10))
        X = np.hstack([causes, 0.6 * causes + 0.8 * rng.normal(size=causes.shape)])
        y = causes.sum(1) + rng.normal(size=400)
        table = explain(lambda X: X @ np.repeat([1, 0.3], 10), X, y, seed=seed).table
        truth = np.repeat([2 * 0.64, 0], 10)  # twice the covariance of y and f, given the rest
        covered += list((table.importance_low < truth) & (truth < table.importance_high))
        nulls += list(table.p_value[10:])
    assert 0.9 < np.mean(covered) < 0.995
    assert 0.4 < np.mean(nulls) < 0.6 and np.mean(np.array(nulls) < 0.05) < 0.11


def test_rounding_between_batches_is_no_evidence(plain):
    def predict(rows):
        return (rows[:, 0] + 1e-7 * len(rows) / 500).astype(np.float32)

    assert explain(predict, *plain[2:]).table.p_value[1:].tolist() == [1, 1, 1]


def test_predictions_come_in_batches():
    rng, sizes = np.random.default_rng(0), []
    X = rng.normal(size=(12_000, 2))
    explain(
        lambda rows: sizes.append(len(rows)) or rows[:, 0], X, X[:, 0] + rng.normal(size=12_000)
    )
    assert max(sizes) <= 2**15 and len(sizes) < 10


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"estimator": Ridge()}, "must be trained already.*NotFittedError"),
        ({"estimator": Ridge}, "must be a trained model"),
        ({"estimator": lambda X: X[:3, 0]}, "one prediction"),
        ({"estimator": lambda X: np.nan * X[:, 0]}, "missing or infinite"),
        ({"y": ["a", "b", "c", "d"] * 125}, "predicts numbers"),
        ({"y": "price"}, "no column of `X`"),
        ({"y": np.ones(7)}, "500 rows and `y` has 7"),
        ({"X": np.ones((500, 2, 2))}, "3 dimensions"),
        ({"loss": "r2"}, "`loss` must be one of"),
        ({"loss": lambda y, f: np.mean(y - f)}, "not their mean"),
        ({"loss": "log_loss"}, "500 different values"),
        ({"model": "hmm"}, "as a table"),
    ],
)
def test_bad_input(plain, change, message):
    given = {"estimator": lambda X: X[:, 0], "X": plain[2], "y": plain[3]} | change
    with pytest.raises(InputError, match=message):
        explain(**given)


def test_select_points_a_trained_predictor_to_explain(plain, patients):
    X, y = plain[:2]
    trained = Ridge().fit(X, y)
    for predictor, noted in ((trained, True), (Ridge(), False)):
        notes = flowselect.select(X, y, model="gaussian", predictor=predictor).notes
        assert any("refitted" in note and "`explain()`" in note for note in notes) == noted
    frozen = FrozenEstimator(trained)
    for predictor in (frozen, make_pipeline(StandardScaler(), frozen), patients[2], np.sin):
        with pytest.raises(InputError, match=r"`explain\(\)`"):
            flowselect.select(X, y, model="gaussian", predictor=predictor)


def test_the_command(patients, tmp_path, monkeypatch):
    X, y, pipeline = patients
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.pkl").write_bytes(pickle.dumps(pipeline))
    X.assign(outcome=y).iloc[500:, ::-1].to_csv("new.csv", index_label="id")
    command = "explain model.pkl new.csv --trait outcome --fdr 0.01 --model gaussian --out out"
    assert main(command.split()) == 0
    table = pd.read_csv("out/table.tsv", sep="\t")
    assert table.name[table.importance_low > 0.1].tolist() == ["age", "dose", "site"]
    assert 'id="importance"' in (tmp_path / "out/report.html").read_text("utf-8")
    assert main(["explain", "new.csv", *command.split()[2:], "--overwrite"]) == 1
