"""Fit once, save, and use again."""

import io
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import flowselect
from flowselect.models.genotype import discrete_flow_fitting
from flowselect.models.table import paper_flow

pytestmark = pytest.mark.filterwarnings("ignore::flowselect.FlowselectWarning")
SAVED = Path(__file__).parent / "saved"


def examples():
    """Data and options that between them use every class in the format."""
    table = pd.read_csv(SAVED / "table.csv")
    panel = pd.read_csv(SAVED / "panel.csv")
    noise = np.random.RandomState(0).normal(size=(60, 30))  # a stream that NumPy keeps fixed
    chain = pd.DataFrame(noise.cumsum(1))
    return {
        "mixture": (table, {"model": "mixture"}),
        "flow": (table[["a", "b"]], {"model": "flow"}),
        "mdn": (table[["a", "b"]], {"model": "mdn"}),
        "wide": (chain.add_prefix("x"), {"model": "gaussian"}),
        "indicators": (table[["a", "b"]] > 0, {}),
        "hmm": (panel, {"model": "hmm"}),
        "discrete-flow": (panel.iloc[:, :6], {"model": "flow"}),
        # So that its file is small, all but 8 units of each layer were zeroed, and it was deflated.
        "paper-flow": (table[["a", "b"]], {"preset": "paper"}),
        "paper-discrete-flow": (panel.iloc[:, :6], {"preset": "paper"}),
    }


def p_values(X, model):
    return flowselect.select(X, np.sin(np.arange(len(X))), model=model).table.p_value.to_numpy()


@pytest.mark.parametrize("name", examples())
def test_files_of_format_one_still_give_their_results(name, monkeypatch):
    """These files stand for those that users have saved. Never regenerate them."""
    # The stored figures rest on random draws, which were made for the rows in the file's order.
    monkeypatch.setattr("flowselect.selection.in_own_order", lambda study: study)
    model, expected = (
        flowselect.load(SAVED / f"v1-{name}.zip"),
        pd.read_csv(SAVED / "v1-dispersions.csv", index_col=0),
    )
    X = examples()[name][0]
    assert model.features == list(X.columns)
    assert fingerprint(X, model) == pytest.approx(expected.dispersion[name], rel=0.002)


def test_a_flow_of_format_two_still_gives_its_loss(tmp_path):
    """Never regenerate this file either."""
    model = flowselect.load(SAVED / "v2-flow.zip")
    assert model.log_loss(bent()) == pytest.approx(0.4806, abs=0.002)
    model.save(tmp_path / "again")
    with zipfile.ZipFile(tmp_path / "again") as file:
        assert json.loads(file.read("header.json"))["version"] == 2


def test_a_genotype_model_of_format_three_still_gives_its_loss():
    """Nor this one. It has packed chances, regrouped markers and the long-range term."""
    model, X = flowselect.load(SAVED / "v3-hmm.zip"), shuffled_lines()
    assert model.regrouped and model.long_range
    assert model.log_loss(X) == pytest.approx(0.1797, abs=0.002)


def shuffled_lines():
    rng = np.random.RandomState(0)
    founders = rng.rand(20, 80) < 0.4
    calls = founders[rng.randint(20, size=200)][:, np.tile(np.arange(40), 2)]
    return pd.DataFrame(2 * (calls ^ (rng.rand(200, 80) < 0.03))).add_prefix("m")


@pytest.mark.parametrize("kind", ["f2", "outbred"])
def test_a_genotype_model_is_saved_exactly_and_is_smaller_than_its_bed(kind, panel_of, tmp_path):
    X, markers = panel_of(kind, 1000, chromosomes=2, markers=100, spacing=1)
    model = flowselect.fit(X, "hmm", markers=markers)
    model.save(tmp_path / "model")
    assert (tmp_path / "model").stat().st_size < X.size / 4
    ours, theirs = (
        m.chromosomes[1].distribution for m in (model, flowselect.load(tmp_path / "model"))
    )
    assert np.array_equal(ours.moves, theirs.moves)
    assert np.array_equal(ours.emissions, theirs.emissions)


def bent():
    a, b, c, d = np.random.RandomState(0).normal(size=(4, 400))
    side = np.where(d > 0, "left", "right")
    return pd.DataFrame({"a": a, "b": np.sign(d) * a**2 + 0.3 * b, "c": a + c, "side": side})


