"""The evidence for an untyped cause in each gap between markers, in a panel of haplotypes.

Such a variant u is a sum of the markers around it, u = Σ aⱼxⱼ. The weights are independent normals,

    Var(aⱼ) ∝ |r(xⱼ, lead)| · exp(−distance from the gap / ℓ),

since it lies on the haplotypes that the lead does, and those fade with distance. The reach ℓ, in
markers, is short for an old allele and long for a rare one, or in a block that does not recombine.
The panel shows which: its markers of the lead's frequency lie about ℓ from their own best proxies.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from ...running.kernels import fastmath_kernel

REACH = 350  # markers on each side that may stand for a cause
REACHES = np.array([1.0, 3.0, 8.0, 20.0, 50.0])
UNLINKED = 0.05  # added to |r|, for a marker of the cause's haplotypes that lacks the lead's
_MOST_TERMS = 80
_HOPEFUL = 0.25  # a gap is tried if a marker within reach has this share of the best χ²
_REACH_SHARE = 0.7  # of the distance to a proxy; fitted to hidden markers of three panels
# A real proxy has an r² that chance and ancestry seldom give, or is worth rows enough for a signal.
_TAGGED, _TAGGED_ROWS = 0.4, 150
_LIKE_THE_LEAD = 32
_LEFTOVER_QUANTILE = 0.9
_UNBROKEN = 0.2  # the share of their usual variance that carriers keep within a block
_SHORTEST_BLOCK, _FEWEST_CARRIERS = 16, 15
_PROXY_ROWS = 4000


@dataclass
class Proxies:
    """How many markers away from the markers that are most like a lead their best proxies lie."""

    distances: np.ndarray
    weights: np.ndarray  # by how well those stand for them; they sum to one
    r2: float  # of those proxies, on average
    tagged: float  # the share of them that have a real proxy
    # Markers × distances from the proxy: the most χ² that any marker so far away or further adds to
    # the proxy's, as a share of it.
    leftovers: np.ndarray

    @classmethod
    def of(cls, dosages: np.ndarray, lead: int) -> "Proxies":
        """Alike in variance and place. Of equal proxies the nearer counts more, since an interval
        takes in them all."""
        first = max(lead - REACH, 0)
        values = dosages[first : lead + REACH + 1, :: -(-dosages.shape[1] // _PROXY_ROWS)]
        squares, lead = np.einsum("ji,ji->j", values, values) + 1e-3, lead - first
        places = np.arange(len(values))
        unlike = np.abs(np.log(squares / squares[lead])) + np.abs(places - lead) / 200
        hidden = np.argsort(unlike, kind="stable")[:_LIKE_THE_LEAD]

        def correlations(some: np.ndarray) -> np.ndarray:
            return values[some] @ values.T / np.sqrt(np.outer(squares[some], squares).astype(float))

        apart = np.abs(hidden[:, None] - places)
        r = correlations(hidden) * (apart > 0)
        proxies = np.abs(r).argmax(1)
        best, theirs = np.take_along_axis(r, proxies[:, None], 1) + 1e-9, correlations(proxies)
        shares = (r / best) ** 16 / np.maximum(apart, 1)
        distances = np.maximum((shares * apart).sum(1) / (shares.sum(1) + 1e-300), 1)
        added = (apart > 0) * (r - best * theirs) ** 2 / (1.02 - theirs**2) / best**2
        leftovers = np.zeros((len(hidden), 2 * REACH + 1))
        np.maximum.at(
            leftovers, (places[: len(hidden), None], np.abs(proxies[:, None] - places)), added
        )
        leftovers = np.maximum.accumulate(leftovers[:, ::-1], axis=1)[:, ::-1]
        # A variant with no real proxy gives no signal, so its chance partner's distance is moot.
        r2 = best[:, 0] ** 2
        tagged = np.minimum(r2 / min(_TAGGED, _TAGGED_ROWS / dosages.shape[1]), 1) ** 4
        weights = r2 * tagged / np.sum(r2 * tagged)
        return cls(distances, weights, float(weights @ r2), float(tagged.mean()), leftovers)

    def leftover(self, distance: int) -> float:
        """What nine in ten of them leave, at most, at this distance from their proxies."""
        own = self.leftovers[:, min(distance, REACH)]
        order = np.argsort(own)
        return float(
            own[order][np.searchsorted(np.cumsum(self.weights[order])[:-1], _LEFTOVER_QUANTILE)]
        )

    def chances(self, shifts: np.ndarray, share: float) -> np.ndarray:
        """Of shifts by so many markers, if they are exponential with a share of those distances."""
        scales, steps = share * np.maximum(self.distances - 0.8, 0.2), np.arange(REACH + 2)
        by_step = self.weights @ (np.tanh(0.5 / scales)[:, None] * np.exp(-steps / scales[:, None]))
        return np.interp(np.abs(shifts), steps, by_step)


@dataclass
class UntypedCause:
    """The prior at one locus. `z` and `R` are its markers' scores and their covariance, scaled so
    that R is a correlation matrix before any neighbouring cause is allowed for."""

    places: np.ndarray  # the markers' numbers, ascending from 0
    linkage: np.ndarray  # |r| with the lead, for every marker from the first place to the last
    variance: float  # of the cause's z-score
    proxies: Proxies

    def log_bayes_factors(self, z: np.ndarray, R: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By gap, from the one before the first marker to the one after the last. And the
        posterior mean of the cause, as weights on the markers in units of their z-scores."""
        likeness = -2 * np.log(_REACH_SHARE * self.proxies.distances[:, None] / REACHES) ** 2
        prior = self.proxies.weights @ softmax(likeness, axis=1)
        gaps, chi_squared = np.arange(len(self.linkage) + 1) - 0.5, z**2 / (R.diagonal() + 1e-3)
        strong, fits = self.places[chi_squared >= _HOPEFUL * chi_squared.max()], []
        for share, ell in zip(prior[prior > 0.01], REACHES[prior > 0.01], strict=True):
            grid = np.r_[gaps[: -1 : max(int(ell / 3), 1)], gaps[-1]]
            tried = np.abs(grid[:, None] - strong).min(1) < 2 * ell + 4
            linkage = self.linkage + UNLINKED
            own, means = _fit(z, R, self.places, linkage, grid[tried], ell, self.variance)
            found = np.full(len(grid), min(own.min(), 0) - 20)
            found[tried] = own
            fits.append((np.log(share) + np.interp(gaps, grid, found), softmax(own) @ means))
        factors, means = map(np.array, zip(*fits, strict=True))
        return logsumexp(factors, axis=0), softmax(logsumexp(factors, axis=1)) @ means


