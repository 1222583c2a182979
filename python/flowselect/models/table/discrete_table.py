"""The discrete flow for a table whose columns are all discrete, and have no map."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ...core.options import Options
from ...core.study import MISSING, Table
from ...running.runner import Runner
from ...samplers.candidates import Candidates, level_losses
from ..bound import Sampling
from ..genotype.discrete_flow import DiscreteFlow
from ..genotype.discrete_flow_fitting import BAND, PAPER_BAND, correlated_parents, fit_discrete_flow
from ..genotype.partition import Folds
from .bound import View
from .columns import ColumnModel, rows_to_hold
from .scale import Split

_FOLDS = 5
_PILOT_COLUMNS = 200


@dataclass(repr=False, eq=False)
class DiscreteTableModel(ColumnModel):
    flow: DiscreteFlow
    folds: Folds
    is_discrete: ClassVar[bool] = True

    def view(
        self, table: Table, covariates: pd.DataFrame, rows: np.ndarray, sampling: Sampling
    ) -> "_View":
        values = self.aligned(table, rows)
        codes, meanings = self.codes(table, values)
        marks = np.concatenate([codes == state for state in range(1, self.flow.states)]).T
        owners = np.tile(np.arange(len(codes)), self.flow.states - 1)
        held = codes == MISSING
        if sampling.holds_neighbours:
            held = rows_to_hold(marks.astype(np.float32), owners, held)
        subsets = self.folds.assign(table.samples)[rows]
        return _View(self, values, codes.astype(np.int8), meanings, held, subsets, sampling.device)


@dataclass
class _View(View):
    model: DiscreteTableModel
    values: np.ndarray
    codes: np.ndarray
    meanings: list[np.ndarray]
    held: np.ndarray
    subsets: np.ndarray
    device: str

    def losses(self, feature: int) -> np.ndarray:
        member = self.model.discrete.searchsorted([feature])
        table = self.model.flow.block_candidates(
            self.codes, self.subsets, member, 0, np.random.default_rng(0), self.device
        )
        chances = table.weights * (table.values[..., 0] < len(self.meanings[member[0]]))
        return level_losses(chances / chances.sum(0), np.minimum(self.codes[member[0]], 0))

    def candidates(self, part: np.ndarray, count: int, rng: np.random.Generator) -> Candidates:
        members = np.searchsorted(self.model.discrete, part)
        table = self.model.flow.block_candidates(
            self.codes, self.subsets, members, 4 * count, rng, self.device
        )
        values = np.empty(table.values.shape)
        for k, member in enumerate(members):
            meanings, states = self.meanings[member], table.values[..., k]
            table.weights[states >= len(meanings)] = 0  # states that only other columns have
            values[..., k] = np.append(meanings, np.nan)[np.minimum(states, len(meanings))]
            values[:, self.held[member], k] = values[0, self.held[member], k]
        held = np.asarray(self.held[members].all(0))
        return Candidates(part, values, table.weights / table.weights.sum(0), held)


def fit_discrete_table(
    table: Table, columns: dict[str, Any], options: Options, runner: Runner
) -> DiscreteTableModel:
    paper = options.preset == "paper"
    label = "flow (paper)" if paper else "flow (discrete)"
    blank = ColumnModel(name="flow", scores={}, chosen=label, **columns)
    codes = blank.codes(table, table.values)[0].astype(np.int8)
    states = max(2, *map(len, blank.levels))
    count = 1 if paper else _FOLDS
    # A fold's rows stop its flow's training, so the score needs a pilot that leaves out others.
    split = Split.of(codes.shape[1], options.seed)
    pilot, held_out = (codes[:_PILOT_COLUMNS, rows] for rows in (split.fitting, split.scoring))
    jobs = [(codes, count), (pilot, 1)]
    flow, trial = runner.map(
        "Fitting the flow", _fit, (states, paper, options.seed, options.device), jobs
    )
    subsets, blocks = np.zeros(len(split.scoring), int), np.arange(len(pilot))
    chances = trial.conditionals(held_out, subsets, blocks, 0, options.device)
    scores = {label: float(np.nanmean(level_losses(chances, held_out)))}
    return DiscreteTableModel(
        name="flow",
        scores=scores,
        chosen=label,
        flow=flow,
        folds=Folds.of(table.samples, count),
        **columns,
    )


def _fit(shared: tuple[int, bool, int, str], job: tuple[np.ndarray, int]) -> DiscreteFlow:
    (states, paper, seed, device), (codes, count) = shared, job
    folds = np.arange(codes.shape[1]) % (10 if paper else _FOLDS)
    parents = correlated_parents(codes, states, PAPER_BAND if paper else BAND)
    rng = np.random.default_rng([seed, 4])
    return fit_discrete_flow(codes, folds, count, parents, states, paper, rng, device)
