import pickle
import warnings

import matplotlib
import numpy as np
import pandas as pd
import pytest
from scipy.linalg import toeplitz

import flowselect
from flowselect import FlowselectWarning, InputError, calibrate
from flowselect.core.study import Trait
from flowselect.evaluation import calibration as module
from flowselect.evaluation.placing import score_signals
from flowselect.evaluation.planting import plant
from flowselect.inputs import prepare_features

matplotlib.use("Agg")
pytestmark = pytest.mark.filterwarnings("error::flowselect.FlowselectWarning")


@pytest.fixture(scope="module")
def clustered():
    """Four Gaussian clusters, so that `model="mixture"` is right."""
    rng = np.random.default_rng(1)
    centres = rng.normal(0, 2, (4, 20))[rng.integers(4, size=2000)]
    return pd.DataFrame(centres + 0.6 * rng.normal(size=centres.shape)).add_prefix("x")


@pytest.fixture(scope="module")
def nam():
    return flowselect.simulate_nam(4, 100, 5, 20, 5, heritability=0.7)


@pytest.fixture(scope="module")
def nam_result(nam):
    return flowselect.select(nam.geno, nam.pheno, 0.2, resolution=[1e7, 2.5e7], model="hmm")


# With no trees and no placebo, only the feature model protects the test.
UNGUARDED = {"test": "distilled", "predictor": "ridge"}


def test_a_wrong_model_warns_and_inflates_the_fdr(clustered):
    with pytest.warns(FlowselectWarning, match=r"badly.*'x\d+'"):
        y = clustered.x0 + clustered.x7
        result = flowselect.select(clustered, y, model="gaussian", **UNGUARDED)
    with pytest.warns(FlowselectWarning) as caught:
        calibration = calibrate(clustered, result)
    assert "The FDR is inflated" in str(caught[0].message)
    worst = calibration.fdr.set_index("scenario").loc["interacting"]
    assert worst.inflated
    assert worst.fdr > 2 * worst.target
    marks = [text.get_text() for text in calibration.plot().axes[0].texts]
    assert marks == ["inflated"] * calibration.fdr.inflated.sum()


def test_so_does_a_model_that_ignores_correlation():
    rng = np.random.default_rng(2)
    X = rng.multivariate_normal(np.zeros(15), toeplitz(0.9 ** np.arange(15)), 1500)
    independent = flowselect.fit(rng.permuted(X, axis=0), "gaussian")
    with pytest.warns(FlowselectWarning) as caught:
        calibration = calibrate(X, independent, **UNGUARDED)
    assert calibration.fdr.inflated.any()
    assert any("badly" in str(warning.message) for warning in caught)


def test_a_right_model_does_neither(clustered):
    result = flowselect.select(clustered, clustered.x0 + clustered.x7, model="mixture")
    calibration = calibrate(clustered, result)
    assert not result.feature_checks.misfit.any()
    assert not calibration.fdr.inflated.any()
    assert calibration.warnings == []
    assert "No inflation" in repr(calibration)
    assert list(calibration.signals.causes) == ["typed"] * 3
    assert calibration.signals.width.isna().all()
    assert list(calibration.signals.listed) == [1] * 3
    assert np.mean(calibration.nulls.p_value < 0.05) < 0.08
    power = calibration.power.query("scenario == 'additive'").power
    assert power.iloc[0] < 0.9 < power.iloc[-1]


def test_a_result_lends_its_model_and_settings(nam, nam_result):
    stages = set()
    calibration = calibrate(nam.geno, nam_result, progress=lambda stage, *_: stages.add(stage))
    assert stages
    assert not any(stage.startswith(("Fitting", "Comparing")) for stage in stages)
    assert set(calibration.fdr.target) == {0.2}
    assert list(calibration.fdr.resolution.unique()) == ["10000000 bp", "25000000 bp"]
    assert not calibration.fdr.inflated.any()
    assert len(calibration.plot().axes) == 6
    direct = calibrate(nam.geno, nam_result.model, 0.2, resolution=[1e7, 2.5e7])
    pd.testing.assert_frame_equal(direct.nulls, calibration.nulls)


