"""The script behind docs/paper.md runs and resumes."""

import importlib
from dataclasses import replace
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("Agg")


@pytest.fixture
def paper(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    return lambda module: importlib.import_module(f"benchmarks.paper.{module}")


def test_the_script_runs_at_a_toy_size_and_resumes(paper, tmp_path, capsys):
    main, where = paper("__main__").main, ["--protocol", "toy", "--cache", str(tmp_path)]
    main(where)
    first = capsys.readouterr().out
    assert all(f"| {title} |" in first for title in paper("figures").TITLES.values())
    assert len(list(tmp_path.glob("toy/paper*.png"))) == 3
    main(["fairness", *where])
    again = capsys.readouterr()
    assert first.startswith(again.out) and not again.err


def test_the_full_protocol_tests_by_metropolis(paper, tmp_path):
    protocol = replace(paper("protocol").PROTOCOLS["toy"], everywhere_metropolis=True)
    data, store = paper("__main__").features("few", protocol), paper("store").Store(tmp_path)
    methods = paper("methods").Methods(data, store, protocol)
    assert len(paper("experiments").compare(methods, ["flow"])) == 2 * protocol.responses * 3
    assert paper("experiments").minutes(methods, "flow")["sample"] > 0
    counts = (store / "tests").get("flow-linear-0", None) * (protocol.draws + 1)
    assert counts == pytest.approx(counts.round())
