"""A window's calls as the centred numbers that a response model takes."""

from dataclasses import dataclass

import numpy as np

from ...core.study import MISSING
from .chromosome import ChromosomeModel
from .hmm import HiddenMarkov
from .placement import centred, heterozygous
from .windows import Window

_FEW_GAPS = 0.02  # a window with no more has them at the mean, which spares it a pass of the HMM


@dataclass
class Dosages:
    """On some of a panel's rows. Markers that the panel lacks are left out. In an outbred panel,
    the dosages are followed by whether each call is heterozygous."""

    models: list[ChromosomeModel]
    rows: np.ndarray
    subsets: np.ndarray
    families: np.ndarray | None  # numbers
    outbred: bool
    is_cross: bool

    @property
    def family_numbers(self) -> np.ndarray:
        return np.zeros(len(self.rows), int) if self.families is None else self.families

    def centred(self, calls: np.ndarray) -> np.ndarray:
        """Within families, so that a marker that is missing in some does not contrast them."""
        return centred(calls, self.families)

    def within_families(self, values: np.ndarray) -> np.ndarray:
        """Less each family's mean."""
        return values - self._means(values)[:, self.family_numbers]

    def distances(self, window: Window) -> np.ndarray:
        """From each marker back to the one before, as −log r."""
        along = np.cumsum(self.models[window.chromosome].distances[window.span]) / 2
        return np.diff(along[window.columns >= 0], prepend=0)

    def plain(self, window: Window) -> np.ndarray:
        """With gaps at the mean."""
        return self._plain(*window.calls.on(self.rows).with_dosages(), window.columns >= 0)

    def imputed(self, window: Window) -> tuple[np.ndarray, np.ndarray | None]:
        """With gaps at the HMM's means. In a cross, also the hidden states: the expected copies
        from one parent, and the chance of one copy."""
        (calls, dosages), present = window.calls.on(self.rows).with_dosages(), window.columns >= 0
        model, gaps = (
            self.models[window.chromosome].distribution.within(window.span),
            calls == MISSING,
        )
        values, states = self._plain(calls, dosages, present), None
        if isinstance(model, HiddenMarkov) and self.is_cross:
            *_, filled = states = model.inheritance(calls, self.subsets)[:, present]
            np.copyto(filled, dosages[present], where=~gaps[present])
        elif isinstance(model, HiddenMarkov) and gaps[present].mean() > _FEW_GAPS:
            chances = model.conditionals(calls, self.subsets, np.arange(len(calls)), 0, "cpu")
            filled = np.where(gaps, chances[:, 1] + 2 * chances[:, 2], dosages)[present]
        else:
            return values, None
        filled = self.within_families(filled)
        if self.families is not None:
            # A marker is often recorded as missing in the families in which it is fixed.
            np.copyto(filled, values[: len(filled)], where=self._mostly(gaps[present]))
        values[: len(filled)] = filled
        return values, states

    def _mostly(self, marks: np.ndarray) -> np.ndarray:
        """For each cell, whether most of its family is marked."""
        return (self._means(marks) > 0.8)[:, self.family_numbers]

    def _means(self, values: np.ndarray) -> np.ndarray:
        members = self.family_numbers[:, None] == np.arange(self.family_numbers.max() + 1)
        shares = (members / np.maximum(members.sum(0), 1)).astype(np.float32)
        return values.astype(np.float32, copy=False) @ shares

    def _plain(self, calls: np.ndarray, dosages: np.ndarray, present: np.ndarray) -> np.ndarray:
        if not self.outbred:
            return self.centred(dosages[present])
        return self.centred(np.concatenate([dosages[present], heterozygous(calls[present])]))
