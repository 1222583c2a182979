"""Which release this is, and which code."""

import hashlib
import re
from functools import cache
from pathlib import Path

__version__ = "0.3.0"

_LIBRARIES = ("NumPy", "SciPy", "Numba", "scikit-learn", "torch")
_PACKAGE = Path(__file__).parents[1]
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


@cache
def source_digest(file: Path | None = None) -> str:
    """Of the release and all its code, or of one file and those that it imports at any remove."""
    files = [file] if file else sorted(_PACKAGE.rglob("*.py"))
    digest = hashlib.sha256(__version__.encode())
    for path in files:  # which grows as it is walked
        source = path.read_bytes() if path.is_file() else b""
        digest.update(source)
        for dots, module, names in _RELATIVE_IMPORT.findall(source.decode()) if file else ():
            home = path.parents[len(dots) - 1].joinpath(*module.split("."))
            modules = [home, *(home / name for name in re.findall(r"\w+", names))]
            found = [home / "__init__.py", *(each.with_suffix(".py") for each in modules)]
            files += [other for other in found if other not in files and other.is_file()]
    return digest.hexdigest()


def software() -> str:
    """This version, and those of Python and of the libraries that do the arithmetic."""
    import platform
    from contextlib import suppress
    from importlib.metadata import PackageNotFoundError, version

    parts = [f"Python {platform.python_version()}"]
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):
            parts.append(f"{name} {version(name)}")
    return f"flowselect {__version__} ({', '.join(parts)})"
