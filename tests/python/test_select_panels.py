"""`select` on genotypes, end to end."""

import numpy as np
import pandas as pd
import pytest

import flowselect
from flowselect.hypotheses.regions import cut, default_regions

pytestmark = pytest.mark.filterwarnings("ignore:Nothing was selected")


@pytest.fixture(scope="module")
def nam():
    return flowselect.simulate_nam(5, 160, 4, 40, 4, 0.6)


@pytest.fixture(scope="module")
def hmm(nam):
    return flowselect.fit(nam.geno, "hmm")


def truth(result, nam):
    return result.table.features.map(lambda members: not set(nam.qtl.marker).isdisjoint(members))


def test_defaults_find_the_planted_regions_and_say_what_was_chosen(nam, recwarn):
    result = flowselect.select(nam.geno, nam.pheno, 0.2)
    assert result.table.selected[truth(result, nam)].all()
    assert result.table.selected[~truth(result, nam)].sum() <= 2
    assert sorted(result.table.features.explode()) == sorted(nam.geno.columns)
    assert {name.split()[0] for name in result.model_scores.model} == {"hmm"}
    losses, sentence = (
        result.model_scores.set_index("model").held_out_loss,
        result.settings["model_choice"],
    )
    assert sentence.startswith("Feature model: hmm (family)")
    assert (
        f"{abs(losses.drop('hmm (family)').min() - losses['hmm (family)']):.4f} better" in sentence
    )
    assert result.warnings == []


@pytest.mark.parametrize("resolution", ["snp", "auto"])
def test_null_p_values_are_uniform_under_a_hidden_family_effect(nam, hmm, resolution):
    rng, family = np.random.default_rng(0), pd.factorize(nam.family)[0]
    Y = rng.normal(size=(len(family), 100)) + 2 * rng.normal(size=(5, 100))[family]
    p = flowselect.select(nam.geno, Y, model=hmm, resolution=resolution).table.p_value
    assert 0.02 < (p < 0.05).mean() < 0.062
    assert 0.35 < (p < 0.5).mean() < 0.55


@pytest.mark.parametrize(
    "options",
    [
        {"predictor": "ridge"},
        {"predictor": "lasso"},
        {"predictor": "mlp"},
        {"predictor": "ridge", "test": "distilled"},
        {"predictor": "lasso", "sampler": "metropolis", "n_samples": 999},
    ],
    ids=str,
)
def test_each_route_finds_the_strongest_region(nam, hmm, options):
    result = flowselect.select(nam.geno, nam.pheno, 0.2, **{"model": hmm, **options})
    best = result.table.p_value.idxmin()
    assert result.table.selected[best] and truth(result, nam)[best]


def test_a_flow_is_tried_where_a_chain_cannot_follow_the_linkage():
    rng = np.random.default_rng(0)
    calls = np.tile(2 * rng.integers(2, size=(400, 12)), 2)  # each marker's twin is far from it
    X = pd.DataFrame(calls).add_prefix("m")
    markers = pd.DataFrame({"chromosome": 1, "position": 1000 * np.arange(1, 25)}, X.columns)
    assert flowselect.fit(X, markers=markers).chosen == "flow"


@pytest.mark.filterwarnings("ignore:The feature model fits")
def test_the_flow_finds_a_planted_region():
    nam = flowselect.simulate_nam(3, 200, 1, 40, 1, 0.4)
    result = flowselect.select(nam.geno, nam.pheno, model="flow")
    assert result.settings["model"] == "flow"
    assert truth(result, nam)[result.table.p_value.idxmin()] and result.selected


@pytest.mark.filterwarnings("ignore:The feature model")
def test_the_preset_tests_single_markers_as_published():
    X = flowselect.simulate_nam(4, 250, 2, 5, 1).geno
    cause = X.var().idxmax()
    y = 3 * X[cause].fillna(1) + np.random.default_rng(3).normal(size=len(X))
    result = flowselect.select(X, y, preset="paper")
    chosen = [result.settings[key] for key in ("model", "sampler", "test", "predictor")]
    assert chosen == ["flow", "gibbs", "hrt", "mlp"]
    p = result.table.set_index("name").p_value
    assert p.index.tolist() == list(result.markers.index)
    assert p[cause] == 1 / 100_001  # no draw of the published number did as well
    assert p.drop(cause).median() > 0.1


