"""Containers, batch jobs and read-only installs."""

import gzip
import subprocess
import sys
import zipfile

import numba.core.caching
import numpy as np
import pytest

import flowselect
from flowselect.core import limits, memory
from flowselect.inputs import prepare
from flowselect.inputs.formats import plink
from flowselect.inputs.sheets import text
from flowselect.running import kernels, threads

GIB = 2**30


@pytest.fixture
def control_groups(tmp_path, monkeypatch):
    def make(membership, files):
        for name, content in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")
        monkeypatch.setattr(limits, "_CGROUPS", tmp_path)
        monkeypatch.setattr(limits, "_MEMBERSHIP", tmp_path / "membership")

    return make


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, [2]),
        ("0::/job/step", {"job/step/cpu.max": "max 100000", "job/cpu.max": "50000 100000"}, [1]),
        ("0::/job", {"other/cpu.max": "50000 100000"}, []),
        ("2:cpu,cpuacct:/a/b", {"cpu/a/cpu.cfs_quota_us": 10, "cpu/a/cpu.cfs_period_us": 10}, [1]),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 10}, []),
    ],
)
def test_a_cpu_quota_is_found_at_any_depth(control_groups, membership, files, cores):
    control_groups(membership, files)
    assert list(limits.core_quotas()) == cores
    assert all(threads.thread_count() <= quota for quota in cores)


@pytest.mark.parametrize(
    ("membership", "limit", "usage", "prefix"),
    [
        ("0::/job/step", "job/memory.max", "job/memory.current", ""),
        (
            "4:memory:/job/step",
            "memory/job/memory.limit_in_bytes",
            "memory/job/memory.usage_in_bytes",
            "total_",
        ),
    ],
)
def test_a_jobs_other_processes_count_and_its_file_cache_does_not(
    control_groups, membership, limit, usage, prefix
):
    stat = f"anon 5\n{prefix}active_file 1000\n{prefix}inactive_file 200"
    files = {limit: 900 * GIB, usage: 900 * GIB - 30, limit.rsplit(".", 1)[0] + ".stat": stat}
    control_groups(membership, files | {"job/step/memory.max": "max"})
    assert min(limits.memory_left()) == 1230


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these")
@pytest.mark.parametrize("resource", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_what_is_left_under_ulimit_can_be_allocated_and_no_more(resource):
    code = f"""
import resource
from flowselect.core.limits import memory_left
resource.setrlimit(resource.{resource}, (2**28, 2**28))
left = min(memory_left())
bytes(left - 2**24)
try:
    bytes(left + 2**24)
except MemoryError:
    print("refused")
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "refused"


@pytest.mark.parametrize(
    "run",
    [
        lambda bed, y: flowselect.select(bed, y),
        lambda bed, y: flowselect.select(bed, y, predictor="lasso"),
        lambda bed, y: flowselect.compare_knockoff(bed, y),
        lambda bed, _: flowselect.fit(bed),
    ],
)
def test_a_bed_file_that_cannot_fit_is_refused_unread(run, tmp_path, monkeypatch):
    bed, n = tmp_path / "large.bed", 2400
    bed.write_bytes(b"\x6c\x1b\x01" + bytes(n * n // 4))
    bed.with_suffix(".bim").write_text("".join(f"1 m{j} 0 {j + 1}000 A G\n" for j in range(n)))
    bed.with_suffix(".fam").write_text("".join(f"s{i} s{i} 0 0 0 -9\n" for i in range(n)))
    monkeypatch.setattr(memory, "available_memory", lambda: 2**24)
    monkeypatch.setattr(plink.BedCalls, "read", lambda *_: pytest.fail("calls were read"))
    with pytest.raises(flowselect.InputError, match="2,400 samples × 2,400 features would need"):
        run(bed, np.sin(np.arange(n)))


@pytest.mark.parametrize("decorator", [kernels.kernel, kernels.fastmath_kernel])
def test_kernels_compile_where_no_folder_can_be_written(decorator, monkeypatch):
    def double(x):
        return 2 * x

    assert decorator(double).stats.cache_path is not None

    def read_only(*_, **__):
        raise PermissionError

    monkeypatch.setattr(numba.core.caching.os, "makedirs", read_only)
    assert decorator(double)(21) == 42


def test_a_line_past_the_limit_is_refused_and_a_long_cell_is_not(tmp_path, monkeypatch):
    path, X = tmp_path / "y.csv", np.arange(4.0)[:, None]
    path.write_text(f"oil,remarks\n1.5,{'x' * 140_000}\n2.5,\n3.5,\n0.5,\n")
    assert list(prepare(X, path).traits[0].values) == [1.5, 2.5, 3.5, 0.5]
    monkeypatch.setattr(text, "LONGEST_LINE", 1000)
    with pytest.raises(flowselect.InputError, match=r"y\.csv, line 2: it has over 1,000 char"):
        prepare(X, path)


def test_endless_empty_lines_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: GIB)
    (tmp_path / "x.csv").write_bytes(gzip.compress(b"\n" * 2**22) * 256)
    with pytest.raises(flowselect.InputError, match=r"x\.csv, with about .* would need"):
        flowselect.read_genotypes(tmp_path / "x.csv")


@pytest.mark.parametrize(
    ("shape", "n_bytes", "message"),
    [
        ((2**40,), 16, "size of its shape"),
        ((2,), 999, "size of its shape"),
        ((2**19,), 2**22, "unpacks"),
    ],
)
def test_a_saved_array_must_have_the_size_that_it_declares(shape, n_bytes, message, tmp_path):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    with zipfile.ZipFile(tmp_path / "model.zip", "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("header.json", '{"version": 1, "value": {"array": 0}}')
        with file.open("0.npy", "w") as member:
            np.lib.format.write_array_header_1_0(member, header)
            member.write(bytes(n_bytes))
    with pytest.raises(flowselect.InputError, match=message):
        flowselect.load(tmp_path / "model.zip")
