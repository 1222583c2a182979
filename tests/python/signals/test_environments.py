"""Stable and crossover causes in unbalanced records."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import flowselect
from flowselect.inference.environments import interaction_test
from flowselect.responses.base import Residuals
from flowselect.responses.fixed import orthonormal
from flowselect.responses.kinship import Kinship

CROSSOVER = np.array([0.5, -0.5, 0.4, -0.4])


def records_of(X, stable, crossover, n_traits, rng):
    lines, sites = np.nonzero(rng.random((len(X), 4)) < [1, 0.9, 0.7, 0.5])
    twice = rng.random(len(lines)) < 0.3
    lines, sites = np.r_[lines, lines[twice]], np.r_[sites, sites[twice]]
    means = 0.8 * stable.to_numpy()[lines] + CROSSOVER[sites] * crossover.to_numpy()[lines] + sites
    own = rng.normal(size=(len(X), n_traits))[lines] + rng.normal(size=(len(lines), n_traits))
    table = pd.DataFrame(means[:, None] + own).add_prefix("t")
    return table.assign(line=X.index[lines], site=np.array([*"ABCD"])[sites])


@pytest.fixture(scope="module", params=["f2", "table"])
def trial(request, panel_of):
    rng, (X, markers) = np.random.default_rng(3), panel_of("f2", 400, chromosomes=3, markers=20)
    if request.param == "table":
        X, markers = X.iloc[:, ::10] * 0 + rng.normal(size=(400, 6)), None
    X, model = X.add_prefix("L", axis=0), "gaussian" if markers is None else "hmm"
    records = records_of(X, X.m10, X.m30, 12, rng)
    result = flowselect.select(X, records, 0.05, environment="site", markers=markers, model=model)
    signals = result.signals
    stable, crossover = (X[signals.lead].corrwith(X[c]).to_numpy() > 0.5 for c in ("m10", "m30"))
    return result, stable, crossover


def test_a_crossover_is_found_though_its_effects_sum_to_zero(trial):
    result, stable, crossover = trial
    assert stable.sum() == crossover.sum() == 12
    assert len(result.signals) <= 26
    assert result.signals.environment_p_value[crossover].max() < 1e-4
    assert result.table.selected[result.table.features.map(lambda f: "m30" in f)].all()


def test_a_stable_cause_has_a_uniform_p_value(trial):
    result, stable, _ = trial
    assert stats.kstest(result.signals.environment_p_value[stable], "uniform").pvalue > 0.01


def test_each_environment_has_its_effect_and_error(trial):
    rows = trial[0].environment_effects.query("name in ('m10', 'm30')")
    truth = np.where(rows.name == "m10", 0.8, CROSSOVER[rows.environment.map("ABCD".index)])
    z = (rows.effect - truth) / rows.standard_error
    assert len(z) > 60
    assert abs(z.mean()) < 0.5
    assert z.std() == pytest.approx(1, abs=0.25)


def test_the_null_law_holds_where_a_marker_varies_in_two_environments_only():
    """The contrasts of those rows are then all one, and six degrees of freedom would be wrong."""
    rng = np.random.default_rng(0)
    r = rng.standard_t(5, size=(6, 500))
    r[:, :200] = np.outer(rng.normal(size=6), r[0, :200])
    kinship = Kinship.of(rng.normal(size=(2, 500)), np.arange(2), orthonormal(np.empty((500, 0))))
    residuals = Residuals(r, kinship, np.zeros(6), np.zeros(6))
    for varies in (np.arange(500) < 200, np.ones(500)):
        d = rng.choice([-1.0, 1.0], (2000, 500)) * varies
        p = interaction_test(d, d * d, residuals, kinship.columns(d).rotated).p
        assert np.mean(p < 0.05) == pytest.approx(0.05, abs=0.015)


def test_a_crossover_that_traits_share_is_compared_by_its_differences(trial):
    result, _, crossover = trial
    own = result.signals[crossover][["trait", "name"]]
    assert result.shared.merge(own).probability.median() > 0.8
