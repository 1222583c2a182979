import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from sklearn.linear_model import Ridge

import flowselect
from flowselect import InputError
from flowselect.core.folds import shuffled_parts
from flowselect.inference.clustered import Clusters
from flowselect.inputs import prepare
from flowselect.patterns.neighbours import with_dependence_checked

pytestmark = pytest.mark.filterwarnings("ignore::flowselect.FlowselectWarning")
SUBJECTS = np.arange(600) // 10


def dependent(kind, seed, traits=1):
    """Twelve features, of which the first two are causes."""
    noise = np.random.default_rng(seed).normal(size=(660, 12 + traits))
    if kind == "clusters":
        draws = 0.8 * noise[600:][SUBJECTS] + 0.6 * noise[:600]
    else:
        draws = signal.lfilter([0.6], [1, -0.8], noise, 0)[60:]
    return draws[:, :12], draws[:, :2].sum(1, keepdims=True) + draws[:, 12:]


def warnings_for(X, y):
    return with_dependence_checked(prepare(X, y)).warnings


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("clusters", {}),
        ("time", {}),
        ("clusters", {"predictor": "ridge"}),
        ("clusters", {"predictor": Ridge(), "test": "distilled"}),
    ],
)
def test_null_p_values_hold_once_told(kind, options):
    X, Y = dependent(kind, 0, traits=8)
    labels = {kind: SUBJECTS if kind == "clusters" else np.arange(600)}
    result = flowselect.select(X, Y, model="gaussian", **labels, **options)
    p = result.table.p_value.to_numpy().reshape(8, 12)
    assert np.mean(p[:, 2:] < 0.05) < 0.11 and np.median(p[:, :2]) < 1e-3
    assert not any("discovery rate may" in warning for warning in result.warnings)
    causes = result.signals[result.signals.lead.isin(["x0", "x1"])]
    assert np.sqrt(np.mean(((causes.effect - 1) / causes.standard_error) ** 2)) < 1.5


def test_explain_holds_once_told_and_warns_until_then():
    X, Y = dependent("clusters", 1, traits=8)
    rows = pd.DataFrame(X).add_prefix("x")

    def predict(rows):
        return np.tile(rows.to_numpy() @ np.r_[1, 1, np.full(10, 0.2)], (8, 1)).T

    untold = flowselect.explain(predict, rows, Y, model="gaussian")
    told = flowselect.explain(predict, rows.assign(s=SUBJECTS), Y, model="gaussian", clusters="s")
    nulls = [each.table.query("name not in ['x0', 'x1']") for each in (untold, told)]
    narrow, wide = ((each.importance_high - each.importance).mean() for each in nulls)
    assert np.mean(nulls[1].p_value < 0.05) < 0.11 and 1.7 < wide / narrow < 2.6  # √(1 + 9·0.64²)
    assert "`clusters`" in untold.warnings[0] and not told.warnings
    assert told.table.query("name == 'x0'").selected.all()


@pytest.mark.parametrize("kind", ["clusters", "time"])
def test_dependent_rows_are_noticed(kind):
    (warning,) = warnings_for(*dependent(kind, 2))
    assert "the false discovery rate may" in warning and f"`{kind}`" in warning


def test_shuffled_rows_are_noticed_by_their_old_row_numbers():
    X, y = dependent("clusters", 2)
    rows = pd.DataFrame(X).sample(frac=0.7, random_state=0)
    assert warnings_for(rows, pd.Series(y[:, 0])[rows.index])


def test_visits_are_noticed_where_the_cases_come_first():
    assert warnings_for(dependent("clusters", 3)[0], SUBJECTS < 25)


def test_independent_rows_are_not_even_when_sorted():
    rng, warned = np.random.default_rng(4), 0
    for _ in range(10):
        X = rng.standard_t(3, size=(300, 6))
        y = X[:, 0] ** 2 + X[:, 1] + rng.standard_cauchy(300)
        warned += len(warnings_for(X, y))
        for key, trait in ((y, y), (X[:, 0], y), (y > 1, y > 1)):
            order = np.argsort(key, kind="stable")
            warned += len(warnings_for(X[order], trait[order]))
    assert warned <= 1


