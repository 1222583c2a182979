"""A signal's effect in each environment, and whether those differ."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.linalg import null_space
from scipy.special import chdtrc

from ..inference.multiplicity import SMALLEST_P
from ..responses.base import Residuals
from ..responses.environments import Interaction, less_fit

_FEWEST_CARRIERS = 3


def by_environment(
    interaction: Interaction,
    leads: np.ndarray,
    effects: np.ndarray,
    errors: np.ndarray,
    apart: list[np.ndarray],
) -> Iterator[tuple[float, pd.DataFrame, tuple[np.ndarray, np.ndarray] | None]]:
    """For each of a trait's signals: the p-value of one effect in all environments, a table, and
    if the differences show it better than the mean does, their trace; see `Sizes.trace`.

    `leads` is signals × rows, `effects` and `errors` are those of the trait's mean, and `apart`
    has the features that the polygenic term leaves out for each.

    An effect is the mean effect plus a departure δ. With x the lead less its fit on the others, the
    contrasts' scores T = Σ r·x have the mean Aδ. Their covariance is Σ x²·rr', by samples, so that
    the records of one may be related in any way. The test takes r from its null.
    """
    kinship, trials = interaction.kinship, interaction.trials
    scores = interaction.scores(trials.deviations.T - np.nan_to_num(effects) @ leads)
    contrasts, columns = interaction.as_contrasts(scores), kinship.columns(kinship.adjusted(leads))
    left, ratios = less_fit(contrasts, columns, kinship), interaction.ratios
    gram = (kinship.weighed(columns.values) @ columns.values.T).astype(float)
    own = columns.combined(np.linalg.inv(gram + np.diag(1e-4 * gram.diagonal() + 1e-12)))
    last, stretch = None, kinship.df / max(kinship.df - len(leads), 1)
    for k, features in enumerate(apart):
        if last is None or not np.array_equal(features, last):
            last, residuals = (
                features,
                Residuals.of(left, kinship.without(features), ratios, ratios),
            )
        x, used = own[[k]], _varies(leads[k], interaction.precisions > 0)
        samples = np.count_nonzero(interaction.precisions[used], axis=1)
        table = pd.DataFrame(
            {"environment": np.array(trials.environments)[used], "samples": samples}
        )
        if used.sum() < 2 or np.isnan(effects[k]):
            yield np.nan, table.assign(effect=effects[k], standard_error=errors[k]), None
            continue
        Dx, xx = kinship.weighed(x.values[0]), kinship.squares(x.values)[0]
        kept = 1 - np.array([residuals.kinship.explained(x.rotated, r)[0] for r in ratios]) / xx
        null = residuals.values + np.outer(kept * (contrasts.values @ Dx) / xx, Dx)
        scales = np.sqrt(stretch * residuals.relatedness(x.values, x.rotated))
        information = interaction.information(x.values[0], leads[k])[:, used]
        free = null_space(information.sum(0)[None])  # departures leave the mean effect as it is
        A, T = kept[:, None] * interaction.loadings @ information @ free, null @ x.values[0]
        estimate, covariance = _least_squares(A, T, scales * null * x.values)
        chi_squared = estimate @ np.linalg.solve(covariance, estimate)
        covariance = _least_squares(A, T, scales * residuals.values * x.values)[1]
        trace, excess = None, chi_squared - len(estimate) + 1
        if excess > (effects[k] / errors[k]) ** 2:
            direction = np.linalg.lstsq((null * x.values**2) @ null.T, T, rcond=None)[0]
            z = direction @ T / np.sqrt(xx)
            trace = direction @ null * np.sqrt(excess) / z, direction @ residuals.values
        yield (
            max(float(chdtrc(len(estimate), chi_squared)), SMALLEST_P),
            table.assign(
                effect=effects[k] + free @ estimate,
                standard_error=np.sqrt(errors[k] ** 2 + (free @ covariance * free).sum(1)),
            ),
            trace,
        )


def _varies(lead: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """By environment."""
    means = measured @ lead / measured.sum(1)
    apart = measured & (np.abs(lead - means[:, None]) > 0.5 * lead.std())
    return apart.sum(1) >= _FEWEST_CARRIERS


def _least_squares(
    A: np.ndarray, T: np.ndarray, terms: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """θ and its covariance, where T has the mean Aθ and is the sum of `terms` over the rows."""
    covariance = terms.astype(float) @ terms.T
    weighted = np.linalg.solve(covariance + 1e-6 * np.trace(covariance) * np.eye(len(T)), A)
    information = A.T @ weighted
    inverse = np.linalg.inv(information + 1e-10 * np.trace(information) * np.eye(A.shape[1]))
    return inverse @ (weighted.T @ T), inverse
