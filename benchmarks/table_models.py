"""Set the flow beside the mixture on curved and on real tables: fit, FDR, power and time.

    python benchmarks/table_models.py [table ...] [--draws 4]

Each draw takes 3,000 rows to fit and 500 to score, with the columns shuffled, and plants 10
responses. A response is the largest of four standardised columns, plus a tenth of noise.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from shared_data import SHARED

import flowselect

ROWS, FRESH, RESPONSES, CAUSES = 3000, 500, 10, 4
Rng = np.random.Generator


def blocks(columns: Callable[..., tuple], count: int, rng: Rng) -> np.ndarray:
    return np.hstack(columns(*rng.normal(size=(3, ROWS + FRESH, count))))


def chain(rng: Rng) -> np.ndarray:
    x = 0.4 * rng.normal(size=(ROWS + FRESH, 20))
    for j in range(1, 20):
        x[:, j] += 1.3 * (np.sin, np.cos, np.tanh)[j % 3](2 * x[:, j - 1])
    return x


def stored(name: str, rng: Rng) -> np.ndarray:
    rows = pd.read_csv(SHARED / "data" / "tables" / f"{name}.csv.gz").drop_duplicates()
    return rng.permutation(rows.to_numpy(float))[: ROWS + FRESH]


TABLES = {
    "squares": partial(blocks, lambda a, b, _: (a, a * a + 0.3 * b), 10),
    "products": partial(blocks, lambda a, b, c: (a, b, a * b + 0.3 * c), 7),
    "rings": partial(blocks, lambda a, b, c: (1 + 0.08 * c) * (a, b) / np.hypot(a, b), 10),
    "spreads": partial(blocks, lambda a, b, _: (a, np.exp(0.8 * a) * b), 10),
    "modes": partial(blocks, lambda a, b, c: (a, np.sign(c) * (1 + np.sin(2 * a)) + b / 4), 10),
    "chain": chain,
    "protein": partial(stored, "protein"),
    "diamonds": partial(stored, "diamonds"),
}


def rates(table: pd.DataFrame, causes: np.ndarray) -> np.ndarray:
    """The mean false share and power. A hypothesis of several columns is true if any is a cause."""
    found = []
    for (_, tests), own in zip(table.groupby("trait", sort=False), causes, strict=True):
        hits = [len({f"x{j}" for j in own} & set(each)) for each in tests.features[tests.selected]]
        found.append([hits.count(0) / max(len(hits), 1), sum(hits) / CAUSES])
    return np.mean(found, 0)


def one_draw(table: str, rng: Rng) -> list[dict]:
    X, fresh = np.split(rng.permutation(TABLES[table](rng), axis=1), [ROWS])
    z = (X - X.mean(0)) / X.std(0)
    causes = np.array([rng.permutation(X.shape[1])[:CAUSES] for _ in range(RESPONSES)])
    largest = z[:, causes].max(2)
    Y = 3 * largest / largest.std(0) + rng.normal(size=largest.shape)
    found = []
    for asked in ("mixture", "auto"):
        start = time.process_time()
        model = flowselect.fit(X, asked)
        seconds = time.process_time() - start
        result = flowselect.select(X, Y, model=model)
        figures = {"flows": model.name == "flow", "loss": model.log_loss(fresh)}
        figures |= dict(zip(("fdr", "power"), rates(result.table, causes), strict=True))
        figures["warned"] = any("badly" in each for each in result.warnings)
        found.append({"table": table, "model": asked, **figures, "seconds": seconds})
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", default=list(TABLES), help=", ".join(TABLES))
    parser.add_argument("--draws", type=int, default=4)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", flowselect.FlowselectWarning)
    for table in arguments.tables:
        streams = np.random.default_rng(2024).spawn(arguments.draws)
        rows = pd.DataFrame([row for rng in streams for row in one_draw(table, rng)])
        by_model = rows.groupby(["table", "model"], sort=False)
        print(by_model.mean().assign(fdr_error=by_model.fdr.sem()).round(2).to_string(), flush=True)


if __name__ == "__main__":
    main()
