"""The FDR on repeat visits and time series, told and untold, and how often the warning comes.

python benchmarks/dependent_rows.py [tables for each design]
"""

import sys
import warnings

import numpy as np
from scipy import signal, stats

import flowselect
from flowselect.inputs import prepare
from flowselect.patterns.neighbours import with_dependence_checked

ROWS, COLUMNS, CAUSES, TRAITS = 1000, 20, 4, 10


def visits(size, share):
    def draw(rng, width):
        subjects = np.arange(ROWS) // size
        own = rng.normal(size=(ROWS // size, width))[subjects]
        noise = rng.normal(size=(ROWS, width))
        return share**0.5 * own + (1 - share) ** 0.5 * noise, {"clusters": subjects}

    return draw


def series(rho):
    def draw(rng, width):
        noise = rng.normal(size=(ROWS + 200, width))
        values = signal.lfilter([(1 - rho**2) ** 0.5], [1, -rho], noise, 0)
        return values[200:], {"time": np.arange(ROWS)}

    return draw


DESIGNS = {
    "100 subjects, correlation 0.5": visits(10, 0.5),
    "20 sites, correlation 0.3": visits(50, 0.3),
    "a series, correlation 0.9": series(0.9),
}


def planted(draw, rng, traits):
    values, told = draw(rng, COLUMNS + traits)
    mixing = np.eye(COLUMNS) + 0.1 * rng.normal(size=(COLUMNS, COLUMNS))
    X = values[:, :COLUMNS] @ mixing
    return X, 0.5 * X[:, :CAUSES].sum(1, keepdims=True) + values[:, COLUMNS:], told


def rates(result):
    chosen = result.table.selected.to_numpy().reshape(-1, COLUMNS)
    false = chosen[:, CAUSES:].sum(1) / np.maximum(chosen.sum(1), 1)
    return false.mean(), chosen[:, :CAUSES].mean()


def warns(X, y):
    return bool(with_dependence_checked(prepare(X, y)).warnings)


def independent(rng):
    """Skewed or heavy-tailed, of any size, with a curved response or with classes."""
    rows, columns = rng.choice([100, 300, 1000, 3000]), rng.choice([4, 20, 60])
    X = rng.standard_t(rng.choice([3, 30]), (rows, columns)).cumsum(1)
    X = np.exp(X / X.std(0) / 2) if rng.random() < 0.5 else X
    y = stats.zscore(X[:, 0] * X[:, 1]) + np.sin(X[:, 2]) + rng.standard_t(4, rows)
    return X, y > np.quantile(y, 0.8) if rng.random() < 0.3 else y


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tables, rng = int(sys.argv[1]) if sys.argv[1:] else 5, np.random.default_rng(233)
    for name, draw in DESIGNS.items():
        found = []
        for _ in range(tables):
            X, Y, told = planted(draw, rng, TRAITS)
            found.append([rates(flowselect.select(X, Y, **options)) for options in ({}, told)])
        untold, told = (
            f"FDR {fdr:.2f} ± {error:.2f}, power {power:.2f}"
            for (fdr, power), (error, _) in zip(np.mean(found, 0), stats.sem(found), strict=True)
        )
        warned = np.mean([warns(*planted(draw, rng, 1)[:2]) for _ in range(20)])
        print(f"{name}: untold {untold}, warned {warned:.0%}; told {told}", flush=True)
    alarms = sum(warns(*independent(np.random.default_rng([234, k]))) for k in range(300))
    print(f"Independent rows: warned in {alarms} of 300 tables")
