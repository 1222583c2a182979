"""Whether rows that stand near each other are alike, as visits and days in a series are.

A test sums r·d over the rows, for the response's residual r and a feature's departure d. Dependent
rows mislead it only if those products are correlated, and then the sum's variance is too small by
the design effect: the variance of a run's total, over what independent rows would give.
"""

from dataclasses import replace

import numpy as np

from ..core.arrays import mean_filled, spread
from ..core.study import Study, Table
from ..core.words import natural_key

_MOST_ROWS, _MOST_COLUMNS, _MOST_TRAITS = 10_000, 40, 12
_FEWEST_RUNS = 8
_SHUFFLES = 199  # so independent rows beat them all in one table of 200
_HARMLESS = 1.1  # a design effect at which a test at 1% rejects 1.4%


def with_dependence_checked(study: Study) -> Study:
    """The study must still have the rows in the order that they came in. The order of their IDs is
    tried too, since a table that was shuffled or split keeps its old row numbers."""
    if study.clusters is not None or not isinstance(study.features, Table):
        return study
    given = np.flatnonzero(study.measured)
    by_id = np.array(sorted(given, key=lambda row: natural_key(study.features.samples[row])))
    orders = [given] if np.array_equal(given, by_id) else [given, by_id]
    effect = max(design_effect(_products(study, rows[:_MOST_ROWS])) for rows in orders)
    if effect < _HARMLESS:
        return study
    warning = (
        "Rows that are neighbours, by place or by ID, are alike, as repeat visits and time series "
        f"are: they hold the information of about {1 / effect:.0%} as many independent rows. So "
        "the false discovery rate may exceed its target. Give each row's subject or site as "
        "`clusters`, or its place in time as `time`. If independent rows were only sorted, "
        "ignore this."
    )
    return replace(study, warnings=[*study.warnings, warning])


def design_effect(products: np.ndarray) -> float:
    """The columns' mean, at the length of run where it is largest; 1 if chance explains it.

    `products` is rows × columns. They treat all rows alike, so if the rows are independent their
    order is one more shuffle, whatever their distribution.
    """
    lengths = 4 ** np.arange(1, 8)
    lengths = lengths[_FEWEST_RUNS * lengths <= len(products)]
    if not (len(lengths) and products.shape[1]):
        return 1.0
    products = products - products.mean(0)
    products /= np.linalg.norm(products, axis=0) + 1e-30

    def effects(rows: np.ndarray) -> np.ndarray:
        totals = (np.add.reduceat(rows, np.arange(0, len(rows), length)) for length in lengths)
        return np.array([np.mean((each**2).sum(0)) for each in totals])

    def surprise(found: np.ndarray) -> float:
        return float(np.max((found - 1) * np.sqrt(len(products) / (lengths - 1))))

    observed, rng = effects(products), np.random.default_rng(0)
    shuffled = (surprise(effects(rng.permutation(products))) for _ in range(_SHUFFLES))
    if observed.max() < _HARMLESS or any(each >= surprise(observed) for each in shuffled):
        return 1.0
    return float(observed.max())


def _products(study: Study, rows: np.ndarray) -> np.ndarray:
    """Rows × (traits × features), by least squares on ranks. What the table is sorted by shows no
    dependence: it is only adjusted for. That fails for a trait of more than two values."""
    columns = spread(len(study.features.names), min(_MOST_COLUMNS, len(rows) // 8))
    x = study.features.numbers(columns)[rows]
    y = np.column_stack([trait.values[rows] for trait in study.traits])
    keys = _is_sorted(y)
    if not len(columns) or any(study.traits[k].kind != "binary" for k in np.flatnonzero(keys)):
        return np.empty((len(rows), 0))
    known = _ranks(np.hstack([x, study.covariates.to_numpy(float)[rows], y[:, keys]]))
    some = spread(y.shape[1], _MOST_TRAITS)
    y = _ranks(y[:, some])
    precision = np.linalg.inv(known.T @ known + 1e-6 * len(rows) * np.eye(known.shape[1]))
    slopes, free = precision @ known.T @ y, np.flatnonzero(~_is_sorted(x))
    departures = known @ precision[:, free] / precision.diagonal()[free]
    residuals = y - known @ slopes * ~keys[some]
    return (residuals[:, :, None] * departures[:, None]).reshape(len(rows), -1).astype(np.float32)


def _is_sorted(values: np.ndarray) -> np.ndarray:
    """By column: whether its values are in order, or are a few classes that each stand together."""
    found = []
    for column in values.T:
        steps = np.diff(seen := column[~np.isnan(column)])
        together = np.count_nonzero(steps) < min(len(np.unique(seen)), _FEWEST_RUNS)
        found.append(together or (steps >= 0).all() or (steps <= 0).all())
    return np.array(found, bool)


def _ranks(values: np.ndarray) -> np.ndarray:
    """Centred, with a spread of about one."""
    ranks = np.zeros(values.shape)
    for rank, column in zip(ranks.T, mean_filled(values).T, strict=True):
        _, places, times = np.unique(column, return_inverse=True, return_counts=True)
        rank[:] = (2 * times.cumsum() - times)[places] / len(column) - 1
    return ranks / (ranks.std(0) + 1e-12)
