"""Choose the model of a table's continuous columns, by its loss on rows that it has not seen."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.options import Options
from ...running.runner import Runner
from .continuous import Proposal, Rows, one_thread
from .dependence import room_left
from .gaussians import (
    WIDEST_SEARCH,
    Fit,
    complete,
    fitted_again,
    gaussians,
    mixtures,
    would_memorise,
)
from .scale import Columns, Scale

_MIXTURE_MARGIN = 0.002
_FEWEST_FLOW_ROWS = 300
_FLOW_ROWS_PER_COLUMN = 10
_WIDEST_FLOW = 200
_SCREENED_ROWS = 2500
# Nats that the worst-fitted column must have left to gain. A flow's cost grows with the width.
_LEAST_ROOM = 0.025
_ROOM_PER_COLUMN = 0.001
_HIDDEN_SHARE = 0.25  # of a mixture's gain on one Gaussian, which counts as such room


@dataclass
class _Candidate:
    label: str
    scale: Scale
    proposal: Proposal
    shrinkage: tuple[float, ...]
    losses: np.ndarray  # columns × scoring rows
    density: Any = None

    @property
    def loss(self) -> float:
        return float(np.nanmean(self.losses))


def choose(
    columns: Columns, options: Options, runner: Runner
) -> tuple[str, dict[str, float], Rows]:
    """The winner's label, each kind's best loss, and all rows under the winner, in the order of
    the split. Only once it has its score is the winner fitted to the scoring rows too."""
    asked = options.model if isinstance(options.model, str) else "custom"
    if options.preset == "paper" and asked in ("auto", "flow"):
        asked = "paper"
    searched = columns.first(WIDEST_SEARCH) if asked in ("auto", "gaussian", "mixture") else columns
    # The raw scale keeps gaps between modes; normal scores tame skew and heavy tails.
    as_they_are = asked == "custom" or options.preset == "paper" or columns.tied.all()
    scales = [complete(searched.scale(ranks)) for ranks in (False, True)[: 2 - as_they_are]]
    mixing = asked == "mixture" or not (asked in ("paper", "mdn") or would_memorise(scales[0]))
    tried = _closed_forms(searched, scales, mixing, runner)
    best = next((candidate for candidate in tried if candidate.label == asked), tried[0])
    if asked == "flow" or (asked == "auto" and _worth_a_flow(tried)):
        tried.append(flow := _flow(columns, tried, options, runner))
        best = flow if asked == "flow" or _beats(flow, best) else best
    elif asked in ("paper", "mdn", "custom"):
        tried.append(best := _by_request(asked, columns, tried, options, runner))
    scores: dict[str, float] = {}
    for candidate in sorted(tried, key=lambda candidate: candidate.loss):
        scores.setdefault(candidate.label, candidate.loss)
    return best.label, scores, _on_all_rows(best, columns, options, runner)


def _closed_forms(
    columns: Columns, scales: list[Scale], with_mixtures: bool, runner: Runner
) -> list[_Candidate]:
    """The best first."""
    kinds = ["mixture"] * with_mixtures + ["gaussian"]
    jobs = [(kind, number) for kind in kinds for number in range(len(scales))]
    found = runner.map("Fitting feature models", _scored_fits, (columns, scales), jobs)
    tried = [
        _Candidate(kind, scales[number], *fit, losses)
        for (kind, number), fits in zip(jobs, found, strict=True)
        for fit, losses in fits
    ]
    return sorted(tried, key=lambda each: each.loss + _MIXTURE_MARGIN * (each.label == "mixture"))


def _scored_fits(
    shared: tuple[Columns, list[Scale]], job: tuple[str, int]
) -> list[tuple[Fit, np.ndarray]]:
    columns, scale = shared[0], shared[1][job[1]]
    fits = (gaussians if job[0] == "gaussian" else mixtures)(scale)
    return [(fit, columns.losses(scale.joint(fit[0]))) for fit in fits]


@one_thread()
def _worth_a_flow(tried: list[_Candidate]) -> bool:
    """Whether the rows suffice, and the best model's residuals show something to learn. In a few
    columns, a mixture's many small components can hide a curve from that check. It then shows in
    how far the mixture beats one Gaussian."""
    best, gaussian = tried[0], next(each for each in tried if each.label == "gaussian")
    (rows, width), some = best.scale.z.shape, slice(_SCREENED_ROWS)
    if rows < max(_FEWEST_FLOW_ROWS, _FLOW_ROWS_PER_COLUMN * width) or width > _WIDEST_FLOW:
        return False
    least = max(_LEAST_ROOM, _ROOM_PER_COLUMN * width)
    if _HIDDEN_SHARE * (gaussian.loss - best.loss) > least:
        return True
    return room_left(best.proposal, best.scale.z[some], best.scale.encoded(some)) > least


def _as_starts(columns: Columns, tried: list[_Candidate]) -> list[_Candidate]:
    """The best first, by the stopping rows: the scoring rows may not pick a network's start."""
    stopping = replace(columns, split=replace(columns.split, scoring=columns.split.stopping[:500]))
    return sorted(
        tried, key=lambda each: np.nanmean(stopping.losses(each.scale.joint(each.proposal)))
    )


