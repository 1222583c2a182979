"""The command, from files to files."""

import os
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import flowselect
from flowselect.cli import commands, main
from flowselect.cli.parser import parse
from flowselect.cli.wording import in_shell_words

SELECT = "select panel.csv traits.csv --model panel.zip --trait oil --out run"


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    geno = flowselect.simulate_nam(n_families=3, n_chromosomes=2, markers_per_chromosome=40).geno
    cause, noise = geno.columns[55], np.random.default_rng(0).normal(size=(2, len(geno)))
    oil = 2 * geno[cause].fillna(geno[cause].mean()) + noise[0]
    geno.to_csv(folder / "panel.csv")
    pd.DataFrame({"oil": oil, "noise": noise[1]}).to_csv(folder / "traits.csv")
    at = int(cause.split("_")[1])
    gene = ["chr2", ".", "gene", at - 50, at + 50, ".", "+", ".", "ID=g1;Name=PLANTED"]
    (folder / "genes.gff3").write_text("##gff-version 3\n" + "\t".join(map(str, gene)) + "\n")
    fit = ["fit", folder / "panel.csv", "--model", "hmm", "--out", folder / "panel.zip"]
    assert main(list(map(str, fit))) == 0
    return folder


@pytest.fixture
def run(inputs, tmp_path, monkeypatch, capsys):
    for path in inputs.iterdir():
        (tmp_path / path.name).write_bytes(path.read_bytes())
    monkeypatch.chdir(tmp_path)

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def test_records_give_effects_by_environment_and_predictions(run, tmp_path):
    oil = pd.read_csv(tmp_path / "traits.csv", index_col=0)[["oil"]]
    noise = np.random.default_rng(1).normal(size=(len(oil), 1))
    pd.concat([oil.assign(site="A"), (oil + noise).assign(site="B")]).to_csv(
        tmp_path / "traits.csv"
    )
    assert run(f"{SELECT} --environment site --predict panel.csv")[0] == 0
    effects, predicted = (
        pd.read_csv(tmp_path / "run" / f"{name}.tsv", sep="\t")
        for name in ("environment_effects", "predictions")
    )
    assert effects.effect[:2].tolist() == pytest.approx([2, 2], abs=0.4)
    assert predicted.set_index("id").oil.corr(oil.oil) > 0.7
    assert "Effects on oil by environment" in (tmp_path / "run" / "report.html").read_text("utf-8")


def test_files_become_a_report_that_names_the_gene(run, tmp_path):
    status, printed, _ = run(f"{SELECT} --genes genes.gff3 --fdr 0.2")
    assert status == 0
    out = tmp_path / "run"
    assert pd.read_csv(out / "signals.tsv", sep="\t").genes[0] == "PLANTED"
    assert pd.read_csv(out / "table.tsv", sep="\t").selected.any()
    assert (out / "manhattan.png").read_bytes().startswith(b"\x89PNG")
    assert "PLANTED" in printed
    assert "PLANTED" in (out / "report.html").read_text(encoding="utf-8")
    log = (out / "select.log").read_text(encoding="utf-8")
    assert all(part in log for part in ("fdr: 0.2", "seed: 0", flowselect.__version__, "Finished"))

    before = (out / "signals.tsv").read_bytes()
    assert "--overwrite" in run(SELECT)[2]
    assert run(f"{SELECT} --overwrite --fdr 7")[0] == 1
    assert (out / "signals.tsv").read_bytes() == before

    status, printed, errors = run(
        f"{SELECT.replace('oil', 'noise')} --fdr 0.001 --overwrite --quiet"
    )
    assert (status, printed) == (0, "")
    assert errors.startswith("flowselect: warning: ")
    assert pd.read_csv(out / "signals.tsv", sep="\t").empty
    assert not (out / "signal_genes.tsv").exists()


def test_calibrate_writes_its_tables(run, tmp_path):
    status, printed, _ = run("calibrate panel.csv --model panel.zip --n-traits 2 --out check")
    assert status == 0
    assert "planted traits" in printed
    assert (pd.read_csv(tmp_path / "check" / "calibration.tsv", sep="\t").target == 0.1).all()
    assert (tmp_path / "check" / "calibration.png").exists()


