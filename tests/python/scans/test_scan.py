"""One scan answers for any traits, in any batches, with the set-up done once."""

from itertools import groupby

import numpy as np
import pandas as pd
import pytest

import flowselect
from flowselect.core import trait_sets
from flowselect.core.options import Options
from flowselect.inputs import prepare
from flowselect.running.runner import Runner
from flowselect.scans.feature_kinds import FEATURE_KINDS
from flowselect.scans.plan import Plan
from flowselect.scans.scan import Scan


def scan_of(kind, stages, **options):
    """The first and last traits share their rows, and the one between has too few to join them."""
    rng = np.random.default_rng(0)
    if kind == "genotypes":
        X, options["resolution"] = flowselect.simulate_nam(3, 80, 2, 20, 2).geno, ["auto", "snp"]
    else:
        X = pd.DataFrame(rng.normal(size=(240, 8))).add_prefix("x")
    Y = X.iloc[:, [0, 3, 6]].fillna(1).set_axis(list("abc"), axis=1) + rng.normal(size=(240, 3))
    Y.iloc[:65, 1] = np.nan
    Y.iloc[-20:, 2 if kind == "genotypes" else []] = np.nan
    study, options = prepare(X, Y), Options(**options)
    bound = flowselect.fit(X, "hmm" if kind == "genotypes" else "gaussian")._bound_to(study)
    runner = Runner(lambda stage, done, total: done or stages.append(stage))
    resolutions = FEATURE_KINDS[kind].hypotheses(bound, options)
    return Scan(bound, resolutions, Plan.of(options, bound.discrete), runner), study.traits


def run(scan, traits):
    """For each trait and resolution: the p-values, and each feature's z-score."""
    found = {}
    for batch in scan.batches(traits):
        evidence = scan.test(batch)[0]
        for place, number in enumerate(batch.numbers):
            found[number] = [(each.p[place], each.feature_z[place]) for each in evidence]
    return [found[number] for number in range(len(traits))]


@pytest.mark.parametrize("kind", FEATURE_KINDS)
@pytest.mark.parametrize("options", [{}, {"predictor": "ridge"}], ids=["distilled", "holdout"])
def test_a_trait_gets_the_same_answer_in_any_company(kind, options, monkeypatch):
    scan, traits = scan_of(kind, [], **options)
    together = run(scan, traits)
    assert min(each[0][0].min() for each in together) < 1e-3
    monkeypatch.setattr(trait_sets, "SETS_AT_ONCE", 1)
    apart = [*run(scan, traits), *run(scan, traits[2:])]
    for whole, own in zip([*together, together[2]], apart, strict=True):
        for (p, z), (own_p, own_z) in zip(whole, own, strict=True):
            assert np.log(own_p) == pytest.approx(np.log(p), abs=1e-3)
            assert own_z == pytest.approx(z, abs=1e-3)


def test_traits_on_the_same_rows_share_their_set_up_between_calls():
    scan, traits = scan_of("genotypes", [])
    first, again, other = (
        next(scan.batches([traits[k]])).fits[0].models[0].W.kinship for k in (0, 2, 1)
    )
    assert first.basis is again.basis and other.basis is not first.basis


@pytest.mark.parametrize(
    ("options", "stage"),
    [({}, "Modelling traits"), ({"predictor": "ridge"}, "Training predictors")],
)
def test_one_fit_serves_all_resolutions(options, stage):
    stages = []
    scan, traits = scan_of("genotypes", stages, **options)
    assert len(run(scan, traits[:1])[0]) == 2
    assert [name for name, _ in groupby(stages)].count(stage) == 1
