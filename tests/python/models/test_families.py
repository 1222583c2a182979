"""Families are found from the genotypes, and none are made up."""

import numpy as np
import pandas as pd
import pytest

import flowselect
from flowselect.inputs import prepare_features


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
