"""The whole result as one HTML file. The template escapes all that is put into it."""

import base64
import hashlib
import io
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

from ..core.atomic import replacing
from ..core.words import count
from ..errors import QUOTED_OR_CODE
from ..plots import manhattan, qq
from ..plots.effects import plot_effect, plot_environments
from ..plots.importance import importance_size
from ..plots.signal import plot_signal
from . import findings, importance, report
from .close_ups import close_ups
from .contents import Contents
from .figures import importance_of, manhattan_of, qq_of
from .follow_up import about_alleles, effects_by_environment
from .methods import PAPER, methods
from .web_tables import (
    candidate_table,
    environment_table,
    family_table,
    gene_table,
    plain_table,
    shared_table,
    signal_table,
)

MAX_CLOSE_UPS = 100  # pictures; each adds some 25 kB
MOST_IMPORTANT = 25
MOST_SHARED = 500
MOST_EFFECT_PLOTS = 24
_TEMPLATES = Path(__file__).with_name("templates")
_DOTS_PER_INCH = 150
_PIXELS_PER_INCH = 90  # on the page


@dataclass
class Picture:
    data: str  # a PNG, in base 64
    width: int  # on the page, in CSS pixels


def write_html(result: Contents, path: str | os.PathLike[str]) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"counted": count, "pieces": _pieces}
    with replacing(path) as temporary:  # first, so that a bad path fails before the drawing
        page = environment.get_template("report.html").render(**_contents(result), **_script())
        temporary.write_text(page, encoding="utf-8", errors="replace")


def _contents(result: Contents) -> dict[str, Any]:
    has_signals, tested = result.signals is not None, report.counts(result.table)
    return {
        "settings": result.settings,
        "noun": findings.feature_noun(result),
        "warnings": result.warnings,
        "notes": result.notes,
        "traits": _traits(result, tested),
        "overview": plain_table(findings.trait_table(result)) if has_signals else None,
        "key": findings.key(result),
        "signals": signal_table(result) if has_signals else None,
        "loci": _loci(result) if has_signals else [],
        "shared": shared_table(result),
        "most_shared": MOST_SHARED,
        "heat_maps": _heat_maps(result),
        "has_genes": result.genes is not None,
        "selected": plain_table(report.selection(result.table)),
        "importance": _importance(result),
        "qq_plots": [
            (row.trait, _panel(partial(qq_of, result), qq.SIZE, row.trait, row.resolution))
            for row in tested.itertuples()
        ],
        "scores": plain_table(report.scores(result)),
        "checks": report.checks_in_words(result),
        "methods": methods(result),
        "paper": PAPER,
    }


def _traits(result: Contents, tested: pd.DataFrame) -> list[dict[str, Any]]:
    known = {} if result.traits is None else {row.trait: row for row in result.traits.itertuples()}
    by_marker = result.associations is not None and len(result.associations) > 0
    return [
        {
            "name": name,
            "about": findings.about_trait(result, known[name], rows) if known else "",
            "signals": int((result._part("signals").trait == name).sum()) if known else None,
            "plots": [
                _panel(partial(manhattan_of, result), manhattan.SIZE, name, resolution)
                for resolution in ([None] if by_marker else rows.resolution)
            ],
        }
        for name, rows in tested.groupby("trait", sort=False)
    ]


def _importance(result: Contents) -> dict[str, Any] | None:
    if (ranked := importance.ranked(result)) is None:
        return None
    draw, size = partial(importance_of, result, most=MOST_IMPORTANT), importance_size
    plots = [
        (trait, _panel(draw, size(min(len(rows), MOST_IMPORTANT)), trait))
        for trait, rows in result.table.groupby("trait", sort=False)
    ]
    return {"about": importance.about(result), "plots": plots, "table": plain_table(ranked)}


def _heat_maps(result: Contents) -> list[tuple[str, Picture]]:
    rows = result.environment_effects
    return [
        (trait, _picture(plot_environments(*effects_by_environment(result, trait), Figure())))
        for trait in ([] if rows is None else rows.trait.unique())
    ]


def _loci(result: Contents) -> list[dict[str, Any]]:
    """Pictures go to every trait's strongest signal first, then to the second strongest."""
    signals = result._part("signals")
    ranks = signals.groupby("trait").cumcount().rank(method="first")
    return [
        {
            "trait": view.signal.trait,
            "name": view.signal["name"],
            "about": findings.about_signal(view, findings.position_scale(result)[1]),
            "alleles": about_alleles(view),
            "drawable": (drawable := view.placed or len(view.markers) > 1),
            "picture": _picture(plot_signal(view, Figure()))
            if drawable and rank <= MAX_CLOSE_UPS
            else None,
            "effects": (
                _picture(plot_effect(view, "", Figure()))
                if rank <= MOST_EFFECT_PLOTS and view.values is not None
                else None
            ),
            "environments": environment_table(view),
            "candidates": candidate_table(view),
            "genes": gene_table(view),
            "families": family_table(view),
        }
        for view, rank in zip(close_ups(result), ranks, strict=True)
    ]


def _panel(plot: Callable[..., object], size: tuple[float, float], *which: str | None) -> Picture:
    figure = Figure(size, layout="constrained")  # not pyplot's, which may open a window
    ax = figure.subplots()
    ax.spines[["top", "right"]].set_visible(False)
    plot(*which, ax=ax)
    return _picture(figure)


def _picture(figure: Figure) -> Picture:
    drawn, image = io.BytesIO(), io.BytesIO()
    figure.savefig(drawn, format="png", dpi=_DOTS_PER_INCH, pil_kwargs={"compress_level": 0})
    # A palette makes the file a third of the size.
    Image.open(drawn).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(image, "png")
    return Picture(
        base64.b64encode(image.getvalue()).decode(), round(_PIXELS_PER_INCH * figure.get_figwidth())
    )


def _pieces(message: str) -> Iterator[tuple[str, str]]:
    """Stretches of prose, each with the code that follows it."""
    done = 0
    for found in QUOTED_OR_CODE.finditer(message):
        if found[1]:
            yield message[done : found.start()], found[1]
            done = found.end()
    yield message[done:], ""


def _script() -> dict[str, str]:
    """The page's policy lets the browser run this one script, and load nothing."""
    script = (_TEMPLATES / "sort.js").read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return {"script": script, "script_hash": digest}
