"""Labels as text, their natural order, and the wording of lists in messages."""

import difflib
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np


class Caution(str):
    """A note that is shown as a warning: if its reading is wrong, so is the result."""


def as_text(label: Any) -> str:
    """A label as the user would write it: 7.0 is "7"."""
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    if isinstance(label, bytes):
        return label.decode(errors="replace")
    if isinstance(label, tuple):
        return "_".join(map(as_text, label))
    return str(label)


def natural_key(text: str) -> tuple[list[Any], str]:
    """Sorts chr2 before chr10, and 1A before 1B before 2A before X."""
    parts = re.split(r"(\d+)", text.casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], text


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def listing(labels: Iterable[Any], most: int = 3) -> str:
    """The first few labels, quoted."""
    labels = list(labels)
    shown = ", ".join(quoted(label) for label in labels[:most])
    return shown if len(labels) <= most else f"{shown} and {len(labels) - most:,} more"


def quoted(label: Any) -> str:
    text = as_text(label)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def choices(wrong: str, names: Sequence[str]) -> str:
    """A sentence that offers the name probably meant, or else the names there are."""
    folded = {name.casefold(): name for name in names}
    if close := difflib.get_close_matches(wrong.casefold(), folded, n=1):
        return f"Did you mean {quoted(folded[close[0]])}?"
    return f"Choose from {listing(names, 10)}."
