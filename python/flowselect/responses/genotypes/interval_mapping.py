"""The evidence for a cause at each place of a window, in biparental families.

A candidate is a marker, or a point between markers, whose genotype is the HMM's expected number of
copies from one parent (Haley and Knott 1992). In several families, a cause has one effect in all,
or some families carry it and the others do not.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...running.kernels import fastmath_kernel
from ..kinship import Kinship
from .carriers import carrier_log_factors
from .cause import UNTYPED, log_bayes_factors, prior_variance
from .stepwise import DOMINANT, Markers, Regression

_STEP = 0.04  # between points. Distances are −log r, which in an F2 is twice the Morgans
_MOST_STEPS = 12  # in one gap
# The prior chance of one effect in all families. A marker is fixed in those that do not carry it.
_SHARED_IF_TYPED, _SHARED_IF_UNTYPED = 0.9, 0.2
_POOLED_ROWS = 30  # that the pooled noise counts as, beside a family's own

# Other causes: each one's candidate, and whether its effect varies between families.
Others = frozenset[tuple[int, bool]]


@dataclass
class Candidates:
    """A window's markers and then its points, on rows sorted by family. All traits share them."""

    order: np.ndarray  # of the rows
    bounds: np.ndarray  # where each family starts, and the last ends
    genotypes: np.ndarray  # (additive, and perhaps dominant) × candidates × rows
    edges: np.ndarray  # of the stretches that the points stand for, counted in markers
    distances: np.ndarray  # of each candidate from the first marker
    log_prior: np.ndarray

    @classmethod
    def of(
        cls,
        markers: Markers,
        states: np.ndarray,
        distances: np.ndarray,
        kinship: Kinship,
        families: np.ndarray,
    ) -> "Candidates":
        """`states` is (expected copies, chance of one copy) × markers × rows, and `distances` go
        from each marker back to the one before."""
        order, count = np.argsort(families, kind="stable"), len(markers)
        bounds = np.r_[np.flatnonzero(np.diff(families[order], prepend=-1)), len(order)]
        kinds, fixed = 1 + markers.has_dominance, kinship.fixed.take(order, axis=1)
        weighed = kinship.weighed(kinship.fixed).take(order, axis=1)
        typed = markers.terms.values.reshape(kinds, count, -1).take(order, axis=2)
        states = states[:kinds].take(order, axis=2)
        for each in (*typed, *states):
            each -= (each @ weighed.T) @ fixed
        r = np.exp(-np.clip(distances[1:], 1e-4, 3))
        along = np.r_[0, np.cumsum(-np.log(r))]
        steps = np.minimum(np.ceil(np.diff(along) / _STEP), _MOST_STEPS).astype(int)
        edges = np.r_[-1, 0, np.cumsum(np.repeat(1 / steps, steps)).round(9), count]
        middles = np.clip((edges[1:] + edges[:-1]) / 2, 0, count - 1)
        genotypes = np.empty((kinds, count + len(middles), len(order)), np.float32)
        genotypes[:, :count] = typed
        for kind, own in enumerate(states):
            _between(own, np.r_[r ** (1 + kind), 0.5], middles, genotypes[kind, count:])
        # A gap's prior is half that of any gap, and half in proportion to its length.
        lengths = np.repeat(np.diff(along) / (np.diff(along).sum() + 1e-9) * (count - 1), steps)
        shares = np.diff(edges) * (1 + np.r_[1, lengths, 1]) / 2
        log_prior = np.log(np.r_[np.full(count, 1 - UNTYPED), UNTYPED * shares])
        distances = np.r_[along, np.interp(middles, np.arange(count), along)]
        return cls(order, bounds, genotypes, edges, distances, log_prior)


@dataclass
class Scan:
    """By candidate. A log likelihood is b·score − ½b²·information."""

    scores: np.ndarray  # × families
    information: np.ndarray
    effects: np.ndarray  # the estimate of one effect in all families
    dominance: np.ndarray
    shared: np.ndarray  # log Bayes factors, times their priors
    varying: np.ndarray

    @cached_property
    def factors(self) -> np.ndarray:
        return np.logaddexp(self.shared, self.varying)


