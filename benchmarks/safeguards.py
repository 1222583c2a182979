"""What each safeguard buys: turn it off, and score the same planted traits again.

python benchmarks/safeguards.py [name ...]
"""

import sys
import warnings
from dataclasses import replace
from functools import cache
from typing import Any
from unittest.mock import patch

import numpy as np
from shared_data import scorecard_tasks

import flowselect

SEED = 31
TRAITS = {"rice": 40, "rice-untyped": 40, "rice-cases": 30, "soy": 6, "tumours": 40}
# name: what to replace, with what, and the tasks on which it might matter
SAFEGUARDS: dict[str, tuple[str, Any, list[str]]] = {
    "variance factor": ("inference.tails.variance_factor", lambda f, _: f**0, ["rice"]),
    "sandwich": ("inference.distilled_calls._LEANING", 0, ["rice-cases"]),
    "genomic control": ("scans.evidence.inflation_of", lambda z, *_: np.ones(len(z)), ["rice"]),
    "Cauchy correction": ("inference.multiplicity._CAUCHY_EXCESS", 0, ["rice"]),
    "patterns of gaps": ("responses.fixed.gap_patterns", lambda gaps: gaps[:0].T, ["soy"]),
    "groups of near copies": ("scans.groups.nested_groups", lambda *_: [], ["tumours"]),
    "untyped causes": ("responses.genotypes.cause.UNTYPED", 0.0, ["rice-untyped"]),
}
signals = scorecard_tasks("signals")


@cache
def planted(name: str) -> tuple[Any, flowselect.FeatureModel]:
    task = signals.TASKS[name.removesuffix("-cases")](TRAITS[name], SEED)
    if name.endswith("-cases"):
        task = replace(task, Y=task.Y.quantile(0.85) < task.Y)
    return task, flowselect.fit(task.X, markers=task.markers)


def scores(name: str) -> str:
    """The share of null p-values under 0.01, then the signals' FDR, found and sharp."""
    task, model = planted(name)
    result = flowselect.select(task.X, task.Y, markers=task.markers, model=model)
    rows, nulls = signals.outcomes(task, result.signals).mean(0), []
    for trait, table in result.table.groupby("trait"):
        causes = task.causal[trait]
        if isinstance(causes, set):
            real = ~table.features.map(causes.isdisjoint)
        else:  # an untyped cause can lie between two regions, and counts for both
            near = (table.start.shift(-1).fillna(np.inf), table.end.shift(1).fillna(0))
            after = near[0].where(table.chromosome.shift(-1) == table.chromosome, np.inf)
            before = near[1].where(table.chromosome.shift(1) == table.chromosome, 0)
            real = np.any(
                [
                    (table.chromosome == str(chromosome)) & (before < at) & (at < after)
                    for chromosome, at in causes[["chromosome", "position"]].to_numpy()
                ],
                axis=0,
            )
        nulls += list(table.p_value[~real])
    return f"{np.mean(np.array(nulls) < 0.01):.3f} | " + " / ".join(f"{x:.2f}" for x in rows[:3])


def main() -> None:
    warnings.simplefilter("ignore", flowselect.FlowselectWarning)
    with_all = cache(scores)
    print("| Safeguard | Task | Nulls | Signals | Nulls without | Signals without |")
    print("|---|---|---|---|---|---|")
    for name in sys.argv[1:] or SAFEGUARDS:
        target, replacement, tasks = SAFEGUARDS[name]
        for task in tasks:
            before = with_all(task)
            with patch(f"flowselect.{target}", replacement):
                print(f"| {name} | {task} | {before} | {scores(task)} |", flush=True)


if __name__ == "__main__":
    main()