def fingerprint(X, model):
    """A figure that depends on every parameter of the model, and on no choice of test."""
    options = {"resolution": "snp"} if X.columns[0].startswith("Gm") else {}
    result = flowselect.select(X, np.sin(np.arange(len(X))), model=model, **options)
    return result.feature_checks.dispersion.mean()


@pytest.mark.parametrize("name", examples())
def test_a_saved_model_gives_the_same_result(name, tmp_path, monkeypatch):
    monkeypatch.setattr(paper_flow, "EPOCHS", 2)
    monkeypatch.setattr(discrete_flow_fitting, "_STEPS", 20)
    X, options = examples()[name]
    model = flowselect.fit(X, **options)
    model.save(tmp_path / "model")
    expected = p_values(X, model)
    assert p_values(X, flowselect.load(tmp_path / "model")).tolist() == expected.tolist()
    assert 0 < expected.min() < 1
    with zipfile.ZipFile(tmp_path / "model") as file:
        for member in set(file.namelist()) - {"header.json"}:
            np.load(io.BytesIO(file.read(member)), allow_pickle=False)


def test_columns_are_matched_by_name_and_others_are_refused():
    X, model = examples()["mixture"][0], flowselect.load(SAVED / "v1-mixture.zip")
    assert p_values(X.iloc[:, ::-1], model)[::-1] == pytest.approx(p_values(X, model))
    with pytest.raises(flowselect.InputError, match=r"not fitted to \(z\)"):
        p_values(X.rename(columns={"a": "z"}), model)
    with pytest.raises(flowselect.InputError, match=r"lacks 1 column.* \(a\)"):
        p_values(X.drop(columns="a"), model)
    with pytest.raises(flowselect.InputError, match="level that `model` never saw"):
        p_values(X.replace({"kind": {"left": "up"}}), model)


@pytest.mark.parametrize("name", ["mixture", "hmm"])
def test_a_column_that_is_constant_in_new_data_is_left_out(name):
    X, model = examples()[name][0], flowselect.load(SAVED / f"v1-{name}.zip")
    X = X.assign(**{X.columns[1]: 0})
    tested = flowselect.select(X, np.arange(len(X)), model=model).table.features.sum()
    assert tested == list(X.columns.delete(1))


@pytest.mark.parametrize(
    "damage", [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b[:900] + b"??" + b[902:]]
)
def test_a_damaged_file_gets_a_clear_error(damage, tmp_path):
    (tmp_path / "model").write_bytes(damage((SAVED / "v1-hmm.zip").read_bytes()))
    with pytest.raises(flowselect.InputError, match="truncated, damaged"):
        flowselect.load(tmp_path / "model")


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    with zipfile.ZipFile(tmp_path / "model", "w") as file:
        file.writestr("header.json", '{"format": "flowselect", "version": 99}')
    with pytest.raises(flowselect.InputError, match="Upgrade flowselect"):
        flowselect.load(tmp_path / "model")


@pytest.mark.parametrize("name", ["mixture", "hmm"])
def test_what_release_one_pickled_still_opens(name):
    X, unpickled = examples()[name][0], pickle.loads((SAVED / f"v1-{name}.pickle").read_bytes())
    expected = p_values(X, flowselect.load(SAVED / f"v1-{name}.zip"))
    assert p_values(X, pickle.loads(pickle.dumps(unpickled))).tolist() == expected.tolist()
    assert pickle.loads(b"cflowselect.result\nResult\n.") is flowselect.Result


@pytest.mark.parametrize("name", ["mixture", "hmm"])
def test_the_format_keeps_its_names_when_the_code_changes_its_own(name, tmp_path):
    flowselect.load(SAVED / f"v1-{name}.zip").save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == (SAVED / f"v1-{name}.zip").read_bytes()


@pytest.mark.parametrize("name", ["os.system", "table.fitting.Runner", "table.fitting.Options"])
def test_a_file_can_ask_only_for_the_classes_of_models(name, tmp_path):
    with zipfile.ZipFile(tmp_path / "model", "w") as file:
        header = {"version": 1, "value": {"class": name, "fields": {}}}
        file.writestr("header.json", json.dumps(header))
    with pytest.raises(flowselect.InputError, match="not written by flowselect"):
        flowselect.load(tmp_path / "model")