class IntervalMapping:
    """One outcome. Unlinked chromosomes are independent in a cross, so P takes nearly the same
    share γ of every candidate. The scan is then by least squares on y* = Cb + P(y − Cb)/γ, with
    noise σ²/γ, where Cb is the stepwise fit."""

    def __init__(self, regression: Regression, candidates: Candidates, leads: list[int]) -> None:
        self.candidates, self.count, model = candidates, len(regression.markers), regression.model
        genotypes, order, starts = candidates.genotypes, candidates.order, candidates.bounds[:-1]
        measured = model.W.padded(np.ones(len(order) - len(model.W.gaps), np.float32))
        weighed, counts = model.W.kinship.weighed, np.add.reduceat(measured[order], starts) + 1e-9
        self._measured = weighed(measured)[order]  # each row's weight
        self._rows = np.add.reduceat(self._measured, starts) + 1e-9
        self._means = self._by_family(genotypes, self._measured) / self._rows
        squares = self._centred(genotypes * genotypes, self._means, self._means)
        usable = np.isfinite(xPx := regression.xPx[: self.count])
        share = max(xPx[usable].sum() / (squares[0, : self.count][usable].sum() + 1e-9), 1e-3)
        fit, y = regression.given_terms(leads), weighed(model.Py, -1) / share
        left = y.copy()
        for effect, mean in zip(fit.effects, fit.means, strict=True):
            Pc = weighed(effect.Pc, -1)
            left -= mean * Pc / share
            y = y + mean * (model.W.kinship.adjusted(effect.column.values[0]) - Pc / share)
        self._noise = np.full(len(starts), model.noise / share)
        if model.outcome.normal:
            own = np.add.reduceat(weighed(left**2)[order], starts)
            relative = own / (own.sum() / counts.sum() + 1e-30) + _POOLED_ROWS
            self._noise = fit.noise / share * relative / (counts + _POOLED_ROWS)
        self._squares, self._scores = squares / self._noise, self._products(y[order])
        if len(genotypes) > 1:
            crossed = self._centred(genotypes[:1] * genotypes[1:], *self._means[:, None])
            self._crossed = crossed[0] / self._noise
        self._with: dict[int, np.ndarray] = {}

    def scan(self, others: Others, among: np.ndarray) -> Scan:
        """`among` marks the candidates that are wanted."""
        some, places = np.flatnonzero(among), sorted(others)
        kinds, typed = len(self._squares), some < self.count
        # Kinds × candidates × families × the others' columns, and the same for those themselves.
        crossed = np.concatenate(
            [self._squares[..., None][..., :0], *(self._of(k) for k, _ in places)], -1
        )
        own = [k for k, _ in places]
        gram = (
            crossed[:, own].transpose(2, 1, 0, 3).reshape(len(self._rows), *[kinds * len(own)] * 2)
        )
        theirs = self._scores[:, own].transpose(2, 1, 0).reshape(len(self._rows), -1)
        free = np.repeat([varies for _, varies in places], kinds).astype(bool)
        whole = _Sums(self._scores[:, some], self._squares[:, some], crossed[:, some], theirs, gram)
        within = whole.given(free)
        scores, information = within.given(np.ones(len(free), bool)).usable(whole)
        pooled = within.pooled().given(~free)
        [score, *rest], [total, *others_total] = (
            each[..., 0] for each in pooled.usable(whole.pooled())
        )

        alone = whole.scores[0].sum(1), whole.squares[0].sum(1)
        shared, varying = _single(score, total, *alone), np.full(len(some), -np.inf)
        if len(self._rows) > 1:
            prior = np.where(typed, _SHARED_IF_TYPED, _SHARED_IF_UNTYPED)
            varying = np.log1p(-prior) + carrier_log_factors(scores[0], information[0])
            shared += np.log(prior)
        dominant = dominance = np.zeros(len(some))
        if kinds > 1:  # what heterozygosity adds, with one effect in all families
            slope = self._crossed[some].sum(1) / (alone[1] + 1e-12)
            left = np.maximum(whole.squares[1].sum(1) - slope**2 * alone[1], 0)
            kept = left / (whole.squares[1].sum(1) + 1e-12)  # none in a backcross
            extra, left = (rest[0] - slope * score) * (kept > 0.02), others_total[0] * kept
            dominant = np.logaddexp(0, np.log(DOMINANT) + _single(extra, left, extra, left))
            dominance = extra / (left + 1e-9) * -np.expm1(-dominant)
        found = scores[0], information[0], score / (total + 1e-12), dominance
        factors = (_spread(each + dominant, among, -1e3) for each in (shared, varying))
        return Scan(*(_spread(each, among, 0) for each in found), *factors)

    def _of(self, place: int) -> np.ndarray:
        if place not in self._with:
            own = self.candidates.genotypes[:, place]
            self._with[place] = np.stack([self._products(each) for each in own], -1)
        return self._with[place]

    def _products(self, vector: np.ndarray) -> np.ndarray:
        """Kinds × candidates × families: covariances with a vector, over each family's noise."""
        vector = (vector * self._measured).astype(np.float32)
        sums = np.add.reduceat(vector, self.candidates.bounds[:-1])
        return (
            self._by_family(self.candidates.genotypes, vector) - self._means * sums
        ) / self._noise

    def _centred(self, products: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self._by_family(products, self._measured) - first * second * self._rows

    def _by_family(self, values: np.ndarray, vector: np.ndarray) -> np.ndarray:
        return np.array([_family_products(each, vector, self.candidates.bounds) for each in values])


@dataclass
class _Sums:
    """By family, for candidates x and the other causes' columns C: x'y, x'x, x'C, C'y and C'C."""

    scores: np.ndarray
    squares: np.ndarray
    crossed: np.ndarray
    theirs: np.ndarray
    gram: np.ndarray

    def given(self, columns: np.ndarray) -> "_Sums":
        """With these columns regressed out in each family."""
        if not columns.any():
            return self
        own = self.gram[:, columns][:, :, columns]
        ridge = 1e-4 * own.diagonal(axis1=1, axis2=2).max() + 1e-12
        inverse = np.linalg.inv(own + ridge * np.eye(own.shape[1]))
        crossed = self.crossed[..., columns]
        slopes = (crossed.transpose(0, 2, 1, 3) @ inverse).transpose(0, 2, 1, 3)
        theirs, gram = self.theirs[:, columns], self.gram[:, columns]
        among = gram.swapaxes(1, 2) @ inverse
        return _Sums(
            self.scores - (slopes * theirs).sum(-1),
            self.squares - (slopes * crossed).sum(-1),
            self.crossed - (slopes.transpose(0, 2, 1, 3) @ gram).transpose(0, 2, 1, 3),
            self.theirs - (among @ theirs[..., None])[..., 0],
            self.gram - among @ gram,
        )

    def pooled(self) -> "_Sums":
        """As one family."""
        scores, squares, crossed = (
            each.sum(2, keepdims=True) for each in (self.scores, self.squares, self.crossed)
        )
        return _Sums(scores, squares, crossed, self.theirs.sum(0)[None], self.gram.sum(0)[None])

    def usable(self, whole: "_Sums") -> tuple[np.ndarray, np.ndarray]:
        """Scores and information, but none where rounding is all that is left of the `whole`."""
        usable = self.squares > 5e-3 * whole.squares + 1e-5 * whole.squares.max(initial=0)
        return self.scores * usable, self.squares * usable


def _spread(values: np.ndarray, among: np.ndarray, otherwise: float) -> np.ndarray:
    found = np.full((len(among), *values.shape[1:]), otherwise, float)
    found[among] = values
    return found


def _single(
    scores: np.ndarray, information: np.ndarray, alone: np.ndarray, whole: np.ndarray
) -> np.ndarray:
    """Log Bayes factors for one effect. The last two are the first two, given no other cause."""
    chi_squared = scores**2 / (information + 1e-12)
    best = chi_squared.argmax()
    typical = max(whole[best], 0.1 * whole.max(), 1e-12)
    variance = prior_variance(chi_squared[best], alone[best] ** 2 / typical) / typical
    return log_bayes_factors(scores, information, variance)


@fastmath_kernel
def _family_products(values: np.ndarray, vector: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    found = np.empty((len(values), len(bounds) - 1))
    for j in range(len(values)):
        for f in range(len(bounds) - 1):
            own, other = values[j, bounds[f] : bounds[f + 1]], vector[bounds[f] : bounds[f + 1]]
            total = np.float32(0)
            for i in range(len(own)):
                total += own[i] * other[i]
            found[j, f] = total
    return found


@fastmath_kernel
def _between(states: np.ndarray, r: np.ndarray, places: np.ndarray, found: np.ndarray) -> None:
    """In a Markov chain, the mean at a point is linear in the means at the markers on each side."""
    for k, place in enumerate(places):
        left = int(place)
        right, t, rho = min(left + 1, len(states) - 1), place - left, r[left]
        a = np.float32((rho**t - rho ** (2 - t)) / (1 - rho**2))
        b = np.float32((rho ** (1 - t) - rho ** (1 + t)) / (1 - rho**2))
        for i in range(states.shape[1]):
            found[k, i] = a * states[left, i] + b * states[right, i]
