"""The paper's comparisons. Each gives a row for every method, response and target."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import flowselect
from flowselect.baselines.swap import swap_accuracy

from .data import SHAPES
from .holdout import Trial, by_knockoffs, by_p_values, rates
from .methods import MODELS, Methods, StandIns

WHOLE_RUNS = ("preset", "defaults")
RIVALS = ("ddlk", "deep", "gan", "mass", "rank", "gaussian")
WITH_THE_TRUTH = ("oracle", "ddlk-true")


def compare(methods: Methods, names: Sequence[str]) -> pd.DataFrame:
    rows = []
    for name in names:
        if name in WITH_THE_TRUTH and methods.data.truth is None:
            continue
        rows += _whole_runs(methods, name) if name in WHOLE_RUNS else _staged(methods, name)
    return pd.DataFrame(rows)


def _staged(methods: Methods, name: str) -> list[dict]:
    protocol, walks = methods.protocol, name == "flow" and methods.protocol.everywhere_metropolis
    if name in MODELS:
        drawn, rule = None if walks else methods.orbits(name), by_p_values
    else:
        drawn, rule = methods.knockoffs(name), by_knockoffs

    def statistics(trial: Trial, number: int) -> np.ndarray:
        if walks:
            chains = methods.chains(name, methods.data.X.shape[1])
            return np.vstack([trial.chain_p_values(some, [protocol.draws]) for some in chains])[
                :, 0
            ]
        if name in MODELS:
            return trial.orbit_p_values(drawn)
        return trial.knockoff_statistics(drawn[number])

    rows = []
    for shape in SHAPES:
        for number in range(protocol.responses):
            trial = Trial.of(methods, shape, number)
            stage = f"{name}-{shape}-{number}"
            found = (methods.store / "tests").get(stage, partial(statistics, trial, number))
            rows += rates(rule(found), trial.causal, method=name, shape=shape)
    return rows


def _whole_runs(methods: Methods, name: str) -> list[dict]:
    """`select` itself, on all rows. With the preset it is spared the nonlinear responses, since
    it would predict afresh for every candidate of every feature."""
    data, protocol, options = methods.data, methods.protocol, {}
    if name == "preset":
        sampler = "metropolis" if protocol.everywhere_metropolis else "orbit"
        model = methods.fitted("flow")
        options = {"preset": "paper", "model": model, "sampler": sampler, "predictor": "lasso"}
    shapes = SHAPES[:1] if options else SHAPES
    planted = [(s, *data.response(s, k)) for s in shapes for k in range(protocol.responses)]
    Y = np.column_stack([y for _, y, _ in planted])
    run = partial(p_values_of_select, data.X, Y, device=protocol.device, **options)
    p_values, _ = methods.store.get(name, run)
    return [
        row
        for p, (shape, _, causal) in zip(p_values, planted, strict=True)
        for row in rates(by_p_values(p), causal, method=name, shape=shape)
    ]


def p_values_of_select(X: np.ndarray, Y: np.ndarray, **options: Any) -> tuple[np.ndarray, bool]:
    """Responses × features, and whether the run warned that its model fits badly."""
    traits = pd.DataFrame(Y).add_prefix("y")
    result = flowselect.select(X, traits, **options)
    p_values = result.table.pivot(index="trait", columns="name", values="p_value")
    warned = any("badly" in message for message in result.warnings)
    return p_values.loc[traits.columns, [f"x{j}" for j in range(X.shape[1])]].to_numpy(), warned


def swap_checks(methods: Methods, names: Sequence[str]) -> dict[str, float]:
    def check(name: str) -> float:
        knockoffs = methods.knockoffs(name)[0]
        both = methods.store.get(f"{name}-swap", lambda: swap_accuracy(tested, knockoffs))
        return both[0]

    tested = methods.data.tested
    return {name: check(name) for name in names if name in RIVALS + WITH_THE_TRUTH}


def minutes(methods: Methods, name: str) -> dict[str, float]:
    """CPU minutes to fit, and to sample for one response. The predictor is left out."""
    store, protocol = methods.store, methods.protocol
    walks = name == "flow" and protocol.everywhere_metropolis
    sampling = store.seconds(f"{name}-chains-*" if walks else f"{name}-draws")
    shared_by = 1 if name in MODELS else protocol.responses
    return {"fit": store.seconds(f"{name}-fit") / 60, "sample": sampling / 60 / shared_by}


def by_samples(methods: Methods) -> tuple[pd.DataFrame, pd.DataFrame]:
    """On the first features and linear responses: the rates as the chains grow, and the chains'
    last p-values beside the orbit's."""
    protocol, orbits = methods.protocol, methods.orbits("flow")
    first = slice(protocol.walked)
    orbits = StandIns(orbits.columns[first], orbits.values[:, first], orbits.weights[:, first])
    chains = list(methods.chains("flow", protocol.walked))
    counts = sorted({min(count, protocol.draws) for count in (10, 30, 100, 300, 1000)})

    def both(trial: Trial) -> tuple[np.ndarray, np.ndarray]:
        walked = np.concatenate([trial.chain_p_values(some, counts) for some in chains])
        return walked, trial.orbit_p_values(orbits)

    rows, pairs = [], []
    for number in range(protocol.repeats):
        trial = Trial.of(methods, "linear", number)
        walked, exact = (methods.store / "tests").get(f"samplers-{number}", partial(both, trial))
        causal = trial.causal[first]
        for count, p in zip(counts, walked.T, strict=True):
            rows += rates(by_p_values(p), causal, samples=count)
        rows += rates(by_p_values(exact), causal, samples=np.inf)
        pairs.append(pd.DataFrame({"metropolis": walked[:, -1], "orbit": exact}))
    return pd.DataFrame(rows), pd.concat(pairs)
