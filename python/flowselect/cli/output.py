"""Where a command's files, log and messages go."""

import os
import re
import shlex
import sys
import tempfile
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from ..core.atomic import Drafts
from ..core.version import software
from ..errors import InputError
from .wording import in_shell_words

# All that a command may write into its folder, but for the log, which is only ever added to.
_RESULTS = {
    "select": r"(table|signals|associations|family_effects|signal_genes)\.tsv|signals\.bed"
    r"|(environment_effects|shared|predictions)\.tsv"
    r"|(manhattan|qq)(-\d+)?\.png|report\.html",
    "explain": r"table\.tsv|importance\.png|report\.html",
    "calibrate": r"calibration(_\w+)?\.tsv|calibration\.png",
}
_FILE_ARGUMENTS = (
    "X",
    "y",
    "covariates",
    "genes",
    "markers",
    "groups",
    "model",
    "estimator",
    "predict",
)
_FILE_SETS = (
    ".bed",
    ".bim",
    ".fam",
    ".map",
    ".raw",
    ".pgen",
    ".pvar",
    ".psam",
    ".bgen",
    ".sample",
    ".bgi",
)


class Output:
    def __init__(self, command: str, out: str, overwrite: bool, quiet: bool) -> None:
        self.path, self.overwrite, self.quiet = Path(out).expanduser(), overwrite, quiet
        if command in _RESULTS:
            self.folder, self._results = self.path, _RESULTS[command]
            self.log_path = self.folder / f"{command}.log"
        else:
            self.folder, self._results = self.path.parent, re.escape(self.path.name)
            self.log_path = self.folder / f"{self.path.name}.log"
        self.command, self.drafts = command, Drafts()
        self._written: set[str] = set()
        self._logging = False
        self._unshown: list[str] = []

    def open(self, arguments: list[str], settings: dict[str, Any]) -> None:
        """Make sure that the results can be written, before any work, and start the log."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.folder).close()
            self.log_path.open("a").close()
        except OSError as error:
            reason = "it is a file" if self.folder.is_file() else error.strerror
            raise InputError(
                f"Cannot write to the folder {self.folder}: {reason}. Choose another --out."
            ) from None
        self._spare_inputs(settings)
        self._earlier_results()
        self._logging = True
        self.log(f"{shlex.join(['flowselect', *arguments])}\nIn {Path.cwd()}, with {software()}")
        names = {"X": "GENO", "y": "PHENO"}
        self.log_settings("Given", {names.get(key, key): value for key, value in settings.items()})

    def draft(self, name: str) -> Path:
        """Where to write the result of this name. Earlier results stay until `swap_in`."""
        self._written.add(name)
        return self.drafts.of(self.folder / name)

    def swap_in(self) -> None:
        stale = [path for path in self._earlier_results() if path.name not in self._written]
        self.drafts.swap_in()
        for path in stale:
            path.unlink()

    def log(self, text: str) -> None:
        if self._logging:
            with self.log_path.open("a", encoding="utf-8", errors="backslashreplace") as file:
                print(f"[{datetime.now():%Y-%m-%d %H:%M:%S}] {_printable(text)}", file=file)

    def log_settings(self, title: str, settings: dict[str, Any]) -> None:
        self.log("\n  ".join([f"{title}:", *(f"{k}: {v}" for k, v in settings.items())]))

    def warn(self, message: str) -> None:
        self._unshown.append(_one_line(in_shell_words(message, self.command)))
        self.log(f"Warning: {self._unshown[-1]}")

    def show(self, text: str) -> None:
        """Log and print the outcome. Warnings go to standard error, unless it has shown them."""
        self.log(f"Outcome:\n{text}")
        if not self.quiet:
            encoding = sys.stdout.encoding or "utf-8"
            try:
                print(
                    _printable(text).encode(encoding, "backslashreplace").decode(encoding),
                    flush=True,
                )
            except BrokenPipeError:  # a reader such as `head` has seen enough
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        seen = _one_line(text) if sys.stdout.isatty() and not self.quiet else ""
        for message in dict.fromkeys(self._unshown):
            if message not in seen:
                print(f"flowselect: warning: {message}", file=sys.stderr)

    def fail(self, message: str) -> None:
        print(f"flowselect: error: {_one_line(message)}", file=sys.stderr)
        try:
            self.log(f"Error: {message}")
        except OSError:  # the disk is full, as the message has just said
            self._logging = False

    def _spare_inputs(self, settings: dict[str, Any]) -> None:
        ours = [p for p in self.folder.iterdir() if re.fullmatch(self._results, p.name)]
        for source in filter(os.path.isfile, _inputs(settings)):
            for path in filter(os.path.isfile, [*ours, self.log_path]):
                if path.samefile(source):
                    raise InputError(
                        f"{source} is an input, and the results would replace it as {path}. "
                        "Choose another --out, or rename it."
                    )

    def _earlier_results(self) -> list[Path]:
        found = sorted(p for p in self.folder.iterdir() if re.fullmatch(self._results, p.name))
        for path in found:
            if path.is_dir():
                raise InputError(f"Cannot write {path}: it is a folder. Choose another --out.")
        if found and not self.overwrite:
            raise InputError(
                f"{found[0]} is there from an earlier run. Choose another --out, or add "
                "--overwrite to replace it."
            )
        return found


def _inputs(settings: dict[str, Any]) -> Iterator[str]:
    """The paths that were given, and those of the other files of a set of genotypes."""
    for name in _FILE_ARGUMENTS:
        given = settings.get(name) or []
        for path in map(os.path.expanduser, [given] if isinstance(given, str) else given):
            yield path
            stem, suffix = os.path.splitext(path)
            if name == "X" and (suffix.lower() in _FILE_SETS or not os.path.isfile(path)):
                yield from (start + end for start in (path, stem) for end in _FILE_SETS)


def _printable(text: str) -> str:
    """A name from a file must not steer the terminal of whoever reads it."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def _one_line(text: str) -> str:
    return _printable(" ".join(text.split()))
