"""Some rows of a table's continuous columns under a model: their conditionals and their losses."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from ...running.runner import stop_if_asked
from ...running.threads import library_threads
from ...samplers import orbit
from ...samplers.candidates import draw_states
from ...samplers.conditional import LOG_ROOT_TWO_PI, log_sum_exp
from .context import ContextRegression, marks_of
from .encoder import Encoder
from .mixture import Given

if TYPE_CHECKING:
    from .torch_density import TorchDensity

_SWEEPS = 6
_DENSITY_SWEEPS = 3
_POINTS_IN_A_TIE = 8
_RULED_OUT = -10.0  # a log likelihood ratio, beyond which a level is as good as impossible


# A flow's steps are too small to share. Threads spin as they wait for each other, and on a busy
# machine two took nine times the processor time of one.
one_thread = partial(library_threads, 1)


class Proposal(Protocol):
    """A model whose conditionals are known in closed form."""

    def given(self, z: np.ndarray, device: str = "cpu") -> Given: ...


@dataclass
class Joint:
    """The continuous columns are encoded, less their mean given the context. They then follow
    `density`, or the proposal if there is none."""

    encoder: Encoder
    regression: ContextRegression
    proposal: Proposal | None
    density: "TorchDensity | None" = None

    def rows(
        self, values: np.ndarray, context: np.ndarray, rng: np.random.Generator, device: str
    ) -> "Rows":
        """With each gap filled by one draw from the model."""
        encoded, offsets = self.encoder.encode(values, rng), self.regression.predict(context)
        gaps = np.isnan(encoded)
        rows = Rows(self, np.where(gaps, 0, encoded - offsets), context, device)
        if self.proposal is not None and gaps.any():
            fill_gaps(rows.z, gaps, self.proposal, _SWEEPS, rng)
            if rows.is_local:
                with one_thread():
                    rows.redraw(gaps, rng)
        return rows


@dataclass
class Rows:
    joint: Joint
    z: np.ndarray  # on the proposal's scale, with no gaps
    context: np.ndarray
    device: str

    def __getstate__(self) -> dict:
        return {name: vars(self)[name] for name in self.__dataclass_fields__}

    @property
    def is_local(self) -> bool:
        return self.joint.density is not None and self.joint.density.is_local

    def offsets(self, columns: np.ndarray | slice = slice(None)) -> np.ndarray:
        regression = self.joint.regression
        return self.context @ regression.coefficients[:, columns] + regression.intercept[columns]

    def completed(self) -> np.ndarray:
        """Rows × (encoded continuous columns, then the context): what classifiers see."""
        return np.hstack([self.z + self.offsets(), self.context])

    def evidence(self, marks: np.ndarray, levels: int) -> np.ndarray | None:
        """Rows × levels: the log likelihood of a discrete column's levels, if the density depends
        on the context. By Bayes's rule it adds to their log odds, so it gives the column's
        classifier all the curves that the density knows. `marks` are its places in the context."""
        if not self.is_local:
            return None
        patterns = marks_of(np.arange(min(levels, marks.sum() + (levels == 2))), levels)
        values = patterns[:, None].repeat(len(self.z), 1)
        logs = self._around(self.z.shape[1] + np.flatnonzero(marks), values)
        return np.maximum(logs - log_sum_exp(logs), _RULED_OUT).T

    @cached_property
    def given(self) -> Given:
        assert self.joint.proposal is not None
        return self.joint.proposal.given(self.z, self.device)

    @cached_property
    def density(self) -> "TorchDensity | None":
        return self.joint.density and self.joint.density.beside(self.context, self.offsets())

    @cached_property
    def _around(self) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        assert self.density is not None
        return self.density.around(self.z, self.device)

    def sample(
        self, columns: np.ndarray, count: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Candidates for these columns, the observed first, and their weights."""
        closed_form, observed = self.given(columns), self.z[:, columns]
        target = partial(self._around, columns) if self.density else closed_form.log_density
        if self.density is None or len(columns) == 1:
            return orbit.sample(observed, closed_form, target, count, rng)
        proposal = self.density.proposal(self.z, columns, closed_form, self.device)
        return orbit.sample(observed, proposal, target, count, rng)

    def redraw(self, gaps: np.ndarray, rng: np.random.Generator) -> None:
        """Gibbs sampling of the missing cells, in place."""
        for column in np.tile(np.flatnonzero(gaps.any(0)), _DENSITY_SWEEPS):
            stop_if_asked()
            some = np.flatnonzero(gaps[:, column])
            patchy = Rows(self.joint, self.z[some], self.context[some], self.device)
            values, weights = patchy.sample(np.array([column]), orbit.FINE, rng)
            self.z[some, column] = values[draw_states(weights, rng), np.arange(len(some)), 0]

    def losses(self, column: int, values: np.ndarray, points: int) -> np.ndarray:
        """−log p(the column's value | the rest of the row), in the units of `values`. That of a
        tied value is a probability. A density is normalised by a quadrature at `points` points."""
        columns = np.array([column])
        proposal, candidates = self.given(columns), self.z[None, :, columns]
        low, high, log_slopes = self.joint.encoder.images(column, values)
        if (tied := high > low).any():
            below, shares = ndtr(low), np.where(tied, ndtr(high) - ndtr(low), 1)
            steps = (np.arange(_POINTS_IN_A_TIE)[:, None] + 0.5) / _POINTS_IN_A_TIE
            scores = np.where(tied, ndtri(below + steps * shares * tied), 0)
            candidates = np.concatenate([candidates, scores[..., None] - self.offsets(columns)])
        if self.density is None:
            logs = proposal.log_density(candidates)
        else:
            nodes, log_proposal = orbit.orbit(self.z[:, columns], proposal, points, orbit.WIDE)
            logs = self._around(columns, np.concatenate([nodes, candidates]))
            logs = logs[points:] - log_sum_exp(logs[:points] - log_proposal) + np.log(points)
        found = logs[0] + log_slopes
        if tied.any():
            ratios = logs[1:] + scores**2 / 2 + LOG_ROOT_TWO_PI
            chances = log_sum_exp(ratios) + np.log(shares / _POINTS_IN_A_TIE)
            found = np.where(tied, np.minimum(chances, 0), found)
        return np.where(np.isnan(values), np.nan, -found)


def fill_gaps(
    z: np.ndarray, gaps: np.ndarray, proposal: Proposal, sweeps: int, rng: np.random.Generator
) -> None:
    """Draw the missing cells of `z` from the proposal, in place, by Gibbs sampling."""
    for _ in range(sweeps):
        # In each pass a row redraws one of its gaps, so all rows can move at once.
        turns = np.cumsum(gaps, axis=1) * gaps
        passes = min(turns.max(initial=0), 50)
        for turn in range(passes):
            due = gaps & (turns % passes == turn)
            rows = np.flatnonzero(due.any(1))
            current = z[rows]
            given = proposal.given(current)
            for column in np.flatnonzero(due.any(0)):
                drawn = given(np.array([column])).draw(1, rng)[0, :, 0]
                z[rows[due[rows, column]], column] = drawn[due[rows, column]]
