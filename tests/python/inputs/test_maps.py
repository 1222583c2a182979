"""Maps: matching markers, chromosome spellings and units."""

import numpy as np
import pandas as pd
import pytest
from genotype_writers import calls_of, write_bed, write_csv

import flowselect
from flowselect import InputError, read_genotypes
from flowselect.core.chromosomes import match_chromosomes, merged_spellings
from flowselect.inputs import prepare_features
from flowselect.inputs.markers import position_unit

X = pd.DataFrame([[0, 1, 2, 0], [1, 2, 0, 0], [2, 0, 1, 2]], columns=list("pqrs"))


def places(X, markers):
    study = prepare_features(X, markers=markers)
    return study.features.markers.iloc[:, :2].to_numpy().tolist(), " ".join(study.notes)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("id,chr,pos,bp\np,1,0.1,1500\nq,1,2,2500\nr,2,0.4,1500\ns,2,9,7000", "'bp'"),
        ("id,chr,cM,Pos (Mb)\np,1,0,0.0015\nq,1,2,0.0025\nr,2,0,0.0015\ns,2,9,0.007", "converted"),
        ("id,chr,pos\np,1,1500\nq,,2500\nr,2,1500\ns,,7000", "filled down"),
        ("id,chr,pos\np,1,1500\nq,Chr01,2500\nr,2,1500\ns,2,7000", "Chr01 as 1"),
        ("id,chr,pos\ns,2,7000\np,1,1500\nq,1,2500\nr,2,1500\ns,2,7000", ""),
        ("p, 1500, 1\nq, 2500, 1\nr, 1500, 2\ns, 7000, 2", ""),
        ("p 1 1500\nq 1 2500\nr 2 1500\ns 2 7000", ""),
        ("1 p 1500 A G\n1 q 2500 A G\n2 r 1500 A G\n2 s 7000 A G", ""),
    ],
)
def test_maps_as_they_are_saved(text, said, tmp_path):
    (path := tmp_path / "map.txt").write_text(text)
    for markers in [path, pd.read_csv(path, dtype="category")][: 1 + text.startswith("id")]:
        found, notes = places(X, markers)
        assert found == [["1", 1500], ["1", 2500], ["2", 1500], ["2", 7000]]
        assert said in notes


def test_spreadsheet_errors_leave_a_marker_unplaced(tmp_path):
    (path := tmp_path / "map.csv").write_text("id,chr,pos\np,1,5\nq,#REF!,6\nr,1,#VALUE!\ns,1,8")
    for markers in (path, pd.read_csv(path)):
        found, notes = places(X, markers)
        assert [chromosome for chromosome, _ in found] == ["1", "1", None, None]
        assert "#REF!" in notes and "#VALUE!" in notes


@pytest.mark.parametrize("name", [".", "rs1"])
def test_markers_that_share_a_name_follow_a_map_in_their_order(name, tmp_path):
    names = [name, "q", name, "s"]
    markers = pd.DataFrame({"snp": names, "chr": 1, "pos": [40, 30, 20, 10]})
    table = X.set_axis(names, axis=1).set_axis(list("abc"))
    for given in (table, table.to_numpy(), write_csv(tmp_path, table)):
        study = prepare_features(given, markers=markers)
        np.testing.assert_array_equal(calls_of(study), X.iloc[:, ::-1])
        assert study.features.markers.index.is_unique
    found, notes = places(table, markers.iloc[::-1])
    assert [chromosome for chromosome, _ in found] == ["1", "1", None, None]
    assert "share a name" in notes


def test_a_name_in_two_places_is_refused():
    markers = pd.DataFrame({"snp": list("pqrsp"), "chr": 1, "pos": range(5)})
    with pytest.raises(InputError, match="'p' is in 2 places"):
        places(X, markers)


