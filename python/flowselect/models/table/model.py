"""A fitted model of a table with continuous columns, and perhaps discrete ones beside them."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...core.study import Table
from ...core.words import listing
from ...errors import InputError
from ...samplers.candidates import Candidates, draw_states, level_losses
from ..bound import Sampling
from .bound import View
from .columns import ColumnModel, rows_to_hold
from .context import ContextRegression, LevelClassifier, context_of
from .continuous import Joint, Proposal
from .encoder import Encoder
from .joint_levels import close_sets, joint_draws

if TYPE_CHECKING:
    from ...samplers.metropolis import Chains
    from .torch_density import TorchDensity

_QUADRATURE_POINTS = 64
_LOCAL_POINTS = 256  # where each is cheap


@dataclass(repr=False, eq=False)
class TableModel(ColumnModel):
    """Continuous columns are encoded, less their mean given the context (discrete columns and
    covariates), and follow `density`, or the proposal if there is none. Each discrete column has
    its own classifier."""

    covariates: list[str]
    encoder: Encoder
    regression: ContextRegression
    proposal: Proposal | None
    density: "TorchDensity | None"
    classifiers: list[LevelClassifier]

    @property
    def continuous(self) -> np.ndarray:
        return np.setdiff1d(self.originals, self.discrete)

    def _choice(self) -> str:
        untried = self.name in ("gaussian", "mixture") and "flow" not in self.scores
        return super()._choice() + " No flow was tried." * untried

    def view(
        self, table: Table, covariates: pd.DataFrame, rows: np.ndarray, sampling: Sampling
    ) -> "TableView":
        if absent := [name for name in self.covariates if name not in covariates]:
            raise InputError(
                f"`model` was fitted with covariates that are not here: {listing(absent)}. Pass "
                "the same `covariates`, or `fit()` a model without them."
            )
        fixed = covariates[self.covariates].to_numpy(float)[rows]
        rng = np.random.default_rng([sampling.seed, 5])
        return TableView(self, table, fixed, rows, rng, sampling)


class TableView(View):
    """A table's rows on the model's scale, with gaps filled by one draw from the model."""

    def __init__(
        self,
        model: TableModel,
        table: Table,
        fixed: np.ndarray,
        rows: np.ndarray,
        rng: np.random.Generator,
        sampling: Sampling,
    ) -> None:
        self.model, self.continuous = model, model.continuous
        self.values = model.aligned(table, rows)
        self.codes, self.meanings = model.codes(table, self.values)
        context, self.owners = context_of(self.codes, [len(m) for m in self.meanings], fixed, rng)
        joint = Joint(model.encoder, model.regression, model.proposal, model.density)
        self.rows = joint.rows(self.values[:, self.continuous], context, rng, sampling.device)
        self.held = np.isnan(self.values).T
        if sampling.holds_neighbours and self.held.any():
            features = np.concatenate(
                [self.continuous, model.discrete[self.owners[self.owners >= 0]]]
            )
            links = model.density.links() if model.density else None
            self.held = rows_to_hold(self.completed[:, : len(features)], features, self.held, links)

    def __getstate__(self) -> dict:
        return {name: value for name, value in vars(self).items() if name != "completed"}

    @cached_property
    def completed(self) -> np.ndarray:
        return self.rows.completed()

    def latent(self) -> np.ndarray:
        model = self.rows.density or self.model.proposal
        return model.latent(self.rows.z, self.rows.device)  # type: ignore[union-attr]

    def parts(self, members: np.ndarray) -> list[np.ndarray]:
        if len(members) == 1:
            return [members]
        joint = members[np.isin(members, self.continuous)]
        parts = list(joint[:, None]) if self.model.name == "mdn" or not len(joint) else [joint]
        discrete = np.setdiff1d(members, joint)
        if len(discrete) < 2:
            return [*parts, *discrete[:, None]]
        numbers = self.model.discrete.searchsorted(discrete)
        owners = np.r_[np.full(len(self.continuous), -1), self.owners]
        return parts + [
            discrete[own] for own in close_sets(numbers, self.model.classifiers, owners)
        ]

    def has_density(self, part: np.ndarray) -> bool:
        return part[0] not in self.model.discrete

    def candidates(self, part: np.ndarray, count: int, rng: np.random.Generator) -> Candidates:
        if not self.has_density(part) and len(part) > 1:
            return self._joint_levels(part, count, rng)
        if not self.has_density(part):
            return self._levels(int(part[0]), count, rng)
        values, weights = self.rows.sample(self.continuous.searchsorted(part), count, rng)
        values = self.decoded(part, values)
        values[0] = self.values[:, part]
        return Candidates(part, values, weights, self.held[part].all(0))

    def losses(self, feature: int) -> np.ndarray:
        if self.has_density(np.array([feature])):
            column = int(self.continuous.searchsorted(feature))
            points = _LOCAL_POINTS if self.rows.is_local else _QUADRATURE_POINTS
            return self.rows.losses(column, self.values[:, feature], points)
        k = int(self.model.discrete.searchsorted(feature))
        return level_losses(self._chances(k), self.codes[k])

    def chains(self, parts: list[np.ndarray], seed: int) -> "Chains":
        """Metropolis chains for continuous parts of one size."""
        from .torch_density import start_chains

        columns, rows = np.searchsorted(self.continuous, np.array(parts)), self.rows
        conditionals = [rows.given(some) for some in columns]
        return start_chains(rows.z, columns, conditionals, rows.density, seed, rows.device)

    def decoded(self, part: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Candidates × rows × columns, from the model's scale to the table's."""
        columns = self.continuous.searchsorted(part)
        decoded = values + self.rows.offsets(columns)
        for k, (feature, j) in enumerate(zip(part, columns, strict=True)):
            decoded[..., k] = self.model.encoder.decode(j, decoded[..., k])
            decoded[:, self.held[feature], k] = self.values[self.held[feature], feature]
        return decoded

    def _chances(self, k: int) -> np.ndarray:
        evidence = self.rows.evidence(self.owners == k, len(self.meanings[k]))
        inputs = self.completed if evidence is None else np.hstack([self.completed, evidence])
        return self.model.classifiers[k].probabilities(inputs)

    def _levels(self, feature: int, count: int, rng: np.random.Generator) -> Candidates:
        k = int(np.searchsorted(self.model.discrete, feature))
        chances = self._chances(k)
        if len(chances) <= 2 * count:
            table = Candidates.enumerated(feature, self.codes[k], chances)
        else:
            states = np.array(
                [self.codes[k], *(draw_states(chances, rng) for _ in range(2 * count - 1))]
            )
            table = Candidates.equally_likely(np.array([feature]), states[..., None])
        table.values = np.append(self.meanings[k], np.nan)[table.values]
        table.hold(self.held[feature])
        return table

    def _joint_levels(self, part: np.ndarray, count: int, rng: np.random.Generator) -> Candidates:
        members = self.model.discrete.searchsorted(part)
        meanings, codes = [self.meanings[k] for k in members], self.codes[members]
        sizes = [len(each) for each in meanings]
        states = joint_draws(self.rows, self.owners, members, codes, sizes, 2 * count, rng)
        values = [np.append(each, np.nan)[states[..., k]] for k, each in enumerate(meanings)]
        table = Candidates.equally_likely(part, np.stack(values, 2))
        table.hold(self.held[part].any(0))
        return table
