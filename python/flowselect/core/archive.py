"""Nested dataclasses and arrays as a zip of JSON and .npy files. Nothing is pickled."""

import io
import json
import math
import zipfile
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from .saved_forms import form_named, saved_name

FORMAT_VERSION = 3
_FIRST_DEFLATED = 3
_MOST_GROWTH = 100  # when unzipped


class UnreadableArchive(Exception):
    """The bytes are not a whole archive of a known version. The message says why."""


def pack(value: Any) -> bytes:
    arrays: list[np.ndarray] = []
    flat = _flatten(value, arrays)
    header = {"format": "flowselect", "version": _version_of(flat), "value": flat}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as file:
        # ZipInfo has a fixed date, so equal values give equal bytes.
        file.writestr(zipfile.ZipInfo("header.json"), json.dumps(header))
        for number, array in enumerate(arrays):
            with file.open(zipfile.ZipInfo(f"{number}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
    plain = buffer.getvalue()
    small = _deflated(plain) if _version_of(flat) >= _FIRST_DEFLATED else plain
    return small if len(plain) < _MOST_GROWTH * len(small) else plain


def _deflated(data: bytes) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as plain, zipfile.ZipFile(buffer, "w") as file:
        for name in plain.namelist():
            file.writestr(zipfile.ZipInfo(name), plain.read(name), zipfile.ZIP_DEFLATED, 1)
    return buffer.getvalue()


def unpack(data: bytes) -> Any:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as file:
            if sum(member.file_size for member in file.infolist()) > _MOST_GROWTH * len(data):
                raise UnreadableArchive(
                    f"it unpacks to over {_MOST_GROWTH} times its size, which no model does. Pass "
                    "the file as it was saved"
                )
            header = json.loads(file.read("header.json"))
            if header["version"] > FORMAT_VERSION:
                raise UnreadableArchive(
                    f"it has format version {header['version']}, and this release reads up to "
                    f"{FORMAT_VERSION}. Upgrade flowselect"
                )
            return _rebuild(header["value"], cache(partial(_array, file)))
    except UnreadableArchive:
        raise
    except Exception:  # zipfile, JSON and NumPy each fail in several ways on damaged bytes
        raise UnreadableArchive(
            "it is truncated, damaged, or was not written by flowselect. Copy it again, or fit "
            "and save the model again"
        ) from None


def _flatten(value: Any, arrays: list[np.ndarray]) -> Any:
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if is_dataclass(value):
        value = form_named(saved_name(type(value))).packed(value)
        name = saved_name(type(value))
        saved = {now: then for then, now in form_named(name).renamed.items()}
        parts = {
            saved.get(field.name, field.name): _flatten(getattr(value, field.name), arrays)
            for field in fields(value)
            # An optional field that is not in use stays out, as earlier releases do not know it.
            if not (field.default is None and getattr(value, field.name) is None)
        }
        return {"class": name, "fields": parts}
    if isinstance(value, dict):
        return {"fields": {key: _flatten(part, arrays) for key, part in value.items()}}
    if isinstance(value, list | tuple):
        return [_flatten(part, arrays) for part in value]
    return value.item() if isinstance(value, np.generic) else value


def _version_of(node: Any) -> int:
    """The oldest that has all its parts, so that earlier releases open all that they can."""
    if isinstance(node, list):
        return max(map(_version_of, node), default=1)
    if not isinstance(node, dict) or "fields" not in node:
        return 1
    within = _version_of(list(node["fields"].values()))
    if "class" not in node:
        return within
    form = form_named(node["class"])
    return max(within, form.since, *(form.added.get(name, 1) for name in node["fields"]))


def _rebuild(node: Any, array: Callable[[int], np.ndarray]) -> Any:
    if isinstance(node, list):
        return [_rebuild(part, array) for part in node]
    if not isinstance(node, dict):
        return node
    if "array" in node:
        return array(node["array"])
    parts = {key: _rebuild(part, array) for key, part in node["fields"].items()}
    if "class" not in node:
        return parts
    form = form_named(node["class"])
    value = form.load()(**form.current(parts))
    return value.restored() if hasattr(value, "restored") else value


def _array(file: zipfile.ZipFile, number: int) -> np.ndarray:
    """NumPy allocates the shape that a member declares, so its size must first bear that out."""
    member, npy = file.getinfo(f"{number}.npy"), np.lib.format
    with file.open(member) as content:
        is_first = npy.read_magic(content) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(
            content
        )
        if content.tell() + math.prod(shape) * max(dtype.itemsize, 1) != member.file_size:
            raise UnreadableArchive(
                f"it is damaged: its array {number} does not have the size of its shape, {shape}. "
                "Copy it again, or fit and save the model again"
            )
        content.seek(0)
        return npy.read_array(content, allow_pickle=False)
