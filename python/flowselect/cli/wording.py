"""The library's messages, with the command's names for its arguments."""

import re

from ..errors import QUOTED_OR_CODE
from .parser import OPTIONS

_NAMES = {
    "X": "GENO",
    "y": "PHENO",
    "calibrate()": "flowselect calibrate",
    "estimator": "ESTIMATOR",
    "explain()": "flowselect explain",
    "fit()": "flowselect fit",
    "select()": "flowselect select",
    "summary()": "report.html",
    "survival(time, event)": "--trait TIME --event STATUS",
    "table": "table.tsv",
    "signals": "signals.tsv",
}


def in_shell_words(message: str, command: str = "select") -> str:
    names = _NAMES | ({"X": "TABLE", "y": "--trait"} if command == "explain" else {})
    return QUOTED_OR_CODE.sub(lambda found: names.get(found[1]) or _as_option(found), message)


def _as_option(found: re.Match[str]) -> str:
    name, _, value = (found[1] or "").partition("=")
    if (flag := name.replace("_", "-")) not in OPTIONS or flag == "event":
        return found[0]
    return " ".join([f"--{flag}", value.strip('"')]).strip()