def test_the_rates_agree_with_counting_by_hand(nam, nam_result):
    calibration = calibrate(nam.geno, nam_result, n_traits=4, n_causal=3, resolution=1e7)
    rng = np.random.default_rng([0, *b"planted"])
    planted = plant(prepare_features(nam.geno).features, 4, 3, rng)
    traits = pd.DataFrame({one.trait.name: one.trait.values for one in planted}, nam.geno.index)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FlowselectWarning)
        table = flowselect.select(
            nam.geno, traits, 0.2, resolution=1e7, model=nam_result.model
        ).table
    false_shares, found_shares = [], []
    for one in planted:
        rows = table[(table.trait == one.trait.name) & table.selected]
        hits = np.array([one.effect_sizes.index.isin(names).sum() for names in rows.features])
        false_shares.append(np.mean(hits == 0) if len(hits) else 0)
        found_shares.append(hits.sum() / len(one.effect_sizes))
    np.testing.assert_allclose(calibration.fdr.fdr, np.reshape(false_shares, (3, 4)).mean(1))
    np.testing.assert_allclose(calibration.fdr.power, np.reshape(found_shares, (3, 4)).mean(1))


@pytest.fixture
def runs(monkeypatch):
    """The study and the result of each analysis that `calibrate` makes."""
    seen, analyse = [], module.analyse

    def recorded(study, options, **more):
        seen.append((study, analyse(study, options, **more)))
        return seen[-1][1]

    monkeypatch.setattr(module, "analyse", recorded)
    return seen


def test_a_signal_is_true_if_no_narrower_one_holds_its_cause():
    causes = pd.DataFrame(
        {"chromosome": ["1", "1", None], "position": [50, 300, np.nan]}, ["a", "b", "loose"]
    )
    rows = [
        ("1", 0, 100, ["x"], False),  # the next is narrower
        ("1", 40, 50, ["x"], True),
        ("1", 0, 400, ["x"], True),  # the only one with b
        ("2", 40, 45, ["a"], False),  # the interval decides, not the list
        ("2", 0, 900, ["loose"], True),
    ]
    signals = pd.DataFrame(rows, columns=["chromosome", "start", "end", "features", "true"])
    assert list(score_signals(signals, causes).true) == list(signals.true)
    table = signals[:3].assign(chromosome=None, start=np.nan, end=np.nan)
    table["features"] = [["a", "x"], ["a"], ["x"]]
    assert list(score_signals(table, causes).true) == [False, True, False]


def test_untyped_causes_are_hidden_and_still_placed(nam, nam_result, runs):
    calibration = calibrate(nam.geno, nam_result, n_causal=3, resolution="auto")
    signals = calibration.signals.set_index(["causes", "scenario"])
    (whole, _), (blind, result) = runs
    hidden = nam.geno.columns.difference(blind.features.names)
    assert (len(whole.features.names), len(hidden)) == (100, 5)
    for trait in blind.traits:  # the hidden markers explain all but the unit noise
        terms = np.column_stack([nam.geno[hidden].fillna(nam.geno.mean()), np.ones(400)])
        assert np.linalg.lstsq(terms, trait.values)[1][0] / 400 == pytest.approx(1, abs=0.25)

    untyped, found = signals.loc["untyped", "additive"], result.signals
    assert untyped.signals == len(found) / 10
    assert untyped.width == (found.end - found.start).median()
    assert untyped.width > signals.width["typed", "additive"]
    assert untyped.coverage > 0.6  # intervals this wide, placed at random, would give 0.2
    assert untyped.power > 0.4
    assert not signals.inflated.any()
    assert "untyped" in repr(calibration)


def test_signals_that_miss_are_called_inflated(nam, nam_result, monkeypatch):
    analyse = module.analyse

    def misplaced(study, options, **more):
        result = analyse(study, options, **more)
        result.signals[["start", "end"]] += 2e7
        return result

    monkeypatch.setattr(module, "analyse", misplaced)
    with pytest.warns(FlowselectWarning, match="The signals' FDR is inflated"):
        calibration = calibrate(nam.geno, nam_result, n_traits=6, n_causal=3, resolution="auto")
    assert calibration.signals.inflated.iloc[0]
    assert not calibration.fdr.inflated.any()


def test_too_few_markers_to_hide(nam, nam_result):
    calibration = calibrate(nam.geno, nam_result, n_traits=2, n_causal=60, resolution="auto")
    assert set(calibration.signals.causes) == {"typed"}
    assert "Untyped causes were not tried" in " ".join(calibration.notes)


