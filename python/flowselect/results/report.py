"""Results as text. `sections` says what a printout holds, in Python and in R alike."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..core.words import count
from . import findings, importance
from .contents import Contents

WIDTH = 96
KEYS = ["trait", "resolution"]
ROWS_IN_BRIEF = 10
TRAITS_IN_BRIEF = 4
LIKELY_SHARED = 0.8


class Text(str):
    """A string that shows as itself, not as a quoted literal, at a prompt or in a notebook."""

    __repr__ = str.__str__


def tabulate(table: pd.DataFrame, max_rows: int | None = None) -> str:
    shown = table.head(max_rows or len(table)).to_string(
        index=False, na_rep="", float_format=lambda value: f"{value:.3g}"
    )
    hidden = len(table) - (max_rows or len(table))
    return shown + (f"\n... and {hidden:,} more" if hidden > 0 else "")


def wrap(sentence: str, first: str = "") -> str:
    return textwrap.fill(
        sentence,
        WIDTH,
        initial_indent=first,
        subsequent_indent="  ",
        break_long_words=False,
        break_on_hyphens=False,
    )


def bullets(title: str, sentences: Sequence[str]) -> list[str]:
    return ["", f"{title}:", *(wrap(one, "- ") for one in sentences)] if sentences else []


@dataclass
class Section:
    """A part of a printout: a title, sentences, then a table. Each may be left out."""

    title: str = ""
    sentences: Sequence[str] = ()
    table: pd.DataFrame | None = None
    in_brief: bool = True


def sections(result: Contents) -> list[Section]:
    """All but the notes and warnings. It must not need `result.model`, which R does not send."""
    settings, table = result.settings, result.table
    heading = (
        f"flowselect at FDR {settings['fdr']:g} ({settings['correction']}): "
        f"{count(settings['n_samples_used'], 'sample')}, "
        f"{count(settings['n_features'], 'feature')}"
    )
    without_signals = result.signals is None  # from `explain`, or as an earlier release saved it
    of_trained = importance.is_of_trained(result)
    method = (f"{key} {settings[key]}" for key in ("sampler", "test", "predictor", "seed"))
    parts = [
        Section(sentences=[heading]),
        *([] if without_signals else _signal_sections(result)),
        Section("Tested", table=counts(table), in_brief=without_signals and not of_trained),
        Section(
            "Selected, strongest first",
            table=selection(table),
            in_brief=without_signals and not of_trained,
        ),
        Section("Importance", importance.about(result), importance.ranked(result), of_trained),
        Section(sentences=[settings["model_choice"]], in_brief=without_signals),
        Section(sentences=["Method: " + ", ".join(method)], in_brief=False),
        Section("Feature models (a lower loss is better)", table=scores(result), in_brief=False),
        Section("Checks", [f"- {one}" for one in checks_in_words(result)], in_brief=False),
    ]
    return [
        part for part in parts if part.sentences or (part.table is not None and len(part.table))
    ]


def _signal_sections(result: Contents) -> list[Section]:
    """A section for each trait. In brief, many traits make way for two tables."""
    traits, signals = result._part("traits"), findings.signal_table(result)
    tested, many = counts(result.table), len(traits) > TRAITS_IN_BRIEF
    parts = []
    if many:
        strongest = signals.iloc[result._part("signals").p_value.argsort(kind="stable")]
        overview = findings.trait_table(result).sort_values(
            "signals", ascending=False, kind="stable"
        )
        parts += [
            Section("Signals, strongest first", table=findings.without_blanks(strongest)),
            Section("Traits", table=overview),
        ]
    for trait in traits.itertuples():
        own = findings.without_blanks(signals[signals.trait == trait.trait].drop(columns="trait"))
        about = findings.about_trait(result, trait, tested[tested.trait == trait.trait])
        title = f"{count(len(own), 'signal') if len(own) else 'No signal'} for {trait.trait}"
        parts.append(Section(title, [about], own if len(own) else None, in_brief=not many))
    if result.shared is not None and len(result.shared):
        likely = int((result.shared.probability > LIKELY_SHARED).sum())
        about = (
            f"{count(len(result.shared), 'pair')} of two traits' signals overlap. For {likely:,}, "
            f"the probability of one cause is over {LIKELY_SHARED:g}: see `shared`."
        )
        parts.append(Section(sentences=[about]))
    return [*parts, Section(sentences=list(filter(None, findings.key(result).values())))]


def describe(result: Contents, *, brief: bool) -> Text:
    """In brief, the strongest signals; in full, all findings, the method and the checks."""
    lines = bullets("Warnings", result.warnings)
    for part in sections(result):
        if part.in_brief or not brief:
            lines += ["", f"{part.title}:"] if part.title else [""]
            lines += map(wrap, part.sentences)
            if part.table is not None:
                lines.append(tabulate(part.table, ROWS_IN_BRIEF if brief else None))
    return Text("\n".join(lines[1:] + bullets("Notes", result.notes)))


def scores(result: Contents) -> pd.DataFrame:
    """The feature models that were tried, as text."""
    return result.model_scores.assign(
        held_out_loss=result.model_scores.held_out_loss.map("{:.4f}".format),
        chosen=result.model_scores.chosen.map({True: "yes", False: "no"}),
    )


def counts(table: pd.DataFrame) -> pd.DataFrame:
    """How many hypotheses were tested and selected, for each trait and resolution."""
    by_panel = table.groupby(KEYS, sort=False, observed=True)
    return by_panel.selected.agg(tested="size", selected="sum").reset_index()


def checks(result: Contents) -> pd.DataFrame:
    """The model checks, with one row for each resolution."""
    tested = result.checks.groupby("resolution", sort=False)
    misfit = result.feature_checks.groupby("resolution").misfit
    columns = {
        "median_informative_rows": tested.informative_rows.median().round(),
        "fewest": tested.informative_rows.min().round(),
        "misfit_features": misfit.sum(),
        "acceptance_rate": tested.acceptance_rate.mean(),
        "features": misfit.size(),
    }
    return pd.DataFrame(columns, tested.size().index).reset_index()


def selection(table: pd.DataFrame) -> pd.DataFrame:
    """The selected rows, less the columns that would say nothing."""
    rows = table[table.selected].sort_values("p_value", kind="stable")
    shown = rows[[key for key in KEYS if table[key].nunique() > 1] + ["name"]].copy()
    if (rows.lead != rows.name).any():
        shown["features"], shown["lead"] = rows.features.map(len), rows.lead
    shown["direction"] = rows.direction.map({1: "+", -1: "-"})
    return shown.assign(p_value=rows.p_value, q_value=rows.q_value)


def checks_in_words(result: Contents) -> list[str]:
    return [_in_words(row) for row in checks(result).itertuples()]


def _in_words(check: Any) -> str:
    sentence = (
        f"{check.resolution}: a median of {check.median_informative_rows:,.0f} informative rows "
        f"per hypothesis (the fewest, {check.fewest:,.0f})"
    )
    if pd.notna(check.acceptance_rate):
        sentence += f"; Metropolis accepted {check.acceptance_rate:.0%} of its proposals"
    if check.features > 0:
        share = f"{check.misfit_features:,.0f} of {check.features:,.0f}"
        sentence += f"; the model misfits {share} features"
    return sentence + "."
