"""Genotype files: every format gives the matrix that was written."""

import gzip
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from genotype_writers import (
    WRITERS,
    calls_of,
    vcf_of,
    write_bed,
    write_csv,
    write_hapmap,
    write_raw,
    write_vcf,
)
from hypothesis import example, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from flowselect import InputError, read_genotypes
from flowselect.core import memory
from flowselect.inputs import prepare, prepare_features

each_format = pytest.mark.parametrize("write", WRITERS)
TEXT_WRITERS = [write for write in WRITERS if write is not write_bed]


def edit(path, line, change):
    lines = path.read_text().splitlines()
    lines[line - 1] = change(lines[line - 1])
    path.write_text("\n".join(lines) + "\n")
    return path


@each_format
def test_a_file_and_shuffled_phenotypes_give_the_matrixs_study(write, geno, oil, tmp_path):
    oil = oil.iloc[3:]
    oil.iloc[::-1].to_csv(tmp_path / "oil.csv", index_label="id")
    expected = prepare(geno, oil)
    path = write(tmp_path, geno.iloc[:, ::-1])
    for X in (path, read_genotypes(path)):
        study = prepare(X, tmp_path / "oil.csv")
        pd.testing.assert_frame_equal(calls_of(study), calls_of(expected))
        assert study.features.markers.iloc[:, :2].equals(expected.features.markers.iloc[:, :2])
        assert study.features.calls.fingerprint() == expected.features.calls.fingerprint()
        assert np.array_equal(study.traits[0].values, oil)


@each_format
@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(
    values=arrays(
        float,
        array_shapes(min_dims=2, max_dims=2, max_side=9),
        elements=st.sampled_from([0, 1, 2, np.nan]),
    ),
    stem=st.sampled_from(["00", "", "33-", "Müller", "=", "小麦"]),
    ending=st.sampled_from([b"\n", b"\r\n"]),
    compress=st.booleans(),
)
def test_any_panel_reads_back(tmp_path_factory, write, values, stem, ending, compress):
    values[0, 0] = 2  # else a table of numbers would be a 0/1 coding
    samples = [f"{stem}{i + 1}" for i in range(len(values))]
    geno = pd.DataFrame(values, samples, [f"1A_{j + 1}_A_G" for j in range(values.shape[1])])
    path = write(tmp_path_factory.mktemp("panel"), geno)
    if write is not write_bed:
        text = path.read_bytes().replace(b"\n", ending)
        path.write_bytes(gzip.compress(text) if compress else text)
    read = read_genotypes(path)
    pd.testing.assert_frame_equal(read.calls, geno, check_dtype=False)
    assert list(read.markers.position) == list(range(1, geno.shape[1] + 1))


@pytest.mark.parametrize("write", TEXT_WRITERS)
@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(at=st.floats(0, 1), cut=st.integers(0, 400), junk=st.text('\t\n ,"./|-019AGe#', max_size=3))
@example(at=0.203125, cut=74, junk="#")  # leaves a header and a comment
def test_a_damaged_file_gives_calls_or_an_input_error(tmp_path_factory, write, at, cut, junk):
    geno = pd.DataFrame(
        np.arange(20).reshape(5, 4) % 3, list("abcde"), [f"1_{j}_A_G" for j in range(4)]
    )
    path = write(tmp_path_factory.mktemp("panel"), geno)
    text = path.read_text()
    start = int(at * len(text))
    path.write_text(text[:start] + junk + text[start + cut :])
    try:
        calls = read_genotypes(path).calls
    except InputError as error:
        assert str(error).endswith(".")
    else:
        assert set(calls.fillna(0).to_numpy().flat) <= {0, 1, 2}


@pytest.mark.parametrize("write", WRITERS[:5])
def test_the_counted_allele_is_reported(write, geno, tmp_path):
    read = read_genotypes(write(tmp_path, geno))
    assert set(read.markers.counted_allele) == {"G"}
    assert "Calls count" in repr(read)


def test_a_bed_file_stays_on_disk(geno, tmp_path):
    calls = prepare_features(write_bed(tmp_path, geno)).features.calls
    part = pickle.loads(pickle.dumps(calls.subset(np.array([5, 2, 9]), np.array([7, 1]))))
    read = part.read(np.array([1, 0]))
    assert read.flags.c_contiguous
    assert np.array_equal(read, geno.fillna(-1).iloc[[5, 2, 9], [1, 7]].T)
    before = calls.fingerprint()
    write_bed(tmp_path, 2 - geno)
    assert calls.fingerprint() != before


def test_a_broken_plink_set_is_named(geno, tmp_path):
    bed = write_bed(tmp_path, geno)
    bed.write_bytes(bed.read_bytes()[:-1])
    with pytest.raises(InputError, match=r"panel.bed has 98 bytes.*need 99.*truncated"):
        read_genotypes(bed)
    edit(tmp_path / "panel.bim", 3, lambda line: line[:-2])
    with pytest.raises(InputError, match=r"panel.bim, line 3: it has 5 fields"):
        read_genotypes(bed)
    (tmp_path / "panel.bim").unlink()
    with pytest.raises(InputError, match=r"panel.bim is missing"):
        read_genotypes(bed)
    bed.write_text("chr1\t5\t90\n")
    with pytest.raises(InputError, match="not a PLINK"):
        read_genotypes(bed)