def unbroken_block(dosages: np.ndarray, cause: np.ndarray, lead: int) -> slice:
    """The markers about the lead over which the surest carriers of a cause share one haplotype, as
    in an inversion. Nothing tells where in it the cause lies. It is empty if it is short.

    It is the run that most exceeds a share of the carriers' usual variance with their own.
    """
    side = np.sign(np.sum((cause - cause.mean()) ** 3)) or 1
    carriers = np.argsort(-side * cause, kind="stable")[: max(len(cause) // 20, _FEWEST_CARRIERS)]
    own, whole = dosages[:, carriers].var(1), np.einsum("ji,ji->j", dosages, dosages) / len(cause)
    usual = min(np.quantile(own / (whole + 1e-9), 0.75), 1)
    sums = np.r_[0, np.cumsum(_UNBROKEN * usual * whole - own)]
    start, stop = int(sums[: lead + 1].argmin()), lead + 1 + int(sums[lead + 1 :].argmax())
    is_block = stop - start >= _SHORTEST_BLOCK and sums[stop] > sums[start]
    return slice(start, stop) if is_block else slice(0, 0)


@fastmath_kernel
def _fit(
    z: np.ndarray,
    R: np.ndarray,
    places: np.ndarray,
    linkage: np.ndarray,
    gaps: np.ndarray,
    reach: float,
    variance: float,
) -> tuple[np.ndarray, np.ndarray]:
    """For each gap, with D the weights' prior variances and M = I + D^½ R D^½:

    log BF = ½ z'D^½ M⁻¹ D^½ z − ½ log|M|,    E[a] = D^½ M⁻¹ D^½ z.
    """
    factors, means = np.zeros(len(gaps)), np.zeros((len(gaps), len(z)))
    root, solved = np.empty((_MOST_TERMS, _MOST_TERMS)), np.empty(_MOST_TERMS)
    shares = np.empty(len(linkage))
    for g in range(len(gaps)):
        shares[:] = 0
        for j in range(
            max(int(gaps[g] - 8 * reach), 0), min(int(gaps[g] + 8 * reach), len(shares))
        ):
            shares[j] = linkage[j] * np.exp(-abs(j - gaps[g]) / reach)
        variances = shares[places] * (variance / (shares.sum() + 1e-30))
        least = 0.02
        while np.sum(variances > least) > _MOST_TERMS:
            least *= 1.3
        used = np.flatnonzero(variances > least)
        scales = np.sqrt(variances[used])
        for a in range(len(used)):  # Cholesky's factor, and the forward solve
            for b in range(a + 1):
                left = R[used[a], used[b]] * scales[a] * scales[b]
                for c in range(b):
                    left -= root[a, c] * root[b, c]
                root[a, b] = left / root[b, b] if b < a else np.sqrt(max(left + 1, 1.0))
            left = z[used[a]] * scales[a]
            for c in range(a):
                left -= root[a, c] * solved[c]
            solved[a] = left / root[a, a]
            factors[g] += solved[a] ** 2 / 2 - np.log(root[a, a])
        for a in range(len(used) - 1, -1, -1):
            solved[a] /= root[a, a]
            means[g, used[a]] = solved[a] * scales[a]
            for c in range(a):
                solved[c] -= root[a, c] * solved[a]
    return factors, means
