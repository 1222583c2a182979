"""A guess that changes values is proven by them. A name changes none, and the user's word wins."""

import re

import numpy as np
import pandas as pd
import pytest
from genotype_writers import write_bed, write_csv, write_hapmap, write_pgen, write_vcf

import flowselect
from flowselect.inputs import prepare, prepare_features
from flowselect.inputs.covariates import factor_levels

N = 120
X = pd.DataFrame({"a": np.sqrt(range(N))}, [f"L{k}" for k in range(N)])
NAMES = re.split(
    " ",
    "cluster_weight site block_size replicate family sex gender male_parent SEX time status id "
    "name line cell Total mean notes trait marker position PHENOTYPE y x=b 2019 $a$",
)


def saved(table, path, **options):
    table.to_csv(path, index_label="sample", **options)
    return path


def test_renaming_a_trait_or_a_covariate_changes_no_number(tmp_path, linked):
    rng = np.random.default_rng(0)
    names = [f"{c}_{1000 * (j + 1)}_A_G" for c in "1X" for j in range(10)]
    bed = write_bed(tmp_path, pd.DataFrame(linked(N, 20), X.index, names))
    rows = [f"F {sample} 0 0 {1 + k % 2} -9\n" for k, sample in enumerate(X.index)]
    bed.with_suffix(".fam").write_text("".join(rows))
    sparse, blocks = np.arange(N) % 4 == 0, np.arange(N) % 30 == 0
    traits = {
        "sparse": np.where(sparse, rng.normal(size=N), np.nan),
        "sparse counts": np.where(sparse, rng.permutation(N), np.nan),
        "ranks": rng.permutation(N),
        "score": rng.integers(3, size=N),
    }
    covariates = {
        "x": rng.choice(list("ab"), N),
        "merged": np.where(blocks, X.index.str.replace("L", "plot "), None),
        "numbered": rng.integers(5, size=N),
    }

    def numbers(titles, in_file):
        y = pd.DataFrame(dict(zip(titles, (traits | covariates).values(), strict=True)), X.index)
        y = saved(y, tmp_path / "y.csv") if in_file else y
        study = prepare(bed, y, covariates=titles[len(traits) :])
        levels = [pd.factorize(each)[0] for each in factor_levels(study.covariates)]
        kinds = [trait.kind for trait in study.traits]
        return kinds, [t.values for t in study.traits], study.covariates.to_numpy(), levels

    expected = numbers([*traits, *covariates], False)
    assert np.isnan(expected[1][0]).sum() == 90 and expected[2].shape == (N, 6)
    order = rng.permutation(NAMES).tolist()
    for k in range(len(order)):  # each name in each place
        np.testing.assert_equal(numbers((order * 2)[k : k + 7], k % 2), expected)


@pytest.mark.filterwarnings("ignore::flowselect.FlowselectWarning")
def test_no_result_depends_on_such_names():
    rng = np.random.default_rng(1)
    features, known = rng.normal(size=(N, 4)), rng.choice(list("abc"), (N, 1))
    y = np.where(np.arange(N) % 3, np.nan, features[:, 0] + rng.normal(size=N))[:, None]
    tables = [
        flowselect.select(
            features, pd.DataFrame(y, columns=[a]), covariates=pd.DataFrame(known, columns=[b])
        ).table
        for a, b in (("oil", "soil"), ("cluster_weight", "sex"))
    ]
    pd.testing.assert_frame_equal(*(table.drop(columns="trait") for table in tables))


@pytest.mark.parametrize(
    ("labels", "filled"),
    [
        ("n s e w c", True),
        ("3 1 2 5 4", True),
        ("1 4 6 7 19", True),
        ("40 7 19 8 3", False),
        (".5 1 2 3 4", False),
    ],
)
def test_a_covariate_is_filled_down_only_if_it_labels_blocks(labels, filled):
    cells = np.full(N, None)
    cells[::24] = labels.split()
    y = pd.DataFrame({"oil": X.a**3, "z": cells})
    assert len(prepare(X, y, covariates="z").covariates) == (N if filled else 5)
    assert [trait.name for trait in prepare(X, y).traits] == ["oil", "z"][: 2 - filled]


@pytest.mark.parametrize(
    "steps",
    [
        "<1|1|2|4|16|>16",
        "<=0.25|0.5|1|≥ 32",
        "<LOD|0,5|12,5|>LOQ",
        "<1:10|1:10|1:20|1:160",
        "1/8|1/16|1/128",
        "<5|5-9|10-19|>=20",
        "<2 mg/L|2 mg/L|10 mg/L",
        "<=0.25/4.75|2/38|>4/76",
    ],
)
def test_dilutions_and_limits_are_ordered(steps, tmp_path):
    ranks = np.random.default_rng(0).integers(len(steps := steps.split("|")), size=N)
    y = pd.DataFrame({"mic": np.array(steps)[ranks]}, X.index)
    for given in (y, y.astype("category"), saved(y, tmp_path / "y.csv")):
        (trait,) = prepare(X, given).traits
        assert (trait.kind, trait.levels, list(trait.values)) == ("ordinal", steps, list(ranks))


