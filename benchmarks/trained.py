"""`explain` on a trained model: beside hidimstat, and against importances that are known.

python benchmarks/trained.py rivals [--reps 8]    needs `pip install hidimstat`
python benchmarks/trained.py coverage [--reps 100]
"""

import argparse
import time
import warnings
from collections import defaultdict
from functools import partial

import lightgbm
import numpy as np
import pandas as pd
from scipy import special, stats
from shared_data import SHARED

import flowselect

FDR, ROWS = 0.1, 1000


def correlated(rng, rows, columns=20, rho=0.6):
    covariance = rho ** np.abs(np.subtract.outer(range(columns), range(columns)))
    return rng.multivariate_normal(np.zeros(columns), covariance, rows)


def curved(rng, rows):
    roots = rng.normal(size=(rows, 6))
    return np.hstack([roots, roots**2 + 0.5 * rng.normal(size=roots.shape)])


def protein(rng, rows):
    return rng.permutation(pd.read_csv(SHARED / "data/tables/protein.csv.gz").to_numpy())[:rows]


TASKS = {  # features, and the share of the response's variance that they explain
    "gaussian": (correlated, 0.6),
    "gaussian-faint": (correlated, 0.15),
    "curved": (curved, 0.6),
    "protein": (protein, 0.6),
}


def planted(X, explained, rng):
    """A line, a wave, and a product of two."""
    causes = rng.permutation(X.shape[1])[:4]
    a, b, c, d = stats.norm.ppf((stats.rankdata(X[:, causes], axis=0) - 0.5) / len(X)).T
    mean = stats.zscore(a + 1.4 * np.sin(2 * b) + c * d)
    return causes, explained**0.5 * mean + (1 - explained) ** 0.5 * rng.normal(size=len(X))


def hidimstat_p_values(trained, seen, X, y):
    """Its own t test is over the permutations. The second is over the rows, as in its paper."""
    from hidimstat import CFI

    cfi = CFI(trained, random_state=0).fit(seen, np.zeros(len(seen)))
    start = time.process_time()
    redrawn = cfi._predict(X)  # it does not keep these, and they are nearly all of its work
    cfi._predict = lambda _: redrawn
    cfi.importance(X, y)
    seconds = time.process_time() - start
    rises = ((redrawn - y) ** 2).mean(1) - (trained.predict(X) - y) ** 2
    by_row = stats.ttest_1samp(rises, 0, axis=1, alternative="greater").pvalue
    return cfi.pvalues_, by_row, seconds


def rivals(reps):
    for name, (features, explained) in TASKS.items():
        rng, scores = np.random.default_rng(231), defaultdict(list)
        seen, X = np.split(both := features(rng, 2 * ROWS), 2)
        flowselect.fit(seen[:300])  # so that imports are not timed
        start = time.process_time()
        model = flowselect.fit(seen)
        print(f"{name}: {model.name}, fitted in {time.process_time() - start:.1f} s")
        for _ in range(reps):
            causes, y = planted(both, explained, rng)
            trained = lightgbm.LGBMRegressor(n_estimators=60, num_leaves=15, n_jobs=1, verbose=-1)
            trained.fit(seen, y[:ROWS])
            start = time.process_time()
            ours = flowselect.explain(trained, X, y[ROWS:], FDR, model=model)
            seconds = time.process_time() - start
            own, by_row, theirs = hidimstat_p_values(trained, seen, X, y[ROWS:])
            for method, p, spent in (
                ("explain", ours.table.p_value, seconds),
                ("CFI", own, theirs),
                ("CFI, t test over rows", by_row, theirs),
            ):
                chosen = np.flatnonzero(
                    stats.false_discovery_control(np.nan_to_num(p, nan=1)) <= FDR
                )
                true = np.isin(chosen, causes).sum()
                scores[method].append(
                    [1 - true / len(chosen) if len(chosen) else 0, true / 4, spent]
                )
        for method, rows in scores.items():
            (fdr, power, spent), error = np.mean(rows, 0), stats.sem(rows)[0]
            print(
                f"  {method:22} FDR {fdr:.2f} ± {error:.2f}  power {power:.2f}  {spent:.1f} s",
                flush=True,
            )


def known_rows(rng, rows):
    """Three pairs that correlate at 0.6, a factor, and for each column a true redraw."""
    first, noise = rng.normal(size=(2, rows, 3))
    X = pd.DataFrame(np.hstack([first, 0.6 * first + 0.8 * noise]), columns=list("abcuvw"))
    redrawn = 0.6 * X[list("uvwabc")].set_axis(X.columns, axis=1) + 0.8 * rng.normal(size=X.shape)
    return X.assign(level=rng.choice(list("pqr"), rows)), redrawn.assign(
        level=rng.choice(list("pqr"), rows)
    )


def true_mean(X):
    return X.a + np.sin(2 * X.b) + X.c * X.level.map({"p": -1, "q": 0, "r": 1})


def known_model(X):
    """It also leans on the three nulls."""
    return true_mean(X) + 0.3 * X.u + 0.3 * np.cos(X.v) + 0.2 * X.w * X.a


def true_importances(model, response, loss, rng):
    many, redrawn = known_rows(rng, 1_000_000)
    y = response(true_mean(many), rng)
    losses = [loss(y, model(many.assign(**{name: redrawn[name]}))).mean() for name in many]
    return (losses - loss(y, model(many)).mean()) * ~many.columns.isin(list("uvw"))


def numbers(mean, rng):
    return mean + rng.normal(size=len(mean))


def classes(logit, rng):
    return 1 * (rng.random(len(logit)) < special.expit(logit))


def coverage(reps):
    """`select` has no model of the user's, and aims at the importances to the true mean."""
    squared, log_loss = lambda y, f: (y - f) ** 2, lambda y, f: np.logaddexp(0, f) - y * f
    explain = partial(flowselect.explain, known_model)
    for name, run, model, response, loss in (
        ("select, numbers", flowselect.select, true_mean, numbers, squared),
        ("explain, numbers", explain, known_model, numbers, squared),
        ("explain, classes", explain, known_model, classes, log_loss),
    ):
        rng = np.random.default_rng(232)
        truth = true_importances(model, response, loss, rng)
        for rows in (300, 2000):
            covered, nulls = [], []
            for seed in range(reps):
                X = known_rows(rng, rows)[0]
                table = run(X, response(true_mean(X), rng), model="gaussian", seed=seed).table
                covered.append((table.importance_low <= truth) & (truth <= table.importance_high))
                nulls += list(table.p_value[truth == 0])
            shares = np.mean(covered, 0)
            print(
                f"{name}, {rows} rows: covered {shares[truth > 0].mean():.3f} of causes "
                f"{shares[truth > 0].round(2)} and {shares[truth == 0].mean():.3f} of nulls; "
                f"{np.mean(np.array(nulls) < 0.05):.3f} of null p-values are under 0.05",
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("what", choices=["rivals", "coverage"])
    parser.add_argument("--reps", type=int)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.what == "rivals":
        rivals(arguments.reps or 8)
    else:
        coverage(arguments.reps or 100)
