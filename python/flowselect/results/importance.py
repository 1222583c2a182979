"""A result's importances, in words and as a table to show."""

import pandas as pd

from ..core.words import count
from .contents import Contents
from .findings import formatted

COLUMNS = ("importance", "importance_low", "importance_high")
_LOSSES = {"brier": "Brier score"}


def is_of_trained(result: Contents) -> bool:
    return result.settings["test"] == "trained"


def has_importance(result: Contents) -> bool:
    return COLUMNS[0] in result.table and bool(result.table.importance.notna().any())


def axis_label(result: Contents) -> str:
    return f"Rise in {_loss(result)} when redrawn"


def about(result: Contents) -> list[str]:
    if not has_importance(result):
        return []
    meaning = (
        f"Importance is the rise in the mean {_loss(result)} when a feature is redrawn given the "
        "others, with a 95% interval."
    )
    if not is_of_trained(result):
        return [meaning]
    table = result.table
    tested = count(len(table), "feature" if table.resolution.iloc[0] == "feature" else "group")
    return [
        f"The model ({result.settings['predictor']}) is shown to need {table.selected.sum():,} of "
        f"{tested}, if it has never seen these rows. {meaning}"
    ]


def ranked(result: Contents) -> pd.DataFrame | None:
    """As text: the selected first, and then the most important."""
    if not has_importance(result):
        return None
    rows = result.table.sort_values(["selected", "importance"], ascending=False, kind="stable")
    shown = rows[["trait"] * (rows.trait.nunique() > 1) + ["name"]]
    sizes = {
        title: formatted(rows[column], "{:.3g}")
        for title, column in zip(("importance", "low", "high"), COLUMNS, strict=True)
    }
    return shown.assign(
        **sizes,
        p_value=formatted(rows.p_value, "{:.2g}"),
        q_value=formatted(rows.q_value, "{:.2g}"),
        selected=rows.selected.map({True: "yes", False: "no"}),
    )


def _loss(result: Contents) -> str:
    name = result.settings["loss"]
    return _LOSSES.get(name, "loss" if name == "lambda" else name.replace("_", " "))
