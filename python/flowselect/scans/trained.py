"""Test every hypothesis of a table against a model that the user has trained."""

from dataclasses import dataclass, field
from typing import cast

import numpy as np
import pandas as pd

from ..core.options import Progress
from ..hypotheses.base import Hypotheses
from ..inference.importance import Gains
from ..inputs.ids import has_ids, labels
from ..inputs.own_table import OwnTable, Swap
from ..models.bound import BoundModel, Chunk, Sampler, Sampling
from ..models.redraws import Redraws
from ..responses.targets import Target, as_outputs
from ..responses.trained import Trained
from ..running.runner import Runner
from ..samplers.candidates import Candidates
from .base import Findings
from .contrasts.curves import Curves
from .evidence import Evidence, joined

_ROWS_AT_ONCE, _CELLS_AT_ONCE = 2**15, 2**22
_CHECKING_CANDIDATES = 8
_ROUNDING = 1e-5  # of the outputs' spread: what single precision loses in a deep model


@dataclass
class Asker:
    """Gets a trained model's outputs, in batches. It stays on the caller's thread, since the model
    may be R's, or not safe to share."""

    trained: Trained
    table: OwnTable
    rows: np.ndarray  # the study's, in the table
    observed: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.observed = self._outputs(Swap.none(self.rows))

    def _outputs(self, swap: Swap) -> np.ndarray:
        size = max(min(_ROWS_AT_ONCE, _CELLS_AT_ONCE // len(self.table.names)), 2)
        found = []
        for some in np.array_split(np.arange(len(swap.rows)), -(-len(swap.rows) // size)):
            batch = Swap(swap.rows[some], swap.columns, swap.donors[some])
            outputs = self.trained.predict(self.table, batch)
            if isinstance(outputs, pd.DataFrame) and has_ids(outputs.columns):
                self.trained.output_names = labels(outputs.columns)
            found.append(as_outputs(outputs, len(some)))
        return np.concatenate(found)

    def with_donors(self, columns: list[int], donors: np.ndarray) -> np.ndarray:
        """Candidates × rows × outputs. `donors` is candidates × rows × columns, of the study's
        rows. Outputs that differ only by rounding, as those of two batches can, are made equal."""
        moved = (donors != np.arange(len(self.rows))[:, None]).any(2)
        outputs = np.repeat(self.observed[None], len(donors), 0)
        if moved.any():
            swap = Swap(self.rows[np.nonzero(moved)[1]], columns, self.rows[donors[moved]])
            drawn = self._outputs(swap)
            outputs = outputs.astype(np.result_type(outputs, drawn))
            outputs[moved] = drawn
        if outputs.dtype.kind == "f":
            last_digits = 8 * np.finfo(outputs.dtype).eps * np.abs(self.observed)
            same = np.ptp(outputs, axis=0) <= last_digits + _ROUNDING * self.observed.std(0)
            outputs = np.where(same, outputs[0], outputs)
        return outputs


def scan_trained(
    asker: Asker, targets: list[Target], redraws: Redraws, tested: Hypotheses, runner: Runner
) -> Evidence:
    bound, rows = redraws.bound, np.arange(len(asker.rows))
    sampler = bound.sampler(
        rows, Sampling(_CHECKING_CANDIDATES, None, redraws.seed, redraws.device)
    )
    shared = sampler, Curves.of(bound, rows), tested.labels
    checks = joined(runner.map("Checking the model", _checks, shared, bound.chunks(tested.labels)))
    p, z = np.ones((2, len(targets), len(tested.labels)))
    importance = np.empty((len(targets), len(tested.names), 3))
    for label, members in enumerate(tested.members):
        _report(runner.progress, label, tested)
        table, fresh = redraws.of(members)
        table.values, donors = _nearest_seen(table, bound)
        outputs = asker.with_donors(*_own_columns(asker.table, bound, table.columns, donors))
        for k, target in enumerate(targets):
            flat = target.read(outputs.reshape(-1, outputs.shape[2]))
            predictions = flat.reshape(*table.weights.shape, -1)
            gains = Gains.of(target.loss, target.values, predictions, table.weights)
            p[k, members] = gains.p_value(bound.study.clusters)
            importance[k, label] = gains.importance(bound.study.clusters) / fresh
            errors = target.values - np.einsum("mi,mio->io", table.weights, predictions)
            z[k, table.columns] = _slopes(table, errors[:, -1]) * gains.values.any()
    _report(runner.progress, len(tested.names), tested)
    found = checks | {"p": p[:, checks["columns"]], "z": z[:, checks["columns"]]}
    evidence = Evidence.of(tested, [found], bound.flipped, [asker.trained.name])
    evidence.importance = importance
    return evidence


def _report(progress: Progress, done: int, tested: Hypotheses) -> None:
    progress("Predicting from redrawn rows", done, len(tested.names))


def _checks(shared: tuple[Sampler, Curves, np.ndarray], chunk: Chunk) -> Findings:
    sampler, curves, labels = shared
    return joined(
        [
            curves.check(block, labels)
            | {"columns": block.columns, "acceptance": np.full(len(block.columns), np.nan)}
            for block in sampler.blocks(chunk)
        ]
    )


def _nearest_seen(table: Candidates, bound: BoundModel) -> tuple[np.ndarray, np.ndarray]:
    """Each candidate as the nearest value that its column holds, and a row that holds it. A gap,
    and a level that no row has, stay as they were observed."""
    observed, rows = table.values[0], np.arange(table.values.shape[1])
    donors = np.broadcast_to(rows[:, None], table.values.shape).copy()
    for k, column in enumerate(table.columns):
        seen, drawn = ~np.isnan(observed[:, k]), table.values[..., k]
        distinct, firsts = np.unique(observed[seen, k], return_index=True)
        nearest = np.searchsorted((distinct[1:] + distinct[:-1]) / 2, drawn)
        moves = seen & ~np.isnan(drawn) & (distinct[nearest] != observed[:, k])
        if column in bound.study.features.levels:
            moves &= distinct[nearest] == drawn
        donors[..., k] = np.where(moves, rows[seen][firsts][nearest], rows)
    return observed[donors, np.arange(len(table.columns))], donors


def _own_columns(
    table: OwnTable, bound: BoundModel, features: np.ndarray, donors: np.ndarray
) -> tuple[list[int], np.ndarray]:
    """A feature's copies move with it, and a factor's indicators move together."""
    study, columns, sources = bound.study, list[int](), list[int]()
    for k, feature in enumerate(features):
        alike = [study.features.names[j] for j in np.flatnonzero(bound.originals == feature)]
        columns += map(table.names.index, study.columns_of(alike))
        sources += [k] * (len(columns) - len(sources))
    return columns, donors[..., sources]


def _slopes(table: Candidates, errors: np.ndarray) -> np.ndarray:
    """For each feature, the z-score of its departures against the errors. It gives direction."""
    values = np.nan_to_num(table.values)
    departures = values[0] - np.einsum("mi,mif->if", table.weights, values)
    return cast(np.ndarray, errors @ departures / np.sqrt(errors**2 @ departures**2 + 1e-300))