def test_a_column_that_the_user_names_is_what_they_say():
    y = pd.DataFrame(
        {"entry": np.arange(N) ** 2, "notes": ["dry", "wet"] * 60, "oil": X.a.to_numpy()}
    )
    study = prepare(X.to_numpy(), y, covariates="entry", response={"notes": "binary"})
    assert ([t.name for t in study.traits], list(study.covariates)) == (["notes", "oil"], ["entry"])


def test_a_measurement_with_a_limit_keeps_its_order(tmp_path):
    level = np.exp(np.random.default_rng(0).normal(size=N)).round(3).clip(0.4)
    y = pd.DataFrame({"lead": np.where(level > 0.4, level.astype(str), "<0.4"), "a": X.a}, X.index)
    study = prepare(X, saved(y, tmp_path / "y.csv"))
    assert study.traits[0].kind == "continuous" and "'<0.4'" in study.warnings[0]
    assert np.array_equal(pd.Series(study.traits[0].values).rank(), pd.Series(level).rank())


def test_limits_that_overlap_get_no_order():
    study = prepare(X, ["<2", "1", "4", ">2"] * 30)
    assert study.traits[0].kind == "multiclass" and "'<2'" in study.warnings[0]


@pytest.mark.parametrize(
    ("draw", "codes"),
    [
        (lambda rng: rng.integers(30, 70, N), [-1, -3]),
        (lambda rng: rng.normal(27, 5, N), [-7]),
        (lambda rng: rng.exponential(900, N).round(), [-1]),
        (lambda rng: rng.integers(8, size=N), [-1, -3]),
        (lambda rng: rng.normal(size=N), [-88, -77]),
    ],
)
def test_negative_codes_get_a_warning(draw, codes):
    values = draw(np.random.default_rng(0)).astype(float)
    assert not prepare(X, values).warnings
    values[:12] = np.resize(codes, 12)
    column = pd.DataFrame({"z": values, "w": X.a.to_numpy()})
    for study in (
        prepare(X, values),
        prepare_features(X, covariates=column),
        prepare_features(column),
    ):
        assert f"of {min(codes)}," in study.warnings[0]


def test_negative_measurements_get_none():
    rng = np.random.default_rng(0)
    for _ in range(30):
        columns = (
            rng.normal(5, 3, N),
            rng.poisson(4, N) - 2,
            rng.normal(30, 15, N),
            2 * rng.integers(-1, 4, N),
        )
        assert not prepare(X, np.column_stack(columns).round()).warnings


@pytest.mark.parametrize("home", ["pheno", "fam", "psam"])
def test_plinks_0_is_missing_only_for_case_and_control(home, geno, tmp_path):
    score, y, name = np.arange(30) % 3, None, "PHENOTYPE" if home == "fam" else "lesions"
    path = (write_pgen if home == "psam" else write_bed)(tmp_path, geno)
    head, row = ("", "F {} 0 0 1 {}\n") if home == "fam" else ("#IID size lesions\n", "{} 1.5 {}\n")
    path.with_suffix(f".{home}").write_text(head + "".join(map(row.format, geno.index, score)))
    y = path.with_suffix(".pheno") if home == "pheno" else None
    for response, n in (("auto", 20), ("binary", 20), ("ordinal", 30), ("counts", 30)):
        assert prepare(path, y, trait=name, response=response).measured.sum() == n


@pytest.mark.parametrize("write", [write_bed, write_vcf, write_hapmap, write_csv, None])
def test_a_marker_is_a_covariate_in_any_format(write, geno, oil, tmp_path):
    lead = geno.columns[4]
    study = prepare(write(tmp_path, geno) if write else geno.fillna(9), oil, covariates=[lead])
    assert study.features.names == list(geno.columns.drop(lead))
    assert study.covariates[lead].equals(geno[lead].dropna())


@pytest.mark.parametrize("ids", [X.index, pd.Index(range(101, 101 + N))])
def test_traits_and_covariates_with_samples_in_columns(ids, tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"sex": rng.choice(list("fm"), N), "PC1": rng.normal(size=N).round(3)}, ids
    )
    expected = prepare_features(X.set_axis(ids), covariates=table).covariates
    wide = table.iloc[::-1].T.rename_axis("factor")
    wide.to_csv(tmp_path / "plain.txt", sep="\t")
    described = wide.reset_index().assign(start=[5, 9], chr=["chr1", "chr2"])
    described[["chr", "start", "factor", *wide]].to_csv(tmp_path / "described.csv", index=False)
    for given in (wide, tmp_path / "plain.txt", tmp_path / "described.csv"):
        study = prepare_features(X.set_axis(ids), covariates=given)
        pd.testing.assert_frame_equal(study.covariates, expected)
        assert [trait.name for trait in prepare(X.set_axis(ids), given).traits] == ["sex", "PC1"]


def test_descriptions_beside_the_samples_are_not_samples(tmp_path):
    genes = pd.DataFrame(np.random.default_rng(0).integers(2, size=(30, N)), columns=X.index)
    genes = genes.rename(index="group{}".format)
    about = pd.DataFrame({"Annotation": genes.index + " protein", "Length": 900.5}, genes.index)
    path = saved(about.join(genes).assign(Source="core"), tmp_path / "genes.csv")
    for y in (X.a, saved(X.T, tmp_path / "y.csv")):
        features = prepare(path, y).features
        assert features.names == list(genes.index) and np.array_equal(features.values, genes.T)
