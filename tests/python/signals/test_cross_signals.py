"""Signals in crosses: sparse maps, dominance, and alleles that few families carry."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import flowselect

pytestmark = pytest.mark.filterwarnings("ignore::flowselect.FlowselectWarning")


def holding(signals, markers, cause):
    chromosome, position = markers.loc[cause, ["chromosome", "position"]]
    own = signals[signals.chromosome == str(chromosome)]
    return own[(own.start <= position) & (position <= own.end)]


def traits_of(effect, count, seed):
    return effect.to_numpy()[:, None] + np.random.default_rng(seed).normal(
        size=(len(effect), count)
    )


@pytest.mark.parametrize("kind", ["backcross", "f2"])
def test_a_cause_between_sparse_markers_is_mapped_between_them(panel_of, kind):
    X, markers = panel_of(kind, 400, 4, 21, 5)
    Y, typed = traits_of(0.55 * X.m9 / X.m9.std(), 30, 1), X.columns[::2]
    signals = flowselect.select(X[typed], Y, markers=markers.loc[typed]).signals
    held = holding(signals, markers, "m9")
    assert held.trait.nunique() >= 27 and len(held) >= 0.85 * len(signals)
    assert (held.end - held.start).median() < 30e6  # three gaps, of the chromosome's ten


def test_typing_only_the_extremes_still_finds_the_cause(panel_of):
    X, markers = panel_of("backcross", 400, 4, 21, 5)
    y = pd.Series(traits_of(0.9 * X.m30, 1, 2)[:, 0])
    X = X + 1.0
    X.loc[
        y.between(*y.quantile([0.2, 0.8])), X.columns[X.columns.str[1:].astype(int) % 10 != 5]
    ] = np.nan
    result = flowselect.select(X, y, markers=markers)
    signals = result.signals
    assert holding(signals, markers, "m30").index.tolist() == [0]
    assert signals.q_value[0] < 1e-10 and (signals.chromosome == "2").sum() == 1
    assert signals.effect[0] == pytest.approx(0.9, abs=0.2)
    assert signals.variance_explained[0] == pytest.approx(0.17, abs=0.07)
    assert result.family_effects.empty and "extreme values" in result.notes[-1]


def test_a_backcross_with_gaps_is_placed_alike_in_either_coding(panel_of):
    X, markers = panel_of("backcross", 300, 3, 21, 5)
    y = traits_of(1.2 * X.m30, 1, 4)[:, 0]
    X = X.mask(np.random.default_rng(5).random(X.shape) < 0.3)
    inbred, as_calls = (flowselect.select(x, y, markers=markers).signals for x in (2 * X, X + 1))
    assert inbred.lead[0] == as_calls.lead[0] == "m30"
    assert as_calls.effect[0] == pytest.approx(2 * inbred.effect[0], rel=0.1)


def test_dominance_is_that_of_a_regression_and_counts_as_explained(panel_of):
    X, markers = panel_of("f2", 600)
    y = traits_of(0.3 * X.m40 + 1.2 * (X.m40 == 1), 1, 3)[:, 0]
    result = flowselect.select(X, y, 0.05, markers=markers)
    [signal], means = result.signals.itertuples(), pd.Series(y).groupby(X.m40).mean()
    assert signal.lead == "m40" and "dominance" in repr(result)
    assert signal.dominance == pytest.approx(means[1] - (means[0] + means[2]) / 2, abs=0.05)
    assert signal.variance_explained == pytest.approx(means[X.m40].var() / y.var(), abs=0.03)


@pytest.fixture(scope="module")
def nam():
    return flowselect.simulate_nam(10, 80, 5, 40, 0, missing=0, seed=6)


def test_an_allele_of_two_families_is_placed_and_said_to_differ(nam, tmp_path):
    family, near = nam.family.to_numpy(), nam.geno.iloc[:, 55:65]
    cause = (near.groupby(family).std() > 0.5).sum().idxmax()
    carriers = nam.geno[cause].groupby(family).std().nlargest(2).index
    y = traits_of(nam.geno[cause] * np.isin(family, carriers), 1, 4)[:, 0]
    result = flowselect.select(nam.geno.drop(columns=cause), y, 0.05)
    [signal], (chromosome, position) = result.signals.itertuples(), cause.split("_")[:2]
    assert signal.chromosome == chromosome and signal.start <= int(position) <= signal.end
    effects = result.family_effects
    weights = effects.standard_error**-2
    scatter = weights @ (effects.effect - np.average(effects.effect, weights=weights)) ** 2
    assert signal.family_p_value == pytest.approx(stats.chi2.sf(scatter, len(effects) - 1))
    strongest = effects.label[(effects.effect.abs() * weights**0.5).idxmax()]
    assert strongest.endswith("*") and any(name in strongest for name in carriers)
    result.to_html(tmp_path / "report.html")
    assert (
        "differ" in repr(result) and "That is an average" in (tmp_path / "report.html").read_text()
    )


def test_a_lead_that_is_missing_in_whole_families_keeps_its_sign(nam):
    family, X = pd.factorize(nam.family)[0], nam.geno.astype(float)
    cause = X.iloc[:, 90:110].var().idxmax()
    y = traits_of(-0.6 * X[cause] + 6 * X[cause].groupby(family).transform("mean"), 1, 5)[:, 0]
    X.loc[X[cause].groupby(family).transform("std") < 0.3, cause] = np.nan
    signal = flowselect.select(X, y).signals.iloc[0]
    assert signal.lead == cause and signal.effect == pytest.approx(-0.6, abs=0.12)


def test_a_q_value_is_the_least_fdr_that_reports_the_signal(panel_of):
    X, markers = panel_of("f2", 500)
    y = traits_of(X[["m10", "m45", "m70", "m100", "m140"]] @ [0.7, 0.4, 0.28, 0.25, 0.22], 1, 6)[
        :, 0
    ]
    given = {"markers": markers, "model": flowselect.fit(X, markers=markers)}
    q = flowselect.select(X, y, 0.4, **given).signals.set_index("lead").q_value
    assert len(q) >= 3 and q.min() < 1e-6
    for fdr in (1.01 * q.iloc[2], 0.99 * q.iloc[2]):
        found = flowselect.select(X, y, fdr, **given).signals.set_index("lead").q_value
        assert found.to_dict() == pytest.approx(q[q <= fdr].to_dict())
