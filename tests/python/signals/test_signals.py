"""Signals on planted causes: one for each, where it is, and as large as it is."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import flowselect
from flowselect.hypotheses.tree import nested_groups

pytestmark = pytest.mark.filterwarnings("ignore:Nothing was selected")


@pytest.fixture(scope="module")
def geno():
    return flowselect.simulate_nam(8, 100, 4, 80, 0, missing=0, seed=3).geno


@pytest.fixture(scope="module")
def hmm(geno):
    return flowselect.fit(geno, "hmm")


def planted(geno, rng, traits, effect=0.7):
    """One cause on each chromosome, from a pool of every eighth marker."""
    pool = np.arange(4, 80, 8)
    causes = {f"y{k}": geno.columns[rng.choice(pool, 4) + np.arange(4) * 80] for k in range(traits)}
    Y = {
        name: effect * geno[some].sum(axis=1) + rng.normal(size=len(geno))
        for name, some in causes.items()
    }
    return pd.DataFrame(Y), causes


def holds(signal, marker):
    chromosome, position = marker.split("_")[:2]
    return signal.chromosome == chromosome and signal.start <= int(position) <= signal.end


@pytest.mark.parametrize("typed", [True, False])
def test_intervals_hold_the_causes_and_each_cause_is_one_signal(geno, hmm, typed):
    Y, causes = planted(geno, np.random.default_rng(0), 50)
    X = geno if typed else geno.drop(columns=geno.columns[4::8])
    result = flowselect.select(X, Y, model=hmm if typed else "hmm")
    signals = result.signals
    held = [(s.trait, c) for s in signals.itertuples() for c in causes[s.trait] if holds(s, c)]
    assert len(set(held)) >= 0.9 * len(signals) and len(set(held)) >= (180 if typed else 150)
    regions = result.table.end - result.table.start
    assert (signals.end - signals.start).median() < 0.7 * regions.median()
    assert (signals.q_value <= 0.1).all()
    if typed:
        true = signals[[s.lead in causes[s.trait] for s in signals.itertuples()]]
        assert (
            len(true) > 150 and (np.abs(true.effect - 0.7) < 2 * true.standard_error).mean() > 0.88
        )


def test_effects_are_in_the_traits_units_for_the_counted_allele(geno, hmm):
    cause, rng = geno.columns[100], np.random.default_rng(1)
    y = pd.Series(500 - 30 * geno[cause] + 20 * rng.normal(size=800), name="height")
    result = flowselect.select(geno, y, model=hmm)
    signal, fit = result.signals.iloc[0], stats.linregress(geno[cause], y)
    assert signal.lead == cause == signal.features[0] and signal.probability > 0.99
    assert signal.effect == pytest.approx(fit.slope, abs=2 * fit.stderr)
    assert signal.variance_explained == pytest.approx(fit.rvalue**2, abs=0.1)
    assert signal.frequency == pytest.approx(geno[cause].mean() / 2)

    best = result.associations.loc[result.associations.p_value.idxmin()]
    assert len(result.associations) == 320 and best.marker == cause
    assert (best.effect, best.probability) == pytest.approx(
        (signal.effect, signal.probability), rel=0.02
    )
    r2 = result.loci.set_index("marker").r2
    assert r2[geno.columns[103]] == pytest.approx(geno[cause].corr(geno.iloc[:, 103]) ** 2)
    assert flowselect.select(2 - geno, y, model="hmm").signals.effect[0] == pytest.approx(
        -signal.effect, rel=0.02
    )


def test_effects_by_family_match_a_regression_in_each(geno):
    cause, family = geno.columns[100], geno.index.str[:5]
    slopes = pd.Series(np.linspace(0.5, 2, 8), family.unique())
    y = slopes[family].to_numpy() * geno[cause] + np.random.default_rng(2).normal(size=800)
    result = flowselect.select(geno, y, covariates=pd.Series(family, geno.index, name="cross"))
    found = result.family_effects[result.family_effects.name == cause]
    assert set(found.family) == set(family[geno[cause] > 0])
    for row in found.itertuples():
        fit = stats.linregress(geno[cause][family == row.family], y[family == row.family])
        assert (row.effect, row.standard_error) == pytest.approx((fit.slope, fit.stderr), abs=0.15)


def test_two_causes_in_one_region_are_two_signals(geno, hmm):
    first, second = geno.columns[[90, 130]]
    y = geno[first] + geno[second] + np.random.default_rng(3).normal(size=800)
    result = flowselect.select(geno, y, model=hmm, resolution=1e8)
    assert len(result.selected) == 1 and set(result.signals.lead) == {first, second}


def test_a_recessive_cause_is_one_signal():
    rng = np.random.default_rng(4)
    switches = rng.random((2, 700, 3, 50)) < np.r_[0.5, np.full(49, 0.04)]
    X = pd.DataFrame((switches.cumsum(3) % 2).sum(0).reshape(700, -1)).add_prefix("m")
    markers = pd.DataFrame(
        {"chromosome": np.arange(150) // 50, "position": np.arange(150) * 1e6}, X.columns
    )
    result = flowselect.select(
        X, 3 * (X.m70 == 0) + rng.normal(size=700), markers=markers, model="hmm"
    )
    assert result.signals.lead.tolist() == ["m70"]


def test_rare_cases_at_a_rare_allele_count_by_their_own_likelihood(geno):
    """A normal likelihood would make these two carriers a certainty."""
    cases = pd.Series(np.random.default_rng(5).random(800) < 0.03, geno.index)
    X, rare = geno.copy(), geno.columns[104]
    X[rare] = 2.0 * X.index.isin(cases.index[cases][:2])
    found = flowselect.select(X, cases, model="hmm").associations.set_index("marker").p_value[rare]
    table = pd.crosstab(X[rare], cases)
    own = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood").pvalue
    assert stats.chi2_contingency(table, correction=False).pvalue < 1e-10
    assert np.log10(found) == pytest.approx(np.log10(own), abs=0.7)


@pytest.mark.parametrize(
    "shape", [lambda x: 0.5 * x, lambda x: np.cos(2 * x)], ids=["line", "curve"]
)
def test_near_copies_give_one_signal_with_a_short_list(shape):
    rng = np.random.default_rng(16)
    X = pd.DataFrame(rng.normal(size=(500, 10))).add_prefix("x")
    X["x1"], X["x2"] = X.x0 + 0.02 * X.x1, 0.02 * X.x2 - X.x0
    result = flowselect.select(
        X, shape(X.x0) + 0.5 * X.x5 + rng.normal(size=500), 0.05, model="gaussian"
    )
    assert result.table.p_value[:3].min() > 1e-3
    alone, copies = sorted(result.signals.features, key=len)
    assert alone == ["x5"] and "x0" in copies and set(copies) <= {"x0", "x1", "x2"}


def test_without_near_copies_the_signals_are_the_selection():
    rng = np.random.default_rng(7)
    X = rng.normal(size=(300, 20))
    result = flowselect.select(
        X, 0.2 * X[:, :6].sum(1, keepdims=True) + rng.normal(size=(300, 5)), 0.2
    )
    chosen = result.table[result.table.selected].set_index(["trait", "name"]).q_value.sort_index()
    signals = result.signals.set_index(["trait", "name"]).q_value.sort_index()
    assert len(chosen) > 15 and signals.to_dict() == pytest.approx(chosen.to_dict())


def test_no_signal_leaves_tables_that_keep_their_columns(geno, hmm):
    result = flowselect.select(geno, np.random.default_rng(8).normal(size=800), 0.01, model=hmm)
    assert result.signals.empty and {"start", "features", "effect"} <= set(result.signals)
    assert len(result.associations) == 320 and not result.associations.probability.any()


def test_groups_are_nested_and_only_of_close_columns():
    a, b, c, d, e = np.random.default_rng(9).normal(size=(5, 2000))
    groups = nested_groups(np.array([a, b, 0.1 * c - a, a + 0.6 * d, e]), np.arange(5))
    assert [group.labels.tolist() for group in groups] == [[0, 2], [0, 2, 3]]
    assert 1 > groups[0].weight > groups[1].weight


def test_a_cause_at_the_edge_of_a_region_is_found_in_the_pair(geno):
    X, names = geno.copy(), geno.columns
    X[names[120]] = X[names[119]]
    groups = pd.Series(np.arange(320) // 40, names).astype(str)
    y = X[names[119]] + np.random.default_rng(11).normal(size=800)
    result = flowselect.select(X, y, groups=groups, model="hmm")
    assert set(result.signals.features[0]) == {names[119], names[120]}


def test_a_trait_that_one_locus_all_but_decides_selects_nothing_else(geno):
    """Rare alleles in the few other cases would separate them, were they not vetted."""
    rng, cause = np.random.default_rng(12), geno.columns[100]
    cases = ((geno[cause] == 2) & (np.arange(800) < 250)) | (rng.random(800) < 0.01)
    X = geno.copy()
    for name in geno.columns[5::10]:
        X[name] = 2.0 * (rng.random(800) < 0.004)
    table = flowselect.select(X, cases, model="hmm").table
    elsewhere = table[table.chromosome != cause[:4]]
    assert table.p_value.min() < 1e-6 and elsewhere.p_value.min() > 1e-4