def test_the_fam_file_gives_a_trait_and_ids_that_repeat_between_families(geno, tmp_path):
    bed = write_bed(tmp_path, geno)
    rows = [f"F{i // 10} {i % 10} 0 0 {1 + i % 2} {i % 3}\n" for i in range(30)]
    (tmp_path / "panel.fam").write_text("".join(rows))
    for y in (None, tmp_path / "panel.fam"):
        study = prepare(bed.with_suffix(""), y, covariates="SEX")
        assert study.features.samples == [f"F{i // 10}_{i % 10}" for i in range(30)]
        assert study.measured.tolist() == [i % 3 > 0 for i in range(30)]  # PLINK's 0 is missing
        assert [(t.name, t.levels) for t in study.traits] == [("PHENOTYPE", ["1", "2"])]
        assert study.covariates.shape == (30, 1)


@pytest.mark.parametrize(
    ("alt", "field", "cells", "expected"),
    [
        ("C,T", "GT", ["0/2", "1|2", "0/0"], [1, 2, 0]),
        ("C", "GT", ["0", "1", "."], [0, 2, np.nan]),
        ("C", "GT:DP", ["0/.:3", "1:4", "0/0/1/1"], [np.nan, 4, 2]),
        ("C", "DS", ["0.1", ".", "1.7"], [0.1, np.nan, 1.7]),
        ("C,T", "DS", ["0.4,0.5", "0,0", "."], [0.9, 0, np.nan]),
        ("C", "GT:DS", ["./.:1", "./.:2", "./.:0"], [1, 2, 0]),
        ("C", "GP", ["1,0,0", "0.1,0.8,0.1", "0,0,1"], [0, 1, 2]),
    ],
)
def test_vcf_records(alt, field, cells, expected, tmp_path):
    record = [1, 5, ".", "A", alt, ".", ".", ".", field, *cells]
    read = read_genotypes(vcf_of(tmp_path, "abc", [record, [], record]))
    assert list(read.calls) == ["1:5", "1:5#2"]
    np.testing.assert_array_equal(read.calls["1:5"], expected)


def test_hapmap_alleles_come_from_the_calls_when_the_list_is_wrong(geno, tmp_path):
    for spellings, missing, counted in ((("AA", "AT", "TT"), "--", "T"), ("CYT", "N", "T")):
        read = read_genotypes(write_hapmap(tmp_path, geno, spellings, missing))
        np.testing.assert_array_equal(read.calls, geno)
        assert set(read.markers.counted_allele) == {counted}


@pytest.mark.parametrize("write", TEXT_WRITERS)
@pytest.mark.parametrize(
    "change", [lambda line: line[:-7], lambda line: line + "x", lambda line: line + line[-6:]]
)
def test_a_bad_row_is_named_by_file_and_line(write, change, geno, tmp_path):
    path = edit(write(tmp_path, geno), 5, change)
    with pytest.raises(InputError, match=rf"{path.name}, line 5\b"):
        read_genotypes(path)


def test_a_vcf_that_would_crash_the_library_is_refused(geno, tmp_path):
    path = edit(write_vcf(tmp_path, geno), 3, lambda line: line.replace("\t500\t", "\tx\t"))
    with pytest.raises(InputError, match="line 3: the position 'x'"):
        read_genotypes(path)


def test_a_truncated_archive_is_refused(geno, tmp_path):
    path = write_vcf(tmp_path, geno)
    path.write_bytes(gzip.compress(path.read_bytes())[:-20])
    with pytest.raises(InputError, match="cut short"):
        read_genotypes(path)


def test_a_table_is_transposed_only_when_ids_prove_it(geno, oil, tmp_path):
    geno.columns = list("abcdefghijkl")
    markers = pd.DataFrame({"chr": 1, "pos": range(12)}, geno.columns)
    path = write_csv(tmp_path, geno.T)
    assert read_genotypes(path).calls.shape == (12, 30)
    np.testing.assert_array_equal(read_genotypes(path, markers).calls, geno)
    np.testing.assert_array_equal(prepare(path, oil).features.values, geno)
    geno.T.to_csv(path, header=False, index=False, na_rep="NA")
    with pytest.raises(InputError, match="transposed"):
        prepare(path, oil.to_numpy())


def test_a_mixed_table_reads_from_a_file(tmp_path):
    (tmp_path / "X.csv").write_text("id;dose;site\na;0,1;north\nb;0,25;south\nc;;north\n")
    table = prepare_features(tmp_path / "X.csv").features
    np.testing.assert_array_equal(table.values, [[0.1, 0], [0.25, 1], [np.nan, 0]])
    assert (table.samples, table.levels) == (list("abc"), {1: ["north", "south"]})


@pytest.mark.parametrize("write", [write_raw, write_vcf, write_hapmap, write_bed])
def test_a_file_that_cannot_fit_is_refused(write, geno, tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "available_memory", lambda: 100)
    path = write(tmp_path, geno)
    with pytest.raises(InputError, match=f"{path.name}.*would need"):
        read_genotypes(path)


def test_a_missing_library_gets_the_fix(geno, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "bed_reader", None)
    with pytest.raises(InputError, match="pip install bed-reader"):
        read_genotypes(write_bed(tmp_path, geno))
