"""What a scan finds about each feature, and from that, about each hypothesis."""

from dataclasses import dataclass

import numpy as np

from ..hypotheses.base import Hypotheses
from ..inference.genomic_control import deflated, inflation_of
from ..inference.multiplicity import cauchy, simes
from .base import Findings

_IF_UNTESTED = {"p": 1.0, "z": 0.0, "informative": 0.0, "weight": 0.0}


def joined(parts: list[Findings]) -> Findings:
    return {key: np.concatenate([part[key] for part in parts], axis=-1) for key in parts[0]}


def by_trait(tests: Findings, traits: np.ndarray) -> Findings:
    """Merge the rows that stand for the classes of one trait. Traits come out ascending."""

    def merged(name: str, rows: np.ndarray) -> np.ndarray:
        if len(rows) == 1:
            return rows[0]
        return {"p": simes(rows.T), "null": rows.mean(0)}.get(name, np.abs(rows).max(0))

    return {
        name: np.array([merged(name, values[traits == trait]) for trait in np.unique(traits)])
        for name, values in tests.items()
    }


@dataclass
class Evidence:
    """At one resolution."""

    hypotheses: Hypotheses
    p: np.ndarray  # traits × hypotheses
    lead: np.ndarray  # traits × hypotheses: the member with the most evidence
    feature_p: np.ndarray  # traits × features
    feature_z: np.ndarray  # traits × features, for the allele that the user counted
    inflation: np.ndarray  # by trait; see `genomic_control`. NaN where it does not apply
    checks: Findings  # by feature: informative, acceptance, and those of `misfit.model_checks`
    predictors: list[str]
    importance: np.ndarray | None = None  # traits × hypotheses × (estimate, low, high)
    doubts: np.ndarray | None = None  # traits × features: by `placebo.discounted`, or else NaN

    @classmethod
    def of(
        cls,
        tested: Hypotheses,
        parts: list[Findings],
        flipped: np.ndarray,
        predictors: list[str],
    ) -> "Evidence":
        """A hypothesis's p-value combines its members', with weights that do not look at how
        they go with the trait."""
        found = joined(parts)
        columns, checks = found.pop("columns"), {}
        for key, values in found.items():
            shape = (*values.shape[:-1], len(tested.labels))
            checks[key] = np.full(shape, _IF_UNTESTED.get(key, np.nan))
            checks[key][..., columns] = values
        feature_p, z = checks.pop("p"), checks.pop("z") * np.where(flipped, -1, 1)
        worth = checks.pop("weight", np.sqrt(checks["informative"]) + 0 * z)
        doubts = checks.pop("doubt", None)
        nulls = checks.pop("null", None)
        inflation = np.full(len(z), np.nan)
        if nulls is not None:
            inflation = inflation_of(nulls, checks["informative"], tested.labels)
        feature_p = deflated(feature_p, inflation)
        p = np.ones((len(z), len(tested.names)))
        lead = np.zeros(p.shape, int)
        for label, members in enumerate(tested.members):
            p[:, label] = cauchy(feature_p[:, members], worth[:, members])
            order = np.lexsort((-np.abs(z[:, members]), feature_p[:, members]))
            lead[:, label] = members[order[:, 0]]
        return cls(tested, p, lead, feature_p, z, inflation, checks, predictors, doubts=doubts)

    def take(self, cells: tuple, other: "Evidence", theirs: tuple, where: np.ndarray) -> None:
        """Another test's findings, in place of some of these. Cells index traits × features."""
        for name in ("feature_p", "feature_z", "doubts"):
            if (mine := getattr(self, name)) is not None:
                mine[cells] = np.where(where, getattr(other, name)[theirs], mine[cells])
