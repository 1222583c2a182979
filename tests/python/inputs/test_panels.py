"""Panels in less usual codings and layouts."""

import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from genotype_writers import (
    calls_of,
    write_bed,
    write_bgen,
    write_bimbam,
    write_csv,
    write_hapmap,
    write_marker_rows,
    write_pgen,
    write_vcf,
)

from flowselect import InputError, read_genotypes
from flowselect.core.study import Panel, Table
from flowselect.inputs import prepare, prepare_features


def named(calls):
    names = [f"Gm01_{1000 * (j + 1)}_A_G" for j in range(calls.shape[1])]
    return pd.DataFrame(calls.astype(float), [f"s{i}" for i in range(len(calls))], names)


@pytest.mark.parametrize(
    ("ploidy", "recode"),
    [
        (2, lambda g: g + 1),
        (2, lambda g: (g + 1).fillna(0)),
        (2, lambda g: g.fillna(3)),
        (3, lambda g: g),
        (4, lambda g: g),
        (4, lambda g: g.fillna(9)),
        (4, lambda g: g / 4),
        (4, lambda g: (g - 0.1).abs()),
        (4, lambda g: g.map(lambda n: "A" * int(4 - n) + "B" * int(n), na_action="ignore")),
        (6, lambda g: g),
        (6, lambda g: (g / 6).round(3)),
    ],
)
def test_codings_give_the_dosages_and_the_ploidy(linked, ploidy, recode, tmp_path):
    geno = named(linked(200, 40, ploidy))
    geno = geno.mask(np.random.default_rng(1).random(geno.shape) < 0.05)
    path = write_csv(tmp_path, recode(geno))
    for X in (recode(geno), path, read_genotypes(path)):
        study = prepare_features(X)
        pd.testing.assert_frame_equal(calls_of(study), geno)
        assert study.features.ploidy == ploidy


@pytest.mark.parametrize("mean", [0.1, 0.2, 0.3, 0.5, 0.8, 1.2])
def test_counts_with_a_map_are_not_polyploid_dosages(mean):
    counts = named(np.random.default_rng(0).poisson(mean, (1000, 100)))
    for X in (counts, np.log2(1 + 2 * counts)):
        assert isinstance(prepare_features(X).features, Table)


def test_0_to_3_is_refused_if_linkage_does_not_tell(tmp_path):
    path = write_csv(tmp_path, named(np.random.default_rng(0).integers(4, size=(100, 30))))
    with pytest.raises(InputError, match="either end may mean a missing call"):
        read_genotypes(path)


@pytest.mark.parametrize("write", [write_marker_rows, write_hapmap])
def test_a_row_per_marker_in_memory(write, geno, tmp_path):
    path = write(tmp_path, geno)
    table = pd.read_csv(path, sep="\t").assign(Remarks="checked")
    table.to_csv(tmp_path / "remarks.csv", index=False)
    headless = [pd.read_csv(path, sep="\t", header=None)] * (write is write_hapmap)
    for X in (table, tmp_path / "remarks.csv", *headless):
        pd.testing.assert_frame_equal(calls_of(prepare_features(X)), geno)


def test_remarks_and_totals_are_left_out(geno, tmp_path):
    sheet = geno.assign(plot=range(101, 131), seen=[None] * 29 + ["twice"], Total=geno.sum(axis=1))
    sheet.loc["Total"] = geno.sum()
    for X in (sheet, write_csv(tmp_path, sheet.drop(columns="seen").assign(Notes=sheet.seen))):
        study = prepare_features(X)
        pd.testing.assert_frame_equal(calls_of(study), geno)
        assert "'plot'" in " ".join(study.notes)


def test_a_wide_table_of_zeros_and_ones(linked):
    calls = linked(40, 10_000, ploidy=1)
    assert isinstance(prepare_features(calls).features, Panel)
    assert isinstance(prepare_features(calls, genotypes=False).features, Table)
    shuffled = np.random.default_rng(0).permutation(calls, axis=1)
    assert isinstance(prepare_features(shuffled).features, Panel)


