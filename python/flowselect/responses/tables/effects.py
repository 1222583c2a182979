"""The sparse term: a few effects beside the polygenic term, each shrunk by its evidence.

Each effect has a normal prior of its own (Tipping and Faul 2003). Its variance is set so that the
effect's mean is that of a spike and slab: the estimate, times the probability that it is real,
times the James-Stein factor. So a doubtful proxy takes little from a feature that is left out.
The prior odds of a term follow from how many of its kind have effects already, which lets one
model suit traits with one cause and with hundreds.
"""

from copy import copy
from functools import cache

import numpy as np
from scipy.special import betaln, expit

from ..kinship import RATIOS
from ..mixed import climb
from .posterior import Posterior
from .space import Space, WeightedGram

_PRIOR_EFFECTS = 0.5  # Jeffreys's beta prior on the share of terms with an effect
_SLAB_PENALTY = 1.0  # nats for fitting each slab's variance, as in Akaike's criterion
_LEAST_PROBABILITY = 0.2  # a less likely effect is not worth the fit that leaves it out
_LEAST_FOR_A_STAND_IN = 0.8  # or every fork would take in the terms that just fell short
_MOST_SWEEPS = 6
_ROWS_AT_ONCE = 12


class Effects:
    """With P the inverse covariance of the response under the model so far, `xPx` holds x'Px
    and `xPy` holds x'Py for every term x. Arrays are replaced and never changed, so forks
    share them."""

    def __init__(
        self,
        space: Space,
        response: np.ndarray,
        ratio: float,
        terms: list[int] | None = None,
        precisions: np.ndarray | None = None,
    ) -> None:
        """`response` is free of the fixed terms. Variances are in units of the noise's."""
        self.space, self.response, self.ratio = space, response, ratio
        self.gram, self.allowed = WeightedGram(space, ratio), np.ones(len(space.squares), bool)
        self.least_probability = _LEAST_PROBABILITY
        self.design_effect = space.design_effect(response)
        used, rows = (
            np.array(terms or [], int),
            self.gram.fetch(terms or []).astype(float, copy=False),
        )
        precisions = np.empty(0) if precisions is None else precisions
        self.posterior = Posterior(self.gram, used, precisions, rows)
        weighted = space.weighted(response[None], ratio)
        xPy = space.terms.inner(weighted)[0].astype(float)
        self.means = self._settled_at = self.covariance @ xPy[used]
        self.xPy = xPy - self.means @ rows
        total = float(weighted[0].astype(float) @ response)
        self.yPy, self._least = total - self.means @ xPy[used], 1e-6 * total + 1e-30

    @property
    def terms(self) -> list[int]:
        return self.posterior.terms.tolist()

    @property
    def precisions(self) -> np.ndarray:
        return self.posterior.precisions

    @property
    def covariance(self) -> np.ndarray:
        return self.posterior.covariance

    @property
    def xPx(self) -> np.ndarray:
        return self.posterior.xPx

    @property
    def noise(self) -> float:
        return max(self.yPy, self._least) / self.space.kinship.df

    def fitted(self, means: np.ndarray | None = None) -> np.ndarray:
        terms, means = self.posterior.terms, self.means if means is None else means
        return self.space.kinship.adjusted(self.space.terms.combination(terms, means))

    def P(self, y: np.ndarray) -> np.ndarray:
        """What the same terms leave of another response."""
        xWy = self.space.terms.inner(self.space.weighted(y[None], self.ratio))[0, self.terms]
        return self.space.weighted((y - self.fitted(self.covariance @ xWy))[None], self.ratio)[0]

    def settle(self, assumed: float = 0) -> "Effects":
        """Add effects while any is likely, were `assumed` more lines known to have one. An effect
        that others have moved is placed afresh."""
        for _ in range(_MOST_SWEEPS):
            while 2 * len(self.means) < self.space.kinship.df and self._enter(assumed):
                pass
            errors = np.sqrt(np.maximum(self.posterior.variances, 0) * self.noise)
            moved = np.abs(self.means - self._settled_at) > 0.5 * errors + 0.1 * np.abs(self.means)
            if not moved.any():
                break
            for term in self.posterior.terms[moved]:
                self._remove(int(np.argmax(self.posterior.terms == term)))
                self._enter(assumed)
        return self

    def without(self, terms: np.ndarray) -> "Effects":
        """A fork that may not use the marked terms. `settle` lets others take their place."""
        fork = copy(self)
        fork.posterior = self.posterior.fork()
        fork.allowed, fork.least_probability = self.allowed & ~terms, _LEAST_FOR_A_STAND_IN
        for place in np.flatnonzero(terms[self.posterior.terms])[::-1]:
            fork._remove(int(place))
        return fork

    def at(self, ratio: float) -> "Effects":
        """The same effects at another polygenic ratio, shrunk by their evidence as it is now."""
        terms, variances = self.posterior.terms, self.posterior.variances
        xPx = np.maximum(1 / variances - self.precisions, self.space.least[terms])
        explained = (self.means / variances) ** 2 / xPx
        yPy = self.yPy + self.means**2 / variances
        kept = self._kept(explained, yPy, self.log_prior_odds(own=1)[terms])
        precisions = (xPx * (1 - kept))[kept > 0] / kept[kept > 0]
        return Effects(self.space, self.response, ratio, terms[kept > 0].tolist(), precisions)

    def best_ratio(self) -> tuple[float, float]:
        """By restricted maximum likelihood, and the log evidence for the whole model there."""
        kinship, terms = self.space.kinship, self.terms
        X, weighed = self.space.loadings[:, terms].T.astype(float), kinship.weighed(self.response)
        y, total = kinship.eigenvectors @ weighed, float(np.sum(weighed * self.response))
        gram = self.space.gram(terms)[:, terms] + np.diag(self.precisions)
        xy = np.linalg.solve(self.covariance, self.means) + (X * self.gram.absorbed) @ y
        rest = 0.0
        # The ratio may act on a few directions only. The others are then integrated out.
        if len(terms) > len(y) + 1:
            turn = np.linalg.qr(np.column_stack([X, xy]))[0]
            few = np.linalg.inv(turn.T @ np.linalg.solve(gram, turn))
            rest = np.linalg.slogdet(gram)[1] - np.linalg.slogdet(few)[1]
            gram, X, xy = few, turn.T @ X, turn.T @ xy

        @cache
        def evidence(place: int) -> float:
            absorbed = kinship.absorbed(RATIOS[place])
            matrix, vector = gram - (X * absorbed) @ X.T, xy - (X * absorbed) @ y
            yPy = total - absorbed @ y**2 - vector @ np.linalg.solve(matrix, vector)
            size = np.log1p(RATIOS[place] * kinship.eigenvalues).sum() + rest
            size += np.linalg.slogdet(matrix)[1]
            return -0.5 * (kinship.df * np.log(max(yPy, self._least)) + size)

        best = climb(evidence, max(range(0, len(RATIOS), 4), key=evidence), len(RATIOS))
        used = np.bincount(self.space.terms.curved[terms], minlength=2)
        prior = betaln(used + _PRIOR_EFFECTS, self.space.by_shape - used + 1).sum()
        prior += 0.5 * np.log(self.precisions).sum() - _SLAB_PENALTY * len(terms)
        return float(RATIOS[best]), float(evidence(best) + prior)

    def log_prior_odds(self, own: int = 0, assumed: float = 0) -> np.ndarray:
        """Of an effect for each term: those of its shape, or if they are better, those of its
        feature. `own` is 1 for terms that are counted among the effects themselves."""
        terms, used, by_feature = self.space.terms, self.posterior.terms, self.space.by_feature

        def odds(kinds: np.ndarray, counts: np.ndarray, prior: float | np.ndarray) -> np.ndarray:
            found = np.maximum(np.bincount(kinds[used], minlength=len(counts)) - own, 0)
            shares = (found + prior) / np.maximum(counts - found, 1)
            return np.log(np.clip(shares, 1e-300, 1)) - _SLAB_PENALTY

        by_shape = odds(terms.curved, self.space.by_shape, np.array([assumed, 0]) + _PRIOR_EFFECTS)
        found = np.where(terms.curved, by_shape[1], by_shape[0])
        if (many := by_feature > 2).any():
            within = np.where(many, odds(terms.features, by_feature, 0), -np.inf)
            found = np.maximum(found, within.take(terms.features))
        return found

    def _kept(
        self, explained: np.ndarray, yPy: np.ndarray, log_prior_odds: np.ndarray
    ) -> np.ndarray:
        """The share of a least-squares effect that is kept, which is none if it is unlikely."""
        df = self.space.kinship.df / self.design_effect
        left = np.maximum(yPy - explained, self._least)
        chi_squared = np.maximum(explained * (df - 1) / left, 1)
        gain = df * np.log(np.maximum(yPy, self._least) / left) - 1 - np.log(chi_squared)
        probability = expit(0.5 * gain + log_prior_odds)
        return probability * (1 - 1 / chi_squared) * (probability >= self.least_probability)

    def _enter(self, assumed: float) -> bool:
        xPx = self.xPx
        usable = self.allowed & (xPx > self.space.least)
        usable[self.posterior.terms] = False
        explained = usable * self.xPy**2 / np.maximum(xPx, self.space.least)
        log_prior_odds = self.log_prior_odds(assumed=assumed)
        noise = self.noise * self.design_effect
        scores = np.where(usable, explained / noise + 2 * log_prior_odds, -np.inf)
        term = int(scores.argmax())
        kept = float(self._kept(explained[term], np.asarray(self.yPy), log_prior_odds[term]))
        if kept <= 0:
            return False
        if term not in self.gram.fetched:  # a few rows cost little more than one
            pieces = np.array_split(np.arange(len(scores)), min(len(scores), 8 * _ROWS_AT_ONCE))
            best = np.array([piece[scores[piece].argmax()] for piece in pieces])
            best = best[np.argsort(-scores[best])[:_ROWS_AT_ONCE]]
            self.gram.fetch(
                sorted({term, *best[scores[best] > 0].tolist()} - self.gram.fetched.keys())
            )
        self._add(term, xPx[term] * (1 - kept) / kept)
        return True

    def _add(self, term: int, precision: float) -> None:
        mean = self.xPy[term] / (self.xPx[term] + precision)
        change, left = self.posterior.add(term, precision)
        self.yPy -= self.xPy[term] * mean
        self.xPy = self.xPy - left * mean
        self.means = np.append(self.means, 0) + change * mean
        self._settled_at = np.append(self._settled_at, mean)

    def _remove(self, place: int) -> None:
        mean, others = self.means[place], np.arange(len(self.means)) != place
        self.yPy += mean**2 / self.posterior.variances[place]
        change, left = self.posterior.remove(place)
        self.xPy = self.xPy + left * mean
        self.means = (self.means - change * mean)[others]
        self._settled_at = self._settled_at[others]
