"""A model's loss is a true log probability, and its score comes from rows that it has not seen."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import flowselect
from flowselect.core import archive
from flowselect.core.options import Options
from flowselect.inputs import prepare_features
from flowselect.models.bound import Sampling
from flowselect.models.genotype import discrete_flow_fitting
from flowselect.models.table import discrete_table, fitting, paper_flow
from flowselect.models.table.scale import Columns, Split
from flowselect.running.runner import Runner


def mixed(rows, seed):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(2, rows))
    numbers = {"a": a, "size": np.exp(a + 0.5 * b), "count": rng.poisson(np.exp(0.4 * a + 0.5))}
    return pd.DataFrame(numbers | {"flag": (a + rng.logistic(size=rows) > 0).astype(int)})


@pytest.fixture(scope="module", params=["gaussian", "flow"])
def model(request):
    return flowselect.fit(mixed(400, 0), request.param)


def total(model, feature, values):
    """The probability of each of these values of one feature, with the rest of the row fixed."""
    X = pd.DataFrame({"a": 0.4, "size": 1.5, "count": 2, "flag": 1} | {feature: values})
    bound = model._bound_to(prepare_features(X, whole=True))
    sampling = Sampling(0, None, 0, "cpu")
    return np.exp(-bound.view(np.arange(len(X)), sampling).losses(list(X).index(feature)))


def test_densities_integrate_to_one_in_the_columns_own_units(model):
    grid = np.linspace(0.001, 15, 600)
    assert total(model, "size", grid).sum() * (grid[1] - grid[0]) == pytest.approx(1, abs=0.03)


def test_the_chances_of_counts_and_levels_sum_to_one(model):
    counts = np.unique(mixed(400, 0)["count"])
    assert total(model, "count", counts).sum() == pytest.approx(1, abs=0.02)
    assert total(model, "flag", [0, 1] * 50).mean() == pytest.approx(0.5, abs=0.02)


def test_gaps_few_rows_and_unseen_counts_have_a_loss(model):
    X = mixed(200, 1)
    patchy = X.mask(np.random.default_rng(2).random(X.shape) < 0.1)
    assert model.log_loss(patchy) == pytest.approx(model.log_loss(X), abs=0.08)
    assert np.isfinite(model.log_loss(X[:3].assign(count=99)))
    with pytest.raises(flowselect.InputError, match="lacks 1 column"):
        model.log_loss(X.drop(columns="a"))


def test_covariates_count_if_the_model_was_fitted_with_them():
    rng = np.random.default_rng(3)
    noise, batch = rng.normal(size=(600, 2)), pd.Series(rng.choice(["x", "y"], 600), name="batch")
    X = noise + 5 * (batch == "y").to_numpy()[:, None]
    model = flowselect.fit(X, "gaussian", covariates=batch)
    truth = -stats.norm.logpdf(noise).mean()
    assert model.log_loss(X, covariates=batch) == pytest.approx(truth, abs=0.02)
    with pytest.raises(flowselect.InputError, match="covariates that are not here"):
        model.log_loss(X)


def spoilt(X):
    """With other values in the scoring rows."""
    other, rows = X.copy(), Split.of(len(X), 0).scoring
    other.iloc[rows] = X.iloc[rows].where(X.iloc[rows].isna(), X.max(), axis=1)
    return other


@pytest.mark.parametrize(
    "options", [{"model": "flow"}, {"model": "mdn"}, {"preset": "paper"}], ids=str
)
def test_no_part_of_a_scored_model_has_seen_the_scoring_rows(options, monkeypatch):
    scored, losses = [], Columns.losses

    def spy(self, joint, device="cpu"):
        if self.split.scoring[0] not in self.split.stopping:
            scored.append(archive.pack(list(vars(joint).values())))
        return losses(self, joint, device)

    monkeypatch.setattr(Columns, "losses", spy)
    monkeypatch.setattr(paper_flow, "EPOCHS", 1)
    X = mixed(120, 4).astype(float)
    X.loc[::9, "size"], X.loc[::7, "flag"] = np.nan, np.nan
    other = spoilt(X)
    other.iloc[Split.of(120, 0).scoring[0], 2] = 40  # a count that no other row has
    first, second = (
        fitting.fit(prepare_features(each, whole=True), Options(**options), Runner())
        for each in (X, other)
    )
    assert first.scores != second.scores
    assert sorted(scored[: len(scored) // 2]) == sorted(scored[len(scored) // 2 :])


def test_nor_has_the_discrete_flow_that_is_scored(monkeypatch):
    pilots, fit = [], discrete_table._fit
    monkeypatch.setattr(discrete_flow_fitting, "_STEPS", 20)
    monkeypatch.setattr(discrete_table, "_fit", lambda s, job: pilots.append(job) or fit(s, job))
    X = (mixed(120, 5) > 1).astype(int).drop(columns="flag")
    first, second = (
        fitting.fit(prepare_features(each, whole=True), Options(), Runner())
        for each in (X, spoilt(X))
    )
    assert first.scores != second.scores
    np.testing.assert_array_equal(*(codes for codes, folds in pilots if folds == 1))
