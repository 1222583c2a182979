"""Sex, and the chromosome that tells it, are known by their values."""

import numpy as np
import pandas as pd
import pytest
from genotype_writers import write_bed

from flowselect import read_genotypes
from flowselect.inputs import prepare

N = 200
MALE = np.arange(N) % 2
OIL = np.random.default_rng(0).normal(size=N)


@pytest.fixture
def cross(tmp_path):
    def cross(last, is_x=True):
        switches = np.random.default_rng(1).random((2, N, 4, 10)) < np.r_[0.5, [0.15] * 9]
        mother, father = switches.cumsum(axis=3) % 2
        if is_x:
            father[:, -1] = mother[:, -1] * MALE[:, None]
        names = [f"{c}_{1000 * (j + 1)}_A_G" for c in (1, 2, 3, last) for j in range(10)]
        geno = pd.DataFrame((mother + father).reshape(N, -1), columns=names).rename(
            index="s{}".format
        )
        bed = write_bed(tmp_path, geno)
        bed.with_suffix(".fam").write_text(
            "".join(f"F s{i} 0 0 {2 - MALE[i]} -9\n" for i in range(N))
        )
        return bed

    return cross


@pytest.mark.parametrize("name", ["X", "0X", "chrX", "Z", "20", "23", "39"])
def test_x_is_found_under_any_name(cross, name):
    bed = cross(name)
    np.testing.assert_array_equal(prepare(bed, OIL).covariates["SEX=male"], MALE)
    assert (
        f"{name!r}, which looks like a sex chromosome"
        in prepare(read_genotypes(bed), OIL).warnings[0]
    )


def test_an_autosome_numbered_23_is_not_x(cross):
    for X in (bed := cross("23", is_x=False), read_genotypes(bed)):
        study = prepare(X, OIL)
        assert study.covariates.empty and not study.warnings


def test_a_covariate_is_sex_by_its_values(cross):
    bed, other = cross("X"), np.random.default_rng(2).choice(["M", "F"], N)
    for name, values, is_sex in (("v7", MALE + 1, True), ("interviewer_sex", other, False)):
        covariates = pd.DataFrame({name: values})
        assert ("SEX=male" in prepare(bed, OIL, covariates=covariates).covariates) != is_sex
        assert bool(prepare(read_genotypes(bed), OIL, covariates=covariates).warnings) != is_sex


def test_sex_as_one_trait_of_several_is_still_allowed_for(cross):
    assert prepare(cross("X"), MALE).covariates.empty
    assert "SEX=male" in prepare(cross("X"), pd.DataFrame({"sex": MALE, "oil": OIL})).covariates
