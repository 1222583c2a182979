"""Compile inner loops with numba, and keep them on disk wherever that is possible."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from numba import njit
from numba.core import event

from ..core.version import source_digest
from .progress import compiling


class _CompileListener(event.Listener):
    def on_start(self, _: event.Event) -> None:
        compiling.set()

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compile", _CompileListener())


def _compiled(function: Callable[..., Any], **options: bool) -> Any:
    compile_with = partial(njit, nogil=True, error_model="numpy", **options)
    # numba refuses `cache` if it can write neither beside the code nor in the home folder.
    try:
        compiled: Any = compile_with(cache=True)(function)
    except RuntimeError:
        return compile_with()(function)
    # numba's own stamp is of the kernel's file alone, but the code holds all that it calls.
    with suppress(AttributeError):  # with NUMBA_DISABLE_JIT there is no cache
        compiled._cache._cache_file._source_stamp = source_digest(Path(inspect.getfile(function)))
    return compiled


# Keeps NaN, infinity and the order of sums, which far tails depend on.
kernel = partial(_compiled, fastmath=False)
# May reorder sums, so that they vectorise, and assumes that every number is finite.
fastmath_kernel = partial(_compiled, fastmath=True)
# Allocates nothing, and so need not count references to the views that it takes.
pass_kernel = partial(fastmath_kernel, _nrt=False)
# A part of such a pass, which only other kernels call.
step_kernel: Any = njit(  # type: ignore[call-overload]
    fastmath=True, error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True
)
