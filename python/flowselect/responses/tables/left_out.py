"""Leave each hypothesis of a table out of the fitted response models."""

from dataclasses import dataclass, replace

import numpy as np

from ..base import Residuals
from ..kinship import Columns, Kinship
from .effects import Effects
from .fit import Fit, remainder, vetted
from .learner import Learners
from .space import Space

# By the hypothesis left out: what the sparse effects leave, the share of them that are curved, and
# the part that interactions took. Label −1 serves the hypotheses that have no effect.
Remainders = dict[int, tuple[Columns, float, np.ndarray]]


def remainders(shared: tuple[Space, bool], job: tuple[Fit, np.ndarray]) -> Remainders:
    """The job has each feature's hypothesis, or −1. Each that holds an effect gets a fit without
    it, in which the other features may take its place. `shared` says if the model is sparse."""
    (space, sparse), (fit, labels) = shared, job
    if labels.max() < 0:
        return {-1: (space.kinship.columns(0 * fit.response[None]), 0.0, 0 * fit.response)}
    full, owners = fit.effects(space), labels[space.terms.features]
    values, curved = {}, {}
    for label in sorted({-1, *owners[fit.terms].tolist()}):
        fork = full if label < 0 else full.without(owners == label).settle()
        if not fit.outcome.normal:
            fork = vetted(fork, fit.outcome, fit.terms)
        values[label], curved[label] = remainder(fork, fit.outcome), _curved_share(fork)
    left = (
        space.terms.without_interactions(values, labels, full.design_effect) if sparse else values
    )
    columns = space.kinship.columns(np.array(list(left.values())))
    return {
        k: (columns[n : n + 1], curved.get(k, curved[-1]), values.get(k, values[-1]) - left[k])
        for n, k in enumerate(left)
    }


@dataclass
class LeftOutColumns:
    rows: np.ndarray
    traits: np.ndarray
    kinship: Kinship
    labels: np.ndarray  # each feature's hypothesis
    ratios: np.ndarray
    remainders: list[Remainders]
    learners: Learners | None = None

    def residuals(self, label: int, features: np.ndarray) -> Residuals:
        kinship = self.kinship.without(np.flatnonzero(self.labels == label))
        own = (each.get(label, each[-1]) for each in self.remainders)
        parts, curved, products = zip(*own, strict=True)
        found = Residuals.of(Columns.stacked(list(parts)), kinship, self.ratios, np.array(curved))
        return replace(found, products=products)

    def leftovers(self, label: int) -> None:
        return None


def _curved_share(effects: Effects) -> float:
    terms, kinship = effects.space.terms, effects.space.kinship
    features = np.unique(terms.features[effects.terms], return_inverse=True)[1]
    energy = effects.means**2 * terms.squares[effects.terms]
    whole, curved = (np.bincount(features, energy * w) for w in (1, terms.curved[effects.terms]))
    # The polygenic term is straight, and counts as that many effects of this average size.
    polygenic = np.sum(
        (effects.gram.absorbed * (kinship.eigenvectors @ kinship.weighed(effects.response))) ** 2
    )
    lines = min(effects.gram.absorbed.sum(), polygenic / (whole.mean() if len(whole) else 1e-9))
    return float(((curved > 0.5 * whole).sum() + 0.7) / (len(whole) + lines + 2))
