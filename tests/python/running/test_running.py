"""Threads, Dask, checkpoints and interrupts change where work runs, never its result."""

import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

import flowselect
from flowselect.models.table import bound
from flowselect.running import room, threads
from flowselect.running.runner import Runner

pytestmark = pytest.mark.filterwarnings("ignore::flowselect.FlowselectWarning")


@pytest.fixture(scope="module")
def calls(tmp_path_factory):
    """Keyword arguments for a panel in a .bed file, and for a table."""
    from bed_reader import to_bed

    nam, bed = flowselect.simulate_nam(3, 100, 6, 25, 3), tmp_path_factory.mktemp("bed") / "nam.bed"
    chromosomes, positions = zip(*(name.split("_")[:2] for name in nam.geno), strict=True)
    fields = {"iid": nam.geno.index, "sid": nam.geno.columns, "chromosome": chromosomes}
    to_bed(bed, nam.geno.to_numpy(), {**fields, "bp_position": list(map(int, positions))})
    X = np.random.default_rng(0).normal(size=(300, 14))
    return {
        "panel": {"X": bed, "y": pd.DataFrame({"a": nam.pheno, "b": nam.pheno**2}), "model": "hmm"},
        "table": {"X": X[:, :12], "y": X[:, :2] + X[:, 12:]},
    }


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        distributed.LocalCluster(**settings) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def assert_same(result, expected):
    pd.testing.assert_frame_equal(result.table, expected.table, rtol=1e-4)


@pytest.mark.parametrize("kind", ["panel", "table"])
def test_a_cluster_gives_the_local_result(calls, client, kind):
    where = client if kind == "panel" else client.scheduler.address
    assert_same(flowselect.select(**calls[kind], client=where), flowselect.select(**calls[kind]))


def test_windows_give_the_local_result_on_a_cluster(calls, client, monkeypatch):
    monkeypatch.setattr(room, "LONGEST_WINDOW", 8)
    assert_same(
        flowselect.select(**calls["panel"], client=client), flowselect.select(**calls["panel"])
    )


def test_workers_that_are_too_small_are_refused(calls, client, monkeypatch):
    monkeypatch.setattr(room, "_LIBRARIES", 2**50)
    with pytest.raises(flowselect.InputError, match="on each worker of `client`"):
        flowselect.select(**calls["panel"], client=client)


def test_a_worker_of_another_release_is_refused(calls, client):
    def claim(release):
        sys.modules["flowselect"].__version__ = release

    one = [min(client.run(lambda: __import__("flowselect").__version__))]
    client.run(claim, "0.0.1", workers=one)
    try:
        with pytest.raises(flowselect.InputError, match=r"has 0\.0\.1\. Install the same"):
            flowselect.select(**calls["table"], client=client)
    finally:
        client.run(claim, flowselect.__version__)


def test_the_scheduler_is_asked_for_all_its_workers():
    class Client:
        def scheduler_info(self, n_workers=5):
            sizes = range(1, 9)[: None if n_workers < 0 else n_workers]
            return {"workers": {n: {"memory_limit": n, "nthreads": 1} for n in sizes}}

    assert len(Runner(client=Client()).workers()) == 8


def test_a_run_survives_a_killed_worker(calls, client):
    victim, killed = min(client.run(os.getpid).values()), []

    def kill_once(stage, done, total):
        if stage.startswith("Fitting") and 0 < done < total and not killed:
            os.kill(victim, signal.SIGKILL)
            killed.append(stage)

    result = flowselect.select(**calls["panel"], client=client, progress=kill_once)
    assert killed
    assert_same(result, flowselect.select(**calls["panel"]))


@pytest.mark.parametrize("kind", ["panel", "table"])
def test_threads_and_task_size_change_nothing(calls, kind, monkeypatch):
    expected = flowselect.select(**calls[kind])
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.setattr(bound, "HYPOTHESES_PER_TASK", 1)
    assert_same(flowselect.select(**calls[kind]), expected)


def resumed_tests(arguments, folder):
    """The result, and how many testing tasks were found finished."""
    events = []
    result = flowselect.select(**arguments, checkpoint=folder, progress=lambda *e: events.append(e))
    return result, next(done for stage, done, _ in events if stage.startswith("Testing"))


@pytest.mark.parametrize("kind", ["panel", "table"])
def test_an_interrupted_run_resumes_but_only_with_the_same_data(calls, kind, tmp_path):
    def interrupt(stage, done, total):
        if stage.startswith("Testing") and done:
            raise KeyboardInterrupt

    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        flowselect.select(**calls[kind], checkpoint=tmp_path, progress=interrupt)
    assert not any("ThreadPoolExecutor" in t.name for t in set(threading.enumerate()) - before)
    result, reused = resumed_tests(calls[kind], tmp_path)
    assert reused > 0
    assert_same(result, flowselect.select(**calls[kind]))
    for change in ({"y": -calls[kind]["y"]}, {"test": "distilled", "predictor": "ridge"}):
        assert resumed_tests(calls[kind] | change, tmp_path)[1] == 0
    for chunk in tmp_path.glob("*/*"):
        chunk.write_bytes(chunk.read_bytes()[:-9])
    assert_same(resumed_tests(calls[kind], tmp_path)[0], result)


def test_thread_counts_follow_the_user(monkeypatch):
    with threadpool_limits(1):
        assert threads.thread_count() == 1
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert threads.thread_count() == 1


def test_a_small_table_needs_neither_torch_nor_scikit_learn():
    code = (
        "import sys, numpy, flowselect; X = numpy.random.default_rng(0).normal(size=(200, 5));"
        "flowselect.select(X, X[:, 0]); print({'torch', 'sklearn'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_table_resumed_at_another_fdr_gets_the_tests_of_its_own_groups(tmp_path):
    """Which groups of near copies are tested depends on `fdr`."""
    rng = np.random.default_rng(0)
    shared = rng.normal(size=(400, 8))
    X = shared.repeat(2, axis=1) + np.geomspace(0.03, 0.4, 8).repeat(2) * rng.normal(size=(400, 16))
    y = 0.3 * X[:, ::2].sum(axis=1) + rng.normal(size=400)
    for fdr in (0.5, 0.05, 0.001):
        resumed = flowselect.select(X, y, fdr, model="gaussian", checkpoint=tmp_path)
        fresh = flowselect.select(X, y, fdr, model="gaussian")
        pd.testing.assert_frame_equal(resumed.signals, fresh.signals)
