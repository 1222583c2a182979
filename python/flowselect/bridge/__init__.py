"""The Python half of the R package. Not for use from Python.

R sends one serialized list, `list(task, arguments)`, and gets one back. Only bytes cross, because
reticulate before 1.36 cannot convert NumPy 2 arrays, and so that the same request can be answered
in R's own process or in another.
"""

import os
import sys
import traceback
import warnings
from collections.abc import Callable
from typing import Any

from ..errors import FlowselectWarning, InputError
from . import serial
from .torch_blas import prefer_own_blas

_PATH_ARGUMENTS = ("path", "X", "y", "markers", "groups", "genes", "checkpoint")

prefer_own_blas()


def answer(
    request: bytes | bytearray,
    progress: Callable[[str, int, int], bool],
    objects: dict[str, Any] | None = None,
) -> bytearray:
    """Run a task of `tasks.py`. Nothing is raised: a failure is a reply like any other.

    Args:
        request: The task's name and its arguments.
        progress: Returns False to stop the run.
        objects: Arguments that are Python objects already, such as a scikit-learn estimator.
    """

    def report(stage: str, done: int, total: int) -> None:
        if not progress(stage, int(done), int(total)):
            raise KeyboardInterrupt

    try:
        return serial.dumps(_run(request, report, objects or {}))
    except KeyboardInterrupt:
        return _failure("interrupt", "")
    except InputError as error:
        return _failure("input", str(error))
    except ModuleNotFoundError as error:
        return _failure("module", error.name or str(error))
    except Exception as error:
        return _failure("python", f"{type(error).__name__}: {error}")


def _run(
    request: bytes | bytearray, progress: Callable[[str, int, int], None], objects: dict[str, Any]
) -> serial.RObject:
    from .from_r import from_r
    from .to_r import to_r

    call = from_r(serial.loads(request))
    if "cache" in call:  # numba reads this as it loads
        os.environ.setdefault("NUMBA_CACHE_DIR", _openable("path", call["cache"]))
    from . import tasks

    arguments = {name: _openable(name, value) for name, value in (call["arguments"] or {}).items()}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FlowselectWarning)
        value = getattr(tasks, call["task"])(progress, **arguments, **objects)
    return to_r({"value": value, "warnings": list(dict.fromkeys(str(w.message) for w in caught))})


def _openable(name: str, value: Any) -> Any:
    """Embedded in an R that has no locale, Python takes file names for ASCII."""
    is_path = isinstance(value, str) and name in _PATH_ARGUMENTS
    in_ascii = sys.getfilesystemencoding() == "ascii"
    return os.fsdecode(value.encode()) if is_path and in_ascii else value


def _failure(kind: str, message: str) -> bytearray:
    fields = {"failure": kind, "message": message, "traceback": traceback.format_exc()}
    return serial.dumps(serial.named_list({k: serial.strings([v]) for k, v in fields.items()}))
