"""Fit a model of a table: its continuous columns jointly, and each discrete one given the rest."""

from typing import Any, cast

import numpy as np

from ...core.arrays import spread
from ...core.options import Options
from ...core.study import MISSING, Study, Table
from ...errors import InputError
from ...running.runner import Runner
from ...samplers.candidates import level_losses
from .choosing import choose
from .columns import ColumnModel, describe_columns
from .context import MOST_MARKS, ContextRegression, Inputs, classifier_limits, context_of
from .continuous import Joint, Rows
from .encoder import Encoder, tied_columns
from .gaussians import search_limits
from .model import TableModel
from .scale import Columns, Split

_MOST_FLOW_STATES = 12
_FLOW_ROWS_PER_COLUMN = 20
_SCORED_COLUMNS = 30
_MOST_TASKS = 100


def fit(study: Study, options: Options, runner: Runner) -> ColumnModel:
    table, covariates = cast(Table, study.features), study.covariates
    described, custom = describe_columns(table), not isinstance(options.model, str)
    if custom:
        if table.levels:
            raise InputError("A torch density as `model` needs numbers in every column of `X`.")
        described |= {
            "originals": np.arange(len(table.names)),
            "discrete": np.empty(0, int),
            "levels": [],
        }
        covariates = covariates.iloc[:, :0]
    values = table.values[:, np.setdiff1d(described["originals"], described["discrete"])]
    sizes = [len(levels) for levels in described["levels"]]
    limits = list[str]()
    if values.shape[1] == 0 and options.model in ("auto", "flow"):
        limits = _against_a_discrete_flow(study, sizes, options)
        if not limits:
            from .discrete_table import fit_discrete_table

            return fit_discrete_table(table, described, options, runner)

    codes = ColumnModel(name="", scores={}, chosen="", **described).codes(table, table.values)[0]
    rng = np.random.default_rng([options.seed, 6])
    split = Split.of(len(values), options.seed, study.clusters)
    context, owners = context_of(codes, sizes, covariates.to_numpy(float), rng, split.fitting)
    if values.shape[1]:
        guessed = np.vstack([codes == MISSING, np.zeros(len(values), bool)])[owners].T
        tied = tied_columns(values[split.fitting]) & (not custom)
        columns = Columns(values, context, guessed, tied, split, options.seed)
        label, scores, rows = choose(columns, options, runner)
        limits += search_limits(len(split.training), values.shape[1])
        codes = codes[:, split.order]
    else:
        nothing = ContextRegression(np.empty((context.shape[1], 0)), np.empty(0))
        rows = Rows(Joint(Encoder([], []), nothing, None), values, context, options.device)
        label, scores = (
            "logistic",
            {"logistic": _logistic_loss(context, owners, codes, sizes, split)},
        )
    classifiers = []
    if sizes:
        shared = Inputs.of(rows.completed(), owners), rows, owners, codes, sizes
        runs = np.array_split(np.arange(len(sizes)), min(len(sizes), _MOST_TASKS))
        for some in runner.map("Fitting discrete columns", _classifiers, shared, runs):
            classifiers += some
        limits += classifier_limits(len(values), values.shape[1] + context.shape[1] - 1)
    if max(sizes, default=0) > MOST_MARKS:
        limits.append(
            f"A column has over {MOST_MARKS} levels. In the model of the other columns, its levels "
            f"were pooled into {MOST_MARKS}. Pass it in `covariates` to allow for each."
        )
    return TableModel(
        name=label.split()[0],
        chosen=label,
        scores=scores,
        limits=limits or None,
        covariates=list(covariates.columns),
        classifiers=classifiers,
        **vars(rows.joint),
        **described,
    )


def _against_a_discrete_flow(study: Study, sizes: list[int], options: Options) -> list[str]:
    rows = len(study.features.samples)
    if study.clusters is not None:
        return ["The discrete flow takes rows to be independent, so none was tried."]
    if max(sizes) > _MOST_FLOW_STATES:
        return [f"A column has over {_MOST_FLOW_STATES} levels, too many for the discrete flow."]
    asked = options.model == "flow" or options.preset == "paper"
    if not asked and rows < _FLOW_ROWS_PER_COLUMN * len(sizes):
        return [
            f'With under {_FLOW_ROWS_PER_COLUMN} rows a column, "auto" tries no discrete flow. '
            '`model="flow"` fits one.'
        ]
    return []


def _classifiers(shared: tuple, some: np.ndarray) -> list[Any]:
    inputs, rows, owners, codes, sizes = shared
    return [
        inputs.classifier(k, codes[k], sizes[k], rows.evidence(owners == k, sizes[k])) for k in some
    ]


def _logistic_loss(
    context: np.ndarray, owners: np.ndarray, codes: np.ndarray, sizes: list[int], split: Split
) -> float:
    inputs, losses = Inputs.of(context[split.fitting], owners), []
    for k in spread(len(sizes), _SCORED_COLUMNS):
        fitted = inputs.classifier(k, codes[k, split.fitting], sizes[k])
        chances = fitted.probabilities(context[split.scoring])
        losses.append(level_losses(chances, codes[k, split.scoring]))
    return float(np.nanmean(losses))
