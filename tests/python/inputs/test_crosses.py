"""R/qtl's CSV files and qtl2's control files. The R tests compare with R/qtl's own reader."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from genotype_writers import calls_of

from flowselect import InputError, read_genotypes
from flowselect.inputs import prepare

CHROMOSOMES, SEX = ["1"] * 4 + ["2"] * 4 + ["X"] * 4, ["f", "m"] * 15
CONTROL = """# written by hand
crosstype: f2
geno: [geno1.csv, geno2.csv]
geno_transposed: true
pheno: pheno.csv
covar: covar.csv
pmap: pmap.csv
genotypes: {N: 1, Y: 2, 1: 3, D: 4}
sex: {covar: kind, f: female, m: male}
cross_info: {covar: way, ab: 0, ba: 1}
na.strings: ['-', NA]
"""


@pytest.mark.parametrize("rotated", [False, True])
@pytest.mark.parametrize("placed", [False, True])
@pytest.mark.parametrize("codes", ["AHB", "123"])
def test_one_csv(geno, oil, tmp_path, rotated, placed, codes):
    body = geno.map(lambda call: codes[int(call)], na_action="ignore").fillna("-")
    body = pd.concat([oil, pd.DataFrame({"Sex": SEX, "id": geno.index}, geno.index), body], axis=1)
    head = [list(body), [""] * 3 + CHROMOSOMES, [""] * 3 + [0, 2.5, 9, 30] * 3][: 2 + placed]
    sheet = pd.DataFrame([*head, *body.to_numpy()])
    (sheet.T if rotated else sheet).to_csv(tmp_path / "cross.csv", header=False, index=False)
    study = prepare(tmp_path / "cross.csv", None)
    pd.testing.assert_frame_equal(calls_of(study), geno)
    assert list(study.features.markers.chromosome) == CHROMOSOMES
    assert study.features.markers.position.iloc[1] == (2.5 if placed else 2)
    assert [(t.name, list(t.values)) for t in study.traits] == [("oil", list(oil))]
    assert list(study.covariates["SEX=male"]) == [0, 1] * 15


def test_a_row_of_units_or_a_nameless_sample_is_no_map(geno, tmp_path):
    for first in (["count"] * 12, [0, 1, 2] * 4):
        table = pd.concat([pd.DataFrame([first], [""], geno.columns), geno])
        table.to_csv(tmp_path / "calls.csv", index_label="id")
        np.testing.assert_array_equal(read_genotypes(tmp_path / "calls.csv").calls[-30:], geno)


@pytest.mark.parametrize("name", ["cross.yaml", "cross.json", "cross.zip"])
def test_a_control_file(geno, oil, tmp_path, name):
    import yaml

    calls = geno.map(lambda call: "NY1"[int(call)], na_action="ignore").fillna("D").T
    tables = {
        "geno1": calls[:5],
        "geno2": calls[5:].iloc[:, ::-1],
        "pheno": oil[:0:-1],
        "covar": pd.DataFrame({"kind": SEX, "way": ["ab"] * 9 + ["ba"] * 21}, geno.index),
        "pmap": pd.DataFrame({"chr": CHROMOSOMES, "pos": [0.5, 1, 2, 3] * 3}, geno.columns)[::-1],
    }
    for stem, table in tables.items():
        (tmp_path / f"{stem}.csv").write_text(
            "# a comment, here\n" + table.to_csv(index_label="id")
        )
    (tmp_path / "cross.yaml").write_text(CONTROL)
    (tmp_path / "cross.json").write_text(json.dumps(yaml.safe_load(CONTROL), indent="\t"))
    with zipfile.ZipFile(tmp_path / "cross.zip", "w") as archive:
        for path in [*tmp_path.glob("*.csv"), tmp_path / "cross.yaml"]:
            archive.write(path, f"cross/{path.name}")
    study = prepare(tmp_path / name, None)
    pd.testing.assert_frame_equal(calls_of(study), geno)
    assert study.features.markers.position.iloc[0] == 500_000
    np.testing.assert_array_equal(study.traits[0].values, [np.nan, *oil[1:]])
    assert list(study.covariates) == ["SEX=male", "cross direction=1"]


@pytest.mark.parametrize("text", ["geno: [", "just words", "crosstype: f2\ngeno: absent.csv"])
def test_a_bad_control_file_is_named(text, tmp_path):
    (tmp_path / "cross.yaml").write_text(text)
    with pytest.raises(InputError, match=r"cross\.yaml"):
        read_genotypes(tmp_path / "cross.yaml")
