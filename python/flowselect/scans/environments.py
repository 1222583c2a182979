"""Effects that differ between environments: a block's test, and the peaks along a panel."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.study import MISSING
from ..inference.environments import Joint, interaction_test
from ..responses.base import Residuals
from ..responses.environments import Interaction, less_fit
from ..responses.genotypes.cause import Cause
from ..responses.kinship import Columns, Kinship
from ..samplers.blocks import Conditionals

_AT_ONCE = 256  # features
# A peak is placed if its p-value is under this, over the number of markers. A locus with a larger
# one is hardly ever selected.
_BY_CHANCE = 5.0
_WORTH_A_LOOK, _MOST_PEAKS = 0.02, 8
_SAME_PEAK = 0.2  # r²


def block_p_values(
    given: Conditionals, rows: np.ndarray | slice, members: np.ndarray, residuals: list[Residuals]
) -> np.ndarray:
    """Traits × those of a block's members."""
    found = []
    for some in np.array_split(members, 1 + len(members) // _AT_ONCE):
        seen = given.observed[some][:, rows]
        values, chances = (
            np.nan_to_num(a[some][..., rows]) for a in (given.values, given.probabilities)
        )
        values = values - np.einsum("jsi,jsi->ji", values, chances)[:, None]
        values *= (seen != MISSING)[:, None]
        departures = np.take_along_axis(values, np.maximum(seen, 0)[:, None], 1)[:, 0]
        departures += 0 if given.extras is None else given.extras[some][:, rows]
        variances = np.einsum("jsi,jsi,jsi->ji", values, values, chances)
        rotated = residuals[0].kinship.columns(departures).rotated
        found.append([interaction_test(departures, variances, r, rotated).p for r in residuals])
    return np.hstack(found)


@dataclass
class Peak:
    dosage: np.ndarray
    direction: np.ndarray
    chi_squared: float
    df: float

    def cause_among(self, causes: list[Cause]) -> list[Cause]:
        """Its own, if it has one, among those of the outcome in its direction.

        That direction was fitted at the peak, which adds about df − 1 to its χ², and sharpens it by
        as much. So the likelihood of a place is tempered by the share that is real, and the
        strength is that of an effect in every contrast.
        """
        r2 = [np.corrcoef(cause.dosage, self.dosage)[0, 1] ** 2 for cause in causes]
        if not max(r2, default=0) >= _SAME_PEAK:
            return []
        cause, ratio = causes[int(np.argmax(r2))], max(self.chi_squared / self.df, 1)
        real, lengths = max(1 - (self.df - 1) / self.chi_squared, 0.3), np.diff(cause.edges)
        chances = cause.probabilities**real
        tempered = replace(
            cause,
            probabilities=chances / chances.sum(),
            typed=cause.typed**real,
            untyped=lengths * (cause.untyped / lengths) ** real,
            strength=min(cause.strength, self.df / 2 * (ratio - 1 - np.log(ratio))),
            offsets=False,
        )
        return [tempered]


def peaks_of(
    interaction: Interaction, dosages: Columns, kinship: Kinship, n_markers: int
) -> tuple[list[Peak], np.ndarray]:
    """Stepwise, in a window; and each marker's own p-value. This search only proposes loci."""
    peaks: list[Peak] = []
    found = _marginal(dosages, interaction.residuals(kinship, []))
    alone, hopeful = found.p, dosages[found.p < _WORTH_A_LOOK]
    found = Joint(*(each[alone < _WORTH_A_LOOK] for each in found))
    level = min(_BY_CHANCE / n_markers, _WORTH_A_LOOK / 4)
    while found.p.min(initial=1) < level and len(peaks) < _MOST_PEAKS:
        k = int(np.lexsort((-found.chi_squared, found.p))[0])
        peaks.append(
            Peak(hopeful.values[k], found.directions[k], found.chi_squared[k], found.df[k])
        )
        given = [peak.dosage for peak in peaks]
        left = less_fit(hopeful, kinship.columns(np.array(given)), kinship)
        found = _marginal(left, interaction.residuals(kinship, given))
        found.p[kinship.squares(left.values) < 0.02 * kinship.squares(hopeful.values)] = 1
    return peaks, alone


def _marginal(x: Columns, residuals: Residuals) -> Joint:
    parts = (x[start : start + _AT_ONCE] for start in range(0, max(len(x), 1), _AT_ONCE))
    found = [interaction_test(p.values, p.values**2, residuals, p.rotated) for p in parts]
    return Joint(*map(np.concatenate, zip(*found, strict=True)))
