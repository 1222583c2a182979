"""The one place where files are opened, decompressed and decoded."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

from ...core.memory import require_memory
from ...core.words import count, quoted
from ...errors import InputError

_COMPRESSED: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874",
    "cp932", "gbk", "cp949", "cp950", "mac_roman", "cp850",
)  # fmt: skip
_UNDECODED = re.compile("[\udc80-\udcff]")
_BGZF_START = re.compile(rb"\x1f\x8b\x08\x04.{8}BC", re.DOTALL)
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_SAMPLE_BYTES = 2**23
_MANY_LINES = 2**16
LONGEST_LINE = 2**27  # characters: ten million markers, or a million samples of a VCF


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def existing(path: str | os.PathLike[str], what: str) -> Path:
    found = Path(path).expanduser()
    if os.path.isdir(found):
        raise InputError(f"{what}: {path} is a folder. Give the path of a file.")
    if not os.path.isfile(found):
        raise InputError(f"{what}: there is no file {path} (from {Path.cwd()}). Check the path.")
    return found


def first_bytes(path: Path, size: int = 4096) -> bytes:
    """The start of a file's content, after decompression."""
    with _opened(path) as (content, _):
        return content.read(size)


def lines(path: Path, notes: list[str], expected: Sequence[str] = ()) -> Iterator[str]:
    """A file's lines, each ending in a plain newline if it had an ending.

    Nothing marks a Windows code page, so the one that spells most of the `expected` names is used.
    """
    encoding, code_page = _encoding(path), None
    with (
        _opened(path) as (content, _),
        io.TextIOWrapper(content, encoding, "surrogateescape") as text,
    ):
        for number, line in enumerate(iter(partial(text.readline, LONGEST_LINE + 1), ""), 1):
            if len(line) > LONGEST_LINE:
                raise InputError(
                    f"{path}, line {number}: it has over {LONGEST_LINE:,} characters, which is the "
                    "limit. Check the file, or convert genotypes to a PLINK .bed file."
                )
            if number == _MANY_LINES:  # whatever a line holds, it costs about this much
                require_room(path, 1, 100)
            if not line.isascii() and (code_page or _UNDECODED.search(line)):
                code_page = code_page or _code_page(path, line, expected, notes)
                line = _decoded(line, code_page)
            yield line


def require_room(path: Path, n_columns: int, bytes_per_cell: float) -> None:
    """Refuse a file that will not fit, judging its number of lines from its first part."""
    with _opened(path) as (content, stored):
        sample = content.read(_SAMPLE_BYTES)
        share = stored.tell() / max(path.stat().st_size, 1)
    n_lines = round(max(sample.count(b"\n"), sample.count(b"\r"), 1) / max(share, 1e-12))
    require_memory(
        n_lines * n_columns * bytes_per_cell,
        f"{path}, with about {n_lines:,} lines of {count(n_columns, 'value')},",
        "Keep less of it, or convert genotypes to a PLINK .bed file, which is read in pieces.",
    )


@contextmanager
def _opened(path: Path) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
    """The decompressed content, and the stored file under it."""
    try:
        with path.open("rb") as stored:
            start = stored.peek(16)
            if _BGZF_START.match(start):
                _require_last_block(path, stored)
            opener = next((o for magic, o in _COMPRESSED.items() if re.match(magic, start)), None)
            yield opener(stored) if opener else stored, stored
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, UnicodeError):
        raise InputError(f"{path} is cut short or damaged. Copy or export it again.") from None
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror or error}. Check the file."
        ) from None


def _require_last_block(path: Path, stored: IO[bytes]) -> None:
    """Cut between two of its blocks, a bgzip file is still a valid gzip file."""
    stored.seek(max(path.stat().st_size - len(_BGZF_END), 0))
    if stored.read() != _BGZF_END:
        raise InputError(
            f"{path} is cut short: it lacks bgzip's end-of-file block. Copy it again, or "
            "decompress it if you know that it is whole."
        )
    stored.seek(0)


def _encoding(path: Path) -> str:
    start = first_bytes(path)
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if b"\0" not in start:
        return "utf-8-sig"
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes) and b"\0\0\0" not in start:
            return encoding
    raise InputError(
        f"{path} is not a text file: it holds NUL bytes. Save it as CSV, "
        "or unpack it if it is an archive."
    )


def _decoded(line: str, code_page: str) -> str:
    if code_page == "utf-8":  # with stray bytes, as when text is pasted from another program
        return _UNDECODED.sub(lambda stray: _decoded(stray[0], "cp1252"), line)
    return line.encode(errors="surrogateescape").decode(code_page, errors="replace")


def _code_page(path: Path, line: str, expected: Sequence[str], notes: list[str]) -> str:
    sample = first_bytes(path, 2**20).decode(errors="surrogateescape")
    names = [name for name in expected if not name.isascii()][:200]

    def spelled(page: str) -> int:
        text = _decoded(sample, page) if names else ""
        return sum(name in text for name in names)

    mostly_valid = 3 * len(_UNDECODED.findall(sample)) <= len(re.findall(r"[^\0-\x7f]", sample))
    page = max(("utf-8",) * mostly_valid + _CODE_PAGES, key=spelled)
    notes.append(
        f"{path.name} is not valid UTF-8, and was read as {page}, as in "
        f"{quoted(_decoded(line, page).strip())}. If that is garbled, save it as UTF-8."
    )
    return page
