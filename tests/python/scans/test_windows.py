"""Large panels are cut into windows. Small ones are made to be, and compared."""

import numpy as np
import pandas as pd
import pytest

import flowselect
from flowselect.models.genotype import fitting, windows
from flowselect.running import room

pytestmark = pytest.mark.filterwarnings("ignore::flowselect.FlowselectWarning")
ROWS, MARKERS, CAUSES = 1100, 600, [100, 299, 451]  # two lie at the edges of windows


def mosaics(ploidy):
    rng = np.random.default_rng(0)
    founders = rng.random((MARKERS, 6)) < rng.uniform(0.3, 0.7, (MARKERS, 1))
    origins, calls = rng.integers(6, size=(ploidy, ROWS)), []
    for alleles in founders:
        moved = rng.random(origins.shape) < 0.01
        origins[moved] = rng.integers(6, size=moved.sum())
        calls.append(alleles[origins].sum(0) * (2 if ploidy == 1 else 1))
    return np.array(calls)


@pytest.fixture(scope="module", params=["inbred", "outbred", "families", "tetraploid"])
def study(request):
    if request.param == "families":
        calls = flowselect.simulate_nam(4, ROWS // 4, 1, MARKERS, 1, missing=0).geno.to_numpy().T
    else:
        calls = mosaics({"inbred": 1, "outbred": 2, "tetraploid": 4}[request.param])
    X = pd.DataFrame(calls.T, columns=[f"m{j}" for j in range(MARKERS)])
    markers = pd.DataFrame(
        {"chromosome": "1", "position": 1 + 10**4 * np.arange(MARKERS)}, X.columns
    )
    varying = np.flatnonzero(calls.std(1) > 0.5)
    causes = varying[np.searchsorted(varying, CAUSES)]
    y = (calls[causes] / calls[causes].std(1, keepdims=True)).sum(0)
    y += 1.5 * np.random.default_rng(1).normal(size=ROWS)
    given = {"X": X, "y": y, "markers": markers, "model": flowselect.fit(X, markers=markers)}
    return given, flowselect.select(**given), X.columns[causes]


def test_a_windows_edge_changes_no_p_value_that_matters(study, monkeypatch):
    (given, whole, _), tasks = study, {}
    plain = flowselect.select(**given, predictor="ridge")
    monkeypatch.setattr(room, "LONGEST_WINDOW", 100)
    cut = flowselect.select(**given, progress=lambda stage, _, total: tasks.update({stage: total}))
    assert tasks["Testing (regions)"] >= 3 and tasks["Placing causes"] >= 3
    # Causes are searched for a window at a time, so only a ridge is the same fit on both sides.
    same_fit = flowselect.select(**given, predictor="ridge")
    assert np.log10(same_fit.table.p_value).to_numpy() == pytest.approx(
        np.log10(plain.table.p_value), abs=0.02, rel=0.01
    )
    assert cut.table.selected.equals(whole.table.selected)
    pd.testing.assert_frame_equal(cut.associations, whole.associations, rtol=1e-2, atol=1e-4)
    assert cut.signals.lead.equals(whole.signals.lead)
    widths = [(each.signals.end - each.signals.start).tolist() for each in (cut, whole)]
    assert widths[0] == pytest.approx(widths[1], rel=0.1)


def test_flanks_that_are_too_short_would_show(study, monkeypatch):
    given, whole, _ = study
    monkeypatch.setattr(room, "LONGEST_WINDOW", 100)
    monkeypatch.setattr(windows, "_SHORTER_FLANKS", (0,))
    monkeypatch.setattr(windows, "_SAME_CHANCE", 1)
    cut = flowselect.select(**given)
    assert np.abs(np.log10(cut.table.p_value / whole.table.p_value)).max() > 0.1


def test_a_chromosome_fitted_in_windows_fits_as_well_at_the_joints(study, monkeypatch):
    given = study[0]
    if given["model"].name != "hmm":
        pytest.skip("polyploids are fitted a chromosome at a time")
    monkeypatch.setattr(room, "LONGEST_WINDOW", 200)
    monkeypatch.setattr(fitting, "_SHORTEST_WINDOW", 1)
    losses = []
    for model in (given["model"], flowselect.fit(given["X"], markers=given["markers"])):
        bound = model._bound_to(
            flowselect.inputs.prepare_features(given["X"], markers=given["markers"])
        )
        [chromosome] = bound.chromosomes
        calls = chromosome.calls.read()
        joints, at = np.linspace(0, len(calls), 4)[1:3], np.arange(len(calls))[:, None]
        blocks = np.where(np.abs(at - joints).min(1) < 8, np.abs(at - joints).argmin(1), -1)
        chances = chromosome.model.distribution.conditionals(calls, bound.subsets, blocks, 0, "cpu")
        losses.append(-np.log(np.take_along_axis(chances, calls[blocks >= 0, None], 1)).mean())
    assert losses[0] != losses[1] < 1.25 * losses[0]