@pytest.mark.parametrize("write", [write_bed, write_vcf, write_csv, write_marker_rows])
def test_one_file_per_chromosome(write, geno, tmp_path):
    parts = {"a": geno.iloc[:, 8:], "b": geno.iloc[::-1, :8], "c": geno.iloc[1:, :8]}
    for name in parts:
        (tmp_path / name).mkdir()
    a, b, c = (write(tmp_path / name, part) for name, part in parts.items())
    pd.testing.assert_frame_equal(calls_of(prepare_features([a, b])), geno)
    with pytest.raises(InputError, match=r"only one has '007'.*merge"):
        prepare_features([a, c])


@pytest.mark.parametrize(
    ("listed", "spellings"),
    [("A/-", "A0-"), ("+/-", "+0-"), ("NA", "+0-"), ("-/T", "-0T"), ("A/-", ["AA", "A-", "--"])],
)
def test_hapmap_indels(listed, spellings, geno, tmp_path):
    path = write_hapmap(tmp_path, geno, spellings, "N")
    path.write_text(path.read_text().replace("\tA/G\t", f"\t{listed}\t"))
    np.testing.assert_array_equal(read_genotypes(path).calls, geno)


def test_bimbam_is_matched_by_order(geno, oil, tmp_path):
    path = write_bimbam(tmp_path, geno)
    oil.to_csv(tmp_path / "oil.txt", header=False, index=False)
    study = prepare(path, tmp_path / "oil.txt")
    np.testing.assert_array_equal(calls_of(study), geno)
    np.testing.assert_array_equal(study.traits[0].values, oil)
    assert set(study.features.markers.counted_allele) == {"G"}
    path.write_text(path.read_text() + "late, A, G" + ", 3" * 30)
    with pytest.raises(InputError, match="line 13: '3' is not a dosage"):
        read_genotypes(path)


def test_bimbam_as_a_spreadsheet_saves_it(geno, tmp_path):
    path = write_bimbam(tmp_path, geno)
    text = path.read_text().replace(", ", ";").replace(";1;", ";0,9;").replace(";G;", ';"G";')
    path.write_text("Mean genotypes\n\n" + text)
    calls = read_genotypes(path).calls
    np.testing.assert_array_equal(calls.round(), geno)
    assert (calls == 0.9).any(axis=None)


def test_columns_of_alleles_are_not_taken_for_remarks(geno, tmp_path):
    path = write_csv(tmp_path, geno.T.set_axis(list("abcdefghijkl")).assign(minor="G", major="A"))
    with pytest.raises(InputError, match="'G' in column 'minor'"):
        read_genotypes(path)


def write_sample(path, oil):
    rows = [f"fam {s} 0 {1 + i % 2} {i / 10} {oil[s]} {i % 3 % 2}" for i, s in enumerate(oil.index)]
    path.write_text("\n".join(["ID_1 ID_2 missing sex age oil sick", "0 0 0 D C P B", *rows]))
    return path


def test_an_oxford_sample_file_gives_traits_and_covariates_by_type(geno, oil, tmp_path):
    path = write_sample(tmp_path / "study.sample", oil.iloc[::-1])
    study = prepare(geno, path, covariates=path)
    assert [(t.name, t.kind) for t in study.traits] == [("oil", "continuous"), ("sick", "binary")]
    np.testing.assert_array_equal(study.traits[0].values, oil)
    assert list(study.covariates) == ["sex=2", "age"]


def test_sex_is_allowed_for_beside_an_x_chromosome(geno, oil, tmp_path):
    bed = write_bed(tmp_path, geno.rename(columns=lambda name: name.replace("Gm10", "X")))
    assert not prepare(bed, oil).warnings  # all are male
    assert "sex" in prepare(read_genotypes(bed), oil).warnings[0]
    sexes = np.arange(30) % 2
    rows = [f"F {sample} 0 0 {1 + sex} -9\n" for sample, sex in zip(geno.index, sexes, strict=True)]
    bed.with_suffix(".fam").write_text("".join(rows))
    np.testing.assert_array_equal(prepare(bed, oil).covariates["SEX=male"], 1 - sexes)
    assert prepare(bed, None, trait="SEX").covariates.shape[1] == 0


