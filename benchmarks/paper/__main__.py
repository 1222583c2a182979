"""The paper's experiments. Prints the tables of docs/paper.md, and draws its figures.

    python -m benchmarks.paper                    # the paper's sizes, within reach of one core
    python -m benchmarks.paper --protocol full    # Metropolis and forests throughout: needs a GPU
    python -m benchmarks.paper mixture --methods flow ddlk

Each finished stage is kept under --cache, so the same command resumes. Delete that folder after
changing the code.
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import flowselect

from . import data, diamonds, experiments, fairness, figures, oil
from .experiments import RIVALS
from .figures import TITLES
from .methods import MODELS, Methods
from .protocol import PROTOCOLS, Protocol
from .store import Store

ROOT = Path(__file__).resolve().parents[2]
FEATURES = {"mixture": "Mixture", "cells": "THP-1 cells", "few": "2,000 rows"}
PARTS = ["fairness", *FEATURES, "samples", "diamonds", "oil"]


def features(name: str, protocol: Protocol) -> data.Data:
    if name == "mixture":
        return data.mixture(protocol.rows, protocol.width, data.TIGHT)
    if name == "few":
        return data.mixture(protocol.few_rows, protocol.width, data.LOOSE)
    return data.cells(toy_counts(protocol) if protocol.toy else data.thp1_counts())


def toy_counts(protocol: Protocol) -> np.ndarray:
    """In place of real data, which a toy run must do without."""
    rng = np.random.default_rng(0)
    return rng.poisson(rng.gamma(9, 9, (protocol.rows, 1)) * np.ones(protocol.width)).astype(float)


def show(title: str, table: pd.DataFrame) -> None:
    table = table.reset_index()
    lines = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
    print(f"\n{title}\n", *("| " + " | ".join(map(str, line)) + " |" for line in lines), sep="\n")


def cells_of(trials: pd.DataFrame, rows: list[str], columns: str) -> pd.DataFrame:
    """FDR / power. An FDR over two standard errors above its target is in bold."""

    def cell(own: pd.DataFrame) -> str:
        fdr = own.fdr.mean()
        mark = "**" * bool(fdr > own.target.iloc[0] + 2 * own.fdr.sem())
        return f"{mark}{fdr:.2f}{mark} / {own.power.mean():.2f}" + ", warns" * any(own.warned)

    trials = trials.assign(warned=trials.get("warned", False))
    groups = trials.groupby([*rows, columns], sort=False)[["target", "fdr", "power", "warned"]]
    return groups.apply(cell).unstack(sort=False).fillna("not run")


def report_fairness(trials: pd.DataFrame) -> None:
    by_method = trials.groupby("method", sort=False)
    table = by_method.mean().assign(error=by_method.fdr.sem(), fewest=by_method.found.min())
    show("The rivals on Gaussian features", table.round(3).rename(TITLES))


def report_comparison(name: str, methods: Methods, names: list[str]) -> pd.DataFrame:
    trials = experiments.compare(methods, names)
    ran = list(trials.method.unique())
    for level, own in trials.groupby("target"):
        show(f"{name}: FDR / power at {level}", cells_of(own, ["method"], "shape").rename(TITLES))
    staged = [method for method in ran if method not in experiments.WHOLE_RUNS]
    costs = pd.DataFrame({method: experiments.minutes(methods, method) for method in staged}).T
    costs["swap"] = pd.Series(experiments.swap_checks(methods, ran), dtype=float)
    show(f"{name}: CPU minutes, and the swap check", costs.round(3).rename(TITLES))
    return trials.assign(features=name)


def run(parts: list[str], names: list[str], protocol: Protocol, store: Store, out: Path) -> None:
    def methods_of(name: str) -> Methods:
        return Methods(features(name, protocol), store / name, protocol)

    if "fairness" in parts:
        report_fairness(fairness.on_gaussians(store / "fairness", protocol))
    compared = [name for name in FEATURES if name in parts]
    if trials := [report_comparison(FEATURES[n], methods_of(n), names) for n in compared]:
        figures.draw_rates(pd.concat(trials), out / "paper.png")
    if "mixture" in parts and MODELS[0] in names:
        rivals = [name for name in RIVALS[:-1] if name in names]
        figures.draw_samples(methods_of("mixture"), rivals, out / "paper-samples.png")
    if "samples" in parts:
        curve, pairs = experiments.by_samples(methods_of("cells"))
        show("By Metropolis samples (inf is the orbit)", cells_of(curve, ["samples"], "target"))
        print(f"\nThe samplers' p-values correlate at {pairs.orbit.corr(pairs.metropolis):.3f}.")
        figures.draw_chains(curve, pairs, out / "paper-chains.png")
    if "diamonds" in parts:
        X = toy_counts(protocol) if protocol.toy else diamonds.load()
        table = diamonds.by_model(X, store / "diamonds", protocol)
        show("Diamonds at 0.1", cells_of(table[table.target == 0.1], ["model"], "case"))
    if "oil" in parts and not protocol.toy:
        show("Oil", store.get("oil", lambda: oil.on_oil(protocol.device)).set_index("name"))


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default all")
    parser.add_argument("--methods", nargs="+", default=list(TITLES), choices=list(TITLES))
    parser.add_argument("--protocol", default="cpu", choices=list(PROTOCOLS))
    parser.add_argument("--device", default="auto")
    parser.add_argument("--cache", type=Path, default=ROOT / "build" / "paper")
    parser.add_argument("--figures", type=Path, help="by default, beside the stages")
    args = parser.parse_args(arguments)
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no part {', '.join(sorted(unknown))}; choose from {', '.join(PARTS)}")
    store = Store(args.cache / args.protocol)
    out, protocol = args.figures or store.folder, PROTOCOLS[args.protocol]
    out.mkdir(parents=True, exist_ok=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", flowselect.FlowselectWarning)
        run(args.parts or PARTS, args.methods, replace(protocol, device=args.device), store, out)


if __name__ == "__main__":
    main()
