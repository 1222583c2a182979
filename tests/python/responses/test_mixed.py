"""The mixed model, with and without gaps, against dense matrices on the measured rows."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import null_space

import flowselect
from flowselect.core import trait_sets
from flowselect.responses.fixed import orthonormal
from flowselect.responses.genotypes.left_out import remainders, residuals_of
from flowselect.responses.kinds.continuous import Continuous
from flowselect.responses.kinds.ordinal import Ordinal
from flowselect.responses.kinship import RATIOS, Kinship, Weights
from flowselect.responses.mixed import MixedModel

ROWS = 90


@pytest.fixture(params=["whole", "tall", "wide", "no family"])
def data(request):
    rng, columns = np.random.default_rng(0), 200 if request.param == "wide" else 30
    X = rng.normal(size=(columns, ROWS)) + rng.normal(size=ROWS)
    X -= X.mean(1, keepdims=True)
    fixed = orthonormal(np.column_stack([rng.normal(size=ROWS), np.arange(ROWS) < 10]))
    some = np.sort(rng.permutation(ROWS)[:15])
    gaps = {"whole": some[:0], "no family": np.arange(12)}.get(request.param, some)
    y = 2 * X[4] + rng.normal(size=columns) @ X / np.sqrt(columns) + rng.normal(size=ROWS)
    return Kinship.of(X, np.arange(columns), fixed), X, gaps, np.delete(y, gaps)


def dense(kinship, gaps, ratio, kept=slice(None), effect=None):
    """P on the measured rows, and the covariance of their contrasts. The effect has variance 3."""
    Z = np.delete(kinship.loadings @ kinship.eigenvectors, gaps, 1)[kept]
    free = null_space(np.delete(kinship.fixed, gaps, 1), 1e-8)
    V = np.eye(len(free)) + ratio * Z.T @ Z
    if effect is not None:
        V += 3 * np.outer(*[np.delete(effect, gaps)] * 2)
    return free @ np.linalg.solve(free.T @ V @ free, free.T), free.T @ V @ free


def model_of(kinship, X, gaps, y, ratio):
    empty = MixedModel.empty(Continuous(y), y, Weights(kinship, ratio, gaps))
    return empty.with_effects(kinship.columns(X[[4]]), np.array([1 / 3]), np.array([4]))


@pytest.mark.parametrize("ratio", [0.0, 1.5])
def test_the_products_are_those_of_the_measured_rows(data, ratio):
    (kinship, X, gaps, y), model = data, model_of(*data, ratio)
    P, x, seen = (
        dense(kinship, gaps, ratio, effect=X[4])[0],
        kinship.columns(X[5:]),
        model.W.measured,
    )
    assert seen(model.Py) == pytest.approx(P @ y, abs=2e-3)
    assert model.yPy == pytest.approx(y @ P @ y, rel=1e-3)
    assert model.gram(x) == pytest.approx(seen(X[5:]) @ P @ seen(X[5:]).T, abs=0.02)
    assert model.xPx(x) == pytest.approx(model.gram(x).diagonal())


def test_leaving_features_out_equals_a_model_that_never_had_them(data):
    (kinship, X, gaps, y), out = data, np.arange(3, 9)
    model = model_of(*data, 1.5).without(out, kinship.without(out))
    P = dense(kinship, gaps, 1.5, ~np.isin(np.arange(len(X)), out))[0]
    residuals = residuals_of([model], remainders([model]), model.W.kinship)
    assert model.W.measured(residuals.values[0]) == pytest.approx(P @ y, abs=2e-3)


def test_the_ratio_maximises_the_restricted_likelihood(data):
    kinship, X, gaps, y = data

    def likelihood(ratio):
        P, V = dense(kinship, gaps, ratio, effect=X[4])
        return -len(V) * np.log(y @ P @ y) - np.linalg.slogdet(V)[1]

    best = model_of(*data, 0.2).at_best_ratio().W.ratio
    assert best > 0 and likelihood(best) > max(map(likelihood, RATIOS)) - 0.05


def test_cases_cannot_be_more_heritable_than_their_liability_makes_them():
    """The bound is the r² of being a case with the liability itself."""
    liability = np.random.default_rng(1).normal(size=200_000)
    cases = 1.0 * (liability > 1.3)
    ratio = Ordinal(cases).largest_ratio()
    assert ratio / (1 + ratio) == pytest.approx(np.corrcoef(cases, liability)[0, 1] ** 2, rel=0.02)


@pytest.mark.filterwarnings("ignore::flowselect.FlowselectWarning")
def test_borrowing_a_kinship_gives_the_answer_of_one_of_its_own(monkeypatch):
    nam, rng = flowselect.simulate_nam(4, 100, 4, 30, 3, 0.6), np.random.default_rng(2)
    traits = pd.DataFrame({"y": nam.pheno, "cases": 1.0 * (nam.pheno > nam.pheno.quantile(0.7))})
    traits = traits.mask(rng.random(traits.shape) < 0.15)
    model = flowselect.fit(nam.geno, "hmm")
    borrowed = flowselect.select(nam.geno, traits, model=model)
    monkeypatch.setattr(trait_sets, "_MOST_GAPS", 0)
    own = flowselect.select(nam.geno, traits, model=model)
    assert len(own.signals) >= 3 and set(borrowed.signals.lead) == set(own.signals.lead)
    assert borrowed.traits.samples.tolist() == traits.notna().sum().tolist()
    for name in ("table", "associations"):
        ours, theirs = (np.log10(getattr(each, name).p_value) for each in (borrowed, own))
        assert ours.to_numpy() == pytest.approx(theirs.to_numpy(), abs=0.2, rel=0.15)
