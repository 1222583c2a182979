"""Fit discrete flows by maximum likelihood."""

import numpy as np
import torch
from torch import Tensor

from ...running.devices import resolve_device
from ...running.runner import stop_if_asked
from ..optimiser import AdamW
from .discrete_flow import DiscreteFlow, dense_layer, log_probabilities, one_hot, preactivations

BAND = 24
PAPER_BAND = 128
_HIDDEN = 12
_BATCH = 256
_STEPS = 200
_CHECK_EVERY = 20
_FEATURES_AT_ONCE = 56


def banded_parents(features: int, width: int) -> np.ndarray:
    """The nearest earlier markers on the map."""
    width = max(1, min(width, features - 1))
    return np.maximum(np.arange(features)[:, None] - 1 - np.arange(width), -1)


def correlated_parents(calls: np.ndarray, states: int, width: int) -> np.ndarray:
    """With no map: the earlier features that are most associated, if they beat chance."""
    calls = calls[:, :10_000]
    width = max(1, min(width, len(calls) - 1))
    marks = np.stack([calls == state for state in range(1, states)], axis=1).astype(np.float32)
    marks -= marks.mean(2, keepdims=True)
    marks /= np.linalg.norm(marks, axis=2, keepdims=True) + 1e-9
    parents = np.full((len(calls), width), -1)
    for start in range(0, len(calls), 256):
        children = np.arange(start, min(start + 256, len(calls)))
        products = np.tensordot(marks[children], marks, (2, 2))
        strength = np.abs(products).max((1, 3)) * (np.arange(len(calls)) < children[:, None])
        best = np.argsort(-strength, axis=1)[:, :width]
        real = np.take_along_axis(strength, best, 1) > 2.5 / np.sqrt(calls.shape[1])
        parents[children] = np.where(real, best, -1)
    return parents


def fit_discrete_flow(
    calls: np.ndarray,
    folds: np.ndarray,
    count: int,
    parents: np.ndarray,
    states: int,
    paper: bool,
    rng: np.random.Generator,
    device: str,
) -> DiscreteFlow:
    """One flow for each of `count` folds, trained on the other rows and stopped on the fold's."""
    place = resolve_device(device)
    padded = torch.tensor(np.vstack([calls, np.full_like(calls[:1], -1)]), device=place)
    fits = []
    for fold in range(count):
        rows = np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)[:2000]
        parts = [
            _train(padded, features, parents[features], *rows, states, paper, rng)
            for features in np.array_split(
                np.arange(len(calls)), -(-len(calls) // _FEATURES_AT_ONCE)
            )
        ]
        fits.append({k: torch.cat([part[k] for part in parts]).cpu().numpy() for k in parts[0]})
    return DiscreteFlow(parents, {name: np.stack([fit[name] for fit in fits]) for name in fits[0]})


def _train(
    calls: Tensor,
    features: np.ndarray,
    parents: np.ndarray,
    training: np.ndarray,
    checking: np.ndarray,
    states: int,
    paper: bool,
    rng: np.random.Generator,
) -> dict[str, Tensor]:
    """The features' networks share nothing, so each keeps the weights of its own best step."""
    needed, local = np.unique(np.column_stack([features, parents]), return_inverse=True)
    calls = calls[needed]
    index = torch.tensor(local.reshape(len(features), -1), device=calls.device)
    own, parent_index = index[:, 0], index[:, 1:]
    counts = one_hot(calls[own][:, training], states).sum(2) + 0.1
    weights = _initial_weights(counts.log(), parents.shape[1], paper, rng)
    decay = 0 if paper else 0.02 + 50 / len(training)
    optimiser = AdamW(weights, decay)

    def losses(rows: Tensor) -> Tensor:
        inputs = one_hot(calls[:, rows], states)
        layer = dense_layer(weights, parent_index, len(inputs))
        probabilities = log_probabilities(weights, preactivations(weights, layer, inputs))
        return -(probabilities * inputs[own]).sum(1).mean(1)

    batches = torch.tensor(rng.choice(training, (_STEPS, _BATCH)), device=calls.device)
    held_out = torch.tensor(checking, device=calls.device)
    best = {name: w.detach().clone() for name, w in weights.items()}
    lowest = torch.full_like(counts[:, 0], torch.inf)
    for step, rows in enumerate(batches):
        optimiser.step(losses(rows).sum(), rate=0.04 * (1 - step / _STEPS))
        if (step + 1) % _CHECK_EVERY == 0:
            stop_if_asked()
            with torch.no_grad():
                loss = losses(held_out)
                for name, w in weights.items():
                    better = (loss < lowest).view(-1, *[1] * (w.ndim - 1))
                    best[name] = torch.where(better, w, best[name])
                lowest = torch.minimum(loss, lowest)
    return best


def _initial_weights(
    log_counts: Tensor, width: int, paper: bool, rng: np.random.Generator
) -> dict[str, Tensor]:
    features, states = log_counts.shape
    units = states if paper else states + _HIDDEN

    def noise(scale: float, *shape: int) -> Tensor:
        return torch.tensor(rng.normal(0, scale, (features, *shape)).astype(np.float32)).to(
            log_counts
        )

    weights = {
        "input": noise(0.01 if paper else 0.1, units, width * states),
        "bias": noise(0, units, 1),
    }
    if paper:
        # A base that favours z = 0 asks the shift to predict x.
        return {**weights, "base": noise(0, states) + 2 * torch.eye(states).to(log_counts)[0]}
    weights["input"][:, :states] = 0
    weights["bias"][:, :states, 0] = log_counts - log_counts.mean(1, keepdim=True)
    return {**weights, "output": noise(0.1, states, _HIDDEN)}
