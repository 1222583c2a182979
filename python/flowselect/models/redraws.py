"""A few joint redraws of a whole hypothesis of a table, for a model that is costly to ask."""

from dataclasses import replace
from typing import cast

import numpy as np

from ..core.study import Study, Table
from ..samplers.candidates import Candidates, draw_states
from .base import FeatureModel
from .bound import BoundModel, Sampler, Sampling

_ROWS_AT_ONCE = 5000
_REDRAWN_ROWS = 80_000  # for each hypothesis; with many rows, each needs few redraws
_FEWEST, _MOST = 4, 16  # candidates, with the observed one
# Redraws are taken from this many weighted values. The observed one is among them, which lowers
# an importance by at most its share.
_FINE = 64
_SWEEPS, _IN_A_SWEEP = 5, 8


class Redraws:
    def __init__(self, model: FeatureModel, bound: BoundModel, seed: int, device: str) -> None:
        self.model, self.bound, self.seed, self.device = model, bound, seed, device
        rows = np.arange(len(bound.study.features.samples))
        self.count = int(np.clip(_REDRAWN_ROWS // len(rows), _FEWEST, _MOST))
        self._batches = np.array_split(rows, 1 + len(rows) // _ROWS_AT_ONCE)
        rng = np.random.default_rng([seed, 23])
        self._samplers = [self._sampler(bound, some, _FINE, rng) for some in self._batches]

    def of(self, members: np.ndarray) -> tuple[Candidates, float]:
        """Candidates for these columns, and the share of a full redraw's effect that they show.
        It is under 1 where rows are held, or the observed value is one of a few draws."""
        rng, found, shares = np.random.default_rng([self.seed, 24, members[0]]), [], []
        for rows, sampler in zip(self._batches, self._samplers, strict=True):
            parts = self._parts(sampler, members)
            all_levels = len(parts) == 1 and len(parts[0].values) <= self.count
            if len(parts) > 1:
                found.append(self._swept(rows, [part.columns for part in parts], rng))
            else:
                found.append(parts[0] if all_levels else self._few(parts[0], rng))
            shares.append(redrawn_share(parts) * (1 if all_levels else 1 - 1 / self.count))
        values = np.concatenate([each.values for each in found], 1)
        weights = np.concatenate([each.weights for each in found], 1)
        return Candidates(found[0].columns, values, weights), float(np.mean(shares))

    def _few(self, table: Candidates, rng: np.random.Generator) -> Candidates:
        """Under the null the observed value is a draw from the weights, as the others now are."""
        picks = [0 * table.weights.argmax(0)]
        picks += [draw_states(table.weights, rng) for _ in range(self.count - 1)]
        values = np.take_along_axis(table.values, np.array(picks)[..., None], 0)
        return Candidates.equally_likely(table.columns, values)

    def _swept(
        self, rows: np.ndarray, parts: list[np.ndarray], rng: np.random.Generator
    ) -> Candidates:
        """Where the model gives only each part given all else. A Gibbs chain runs backwards from
        the observed values, and from there forwards to each redraw, which makes them all
        exchangeable however slowly it mixes (Besag and Clifford 1989)."""
        columns, observed = np.concatenate(parts), self.bound.values()[rows]
        hub = self._gibbs(rows, observed, parts[::-1], rng)
        copies = self.count - 1
        ends = self._gibbs(np.tile(rows, copies), np.tile(hub, (copies, 1)), parts, rng)
        values = np.concatenate([observed[:, columns], ends[:, columns]])
        return Candidates.equally_likely(columns, values.reshape(self.count, len(rows), -1))

    def _gibbs(
        self, rows: np.ndarray, start: np.ndarray, parts: list[np.ndarray], rng: np.random.Generator
    ) -> np.ndarray:
        study: Study = self.bound.study
        table = replace(cast(Table, study.features).with_rows(rows), values=start.copy())
        study = replace(study, features=table, covariates=study.covariates.iloc[rows])
        bound, everyone = self.model._bound_to(study), np.arange(len(rows))
        for part in parts * _SWEEPS:
            (drawn,) = self._parts(self._sampler(bound, everyone, _IN_A_SWEEP, rng), part)
            picks = draw_states(drawn.weights, rng)
            table.values[:, drawn.columns] = drawn.values[picks, everyone]
        return table.values

    def _sampler(
        self, bound: BoundModel, rows: np.ndarray, count: int, rng: np.random.Generator
    ) -> Sampler:
        return bound.sampler(rows, Sampling(count, None, int(rng.integers(2**31)), self.device))

    def _parts(self, sampler: Sampler, members: np.ndarray) -> list[Candidates]:
        labels = np.where(np.isin(np.arange(len(self.bound.originals)), members), 0, -1)
        return [block.draws() for block in sampler.blocks(self.bound.chunks(labels)[0])]


def redrawn_share(parts: list[Candidates]) -> float:
    """Of the rows that have a value, those that are not held because a neighbour is missing."""
    seen = np.any([~np.isnan(part.values[0]).all(1) for part in parts], 0)
    free = np.any([seen if part.held is None else ~part.held for part in parts], 0)
    return max(int(np.sum(seen & free)), 1) / max(int(seen.sum()), 1)
