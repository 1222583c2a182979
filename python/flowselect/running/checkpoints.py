"""Keep finished tasks on disk, each under a digest of all that it depends on."""

import hashlib
import secrets
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from os import PathLike
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ..core import archive
from ..core.atomic import replacing
from ..core.version import source_digest
from ..errors import InputError


class Checkpoints:
    """A task is a pure function of its arguments, so equal arguments may share one output."""

    def __init__(self, directory: str | PathLike) -> None:
        self.folder = Path(directory).expanduser() / source_digest()[:16]
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"`checkpoint` cannot be made at {directory}: {error.strerror}. "
                "Name a directory that you can write to."
            ) from None

    def paths(self, task: Callable, shared: Any, items: Sequence[Any]) -> list[Path]:
        """Where the output of `task(shared, item)` is kept, for each item."""
        digest = _Digests()
        return [self.folder / f"{digest([task, shared, item])[:32]}.zip" for item in items]


def finished(paths: Sequence[Path]) -> dict[int, Any]:
    """The outputs that are there. A damaged file is left for the run to redo."""
    found = {}
    for number, path in enumerate(paths):
        with suppress(OSError, archive.UnreadableArchive):
            found[number] = archive.unpack(path.read_bytes())
    return found


def save(path: Path, output: Any) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(archive.pack(output))


class _Digests:
    """Of a value's content. It is the same in every process, and after a trip through an archive,
    which turns tuples into lists and NumPy's numbers into Python's."""

    def __init__(self) -> None:
        self._known: dict[
            int, tuple[Any, str]
        ] = {}  # holds each value, so that its id stays its own

    def __call__(self, value: Any) -> str:
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, str | int | float | complex):
            return repr(value)
        if id(value) not in self._known:
            self._known[id(value)] = value, f"cycle {type(value).__name__}"
            self._known[id(value)] = value, hashlib.sha256(self._content(value)).hexdigest()
        return self._known[id(value)][1]

    def _content(self, value: Any) -> Any:
        if isinstance(value, bytes | bytearray | memoryview):
            return value
        if isinstance(value, set | frozenset):
            return repr(sorted(map(self, value))).encode()
        if isinstance(value, list | tuple):
            return ",".join(map(self, value)).encode()
        try:
            parts = _parts(value)
        except Exception:  # it will not show its content, and a chunk is never reused on a guess
            return secrets.token_bytes(16)
        return f"{type(value).__qualname__}:{self(parts)}".encode()


def _parts(value: Any) -> Any:
    """Simpler values that together say all that this one does."""
    if isinstance(value, type | FunctionType | BuiltinFunctionType | ModuleType):
        return _definition(value)
    if isinstance(value, CodeType):
        return value.co_code, value.co_consts, value.co_names
    if isinstance(value, np.ma.MaskedArray):
        return value.data, value.mask
    if isinstance(value, np.ndarray):
        flat = np.ascontiguousarray(value).reshape(-1)
        cells = flat.tolist() if value.dtype.hasobject else flat.view(np.uint8).data
        return str(value.dtype), value.shape, cells
    if isinstance(value, pd.DataFrame):
        return value.columns, value.index, [c.array for _, c in value.items()], value.attrs
    if type(value) is dict:
        return list(value.items())
    if callable(getattr(type(value), "fingerprint", None)):  # calls, which may be in a file
        return value.fingerprint()
    if hasattr(type(value), "detach"):  # a torch tensor
        return value.detach().cpu().numpy()
    if isinstance(value, np.ufunc) or hasattr(type(value), "py_func"):  # NumPy's or numba's
        return getattr(value, "py_func", value.__name__)
    maker, arguments, state, *members = [*value.__reduce_ex__(4), None][:5]
    if isinstance(state, dict):  # what is cached follows from the rest
        cached = (k for k in state if isinstance(getattr(type(value), k, None), cached_property))
        state = sorted((key, state[key]) for key in set(state).difference(cached))
    return maker, arguments, state, [list(each) for each in members if each]


def _definition(value: Any) -> list[Any]:
    """Installed code goes by its name. What a script or a closure defines may have been edited."""
    home, name = getattr(value, "__module__", ""), getattr(value, "__qualname__", value.__name__)
    if isinstance(value, BuiltinFunctionType):
        return [home, name, value.__self__]
    if home != "__main__" and "<" not in name:
        return [home, name]
    if isinstance(value, type):
        own = {k: v for k, v in vars(value).items() if callable(v) or not k.startswith("_")}
        return [name, value.__bases__, own]
    used = [value.__globals__.get(word) for word in value.__code__.co_names]
    held = [cell.cell_contents for cell in value.__closure__ or ()]
    return [value.__code__, value.__defaults__, value.__kwdefaults__, used, held]