@one_thread()
def _flow(
    columns: Columns, tried: list[_Candidate], options: Options, runner: Runner
) -> _Candidate:
    """A short trial on each scale picks one. The best closed form there is the flow's proposal."""
    from .sparse_flow_fitting import FlowTrainer

    trainer = FlowTrainer(options.seed, options.device, runner.progress)
    starts = {each.scale.ranks: each for each in reversed(_as_starts(columns, tried))}.values()
    trial, start = min(
        ((trainer.trial(start.scale), start) for start in starts),
        key=lambda pair: pair[0].loss - columns.log_jacobian(pair[1].scale),
    )
    flow = trainer.trained(trial, start.scale)
    losses = columns.losses(start.scale.joint(start.proposal, flow), options.device)
    return replace(start, label="flow", density=flow, losses=losses)


def _beats(flow: _Candidate, rival: _Candidate) -> bool:
    """By a standard error: where they tie, the closed form is simpler and faster."""
    gains = np.nansum(rival.losses - flow.losses, 0)
    return bool(gains.mean() > gains.std() / np.sqrt(len(gains)))


def _by_request(
    asked: str, columns: Columns, tried: list[_Candidate], options: Options, runner: Runner
) -> _Candidate:
    from . import mdn, paper_flow, torch_density
    from .training import Trainer

    start = _as_starts(columns, tried)[0]
    scale = start.scale
    trainer = Trainer(
        scale.z, scale.training, scale.stopping, options.seed, options.device, runner.progress
    )
    if asked == "mdn":
        networks = mdn.fit_networks(trainer, start.proposal)
        fitted = replace(start, label="mdn", proposal=networks)
    elif asked == "custom":
        density = torch_density.UserDensity.on_scale(
            options.model, scale.encoder, scale.z, options.device
        )
        fitted = replace(start, label="custom", density=density)
    else:
        fitted = replace(start, label="flow (paper)", density=paper_flow.fit_paper_flow(trainer))
    joint = scale.joint(fitted.proposal, fitted.density)
    return replace(fitted, losses=columns.losses(joint, options.device))


def _on_all_rows(best: _Candidate, columns: Columns, options: Options, runner: Runner) -> Rows:
    scale, density = complete(columns.scale(best.scale.ranks, whole=True)), best.density
    proposal = fitted_again(best.proposal, best.shrinkage, scale.z)
    if best.label == "flow":
        from .sparse_flow_fitting import FlowTrainer

        trainer = FlowTrainer(options.seed, options.device, runner.progress)
        with one_thread():
            density = trainer.finished(density, scale, proposal)
    return Rows(scale.joint(proposal, density), scale.z, scale.context, options.device)
