"""Fit the sparse flow: its graph, then its linear part, then its networks."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from ...running.devices import resolve_device
from ...running.progress import Progress
from ..optimiser import AdamW
from .continuous import Proposal, Rows
from .graph import Graph, learn_graph
from .scale import Scale
from .sparse_flow import LEARNT, Network, SparseFlow, initial_weights, log_mixture

_GRAPH_ROWS = 5000
_BATCH = 256
_EPOCHS = 100
_STEPS = 200, 3000  # the fewest and the most
_SHORT_SHARE = 5  # a trial, and the last run on all rows, take one in this many steps
_RATE = 0.02
_LAST_RATE = 0.004
_DECAY = 300  # over the number of rows
_WORTH_TRAINING = 0.02  # nats
_CHECK_EVERY = 20
_MOST_CHECKS = 30


@dataclass
class Run:
    flow: SparseFlow
    losses: np.ndarray  # of each trained column's residual, on the stopping rows
    gains: np.ndarray  # since the start of the run

    @property
    def loss(self) -> float:
        """Of a whole row, if every column was trained."""
        return float((self.losses - np.log(self.flow.weights["linear"].diagonal())).sum())


@dataclass
class FlowTrainer:
    """Every run leaves out the stopping rows, and keeps the weights that do best on them."""

    seed: int
    device: str
    progress: Progress

    def start(self, scale: Scale) -> SparseFlow:
        rng = np.random.default_rng([self.seed, 16])
        lines = np.ascontiguousarray(scale.encoded().T)
        width = scale.z.shape[1]
        guessed = set((width + np.flatnonzero(scale.guessed.any(0))).tolist())
        graph = learn_graph(lines[:, :_GRAPH_ROWS], width, guessed, rng)
        return untrained_flow(lines, graph, rng)

    def trial(self, scale: Scale) -> Run:
        steps = _steps(scale) // _SHORT_SHARE
        return self._run("Trying a flow", self.start(scale), scale, steps, _RATE)

    def trained(self, trial: Run, scale: Scale) -> SparseFlow:
        """The long run is only for the columns whose networks gained in the trial."""
        if not (gaining := trial.gains > _WORTH_TRAINING).any():
            return trial.flow
        return self._run("Training the flow", trial.flow, scale, _steps(scale), _RATE, gaining).flow

    def finished(self, flow: SparseFlow, scale: Scale, proposal: Proposal) -> SparseFlow:
        """After a short run on a scale of all rows, whose gaps the flow itself now fills."""
        rows = Rows(scale.joint(proposal, flow), scale.z, scale.context, self.device)
        rows.redraw(scale.gaps, np.random.default_rng([self.seed, 17]))
        filled = replace(scale, gaps=np.zeros_like(scale.gaps))
        steps = _steps(scale) // _SHORT_SHARE
        return self._run("Finishing the flow", flow, filled, steps, _LAST_RATE).flow

    def _run(
        self,
        stage: str,
        flow: SparseFlow,
        scale: Scale,
        steps: int,
        rate: float,
        some: np.ndarray | None = None,
    ) -> Run:
        """The columns' networks share nothing, so each keeps the weights of its own best step."""
        place, rows = resolve_device(self.device), np.delete(range(len(scale.z)), scale.stopping)
        # A Gaussian's draws would blur a curve, so a term skips the rows in which it has a gap.
        unknown = np.hstack([scale.gaps, scale.guessed]).T.astype(np.float32)
        gaps = scale.gaps.T | (flow.parents @ unknown > 0)
        some = np.ones(len(gaps), bool) if some is None else some
        terms = Terms(flow.network(place).part(some), scale.encoded().T, ~gaps[some])
        optimiser = AdamW(terms.learnt, _DECAY / max(len(rows), _DECAY))
        rng = np.random.default_rng([self.seed, 12, steps])
        batches = np.resize(rng.permutation(rows), (steps, min(_BATCH, len(rows))))
        best = {name: weight.detach().clone() for name, weight in terms.learnt.items()}
        first = lowest = terms.losses(scale.stopping).detach()
        for step, batch in enumerate(torch.tensor(batches, device=place), 1):
            optimiser.step(terms.losses(batch).sum(), rate * min(step / 20, 1 - (step - 1) / steps))
            if (steps - step) % max(_CHECK_EVERY, steps // _MOST_CHECKS) == 0:
                self.progress(stage, step, steps)
                with torch.no_grad():
                    losses = terms.losses(scale.stopping)
                    better = (losses < lowest)[:, None, None]
                    best = {k: torch.where(better, w, best[k]) for k, w in terms.learnt.items()}
                    lowest = torch.fmin(losses, lowest)
        weights = {name: weight.copy() for name, weight in flow.weights.items()}
        for name, weight in best.items():
            weights[name][some] = weight.cpu().numpy()
        return Run(SparseFlow(weights), lowest.cpu().numpy(), (first - lowest).cpu().numpy())


class Terms:
    """A network on some rows, with all that training leaves alone worked out once."""

    def __init__(self, network: Network, lines: np.ndarray, usable: np.ndarray) -> None:
        x, self.usable = (
            torch.tensor(a, dtype=torch.float32, device=network.columns.device)
            for a in (lines, usable)
        )
        self.network, self.inputs, self.residuals = network, network.inputs(x), network.residuals(x)
        self.learnt = {name: network.tensors[name] for name in LEARNT}

    def losses(self, rows: Tensor | slice) -> Tensor:
        """The mean loss of each column's residual."""
        logs = log_mixture(self.network.mixtures(self.inputs[..., rows]), self.residuals[:, rows])
        usable = self.usable[:, rows]
        return -(logs * usable).sum(1) / usable.sum(1).clamp_min(1)


def _steps(scale: Scale) -> int:
    return int(np.clip(_EPOCHS * scale.training.stop // _BATCH, *_STEPS))


def untrained_flow(lines: np.ndarray, graph: Graph, rng: np.random.Generator) -> SparseFlow:
    """Its linear part is least squares, and its networks do nothing yet. Each sees its parents
    whitened: nearly collinear ones would else take it thousands of steps to tell apart."""
    width, most = len(graph.parents), max(1, *map(len, graph.parents))
    means, covariance = lines.mean(1), np.atleast_2d(np.cov(lines))
    covariance += 1e-8 * np.eye(len(lines))
    linear = np.eye(*graph.slopes.shape) - graph.slopes
    parents, whitening = np.zeros((width, most), np.int64), np.zeros((width, most, most))
    for j, near in enumerate(graph.parents):
        if size := len(near):
            variances, axes = np.linalg.eigh(covariance[np.ix_(near, near)])
            linear[j, near] = -axes / variances @ axes.T @ covariance[near] @ linear[j]
            parents[j, :size] = near
            whitening[j, :size, :size] = axes / np.sqrt(variances + 1e-3) @ axes.T
    linear /= np.sqrt((linear @ covariance * linear).sum(1, keepdims=True))
    numbers = initial_weights(width, most, rng) | {
        "linear": linear,
        "intercept": -linear @ means[:, None],
        "whitening": whitening,
        "centre": -whitening @ means[parents, None],
    }
    weights = {name: value.astype(np.float32) for name, value in numbers.items()}
    return SparseFlow(weights | {"places": np.argsort(graph.order), "parents": parents})