@pytest.mark.parametrize(
    ("line", "said"),
    [
        (SELECT.replace("panel.csv", "absent.bed"), "absent.bed"),
        (SELECT.replace("oil", "oill"), "Did you mean 'oil'"),
        (SELECT.replace("panel.zip", "hmn"), "--model is 'hmn'"),
        (SELECT.replace("run", "traits.csv"), "it is a file"),
        (SELECT.replace("run", "traits.csv/run"), "Cannot write"),
        (f"{SELECT} --fdr 2", "--fdr must be"),
        (f"{SELECT} --fdr much", "invalid float"),
        (f"{SELECT} --genes traits.csv", "traits.csv"),
        ("select panel.csv --out run", "PHENO is missing"),
        ("select panel.csv traits.csv", "--out"),
        ("fit panel.csv --out panel.zip", "earlier run"),
        ("", "COMMAND"),
    ],
)
def test_bad_input_is_one_line_before_any_work(run, monkeypatch, line, said):
    monkeypatch.setattr("flowselect.api.analyse", None)
    status, printed, errors = run(line)
    assert (bool(status), printed, errors.count("\n")) == (True, "", 1)
    assert errors.startswith("flowselect: error: ")
    assert said in errors


def test_an_unforeseen_failure_leaves_its_traceback_in_the_log(run, monkeypatch, tmp_path):
    monkeypatch.setattr(commands, "select", lambda *_, **__: 1 / 0)
    status, _, errors = run(SELECT)
    assert (status, errors.count("\n")) == (1, 1)
    assert "Traceback" in (tmp_path / "run" / "select.log").read_text(encoding="utf-8")


def test_help_has_an_example_and_loads_no_library():
    command = [sys.executable, "-X", "importtime", "-m", "flowselect", "select", "--help"]
    shown = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "example:\n  flowselect select " in shown.stdout
    assert "argparse" in shown.stderr
    assert "numpy" not in shown.stderr


def test_messages_use_the_commands_words_but_not_within_the_users_text():
    message = "`X` has no '`y`'. Use `model=\"hmm\"`, raise `n_samples`, or see `lead`."
    expected = "GENO has no '`y`'. Use --model hmm, raise --n-samples, or see `lead`."
    assert in_shell_words(message) == expected


def test_a_file_for_each_chromosome_and_a_censored_time(run, tmp_path):
    geno, traits = (pd.read_csv(name, index_col=0) for name in ("panel.csv", "traits.csv"))
    geno.iloc[:, :40].to_csv("1.csv")
    geno.iloc[:, 40:].to_csv("2.csv")
    days, died = np.exp(traits.oil / 2), traits.noise < 1
    pd.DataFrame({"days": days, "died\x1b[2J": died}).to_csv("traits.csv")
    line = (
        "select 1.csv 2.csv --model panel.zip traits.csv --trait days --event died\x1b[2J --out run"
    )
    assert run(line)[0] == 0
    expected = flowselect.select(
        geno, flowselect.survival(days, died), model=flowselect.load("panel.zip")
    )
    np.testing.assert_allclose(
        pd.read_csv("run/table.tsv", sep="\t").p_value, expected.table.p_value, rtol=1e-4
    )
    assert "died\\x1b" in (tmp_path / "run" / "select.log").read_text(encoding="utf-8")
    assert parse(["select", "1.bed", "2.vcf.gz", "--out", "run"])["y"] is None


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("select panel.csv table.tsv --out .", "table.tsv"),
        ("select signals traits.csv --out .", "signals.bed"),
        ("select panel.csv traits.csv --covariates ./signals.tsv --out .", "signals.tsv"),
        ("fit panel.bed --out panel.fam", "panel.fam"),
    ],
)
def test_an_input_is_never_replaced(run, tmp_path, line, name):
    (tmp_path / name).write_text("mine")
    status, _, errors = run(f"{line} --overwrite")
    assert (status, (tmp_path / name).read_text()) == (1, "mine") and "is an input" in errors


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGTERM to catch")
@pytest.mark.parametrize(
    ("mishap", "status", "logged"),
    [
        (lambda: os.kill(os.getpid(), signal.SIGTERM), 143, "Stopped by SIGTERM"),
        (lambda: 1 / 0, 1, "Error"),
    ],
)
def test_a_run_that_ends_early_leaves_the_earlier_results(
    run, tmp_path, monkeypatch, mishap, status, logged
):
    def half_written(output, **_):
        output.draft("table.tsv").write_text("new")
        mishap()

    (out := tmp_path / "run").mkdir()
    for name in ("table.tsv", "qq.png"):
        (out / name).write_text("old")
    monkeypatch.setattr(commands, "select", half_written)
    assert run(f"{SELECT} --overwrite")[0] == status
    found = {path.name: path.read_text() for path in out.iterdir()}
    assert logged in found.pop("select.log")
    assert found == {"table.tsv": "old", "qq.png": "old"}
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
