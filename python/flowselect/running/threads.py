"""How many threads a run may use."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController, threadpool_limits

from ..core.limits import core_quotas

# BLAS and torch each have one count for the process, which all its runs share. So the least of
# the counts that are held is in force, and a library's own comes back when the last hold ends.
_holds: list[int] = []
_own_counts: dict[str, tuple[int, Callable[[int], Any]]] = {}  # by library, with its setter
_lock = threading.RLock()


def thread_count() -> int:
    """The least of: the cores at hand, the container's quota, and any limit the user has set."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [cores, *core_quotas()]
    setting = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if setting.isdigit():
        limits.append(int(setting))
    # The largest, because a host such as R may have loaded a serial BLAS of its own.
    with _lock:
        blas = [_own_counts.get(p.filepath, (p.num_threads,))[0] for p in _blas_libraries()]
    limits.append(max(blas, default=None))
    return min((limit for limit in limits if limit), default=1)


@contextmanager
def library_threads(count: int) -> Iterator[None]:
    """Hold BLAS, OpenMP and torch to `count` threads. torch may be loaded later, by a task."""
    with _lock:
        _holds.append(count)
    try:
        apply_holds()
        with ThreadpoolController().select(user_api="openmp").limit(limits=count):
            yield
    finally:
        with _lock:
            _holds.remove(count)
            apply_holds()


def serial_eigh(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """LAPACK's threads meet at every column, and on a busy machine they spin as they wait."""
    with library_threads(1):
        return np.linalg.eigh(matrix)


def hold_this_thread(count: int) -> None:
    """For a pool's new thread: OpenMP keeps a limit for each, and it would start with none."""
    threadpool_limits(count, "openmp")


def apply_holds() -> None:
    """Bring the libraries that are loaded, some perhaps just now, to the count in force."""
    with _lock:
        found = [(p.filepath, p.num_threads, p.set_num_threads) for p in _blas_libraries()]
        # Another thread may be halfway through importing torch.
        if (torch := sys.modules.get("torch")) and hasattr(torch, "set_num_threads"):
            found.append(("torch", torch.get_num_threads(), torch.set_num_threads))
        for name, count, setter in found:
            _own_counts.setdefault(name, (count, setter))
        for own, setter in _own_counts.values():
            setter(min([own, *_holds]))
        if not _holds:
            _own_counts.clear()


def _blas_libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers
