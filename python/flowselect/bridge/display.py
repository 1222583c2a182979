"""What R needs to print and plot. It travels in the R object, which then needs no Python."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from ..plots.references import fdr_line, uniform_band
from ..results import report
from ..results.follow_up import allele_sentences
from ..results.importance import axis_label, has_importance
from ..results.result import Result


def of_result(result: Result) -> dict[str, Any]:
    counts = report.counts(result.table)
    rule = result.settings["fdr"], result.settings["correction"]
    sizes = zip(counts.tested, counts.selected, strict=True)
    return {
        "sections": dict(enumerate(map(_as_lines, report.sections(result)))),
        "alleles": allele_sentences(result),
        "counts": counts,
        "checks": report.checks(result),
        "fdr_lines": [fdr_line(tested, selected, *rule) for tested, selected in sizes],
        "bands": bands(counts.tested),
        "importance_label": axis_label(result) if has_importance(result) else None,
    }


def bands(sizes: Iterable[int]) -> dict[int, pd.DataFrame]:
    """The band of a QQ plot, by its number of p-values."""
    return {n: uniform_band(n) for n in set(sizes)}


def _as_lines(section: report.Section) -> dict[str, Any]:
    table = None if section.table is None else report.tabulate(section.table).split("\n")
    return vars(section) | {"table": table}
