"""Write files so that a failure leaves the old ones whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError


class Drafts:
    """Files that are written aside, and take their places only when all are whole."""

    def __init__(self) -> None:
        self._targets: dict[Path, Path] = {}

    def of(self, path: str | os.PathLike[str]) -> Path:
        """A new hidden file beside `path`. It ends alike, for writers that go by the extension."""
        given = Path(path).expanduser()
        if given.is_dir():
            raise InputError(f"Cannot write {path}: it is a folder. Add a file name.")
        if given.exists() and not given.is_file():
            return given  # a pipe or a device, which must not be replaced
        target = given.resolve()  # write through a symbolic link
        if not target.parent.is_dir():
            raise InputError(f"Cannot write {path}: there is no folder {target.parent}. Create it.")
        draft = target.with_name(f".{secrets.token_hex(6)}.{target.name[-100:]}")
        self._targets[draft] = target  # first, so that an interrupt cannot leave it unlisted
        try:
            draft.touch(exist_ok=False)
        except OSError as error:
            del self._targets[draft]
            raise InputError(
                f"Cannot write {path}: {error.strerror}. Choose another folder."
            ) from None
        return draft

    def swap_in(self) -> None:
        for draft, target in self._targets.items():
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            if target.exists():
                shutil.copymode(target, draft)
        for draft, target in self._targets.items():
            draft.replace(target)

    def discard(self) -> None:
        for draft in self._targets:
            draft.unlink(missing_ok=True)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a draft of `path`, which takes its place if the block succeeds."""
    drafts = Drafts()
    try:
        yield drafts.of(path)
        drafts.swap_in()
    finally:
        drafts.discard()