def test_direction_is_that_of_the_counted_allele(nam):
    marker = nam.geno.columns[60]
    y = nam.geno[marker].fillna(1) + np.random.default_rng(1).normal(0, 0.3, len(nam.geno))
    plain, flipped = (flowselect.select(X, y, model="hmm").table for X in (nam.geno, 2 - nam.geno))
    assert flipped.p_value.tolist() == plain.p_value.tolist()
    best = plain.p_value.idxmin()
    assert (plain.lead[best], plain.direction[best], flipped.direction[best]) == (marker, 1, -1)


def test_resolutions_and_groups_each_get_their_own_q_values(nam, hmm):
    groups = pd.Series(np.arange(160) % 80 // 10, nam.geno.columns)  # each spans two chromosomes
    table = flowselect.select(
        nam.geno, nam.pheno, model=hmm, groups=groups, resolution=["snp", 2e7]
    ).table
    alone = flowselect.select(nam.geno, nam.pheno, model=hmm, resolution=2e7).table
    assert table.resolution.unique().tolist() == ["groups", "snp", "20000000 bp"]
    assert table.q_value[table.resolution == "20000000 bp"].tolist() == alone.q_value.tolist()
    assert table.chromosome[table.resolution == "groups"].isna().all()
    assert (alone.start // 2e7 == alone.end // 2e7).all()


def test_a_marker_without_a_position_joins_its_true_neighbours(nam, hmm):
    markers = (
        flowselect.select(nam.geno, nam.pheno, model=hmm).markers[["chromosome", "position"]].copy()
    )
    lost = markers.index[100]
    chromosome, markers.loc[lost] = markers.chromosome[lost], [None, np.nan]
    table = flowselect.select(nam.geno, nam.pheno, markers=markers, model="hmm").table
    assert table.chromosome[table.features.map(lambda f: lost in f)].tolist() == [chromosome]


def test_traits_with_their_own_gaps_and_classes(nam, hmm):
    Y = pd.DataFrame(
        {"all": nam.pheno, "some": nam.pheno[::2], "high": nam.pheno > nam.pheno.median()}
    )
    Y["grade"] = pd.qcut(nam.pheno, 3, labels=["low", "mid", "top"])
    result = flowselect.select(nam.geno, Y, 0.2, model=hmm, covariates=nam.family)
    assert truth(result, nam)[result.table.groupby("trait").p_value.idxmin()].all()


def test_an_outbred_panel_gets_the_diploid_model_and_a_valid_test():
    rng = np.random.default_rng(2)
    founders = rng.integers(2, size=(6, 120))
    jumps = np.cumsum(rng.random((1200, 120)) < 0.04, axis=1)
    origins = np.take_along_axis(rng.integers(6, size=jumps.shape), jumps, 1)
    X = founders[origins, np.arange(120)].reshape(600, 2, 120).sum(1)
    Y = 0.8 * X[:, [60]] * (X[:, 60].std() > 0) + rng.normal(size=(600, 60))
    result = flowselect.select(X, Y, model="hmm")
    null = result.table.features.map(lambda members: "x60" not in members)
    assert "diploid" in result.settings["model_choice"]
    assert (result.table.p_value[null] < 0.05).mean() < 0.08
    assert result.table.selected[~null].mean() > 0.8


def test_regions_are_cut_at_gaps():
    distances = np.full(60, 0.01)
    distances[[17, 43]] = 0.2
    assert np.bincount(cut(distances, 0.32)).tolist() == [17, 26, 17]


def test_a_map_full_of_gaps_still_gets_one_region_for_ten_samples(hmm):
    distances = [np.tile([0.001, 0.001, 3.0], 400)]
    [regions] = default_regions(distances, hmm.region_widths, hmm.region_shares, 1000)
    assert 90 <= regions.max() + 1 <= 105