def test_a_calibration_saved_without_signals_prints():
    old = module.Calibration(*[pd.DataFrame({"fdr": [0.1]})] * 3, "Fine.", [], [])
    del old.signals
    assert repr(pickle.loads(pickle.dumps(old))).split() == ["Fine.", "fdr", "0.1"]


@pytest.mark.parametrize("kind", ["binary", "ordinal", "multiclass", "counts", "survival"])
def test_planted_traits_are_of_the_results_kind(clustered, runs, kind):
    X = clustered.iloc[:400, :6]
    y = (X.x0.rank(pct=True) ** 4 * (1.5 if kind == "binary" else 3.9)).astype(int)
    if kind == "survival":
        y = flowselect.survival(np.exp(X.x0), np.arange(400) % 4 > 0)
    result = flowselect.select(X, y, model="mixture", response=kind)
    for given, words in ((None, "typical values"), (y, "the values of `y`")):
        calibration = calibrate(X, result, y=given, n_traits=2)
        assert set(runs[-1][1].traits.response) == {kind}
        assert f"Planted {kind} traits, with {words}" in " ".join(calibration.notes)
        assert calibration.signals.power[0] > 0.4


def test_planted_traits_keep_the_real_values():
    features = prepare_features(np.random.default_rng(3).normal(size=(100, 6))).features
    real = Trait("y", "binary", np.r_[np.nan, np.ones(10), np.zeros(40)], ["no", "yes"])
    liability = plant(features, 1, 3, np.random.default_rng(4))[0].trait.values
    cases = plant(features, 1, 3, np.random.default_rng(4), [real])[0].trait.values
    np.testing.assert_array_equal(cases, liability > np.quantile(liability, 0.8))


def test_effect_sizes_are_shares_of_variance():
    X = np.random.default_rng(3).normal(size=(3000, 6))
    features = prepare_features(X).features
    additive = plant(features, 1, 3, np.random.default_rng(4))[0]
    explained = pd.DataFrame(X, columns=features.names).corrwith(pd.Series(additive.trait.values))
    expected = additive.effect_sizes.reindex(features.names, fill_value=0)
    np.testing.assert_allclose(explained**2, expected, atol=0.03)


def test_what_a_result_cannot_carry_is_noted(nam):
    # The last family alone carries some alleles, so more markers vary in X than were tested.
    pheno = nam.pheno[nam.family != "NAM04"]
    groups = pd.Series(np.arange(100) // 10, nam.geno.columns)
    result = flowselect.select(
        nam.geno, pheno, 0.2, groups=groups, covariates=nam.family, model="hmm"
    )
    with pytest.warns(FlowselectWarning, match="badly"):  # the model never saw that family
        calibration = calibrate(nam.geno, result, n_traits=2)
    assert set(calibration.fdr.resolution) == {"groups"}
    for words in ("the result used 300", "`covariates`", "not in the result"):
        assert words in " ".join(calibration.notes)
    same = calibrate(nam.geno, result, y=pheno, covariates=nam.family, n_traits=2)
    assert [note for note in same.notes if "weighted by their precision" not in note] == []


def test_categories_and_missing_values(clustered):
    X = clustered.iloc[:400, ::3].assign(site=np.tile(list("abcd"), 100))
    X.iloc[::7, 0] = np.nan
    calibration = calibrate(X, "mixture", n_traits=4, n_causal=2)
    assert calibration.fdr.power.min() > 0.3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_traits": 1}, "`n_traits` is 1"),
        ({"n_causal": 20}, "from 1 to 19"),
        ({"result_or_model": np.ones(2000)}, "No response is needed"),
        ({"result_or_model": "flow", "model": "flow"}, "both given"),
        ({"groups": [0, 1] * 10}, "three or more"),
        ({"resolutions": "snp"}, "Did you mean 'resolution'"),
    ],
)
def test_bad_arguments(clustered, arguments, message):
    with pytest.raises(InputError, match=message):
        calibrate(clustered, **arguments)


def test_a_result_of_other_data_is_refused(clustered, nam_result):
    with pytest.raises(InputError, match="Pass the `X` that the result was made from"):
        calibrate(clustered, nam_result)
