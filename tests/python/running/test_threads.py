"""Pools do not nest, and a run says when it compiles."""

import os
import subprocess
import sys

from threadpoolctl import threadpool_info, threadpool_limits

from flowselect.running.kernels import kernel
from flowselect.running.runner import Runner
from flowselect.running.threads import library_threads

POOLS = """
import sklearn.ensemble
from threadpoolctl import threadpool_info
from flowselect.running.runner import Runner

def openmp(*_):
    return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "openmp")

def late_torch(*_):
    import torch
    from flowselect.running.devices import resolve_device
    resolve_device("cpu")
    return torch.get_num_threads()

runner = Runner()
runner.threads = 2
print(*runner.map("", openmp, None, range(2)), *runner.map("", late_torch, None, range(2)))
print(openmp(), late_torch())
"""


def test_each_thread_of_a_pool_gets_its_share_and_the_limits_end_with_it():
    settings = os.environ | {"OMP_NUM_THREADS": "2", "MKL_NUM_THREADS": "2", "MKL_DYNAMIC": "false"}
    counts = subprocess.check_output([sys.executable, "-c", POOLS], text=True, env=settings)
    assert counts.splitlines() == ["1 1 1 1", "2 2"]


def test_progress_says_when_a_stage_compiles():
    # A function with no source file is never found on disk.
    double, stages = kernel(eval("lambda _, x: 2 * x")), []
    runner = Runner(lambda stage, *_: stages.append(stage))
    for name in ("First", "Second"):
        assert runner.map(name, double, 0, [21]) == [42]
    assert any(stage.startswith("First (compiling") for stage in stages)
    assert stages[-1] == "Second"


def test_holds_that_end_out_of_turn_leave_blas_as_it_was():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        before, first, second = counts(), library_threads(1), library_threads(1)
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert counts() == {1}
        second.__exit__(None, None, None)
        assert counts() == before


def test_compiled_code_follows_the_files_that_it_calls(tmp_path):
    (package := tmp_path / "loops").mkdir()
    header = "from flowselect.running.kernels import kernel, step_kernel\n"
    (package / "outer.py").write_text(
        f"{header}from .inner import step\n@kernel\ndef run(): return step()"
    )
    code = "from loops.outer import run; print(run(), len(run.stats.cache_hits))"
    shown = []
    for value in ("1", "1", "22"):
        (package / "inner.py").write_text(f"{header}@step_kernel\ndef step(): return {value}")
        shown += subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path).split()
    assert list(map(int, shown)) == [1, 0, 1, 1, 22, 0]
