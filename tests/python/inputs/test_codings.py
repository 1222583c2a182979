"""A coding is decided from the whole file, and checked against linkage."""

import numpy as np
import pandas as pd
import pytest
from genotype_writers import calls_of, vcf_of, write_bimbam, write_csv, write_hapmap

from flowselect import read_genotypes
from flowselect.inputs import prepare_features


def named(calls):
    names = [f"Gm01_{1000 * (j + 1)}_A_G" for j in range(calls.shape[1])]
    return pd.DataFrame(calls.astype(float), [f"s{i}" for i in range(len(calls))], names)


def spelled(geno, spellings):
    return geno.map(lambda call: spellings[int(call)], na_action="ignore")


@pytest.fixture
def f2(linked):
    calls = linked(150, 60)
    return named(np.where(np.random.default_rng(0).random(60) < 0.5, 2 - calls, calls))


@pytest.mark.parametrize("codes", [(0, 2, 1), (1, 0, 2), (1, 3, 2), (0, 1, 2), (-1, 1, 0)])
def test_linkage_shows_which_code_is_the_heterozygote(f2, codes):
    study = prepare_features(spelled(f2, codes))
    pd.testing.assert_frame_equal(calls_of(study), f2)
    assert bool(study.warnings) == (codes != (0, 1, 2))


def test_a_third_code_that_neighbours_do_not_share_is_a_gap(linked):
    lines = named(2 * linked(150, 60, 1))
    lines = lines.mask(np.random.default_rng(1).random(lines.shape) < 0.1)
    for codes, gap in (((1, None, 2), 0), ((0, None, 1), 2)):
        pd.testing.assert_frame_equal(
            calls_of(prepare_features(spelled(lines, codes).fillna(gap))), lines
        )


@pytest.mark.parametrize("kind", ["hybrids", "imputed", "X"])
def test_heterozygotes_that_come_by_the_sample_are_still_heterozygotes(linked, kind):
    rng, gametes = np.random.default_rng(2), linked(300, 60, 1)
    some = rng.random((300, 1)) < 0.3
    calls = {
        "hybrids": np.where(some, 1, 2 * gametes),
        "imputed": np.where(
            some & (rng.random((300, 60)) < 0.7), 1, 2 * (rng.random((300, 60)) < 0.3)
        ),
        "X": np.where(some, 2 * gametes, gametes),
    }[kind]
    pd.testing.assert_frame_equal(
        calls_of(prepare_features(named(calls))), named(calls), check_like=True
    )


@pytest.mark.parametrize(
    "spellings", ["C H S", "CC CS SS", "B H D", "l h p", "M H R", "C H N", "B/B B/R R/R", "A H C"]
)
def test_two_letters_in_a_whole_file_are_the_parents(f2, spellings, tmp_path):
    spellings = spellings.split()
    for geno in (f2, f2.replace(1, np.nan), f2.replace(2, 1)):
        if geno.max(axis=None) == 2 or len(spellings[1]) == 1:
            table = spelled(geno, spellings)
            hapmap = write_hapmap(tmp_path, geno, spellings, "-")
            hapmap.write_text(hapmap.read_text().replace("\tA/G\t", "\tNA\t"))
            for path in (write_csv(tmp_path, table), hapmap):
                np.testing.assert_array_equal(read_genotypes(path).calls, geno)


@pytest.mark.parametrize(
    ("full", "not_a", "not_b"),
    [("A H B", "C", "D"), ("a h b", "c", "d"), ("AA AB BB", "not AA", "A-")],
)
def test_dominant_scores_are_missing(f2, full, not_a, not_b):
    table, (a, h, b) = spelled(f2, full.split()), full.split()
    table.iloc[::2, 0] = table.iloc[::2, 0].replace({h: not_a, b: not_a})
    table.iloc[::2, 1] = table.iloc[::2, 1].replace({h: not_b, a: not_b})
    study = prepare_features(table)
    pd.testing.assert_frame_equal(calls_of(study), f2.mask(table.isin([not_a, not_b])))
    assert any("Dominant" in note for note in study.notes)


def test_four_founders_are_not_dominant_scores():
    table = spelled(named(np.random.default_rng(0).integers(4, size=(40, 9))), "ABCD")
    assert calls_of(prepare_features(table)).notna().all(axis=None)


@pytest.mark.parametrize(
    ("keys", "cells", "said"),
    [
        ("GT", "./. 0/1 1/1", "0 reference calls"),
        ("GT:DP", "0/0:0 0/1:0 0/0:7", "1 call of 0/0 with no reads"),
        ("GT:AD", "0|0:0,0 0/1:3,4 0/0:0,0", "2 calls of 0/0 with no reads"),
        ("GT:AD:DP", "0/0:10,0:10 ./.:0,0:0 1/1", None),
    ],
)
def test_a_vcf_whose_reference_calls_are_in_doubt(keys, cells, said, tmp_path):
    path = vcf_of(tmp_path, "abc", [[1, 5, "m", "A", "G", ".", ".", ".", keys, *cells.split()]])
    warnings = prepare_features(path).warnings
    assert said in warnings[0] if said else not warnings


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (", G, A,", ", 1, 2,"),
        (", G, A,", " GT 0"),
        (", 1,", ", 1.000e+00,"),
        ("_A_G, ", "_A_G;rs1;rs2;rs3;rs4,"),
        (", ", "\t"),
    ],
)
def test_bimbam_as_programs_write_it(old, new, geno, tmp_path):
    path = write_bimbam(tmp_path, geno)
    path.write_text(path.read_text().replace(old, new))
    np.testing.assert_array_equal(read_genotypes(path).calls, geno)


def test_a_table_with_no_header_is_not_bimbam(geno, tmp_path):
    geno.fillna(1).astype(int).to_csv(tmp_path / "calls.csv", header=False)
    assert read_genotypes(tmp_path / "calls.csv").calls.shape == geno.shape
