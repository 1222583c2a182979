"""The report's tables: each column's text, and the numbers that it sorts by."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.markers import map_order
from ..plots.references import CloseUp
from .contents import Contents
from .findings import (
    EFFECT,
    ERROR,
    clear_dominance,
    environments_differ,
    families_differ,
    family_labels,
    formatted,
    length,
    nearest_genes,
    position_scale,
)


@dataclass
class Column:
    title: str
    texts: list[str]
    keys: list[float | None] | None = None  # for numbers
    links: bool = False  # each row leads to the locus of the same number


def signal_table(result: Contents) -> list[Column]:
    signals, in_base_pairs = result._part("signals"), bool(position_scale(result)[1])
    place, width = "{:,.0f}" if in_base_pairs else "{:g}", signals.end - signals.start
    mapped = result.markers is not None
    ranks = np.argsort(map_order(signals)) if mapped else np.zeros(len(signals))
    return _filled(
        _text("Trait", signals.trait if len(result._part("traits")) > 1 else []),
        Column("Signal (lead)", list(signals.name), links=True),
        Column("Chr", list(signals.chromosome.fillna("")), _keys(pd.Series(ranks))),
        _numbers("Start", signals.start, place),
        _numbers("End", signals.end, place),
        Column(
            "Width", [length(w) if in_base_pairs and w >= 0 else "" for w in width], _keys(width)
        ),
        _numbers("p-value", signals.p_value, "{:.2g}"),
        _numbers("q-value", signals.q_value, "{:.2g}"),
        _numbers("Candidates", signals.features.map(len), "{:,}"),
        _numbers("Prob.", signals.probability, "{:.2f}"),
        _text("Allele", signals.counted_allele),
        _numbers("Freq.", signals.frequency, "{:.2f}"),
        _numbers("Effect", signals.effect, EFFECT),
        _numbers("SE", signals.standard_error, ERROR),
        _numbers("Dominance", clear_dominance(signals), EFFECT),
        _text("Families", families_differ(signals)),
        _text("Environments", environments_differ(signals)),
        _numbers("Explains", signals.variance_explained, "{:.1%}"),
        _text("Nearest genes", nearest_genes(result, 16)),
    )


def candidate_table(view: CloseUp) -> list[Column]:
    rows = view.markers.set_index("marker").reindex(view.signal.features)
    return _filled(
        _text("Candidate", rows.index),
        _numbers("Position", rows.position, "{:,.10g}"),
        _numbers("Probability", rows.probability, "{:.3f}"),
        _numbers("r² with the lead", rows.r2, "{:.2f}"),
        _numbers("p-value", rows.p_value, "{:.2g}"),
    )


def gene_table(view: CloseUp) -> list[Column]:
    if view.genes is None:
        return []
    rows = view.genes[view.genes.in_interval]
    return _filled(
        _text("Gene", rows.gene),
        _numbers("Start", rows.start, "{:,.0f}"),
        _numbers("End", rows.end, "{:,.0f}"),
        _text("Strand", rows.strand),
        Column("From the lead", list(map(length, rows.distance)), _keys(rows.distance)),
    )


def family_table(view: CloseUp) -> list[Column]:
    if (rows := view.families) is None:
        return []
    parents = _text("Parent that raises it", rows.get("raising_parent", []))
    return _filled(_text("Family", family_labels(rows)), *_effects(rows), parents)


def environment_table(view: CloseUp) -> list[Column]:
    rows = view.environments
    return [] if rows is None else _filled(_text("Environment", rows.environment), *_effects(rows))


def shared_table(result: Contents) -> list[Column]:
    """The likeliest first."""
    if result.shared is None:
        return []
    rows = result.shared.sort_values("probability", ascending=False, kind="stable")
    return _filled(
        _text("Trait", rows.trait),
        _text("Signal", rows.name),
        _text("Other trait", rows.other_trait),
        _text("Its signal", rows.other_name),
        _numbers("Probability of one cause", rows.probability, "{:.2f}"),
    )


def _effects(rows: pd.DataFrame) -> tuple[Column, ...]:
    return (
        _numbers("Samples", rows.samples, "{:,.0f}"),
        _numbers("Effect", rows.effect, EFFECT),
        _numbers("SE", rows.standard_error, ERROR),
    )


def plain_table(table: pd.DataFrame) -> list[Column]:
    """Any table, with its own names for titles."""
    columns = []
    for name, values in table.items():
        title = name.replace("_value", "-value") if "_value" in name else name.capitalize()
        title = title.replace("_", " ")
        if values.dtype.kind in "iuf":
            columns.append(
                _numbers(title, values, "{:.2g}" if values.dtype.kind == "f" else "{:,}")
            )
        elif (numbers := pd.to_numeric(values.astype(str).str.rstrip("%"), "coerce")).notna().all():
            columns.append(Column(title, list(values), _keys(numbers)))
        else:
            columns.append(_text(title, values))
    return _filled(*columns)


def _text(title: str, values: Any) -> Column:
    return Column(title, ["" if pd.isna(value) else str(value) for value in values])


def _numbers(title: str, values: pd.Series, template: str) -> Column:
    return Column(title, formatted(values, template), _keys(values))


def _keys(values: pd.Series) -> list[float | None]:
    return [None if pd.isna(value) else float(value) for value in values]


def _filled(*columns: Column) -> list[Column]:
    return [column for column in columns if any(column.texts)]