@pytest.mark.parametrize(("write", "module"), [(write_pgen, "pgenlib"), (write_bgen, "bgen")])
def test_pgen_and_bgen_stay_on_disk(write, module, geno, tmp_path, monkeypatch):
    path = write(tmp_path, geno)
    calls = prepare_features(path).features.calls
    part = pickle.loads(pickle.dumps(calls.subset(np.array([5, 2, 9]), np.array([7, 1]))))
    assert part.path == path
    assert np.array_equal(part.read(np.array([1, 0])), geno.fillna(-1).iloc[[5, 2, 9], [1, 7]].T)
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(InputError, match="cannot be read"):
        read_genotypes(path)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"(?i)pip install {module}"):
        read_genotypes(path)


def test_a_psam_gives_traits(geno, oil, tmp_path):
    path = write_pgen(tmp_path, geno)
    oil.to_csv(path.with_suffix(".psam"), sep="\t", index_label="#IID")
    for trait in (None, "oil"):
        np.testing.assert_array_equal(prepare(path, None, trait=trait).traits[0].values, oil)


def test_bgen_with_haploid_phased_and_multi_allelic_variants(tmp_path):
    from bgen import BgenWriter

    path, nan = tmp_path / "mixed.bgen", np.nan
    with BgenWriter(path, 3) as writer:
        males = np.array([[0, 1, nan], [1, 0, nan], [0, 1, 0]])
        writer.add_variant("x", "x", "X", 1, ["A", "G"], males, np.array([1, 1, 2], np.uint8))
        strands = np.array([[1.0, 0, 0, 1], [0, 1, 0, 1], [1, 0, 1, 0]])
        writer.add_variant("p", "p", "1", 2, ["A", "G"], strands, phased=True)
        writer.add_variant("m", "m", "1", 3, ["A", "G", "T"], np.eye(6)[[0, 3, 4]])
    write_sample(path.with_suffix(".sample"), pd.Series(1.5, list("abc")))
    calls = read_genotypes(path).calls
    assert list(calls.index) == list("abc")
    np.testing.assert_array_equal(calls.T, [[2, 0, 1], [1, 2, 0], [0, 1, 2]])


@pytest.mark.parametrize("own", ["{1}", "{0}_{1}", "{0}:{1}"])
def test_a_sample_file_in_another_order_than_its_bgen_is_refused(own, geno, oil, tmp_path):
    path = write_bgen(tmp_path, geno.rename(index=lambda name: own.format("fam", name)))
    write_sample(path.with_suffix(".sample"), oil)
    assert list(read_genotypes(path).calls.index) == list(geno.index)
    write_sample(path.with_suffix(".sample"), oil.iloc[[1, 0, *range(2, 30)]])
    with pytest.raises(InputError, match="in another order"):
        read_genotypes(path)


def test_an_old_index_is_refused(geno, tmp_path):
    index = write_bgen(tmp_path, geno.iloc[:, :3]).with_suffix(".bgen.bgi")
    old, path = index.read_bytes(), write_bgen(tmp_path, geno)
    index.write_bytes(old)
    with pytest.raises(InputError, match=r"\.bgi is an old index"):
        read_genotypes(path)
    index.unlink()
    assert read_genotypes(path).calls.shape == geno.shape


@pytest.mark.parametrize("write", [write_bed, write_pgen, write_bgen])
def test_a_set_counts_once_and_must_stay_in_place(write, geno, tmp_path):
    path = write(tmp_path, geno)
    calls = prepare_features(sorted(tmp_path.iterdir())).features.calls
    assert calls.shape == geno.shape
    with pytest.raises(InputError, match="same markers"):
        read_genotypes([path, write_vcf(tmp_path, geno)])
    path.unlink()
    with pytest.raises(InputError, match=f"{path.name} on .*every worker needs it"):
        calls.read(np.arange(2))
