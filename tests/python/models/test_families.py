"""Families are found from the genotypes, and none are made up."""

import numpy as np
import pandas as pd
import pytest

import flowselect
from flowselect.inputs import prepare_features
from flowselect.models.genotype.structure import Runs, Whitened


def found_in(geno):
    bound = flowselect.fit(geno, "hmm")._bound_to(prepare_features(geno))
    return bound.dosages(np.arange(len(geno))).family_numbers


@pytest.mark.parametrize(("families", "lines"), [(8, 60), (20, 40)])
def test_each_family_is_found_whole(families, lines):
    nam = flowselect.simulate_nam(families, lines, 10, 40, 2)
    table = pd.crosstab(found_in(nam.geno), nam.family.to_numpy())
    assert len(table) == families and table.max(axis=1).sum() >= 0.99 * len(nam.geno)


def test_one_cross_is_one_family():
    assert not found_in(flowselect.simulate_nam(1, 400, 10, 40, 2).geno).any()


def test_a_chromosomes_own_ancestry_is_an_axis_and_linkage_is_none():
    rng, count = np.random.default_rng(3), 192
    runs, intercept = Runs.of([np.arange(count)]), np.full((1, 1500), 1500**-0.5, np.float32)
    ancestry, frequencies = rng.binomial(1, 0.5, (2, 1500)), rng.beta(2, 2, (2, count))
    admixed = (rng.random((2, 1500, count)) < frequencies[ancestry]).sum(0)
    [axis] = Whitened.of(runs, admixed.T).local_axes(intercept).T
    assert abs(np.corrcoef(axis, ancestry.sum(0))[0, 1]) > 0.9
    f2 = (np.cumsum(rng.random((2, 1500, count)) < 0.003, 2) + ancestry[..., None]) % 2
    assert not Whitened.of(runs, f2.sum(0).T).local_axes(intercept).size
