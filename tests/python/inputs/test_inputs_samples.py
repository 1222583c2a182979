"""Who is who, and where a table ends."""

import numpy as np
import pandas as pd
import pytest

from flowselect import InputError, read_genotypes
from flowselect.inputs import prepare, prepare_features

ORDER = np.random.default_rng(0).permutation(30)
NUMBERS = np.arange(1, 31)


def test_an_id_column_beats_row_numbers_that_match_better(geno, oil):
    y = pd.DataFrame({"id": [*NUMBERS[:-1], 99], "oil": oil.values}, ORDER + 1)
    assert np.array_equal(prepare(geno.set_axis(NUMBERS), y).traits[0].values, oil[:-1])


@pytest.mark.parametrize("kind", [int, float, "Int64", str])
def test_numeric_ids_are_found_in_any_column_of_either_table(geno, oil, kind):
    ids = pd.Series(NUMBERS + 500).astype(kind)
    y = pd.DataFrame({"label": oil.index, "oil": oil.values, "chip": ids}).iloc[ORDER]
    bare = geno.reset_index(drop=True)
    for X in (geno.set_axis(NUMBERS + 500), bare.assign(chip=ids), bare.assign(IID=ids)):
        study = prepare(X, y.reset_index(drop=True), trait="oil")
        assert np.array_equal(study.traits[0].values, oil)
        assert study.features.names == list(geno)


def test_a_column_named_like_ids_wins_and_a_tie_gets_a_warning(geno, oil):
    X = geno.set_axis(list(map(str, NUMBERS)))
    y = pd.DataFrame({"plot": NUMBERS, "entry": ORDER + 1, "oil": oil.values[ORDER]})
    study = prepare(X, y, trait="oil")
    assert np.array_equal(study.traits[0].values, oil)
    assert not study.warnings
    assert "'chip'" in prepare(X, y.rename(columns={"entry": "chip"}), trait="oil").warnings[0]


def test_ids_with_an_exponent_match_but_wells_are_no_numbers():
    X = pd.DataFrame({"a": [1.0, 2, 4, 3, 7]}, ["100000", "1200000", "3", "4", "200"])
    y = pd.Series([5.0, 6, 7, 8, 9], ["1.2e+06", "1e+05", "3", "4", "2E2"])
    assert list(prepare(X, y).traits[0].values) == [6, 5, 7, 8]


def test_a_table_with_no_header_is_matched_on_iid(geno, oil, tmp_path):
    X = geno.set_axis(list(map(str, NUMBERS)))
    y = pd.DataFrame({0: NUMBERS, 1: np.where(ORDER == 29, 99, ORDER + 1), 2: oil.values[ORDER]})
    y.to_csv(tmp_path / "y.txt", sep=" ", header=False, index=False)
    for given in (tmp_path / "y.txt", y, y.set_axis(["V1", "V2", "V3"], axis=1)):
        (trait,) = prepare(X, given).traits
        assert np.array_equal(trait.values, oil[:-1])


def test_gaps_among_ids(geno, oil, tmp_path):
    y = pd.DataFrame({"line": [None, None, *oil.index[2:]], "oil": oil.values})
    assert np.array_equal(prepare(geno, y).traits[0].values, oil[2:])
    y.assign(line=None).to_csv(tmp_path / "y.csv", index=False)
    for given in (y.assign(line=np.nan), tmp_path / "y.csv"):
        with pytest.raises(InputError, match=r"'line'.*should hold sample IDs"):
            prepare(geno, given, trait="oil")


def test_repeated_records_are_averaged(geno, oil):
    study = prepare(geno, pd.concat([oil, oil + 1]).rename_axis("strain").reset_index())
    assert study.traits[0].values == pytest.approx(oil + 0.5)


@pytest.mark.parametrize(
    "footer",
    [
        "\nSource: trial of 2023\n",
        "Source: Ames, Iowa, 2023\n",
        "* measured after drying,\n",
        ",\nDry basis,\n",
        "Mean,20.1\nSD,2\nLSD (0.05),1.1\n\nValues are means of three plots\n",
    ],
)
def test_what_stands_under_a_table_is_skipped(geno, oil, tmp_path, footer):
    (tmp_path / "y.csv").write_text(oil.to_csv(index_label="line") + footer)
    study = prepare(geno, tmp_path / "y.csv")
    assert np.array_equal(study.traits[0].values, oil)
    assert [note.split()[0] for note in study.notes if "y.csv" in note] == ["Skipped"]


def test_a_last_sample_is_not_taken_for_a_footer(tmp_path):
    for last in ("Max", "Line: 4", "PI 88 788"):
        (tmp_path / "x.csv").write_text(f"id,a,b\nu,1,2\nv,2,5\nw,3,1\n{last},4,4\n")
        assert prepare_features(tmp_path / "x.csv").features.samples[-1] == last
    (tmp_path / "x.csv").write_text("id,a,b\nu,1,2\nv,2,5\nw,3,1\nPI 88,4")
    with pytest.raises(InputError, match="line 5"):
        prepare_features(tmp_path / "x.csv")


def test_totals_and_remarks_around_genotypes_are_left_out(geno, tmp_path):
    markers = prepare_features(geno).features.markers
    sheet = geno.assign(Total=geno.sum(axis=1), Remarks=None, status=["resown", *[None] * 29])
    sheet.loc["Line25", "Remarks"] = "wet"
    sheet.loc["Total", geno.columns] = geno.sum()
    sheet.to_csv(tmp_path / "g.csv", index_label="id")
    calls = read_genotypes(tmp_path / "g.csv", markers).calls
    pd.testing.assert_frame_equal(calls, geno, check_dtype=False)
    panel = prepare_features(sheet, markers=markers).features
    assert (panel.names, panel.samples) == (list(geno), list(geno.index))


def test_a_workbook_is_read_as_it_is_seen(geno, oil, tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    draft, final = book.active, book.create_sheet("final")
    for sheet, values in ((draft, -oil), (final, oil)):
        sheet.append(["site", "line", "oil"])
        for row, (line, value) in enumerate(values.items()):
            sheet.append([{0: "Ames", 15: "Boone"}.get(row), line, value])
    final.merge_cells("A2:A16")
    final.merge_cells("A17:A31")
    draft.sheet_state, book.active = "hidden", 1
    book.save(tmp_path / "y.xlsx")
    study = prepare(geno, tmp_path / "y.xlsx", covariates="site")
    assert np.array_equal(study.traits[0].values, oil)
    assert list(study.covariates["site=Boone"]) == [0] * 15 + [1] * 15
