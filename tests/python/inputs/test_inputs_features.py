"""X in memory: codings, maps, mixed tables and size."""

import numpy as np
import pandas as pd
import pytest
from genotype_writers import calls_of
from scipy import sparse

from flowselect import InputError
from flowselect.core.study import Panel, Table
from flowselect.inputs import prepare, prepare_features


def map_of(names, chromosome=1):
    return pd.DataFrame({"chromosome": chromosome, "position": range(len(names))}, index=names)


@pytest.mark.parametrize(
    "recode",
    [
        lambda g: g,
        lambda g: g - 1,
        lambda g: g / 2,
        lambda g: g.fillna(-1).astype("int8"),
        lambda g: g.fillna(-9),
        lambda g: g.astype("Int64"),
        lambda g: g.astype("category"),
        lambda g: g.astype(pd.SparseDtype(float, 0)),
        lambda g: g.astype(str),
        lambda g: (g + 0.2).clip(0, 2),
        lambda g: g.map({0: "AA", 1: "GA", 2: "GG"}.get),
        lambda g: g.map({0: "C", 1: "Y", 2: "T"}.get).fillna("N"),
        lambda g: g.map({0: "A", 1: "H", 2: "B"}.get).fillna("-"),
        lambda g: g.map({0: "0/0", 1: "1|0", 2: "1/1"}.get).fillna("./."),
        lambda g: g.iloc[:, ::-1],
        lambda g: g.rename_axis("taxa").reset_index(),
    ],
)
def test_every_coding_and_column_order_gives_the_same_calls(geno, recode):
    pd.testing.assert_frame_equal(calls_of(prepare_features(recode(geno))), geno)


def test_inbred_lines_coded_0_1_equal_0_2(geno):
    inbred = geno.replace(1, 0)
    study = prepare_features(inbred / 2)
    pd.testing.assert_frame_equal(calls_of(study), inbred)
    assert any("coded 0/1" in note for note in study.notes)


def test_fractions_are_reported_with_its_uncertainty(geno):
    dosages = geno.fillna(0)
    dosages.iloc[:3] = 1.1
    dosages.iloc[3:6] = 0.6
    assert (
        "Kept 72 fractional dosages (20.0% of the calls); 10.0% are more than 0.25 from a whole "
        "number."
    ) in prepare_features(dosages).notes


@pytest.mark.parametrize("top", [1, 2, 50])
def test_measurements_with_a_map_stay_a_table_with_positions(top):
    X = pd.DataFrame(np.random.default_rng(0).uniform(0, top, (300, 3)), columns=list("abc"))
    table = prepare_features(X, markers=map_of(list("cba"))).features
    assert isinstance(table, Table)
    assert np.array_equal(table.values, X)
    assert list(table.markers.position) == [2, 1, 0]


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("Gm01_3321482_T_C", ("Gm01", 3321482)),
        ("S1A_66696", ("1A", 66696)),
        ("chrX:15", ("chrX", 15)),
        ("2:1364:A:G", ("2", 1364)),
        ("scaffold_12_88000", ("scaffold_12", 88000)),
        ("Q1_2", None),
        ("gene_123456", None),
    ],
)
def test_the_map_is_read_from_names_that_spell_one(name, place):
    markers = prepare_features(pd.DataFrame({name: [0, 1, 2, 1]})).features.markers
    assert (None if markers is None else tuple(markers.iloc[0, :2])) == place


def test_chromosomes_sort_naturally_with_unplaced_markers_last(geno):
    order = ["1A", "1B", "chr2", "10", "X", "MT", "scaffold_2", "scaffold_10", None]
    X = geno.iloc[:, :9]
    study = prepare_features(
        X, markers=map_of(X.columns, [order[k] for k in (8, 3, 6, 0, 4, 7, 2, 5, 1)])
    )
    assert list(study.features.markers.chromosome) == order
    pd.testing.assert_frame_equal(calls_of(study), X[study.features.names])


def test_chromosome_0_is_unknown_only_without_positions(geno):
    markers = map_of(geno.columns, [0] * 6 + [1] * 6)
    assert prepare_features(geno, markers=markers).features.markers.position.notna().all()
    markers.iloc[:6, 1] = 0
    assert prepare_features(geno, markers=markers).features.markers.position.count() == 6


def test_calls_without_a_map_are_a_panel_only_on_request(geno):
    assert isinstance(prepare_features(geno.to_numpy()).features, Table)
    panel = prepare_features(geno.to_numpy(), genotypes=True).features
    assert isinstance(panel, Panel)
    assert list(panel.markers.position) == list(range(1, 13))


