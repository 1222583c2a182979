"""Markers whose linkage the map does not show: scaffolds, clones, and a revised map."""

import numpy as np
import pandas as pd
import pytest

import flowselect
from flowselect.inputs import prepare_features
from flowselect.models.genotype import linkage_groups
from flowselect.models.genotype.hmm import HiddenMarkov
from flowselect.models.genotype.layout import chromosome_layout

pytestmark = pytest.mark.filterwarnings("ignore::flowselect.FlowselectWarning")


def draft(markers, size):
    """The map in scaffolds of so many markers, in no order, and half of them turned round."""
    rng, numbers = np.random.default_rng(0), np.arange(len(markers)) // size
    turned = markers.position * rng.choice([-1, 1], len(markers))[numbers]
    names = [f"scaffold_{k}" for k in rng.permutation(numbers.max() + 1)[numbers]]
    positions = turned - turned.groupby(numbers).transform("min") + 1001
    return pd.DataFrame({"chromosome": names, "position": positions})


def laid_out(X, markers):
    """The model's chromosomes, as numbers of the columns of X."""
    panel = prepare_features(X, markers=markers).features
    numbers = X.columns.get_indexer(panel.names)
    return [numbers[each] for each in chromosome_layout(panel).chromosomes]


def clones(rows, sites):
    rng, clades, calls = np.random.default_rng(0), [(0, rows)], np.zeros((rows, sites), int)
    for first, last in clades:
        if last - first >= 6:
            cut = rng.integers(first + 2, last - 1)
            clades += [(first, cut), (cut, last)]
    for site in range(sites):
        for k in rng.integers(1, len(clades), 1 + rng.poisson(1)):
            calls[slice(*clades[k]), site] ^= 1
    return pd.DataFrame(calls ^ (rng.random(calls.shape) < 0.01)).add_prefix("gene")


@pytest.mark.parametrize(("size", "at_once"), [(1, 2000), (2, 2000), (10, 2000), (1, 70)])
def test_scaffolds_are_joined_into_the_true_chromosomes(panel_of, size, at_once, monkeypatch):
    monkeypatch.setattr(linkage_groups, "_AT_ONCE", at_once)
    X, markers = panel_of("f2", 400)
    found = sorted(laid_out(X, draft(markers, size)), key=min)
    assert [sorted(each) for each in found] == np.arange(180).reshape(6, 30).tolist()
    assert min(abs(np.corrcoef(each, np.arange(30))[0, 1]) for each in found) > 0.99


@pytest.mark.parametrize("kind", ["f2", "outbred", "structured"])
def test_a_finished_map_is_kept(panel_of, kind):
    X, markers = panel_of(kind, 300)
    found = laid_out(X, markers)
    assert [set(each // 30) for each in found] == [{k} for k in range(6)]
    assert (np.diff(np.concatenate(found)) > 0).all()


def test_unlinked_contigs_make_few_chromosomes():
    X = pd.DataFrame(np.random.default_rng(0).binomial(2, 0.4, (300, 600))).add_prefix("m")
    found = laid_out(X, pd.DataFrame({"chromosome": X.columns, "position": 5000}, X.columns))
    assert len(found) <= 11 and sorted(np.concatenate(found)) == list(range(600))


def test_a_signal_has_an_interval_only_within_a_scaffold(panel_of):
    X, markers = panel_of("f2", 400)
    markers, causes = draft(markers, 15), ["m7", "m37", "m67", "m112", "m14"]
    noise = np.random.default_rng(1).normal(size=(400, 5))
    result = flowselect.select(X, X[causes] + noise, fdr=0.01, markers=markers)
    signals = result.signals.drop_duplicates("trait").set_index("trait").loc[causes]
    assert signals.lead.tolist() == causes
    assert signals.chromosome.tolist() == markers.chromosome[causes].tolist()
    assert markers.position[causes].between(signals.start, signals.end)[:4].all()
    assert (signals.end - signals.start).max() < 15e6
    assert np.isnan(signals.start["m14"])  # it may as well lie on the next scaffold


def test_isolates_with_no_map_give_candidates_and_no_interval():
    X = clones(120, 2000)
    causes = X.columns[X.mean().between(0.25, 0.75)][::20][:2]
    Y = 2 * X[causes] + np.random.default_rng(1).normal(size=(120, 2))
    result = flowselect.select(X, Y.assign(again=Y[causes[0]]))
    listed = result.signals.groupby("trait").features.sum()
    assert all(cause in listed[cause] for cause in causes)
    assert result.signals.start.isna().all() and "by their linkage" in " ".join(result.notes)
    assert "none; lead at 1:" in repr(result)
    assert result.shared[["trait", "other_trait"]].iloc[0].tolist() == [causes[0], "again"]


def test_states_that_say_nothing_leave_the_distances_finite():
    moves = np.full((1, 40, 3, 3), 0.3333334, np.float32)  # rounding makes a variance negative
    emissions = np.tile(np.float32([0.1, 0, 0.9]), (1, 40, 3, 1))
    emissions[0, 20] = np.eye(3)
    assert np.isfinite(HiddenMarkov(False, moves, emissions).distances()).all()


def test_a_revised_map_moves_the_interval_or_is_refused(panel_of):
    X, markers = panel_of("f2", 300, chromosomes=2)
    y = X.m10 + np.random.default_rng(0).normal(size=300)
    model = flowselect.fit(X, markers=markers)
    before = flowselect.select(X, y, markers=markers, model=model).signals.iloc[0]
    turned = pd.DataFrame(
        {"chromosome": 3 - markers.chromosome, "position": 2e8 - markers.position}
    )
    after = flowselect.select(X, y, markers=turned, model=model).signals.iloc[0]
    assert after.chromosome == "2"
    assert [after.start, after.end] == pytest.approx([2e8 - before.end, 2e8 - before.start], abs=1)
    markers.loc[["m9", "m10"], "chromosome"] = 2
    with pytest.raises(flowselect.InputError, match=r"another order.*m11"):
        flowselect.select(X, y, markers=markers, model=model)
