"""What each command computes and writes. It takes the output and the arguments given, and
returns what to print."""

import os
from typing import Any

import matplotlib
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

import flowselect

from ..core.catalogue import FEATURE_MODELS
from ..errors import InputError
from ..inputs.sheets.text import existing
from ..inputs.traits import CensoredBy
from ..results.export import write_tsv
from ..results.prediction import predictions
from ..results.result import Result
from .output import Output
from .trained import open_estimator, read_rows
from .wording import in_shell_words

TRAITS_PER_PAGE = 12
DOTS_PER_INCH = 200

matplotlib.use("Agg")  # a cluster has no screen


def select(output: Output, **given: Any) -> str:
    if new := given.pop("predict", None):
        existing(new, "--predict")  # before any work
    result = flowselect.select(**_arguments(output, given))
    if new:
        table, said = predictions(result, new, None)
        result.warnings += [warning.replace("`X`", "--predict") for warning in said]
        write_tsv(table.reset_index(names="id"), output.draft("predictions.tsv"))
    output.log_settings("Used", {k: v for k, v in result.settings.items() if k != "asked"})
    _reword(result)
    _write_tables(result, output)
    traits = list(result.table.trait.unique())
    for page, first in enumerate(range(0, len(traits), TRAITS_PER_PAGE), 1):
        for name, plot in (("manhattan", result.manhattan), ("qq", result.qq)):
            figure = plot(traits[first : first + TRAITS_PER_PAGE])
            _save(figure, output, name if page == 1 else f"{name}-{page}")
    result.to_html(output.draft("report.html"))
    return f"{result!r}\n\nThe whole result is in {output.folder / 'report.html'}"


def explain(output: Output, estimator: str, X: str, trait: str, **given: Any) -> str:
    trained, notes = open_estimator(estimator), list[str]()
    named = [trait, *(given[name] for name in ("clusters", "time") if name in given)]
    table = read_rows(X, trained, named, notes)
    result = flowselect.explain(trained, table, trait, **_arguments(output, given))
    result.notes[:0] = notes
    output.log_settings("Used", {k: v for k, v in result.settings.items() if k != "asked"})
    _reword(result, "explain")
    result.to_tsv(output.draft("table.tsv"))
    _save(result.plot_importance(), output, "importance")
    result.to_html(output.draft("report.html"))
    return f"{result!r}\n\nThe whole result is in {output.folder / 'report.html'}"


def fit(output: Output, **given: Any) -> str:
    model = flowselect.fit(**_arguments(output, given))
    model.save(output.draft(output.path.name))
    return f"{model._choice()}\nTo use it, add: --model {output.path}"


def calibrate(output: Output, **given: Any) -> str:
    checked = flowselect.calibrate(**_arguments(output, given))
    _reword(checked)
    checked.verdict = in_shell_words(checked.verdict)
    for name, table in vars(checked).items():
        if isinstance(table, pd.DataFrame):
            stem = "calibration" if name == "fdr" else f"calibration_{name}"
            write_tsv(table, output.draft(f"{stem}.tsv"))
    _save(checked.plot(), output, "calibration")
    return repr(checked)


def _arguments(output: Output, given: dict[str, Any]) -> dict[str, Any]:
    arguments: dict[str, Any] = given | {"progress": False if output.quiet else None}
    if events := arguments.pop("event", None):
        arguments["trait"] = list(map(CensoredBy, given["trait"], events))
    if len(given.get("covariates", ())) == 1:  # a file or a column; several are columns
        (arguments["covariates"],) = given["covariates"]
    if (model := given.get("model", "auto")) not in FEATURE_MODELS:
        if not os.path.exists(os.path.expanduser(model)):
            raise InputError(
                f"--model is {model!r}. Give a file from flowselect fit, or one of "
                f"{', '.join(FEATURE_MODELS)}."
            )
        arguments["model"] = flowselect.load(model)
    return arguments


def _reword(outcome: Any, command: str = "select") -> None:
    outcome.notes = [in_shell_words(note, command) for note in outcome.notes]
    outcome.warnings = [in_shell_words(warning, command) for warning in outcome.warnings]


def _write_tables(result: Result, output: Output) -> None:
    signals = result._part("signals")
    result.to_tsv(output.draft("table.tsv"))
    result.to_tsv(output.draft("signals.tsv"), what="signals")
    in_base_pairs = result.settings.get("position_unit", "bp") == "bp"
    if (
        in_base_pairs
        and result.markers is not None
        and (signals.empty or signals.start.notna().any())
    ):
        result.to_bed(output.draft("signals.bed"), what="signals")
    # Not genes.tsv, which a user may well keep in the same folder.
    for what in ("associations", "family_effects", "environment_effects", "shared", "genes"):
        stem = "signal_genes" if what == "genes" else what
        if (table := getattr(result, what)) is not None and len(table):
            write_tsv(table, output.draft(f"{stem}.tsv"))


def _save(figure: Figure, output: Output, stem: str) -> None:
    figure.savefig(output.draft(f"{stem}.png"), dpi=DOTS_PER_INCH)
    plt.close(figure)