def test_features_that_are_constant_among_the_samples_used_are_left_out(geno, oil):
    first, second, third = geno.columns[:3]
    geno[first], geno[second], geno[third] = np.nan, 2.0, [1.0] + [0.0] * 29
    study = prepare(geno, oil.iloc[1:])
    assert study.left_out == [first, second, third]
    assert study.features.names == list(geno.columns[3:])


def test_a_marker_with_one_rare_call_is_kept():
    X = np.zeros((1000, 2))
    X[501, 0] = 2
    assert prepare_features(X, genotypes=True).features.names == ["x0"]


def test_a_mixed_table_keeps_levels_and_gaps():
    X = pd.DataFrame(
        {
            "same": 1,
            "dose": pd.array([1, None, 3, 3], dtype="Int64"),
            "site": ["b10", "b2", None, "b2"],
            "grade": pd.Categorical([3, 1, 3, None]),
            "treated": [True, False, True, False],
            "text": ["1.5", "NA", "2", "3"],
        }
    )
    table = prepare_features(X).features
    nan = np.nan
    expected = [[1, 1, 1, 1, 1.5], [nan, 0, 0, 0, nan], [3, nan, 1, 1, 2], [3, 0, nan, 0, 3]]
    np.testing.assert_array_equal(table.values, expected)
    assert table.levels == {1: ["b2", "b10"], 2: ["1", "3"], 3: ["False", "True"]}


def test_sparse_matrices_and_anndata_equal_the_dense_table(geno, oil):
    anndata = pytest.importorskip("anndata")
    counts = np.random.default_rng(0).poisson(1, (30, 4)).astype(np.float32)
    obs = pd.DataFrame({"oil": oil, "batch": list("ab") * 15})
    cells = anndata.AnnData(sparse.csr_matrix(counts), obs=obs)
    study = prepare(cells, None, trait="oil", covariates="batch")
    assert np.array_equal(study.features.values, counts)
    assert np.array_equal(study.traits[0].values, oil)
    assert list(study.covariates["batch=b"]) == [0, 1] * 15
    assert np.array_equal(prepare_features(sparse.coo_array(counts)).features.values, counts)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda g: g.replace(2, np.inf), "infinite"),
        (lambda g: g.to_numpy()[:, 0], "1 dimension"),
        (lambda g: g.iloc[:0], "empty"),
        (lambda g: g * 0, "constant"),
        (lambda g: g.assign(Gm11_5_A_G=[3] + [0] * 29), "3 in column 'Gm11_5_A_G'"),
        (lambda g: g.iloc[[0, 0, 1]], "duplicate sample IDs: '007'"),
        (lambda g: g.iloc[:, :2].set_axis(["a", "a"], axis=1), "duplicate column names"),
        (lambda g: g.assign(Gm11_5_A_G=[*range(29), "oops"]), "row of 'Line27': 'oops'"),
        (lambda g: pd.DataFrame({"z": np.arange(5) * 1j}), "'z'.*complex"),
        (lambda g: None, "must be a table"),
    ],
)
def test_bad_features_are_named(geno, spoil, message):
    with pytest.raises(InputError, match=message):
        prepare_features(spoil(geno))


def test_bad_maps_are_named(geno):
    with pytest.raises(InputError, match="'chromosome' and 'position'"):
        prepare_features(geno, markers=pd.DataFrame({"a": [1]}))
    with pytest.raises(InputError, match="names none"):
        prepare_features(geno, markers=map_of(list("abc")))
    with pytest.raises(InputError, match="transposed"):
        prepare_features(geno.T, markers=map_of(geno.columns))
    with pytest.raises(InputError, match=r"4 in column 'Gm01_.*' is not a genotype"):
        prepare_features(geno * 2, genotypes=True)


@pytest.mark.parametrize("genotypes", [False, True])
def test_what_cannot_fit_is_refused_with_its_size(genotypes):
    for X in (np.broadcast_to(np.int8(1), (10**7, 10**5)), sparse.csr_matrix((10**7, 10**5))):
        with pytest.raises(InputError, match=r"would need [\d,.]+ GiB"):
            prepare_features(X, genotypes=genotypes)


def test_rows_to_be_scored_keep_their_constant_columns_and_their_copies():
    X = np.random.default_rng(0).normal(size=(40, 6)).repeat(2, axis=0)
    X[:, 0] = 1
    assert prepare_features(X).features.values.shape == (40, 5)
    assert prepare_features(X, whole=True).features.values.shape == (80, 6)
