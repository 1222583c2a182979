"""A result as a notebook shows it: the printout's sections, with tables as tables."""

from html import escape

import pandas as pd

from ..errors import QUOTED_OR_CODE
from .contents import Contents
from .report import ROWS_IN_BRIEF, Section, sections

_MOST_FOLDED_ROWS = 200
_WARNING = "border-left: 4px solid #d55e00; padding-left: 1em"


def as_html(result: Contents) -> str:
    """What only `summary` prints is folded away."""
    parts = sections(result)
    brief = "".join(_section(part, 2 * ROWS_IN_BRIEF) for part in parts if part.in_brief)
    rest = "".join(_section(part, _MOST_FOLDED_ROWS) for part in parts if not part.in_brief)
    warnings = _list("Warnings", result.warnings)
    return (
        f'<div style="{_WARNING}">{warnings}</div>' * bool(warnings)
        + brief
        + _list("Notes", result.notes)
        + f"<details><summary>Tests, models and checks</summary>{rest}</details>"
    )


def _section(part: Section, most: int) -> str:
    title = f"<p><b>{escape(part.title)}</b></p>" if part.title else ""
    text = "".join(f"<p>{_prose(sentence)}</p>" for sentence in part.sentences)
    return title + text + ("" if part.table is None else _table(part.table, most))


def _table(table: pd.DataFrame, most: int) -> str:
    shown = table.head(most).to_html(index=False, border=0, na_rep="", float_format="{:.3g}".format)
    return shown + f"<p>... and {len(table) - most:,} more</p>" * (len(table) > most)


def _list(title: str, sentences: list[str]) -> str:
    items = "".join(f"<li>{_prose(sentence)}</li>" for sentence in sentences)
    return f"<p><b>{title}</b></p><ul>{items}</ul>" if items else ""


def _prose(sentence: str) -> str:
    return QUOTED_OR_CODE.sub(
        lambda found: f"<code>{found[1]}</code>" if found[1] else found[0],
        escape(sentence, quote=False),
    )