def test_the_tests_of_totals_are_students_and_hotellings():
    terms = np.random.default_rng(5).normal(0.1, 1, (3, 600))
    clusters, totals = Clusters(3 * SUBJECTS), terms.reshape(3, 60, 10).sum(2)
    np.testing.assert_allclose(clusters.each(terms), stats.ttest_1samp(totals, 0, axis=1).pvalue)
    t_squared = 60 * totals.mean(1) @ np.linalg.solve(np.cov(totals), totals.mean(1))
    assert clusters.together(totals) == pytest.approx(stats.f.sf(t_squared * 57 / 177, 3, 57))


@pytest.mark.parametrize("sizes", [[10] * 60, [595, 1, 1, 1, 1, 1]])
def test_no_split_divides_a_cluster_or_leaves_a_part_empty(sizes):
    clusters = np.repeat(np.arange(len(sizes)), sizes)
    for seed in range(6):
        parts = shuffled_parts(600, [75, 150], clusters, np.random.default_rng(seed))
        assert sorted(np.concatenate(parts)) == list(range(600)) and all(map(len, parts))
        assert sum(len(set(clusters[part])) for part in parts) == len(sizes)


def test_subjects_follow_their_rows_however_they_are_given():
    X, y = dependent("clusters", 6)
    ids = [f"visit{i}" for i in range(600)]
    X, y = pd.DataFrame(X, ids).add_prefix("x"), pd.DataFrame({"y": y[:, 0]}, ids)
    subjects = pd.Series(SUBJECTS, ids).map("s{}".format)
    for arguments in (
        (X.assign(subject=subjects), y[::-1], "subject"),
        (X.assign(subject=subjects).reset_index(drop=True), y.y.to_numpy(), "subject"),
        (X, y.assign(subject=subjects)[::-1], "subject"),
        (X, y[::-1], subjects.sample(frac=1, random_state=0)),
        (X, y, list(subjects)),
    ):
        study = prepare(*arguments[:2], clusters=arguments[2])
        assert study.features.names == list(X) and len(study.traits) == 1
        np.testing.assert_array_equal(study.clusters, SUBJECTS)
    dates = pd.date_range("2020-01-01", periods=300).repeat(2)
    periods = prepare(X, y, time=list(dates.astype(str))).clusters
    assert (np.diff(periods) >= 0).all() and (periods[::2] == periods[1::2]).all()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"clusters": SUBJECTS % 3}, "only 3 clusters"),
        ({"clusters": SUBJECTS[:50]}, "600 rows and `clusters` has 50"),
        ({"clusters": np.where(SUBJECTS == 0, None, SUBJECTS)}, "missing for 10 rows"),
        ({"clusters": "subject"}, "subject"),
        ({"time": ["spring", "autumn"] * 300}, "no order"),
    ],
)
def test_bad_input(given, message):
    with pytest.raises(InputError, match=message):
        prepare(*dependent("clusters", 7), **given)


def test_a_feature_model_is_not_chosen_for_memorising_subjects():
    rng = np.random.default_rng(8)
    X = pd.DataFrame(rng.normal(size=(30, 4)).repeat(20, 0) + 0.3 * rng.normal(size=(600, 4)))
    X, fresh = X.add_prefix("x"), pd.DataFrame(rng.normal(0, 1.05, (500, 4))).add_prefix("x")
    told = flowselect.fit(X.assign(s=np.arange(600) // 20), "mixture", clusters="s")
    assert told.log_loss(fresh) < flowselect.fit(X, "mixture").log_loss(fresh) - 0.2


def test_genotypes_are_pointed_to_covariates():
    nam = flowselect.simulate_nam(n_families=2, n_chromosomes=1, n_qtl=1)
    with pytest.raises(InputError, match=r"`clusters` is for tables.*`covariates`"):
        prepare(nam.geno, nam.pheno, clusters=nam.family)
