"""Field trials: planted loci in plot records, shared loci, and prediction beside ridge regression.

python benchmarks/trials.py records sharing prediction
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import linalg, stats
from shared_data import SHARED, scorecard_tasks

import flowselect

FDR, SEED = 0.2, 2024
TRAITS, ENVIRONMENTS = 40, 8
PAIRS, APART = 60, 20 / 120 * 50e6  # 20 cM
PENALTIES = (0.15, 0.3, 0.5, 1, 2, 4)  # times the kinship's mean diagonal


def simulated() -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray]:
    """A NAM panel's centred calls, the map of those that vary well, and the families."""
    nam = flowselect.simulate_nam(6, 100, 8, 60, n_qtl=0, missing=0, seed=SEED)
    places = nam.geno.columns.str.extract(r"(?P<chromosome>\w+?)_(?P<position>\d+)")
    places = places.astype({"position": int}).set_axis(nam.geno.columns)
    within = nam.geno - nam.geno.groupby(nam.family).transform("mean")
    return nam.geno, places[within.std() > 0.6], pd.factorize(nam.family)[0]


def records() -> None:
    """Three stable causes, and three whose effects sum to zero. Lines are missing from up to 70% of
    an environment, three records in ten are repeated, and families interact with environments."""
    (X, places, families), rng = simulated(), np.random.default_rng(SEED)
    grown = rng.random((len(X), ENVIRONMENTS)) < np.linspace(0.3, 1, ENVIRONMENTS)
    lines, sites = np.nonzero(grown)
    twice = rng.random(len(lines)) < 0.3
    lines, sites = np.r_[lines, lines[twice]], np.r_[sites, sites[twice]]
    plots, causes = pd.DataFrame({"line": X.index[lines], "site": sites}), {}
    noises = rng.uniform(0.7, 1.6, ENVIRONMENTS)
    for trait in map("t{}".format, range(TRAITS)):
        causes[trait] = (
            places.groupby("chromosome").sample(random_state=rng).sample(6, random_state=rng)
        )
        crossing = rng.normal(size=(3, ENVIRONMENTS))
        crossing = 0.2 * stats.zscore(crossing, axis=1)
        effects = np.vstack([np.full((3, ENVIRONMENTS), 0.25), crossing])
        means = X[causes[trait].index].to_numpy() @ effects + 3 * rng.normal(size=ENVIRONMENTS)
        means += rng.normal(0, 0.5, (6, ENVIRONMENTS))[families] + rng.normal(0, 0.5, (len(X), 1))
        means += rng.normal(0, 0.4, means.shape)
        plots[trait] = rng.normal(means[lines, sites], noises[sites])
    signals = flowselect.select(X, plots, FDR, environment="site", model="hmm").signals
    false, found, p = [], [], []
    for trait, own in causes.items():
        rows = signals[signals.trait == trait]
        holds = np.array(
            [
                (rows.chromosome == c.chromosome)
                & (rows.start <= c.position)
                & (c.position <= rows.end)
                for c in own.itertuples()
            ]
        )
        false.append(1 - holds.any(1).sum() / len(rows) if len(rows) else 0)
        found.append(holds.any(1).reshape(2, 3).mean(1))
        p += list(rows.environment_p_value[holds[:3].any(0)])
    stable, crossover = np.mean(found, 0)
    print(f"FDR {np.mean(false):.3f}; found: stable {stable:.2f}, crossover {crossover:.2f}")
    print(
        f"p-values of {len(p)} stable loci: {np.mean(np.array(p) < 0.05):.3f} under 0.05, "
        f"and Kolmogorov-Smirnov p = {stats.kstest(p, 'uniform').pvalue:.2f}"
    )


def sharing() -> None:
    """On each chromosome a pair of traits has one cause, or as often two 20 cM apart, which explain
    1.5 to 6% each. They are not typed. The noise has a correlation from −0.4 to 0.8."""
    (X, places, _), rng = simulated(), np.random.default_rng(SEED)
    hidden = places.iloc[::3]
    typed, rows, Y, truth = X.drop(columns=hidden.index), [], {}, {}
    for pair in range(PAIRS):
        rho = rng.uniform(-0.4, 0.8)
        values = rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], len(X))
        for chromosome, own in list(hidden.groupby("chromosome"))[pair % 2 :: 2]:
            first = own.position.sample(random_state=rng)
            second = ((own.position - first.iloc[0]).abs() - APART).abs().idxmin()
            truth[f"a{pair}", chromosome] = one = rng.random() < 0.5
            causes = stats.zscore(X[[first.index[0], first.index[0] if one else second]].to_numpy())
            values += causes * rng.choice([-1, 1], 2) * np.sqrt(rng.uniform(0.02, 0.08, 2))
        Y[f"a{pair}"], Y[f"b{pair}"] = values.T
    pairs = flowselect.select(typed, pd.DataFrame(Y, X.index), FDR, model="hmm").shared
    for row in pairs[pairs.trait.str[1:] == pairs.other_trait.str[1:]].itertuples():
        if (key := (row.trait, row.name[:4])) in truth:
            rows.append((row.probability, truth[key]))
    table, ones = pd.DataFrame(rows, columns=["probability", "one"]), sum(truth.values())
    print(f"Planted: {ones} with one cause, and {len(truth) - ones} with two. Those that overlap:")
    print(table.groupby("one").probability.describe().round(2))
    bins = pd.cut(table.probability, [0, 0.2, 0.5, 0.8, 1], include_lowest=True)
    print(table.groupby(bins, observed=False).agg(["mean", "size"]).round(2))


def prediction() -> None:
    """In a fifth of SoyNAM's lines. Ridge is told their families, and its penalty is that which is
    best for them."""
    X, markers = scorecard_tasks().load_panel("soynam/qa.npz")[:2]
    traits = pd.read_csv(SHARED / "data" / "soynam" / "traits.csv", index_col=0).reindex(X.index)
    family, Y = traits.family, traits[["yield", "oil", "protein"]]
    new = np.random.default_rng(SEED).random(len(X)) < 0.2

    def within(table: pd.DataFrame) -> pd.DataFrame:
        return table - table.groupby(family).transform("mean")

    result = flowselect.select(X[~new], Y[~new], markers=markers, model="hmm")
    accuracy = {"predict": within(result.predict(X[new])).corrwith(within(Y[new]))}
    Z, y = within(X).fillna(0).to_numpy(np.float32), within(Y[~new]).fillna(0).to_numpy(np.float32)
    K = Z @ Z[~new].T
    K /= K[~new].diagonal().mean()
    for penalty in PENALTIES:
        V = K[~new] + penalty * np.eye(len(y), dtype=np.float32)
        fitted = pd.DataFrame(K[new] @ linalg.solve(V, y, assume_a="pos"), X.index[new], Y.columns)
        accuracy[f"ridge {penalty}"] = within(fitted).corrwith(within(Y[new]))
    print(pd.DataFrame(accuracy).round(3))


if __name__ == "__main__":
    warnings.simplefilter("ignore", flowselect.FlowselectWarning)
    for task in (records, sharing, prediction):
        if task.__name__ in sys.argv[1:] or not sys.argv[1:]:
            task()
