"""The library's messages, with the command's names for its arguments."""

import re

from ..errors import QUOTED_OR_CODE
from .parser import OPTIONS

_NAMES = {
    "X": "GENO",
    "y": "PHENO",
    "calibrate()": "flowselect calibrate",
    "fit()": "flowselect fit",
    "select()": "flowselect select",
    "summary()": "report.html",
    "survival(time, event)": "--trait TIME --event STATUS",
    "table": "table.tsv",
    "signals": "signals.tsv",
}


def in_shell_words(message: str) -> str:
    return QUOTED_OR_CODE.sub(_respelled, message)


def _respelled(found: re.Match[str]) -> str:
    if found[1] in _NAMES:
        return _NAMES[found[1]]
    name, _, value = (found[1] or "").partition("=")
    if (flag := name.replace("_", "-")) not in OPTIONS or flag == "event":
        return found[0]
    return " ".join([f"--{flag}", value.strip('"')]).strip()
