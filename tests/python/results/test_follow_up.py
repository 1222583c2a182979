"""Prediction, shared loci and a signal's effects."""

import pickle
from dataclasses import replace

import matplotlib
import numpy as np
import pandas as pd
import pytest

import flowselect
from flowselect.responses.fixed import orthonormal
from flowselect.responses.kinship import Kinship, Weights
from flowselect.responses.prediction import posterior_effects
from flowselect.results.figures import _with_near_genes
from flowselect.results.methods import methods

matplotlib.use("Agg")


@pytest.fixture(scope="module")
def study():
    """`a` and `b` have one cause and related noise. That of `c` is 20 cM away."""
    nam, rng = (
        flowselect.simulate_nam(4, 130, 3, 40, 0, missing=0, seed=2),
        np.random.default_rng(0),
    )
    X = nam.geno
    varies = X.groupby(nam.family).std().gt(0).sum()[:40]
    at = pd.Series([int(name.split("_")[1]) for name in varies.index], varies.index)
    first = (at[varies == 2] - 2e7).abs().idxmin()
    second = ((at[varies > 2] - at[first]).abs() - 8.3e6).abs().idxmin()
    families = pd.factorize(nam.family)[0]
    means = pd.DataFrame({"a": 50 + X[first] + 2 * families, "b": -X[first], "c": X[second]})
    Y = means + rng.normal(size=(len(X), 1)) * 0.6 + rng.normal(size=means.shape) * 0.8
    new, markers = np.arange(len(X)) % 5 == 0, pd.DataFrame({"counted_allele": "A"}, X.columns)
    markers[["chromosome", "position"]] = [name.split("_")[:2] for name in X]
    result = flowselect.select(X[~new], Y[~new], 0.05, markers=markers, model="hmm")
    return result, X[new], means[new], markers, nam


def test_the_effects_are_those_of_the_dense_equations():
    rng, gaps = np.random.default_rng(0), np.array([2, 30])
    X, y, weights = rng.normal(size=(40, 60)), rng.normal(size=60), rng.gamma(3, 1 / 3, 60)
    weights[gaps], fixed = 1, orthonormal(rng.normal(size=(60, 3)))
    W = Weights(Kinship.of(X[::2], np.arange(20), fixed, weights=weights), 1.0, gaps)
    variances = rng.gamma(1, 0.03, 40)
    [found] = posterior_effects([W], y[None], X, variances[None], fixed[:2])
    terms, w = W.measured(np.vstack([X, fixed[:2]])), W.measured(weights)
    matrix = terms * w @ terms.T + np.diag(np.r_[1 / variances, 0, 0])
    assert found == pytest.approx(np.linalg.solve(matrix, terms * w @ W.measured(y))[:40], abs=2e-3)


def test_new_lines_get_their_family_and_their_alleles(study):
    result, X, means, *_ = study
    predicted = pickle.loads(pickle.dumps(result)).predict(X)
    assert predicted.index.equals(X.index)
    # Three chromosomes leave a line's family in doubt now and then.
    assert (predicted - means).abs().quantile(0.95).max() < 0.35
    assert result.predict(X[3:4]).to_numpy() == pytest.approx(predicted[3:4].to_numpy())


def test_markers_are_matched_by_name_and_allele(study):
    result, X, _, markers, _ = study
    other = np.arange(X.shape[1]) % 2 == 0
    recoded = X.mask(np.tile(other, (len(X), 1)), 2 - X).iloc[:, ::-1]
    theirs = markers.assign(counted_allele=np.where(other, "G", "A"))
    expected = result.predict(X).to_numpy()
    assert result.predict(recoded, markers=theirs).to_numpy() == pytest.approx(expected)
    with pytest.warns(flowselect.FlowselectWarning, match="lacks 5 features"):
        assert result.predict(X.iloc[:, :-5]).to_numpy() == pytest.approx(expected, abs=0.2)
    gappy = X.mask(np.random.default_rng(0).random(X.shape) < 0.05)
    assert np.median(np.abs(result.predict(gappy) - expected)) < 0.05
    with pytest.raises(flowselect.InputError, match="none of the result's features"):
        result.predict(X.add_prefix("other"))


def test_a_table_is_predicted_with_its_curves_and_factors():
    rng = np.random.default_rng(1)
    X = (
        pd.DataFrame(rng.uniform(-2, 2, (700, 3)))
        .add_prefix("x")
        .assign(c=rng.choice([*"abc"], 700))
    )
    mean = 100 + X.x0**2 + 2 * X.x1 + 2 * (X.c == "b")
    Y = pd.DataFrame({"y": mean + rng.normal(size=700), "k": np.where(X.x2 > 0, "u", X.c)})
    result = flowselect.select(X[:500], Y[:500], model="gaussian")
    new = X[500:].query("c != 'a'")  # whose levels are numbered otherwise
    predicted = result.predict(new)
    assert ((predicted.y - mean) ** 2).mean() < 0.1
    assert (predicted.k == Y.k[new.index]).mean() > 0.75


def test_a_result_of_an_earlier_release_says_what_it_lacks(study):
    old = replace(study[0], response_model=None, lead_values=None, shared=None)
    assert "signal" in repr(old)
    for job in (lambda: old.predict(study[1]), old.plot_effect):
        with pytest.raises(flowselect.InputError, match=r"Run `select\(\)` again"):
            job()


def test_one_cause_is_told_from_two(study):
    shared = study[0].shared.set_index(["trait", "other_trait"]).probability
    assert shared["a", "b"] > 0.8
    assert (shared.drop(("a", "b")) < 0.1).all()


def test_the_follow_up_names_the_allele_and_its_parents(study):
    result, *_, nam = study
    lead = result.signals.lead[0]
    carriers = nam.geno[lead].groupby(nam.family).max().loc[lambda most: most > 0].index
    values = result.lead_values.query("trait == 'a'").set_index("value")["mean"]
    assert values[2] - values[0] == pytest.approx(2, abs=0.4)
    parents = result.family_effects.groupby("trait").raising_parent.agg(set)
    assert (parents["a"], parents["b"]) == ({"own"}, {"common"})
    caption = " ".join(result.plot_effect(trait="a").get_supxlabel().split())
    assert caption.startswith("Allele A raises a. The parents of")
    assert [family for family in nam.family.unique() if family in caption] == list(carriers)
    assert "The tests took" in methods(result)


@pytest.mark.parametrize(("distance", "labelled"), [(10_000, True), (400_000, False)])
def test_a_lead_is_labelled_with_a_gene_only_if_that_is_near(study, distance, labelled):
    signals = study[0].signals[:1].assign(genes=[["g"]])
    genes = signals[["trait", "name"]].assign(gene="g", distance=distance, in_interval=True)
    shown = _with_near_genes(replace(study[0], signals=signals, genes=genes))
    assert shown.genes[0] == ["g"] * labelled