def test_a_bim_without_centimorgans_or_without_base_pairs(geno, tmp_path):
    bed = write_bed(tmp_path, geno)
    expected = read_genotypes(bed).markers
    bim = pd.read_csv(bed.with_suffix(".bim"), sep="\t", header=None)
    for table in (bim.drop(columns=2), bim[[0, 1, 3, 2, 4, 5]]):
        table.to_csv(bed.with_suffix(".bim"), sep=" ", header=False, index=False)
        pd.testing.assert_frame_equal(read_genotypes(bed).markers, expected)


def test_serial_numbers_are_a_map_only_if_linkage_bears_them_out(linked):
    calls = linked(200, 100)
    serials = np.random.default_rng(0).choice(np.arange(10_000, 900_000), 100, replace=False)
    shuffled = pd.DataFrame(calls, columns=[f"11_{n}" for n in serials])
    assert prepare_features(shuffled).features.markers is None
    ordered = pd.DataFrame(calls, columns=[f"11_{n}" for n in sorted(serials)]).sample(100, axis=1)
    assert list(prepare_features(ordered).features.markers.position) == sorted(serials)
    tags = pd.DataFrame(calls, columns=[f"{n}-23-A/G" for n in serials])
    assert prepare_features(tags).features.markers is None


@pytest.mark.parametrize(
    ("names", "targets", "expected"),
    [
        ("Gm04 Gm14 scaffold_4", "4 14", {"Gm04": "4", "Gm14": "14"}),
        ("chr4 chrX chrM", "Gm04 X MT", {"chr4": "Gm04", "chrX": "X", "chrM": "MT"}),
        ("glyma.Wm82.gnm2.Gm04", "Gm04", {"glyma.Wm82.gnm2.Gm04": "Gm04"}),
        ("SL4.0ch01 Chr2B", "1 2B 2", {"SL4.0ch01": "1", "Chr2B": "2B"}),
        ("chrA01 chrC01", "C1 A1", {"chrA01": "A1", "chrC01": "C1"}),
        ("A01 C01", "1", {}),
        ("A01", "C01", {}),
        ("NC_016091.4 CM000004.1", "4 1", {}),
        ("1 2 3", "1 2 B73V4_ctg3", {"1": "1", "2": "2"}),
        ("1 3", "1 seq3", {"1": "1"}),
        ("X 1", "0X 01", {"X": "0X", "1": "01"}),
        ("1 X", "1 2 3 4 5 6", {"1": "1"}),
        ("19 20", "19 X", {"19": "19", "20": "X"}),
        ("22 X", "22 23", {"22": "22", "X": "23"}),
        ("23 29 X", "23 30", {"23": "23", "X": "30"}),
    ],
)
def test_chromosome_spellings_are_matched(names, targets, expected):
    assert match_chromosomes(names.split(), targets.split()) == expected


def test_only_spellings_of_one_chromosome_are_merged():
    assert merged_spellings(["Gm01", "1", "chr2", "Gm02"]) == {"1": "Gm01", "Gm02": "chr2"}
    assert not merged_spellings(["1", "1A", "A1", "C1", "scaffold_1"])
    for contig in ("B73V4_ctg1", "tig01", "Sc01", "HiC_scaffold_1", "NODE_1", "LG1", "seq1"):
        assert not merged_spellings(["1", contig])


def test_only_base_pairs_are_exported(linked, tmp_path):
    calls = linked(150, 20)
    y = calls[:, 5] + np.random.default_rng(0).normal(size=150)
    genetic = pd.DataFrame({"chr": 1, "pos": np.arange(20) * 1.25 + 0.1})
    for markers, message in ((None, "has none"), (genetic, "cM or Mb")):
        result = flowselect.select(calls, y, fdr=0.2, markers=markers, model="hmm")
        with pytest.raises(InputError, match=message):
            result.to_bed(tmp_path / "regions.bed")
    assert result.table.name[0].startswith("1:0.1-")
    assert any("cM or Mb" in note for note in result.notes)
    assert position_unit(prepare_features(calls, markers=genetic * 20).features) == "bp"
    whole = pd.DataFrame({"chr": np.arange(20) // 10 + 1, "cM": np.arange(20) % 10 * 5})
    assert position_unit(prepare_features(calls, markers=whole).features) == "cM or Mb"
