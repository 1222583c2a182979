"""How large a signal's effect is, overall and in each family."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from ..inference.clustered import Clusters
from ..responses.kinship import sums_of_squares
from ..responses.mixed import MixedModel

_FEWEST_CARRIERS = 3
# Of the sandwich's factor. Weights were evened out with the effects still in the trait, so the
# heaviest rows have less noise than the model says.
_LEAST_IF_WEIGHTED = 0.4


@dataclass
class FamilyEffects:
    """Of the families in which a lead segregates."""

    families: np.ndarray
    samples: np.ndarray
    effects: np.ndarray
    errors: np.ndarray

    @property
    def p_value(self) -> float:
        """That all have the same effect, by Cochran's Q."""
        if len(self.families) < 2:
            return np.nan
        weights = 1 / (self.errors**2 + 1e-300)
        mean = np.average(self.effects, weights=weights)
        return float(chdtrc(len(weights) - 1, weights @ (self.effects - mean) ** 2))


class Sizes:
    """Generalised least squares for some leads at once, beside the rest of a model.

    A lead's bend is its heterozygosity or its curve. It is made orthogonal to the lead, so that the
    effect stays the average slope. Neither is shrunk, and leads were picked for being large, so
    weak ones run high.
    """

    def __init__(
        self,
        model: MixedModel,
        leads: np.ndarray,
        bends: np.ndarray,
        clusters: np.ndarray | None = None,
    ) -> None:
        """`leads` and `bends` are centred, signals × rows. A lead with no bend has zeros."""
        W, count = model.W, len(leads)
        self.leads, bends = (W.padded(W.measured(each)) for each in (leads, bends))
        slopes = np.einsum("ji,ji->j", bends, self.leads) / (sums_of_squares(self.leads) + 1e-30)
        left = bends - slopes[:, None] * self.leads
        bent = sums_of_squares(left) > 0.02 * sums_of_squares(bends) + 1e-9
        columns = W.kinship.columns(np.vstack([self.leads, left[bent]]))
        free = np.zeros(len(columns))
        self.model = fit = model.with_effects(columns, free, free - 1)
        own = slice(len(model.effects), None)
        # A skewed trait's noise is larger where its mean is, which the sandwich allows for.
        means, plain = fit.means[own], fit.noise * fit.covariance.diagonal()[own]
        pulls = fit.W(fit.effects.combined(fit.covariance[own]))
        influence, squares = (W.measured(W.kinship.weighed(v**2, -1)) for v in (pulls, fit.Py))
        unequal = influence @ squares / (influence.sum(1) * squares.mean() + 1e-300)
        if clusters is not None:
            by_cluster, pulls = Clusters(clusters), W.kinship.weighed(pulls, -1)
            unequal *= [by_cluster.design_effect(each, fit.Py, W.kinship) for each in pulls]
        least = 1 if W.kinship.weights is None else _LEAST_IF_WEIGHTED
        errors = np.sqrt(plain * np.maximum(unequal, least))
        self.effects, self.errors = means[:count], errors[:count]
        self.bends, self.bend_errors = np.full((2, count), np.nan)
        self.bends[bent], self.bend_errors[bent] = means[count:], errors[count:]

        # A bend is counted for what it has beyond chance. A lead that differs between groups of
        # relatives varies more than its effect can account for, so its share is at most that which
        # it explains within them.
        sizes = np.maximum(means**2 - plain * (np.arange(len(means)) >= count), 0)
        owners = np.r_[np.arange(count), np.flatnonzero(bent)]
        shares = np.bincount(owners, sizes * W.kinship.squares(columns.values))
        chi_squared = np.bincount(owners, sizes / (plain + 1e-300))
        total = W.kinship.squares(fit.y.values)[0] or 1
        self.explained = np.minimum(shares / total, chi_squared / (chi_squared + fit.df))
        self._kept = model.xPx(columns[:count]) / (W.kinship.squares(self.leads) + 1e-30)

    def trace(self, signal: int) -> tuple[np.ndarray, np.ndarray]:
        """Py without one lead, on the scale of z-scores, and Py with it."""
        fit, kept = self.model, max(self._kept[signal], 1e-3)
        own = kept * self.effects[signal] * fit.W.kinship.weighed(self.leads[signal])
        return ((fit.Py + own) / np.sqrt(fit.noise * kept)).astype(np.float32), fit.Py

    def by_family(self, signal: int, families: np.ndarray) -> FamilyEffects:
        """A regression in each family, of what the rest of the model leaves. P takes about the same
        share of a lead in every family, and that is put back."""
        W, count = self.model.W, families.max() + 1
        lead, members = W.measured(self.leads[signal]).astype(float), W.measured(families)
        w = W.measured(W.kinship.weighed(np.ones(len(families))))
        left = W.measured(self.model.Py) / w / max(self._kept[signal], 1e-3)
        samples, masses = np.bincount(members, minlength=count), np.bincount(members, w, count)
        x, y = (
            values - (np.bincount(members, w * values, count) / np.maximum(masses, 1e-12))[members]
            for values in (lead, left + self.effects[signal] * lead)
        )
        xx = np.bincount(members, w * x * x, count)
        slopes = np.bincount(members, w * x * y, count) / np.maximum(xx, 1e-12)
        squares = np.bincount(members, w * (y - slopes[members] * x) ** 2, count)
        kept = np.flatnonzero(np.bincount(members, np.abs(x) > 0.5, count) >= _FEWEST_CARRIERS)
        # A small family's own variance is unsure, and leans on the pooled one as on ten lines.
        variances = (squares[kept] + 10 * squares.sum() / len(x)) / (samples[kept] + 8)
        return FamilyEffects(kept, samples[kept], slopes[kept], np.sqrt(variances / xx[kept]))
